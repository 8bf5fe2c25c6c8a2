"""Notes on reading the outcome: as numbers, as classes, or as times to an event."""

from nsi.notes.note import NoteType

# Numbers. Times and numeric covariates are read in the same way.

NOT_A_NUMBER = NoteType(
    "not-a-number",
    '"{column}" is not a plain number in {count:counted sample}, taken as missing: '
    "{cells:tallied}.",
    "For a trait, `trait_map` can give these a value.",
)
TRAIT_MAP_UNUSED = NoteType(
    "trait-map-unused",
    '`trait_map` names "{label}", which "{column}" never is.',
)
DECIMAL_COMMAS = NoteType(
    "decimal-commas",
    'In "{column}", commas are read as decimal marks, as in "{example}".',
    severity="assumption",
)
UNIT_ASSUMED = NoteType(
    "unit-assumed",
    '"{column}" has no unit in {count:counted sample}; taken as {unit}.',
    severity="assumption",
)
SUSPECT_CODE = NoteType(
    "suspect-code",
    '"{column}" holds {value:g}, far from its other values, and it is used as it stands. If it '
    "means missing, set `trait_map: {{{value:g}: null}}`.",
)
TRAIT_IS_A_FEATURE = NoteType(
    "trait-is-a-feature",
    '"{column}" is also a feature.',
    "If it is the trait itself, remove it there.",
)
TWO_VALUES_AS_NUMBER = NoteType(
    "two-values-as-number",
    '"{column}" has two values and is fitted as a number, so predictions are scores, not '
    "probabilities.",
    "For those, set `kind: classes` (--kind classes).",
    severity="assumption",
)
CODES_AS_NUMBER = NoteType(
    "codes-as-number",
    '"{column}" holds only the whole numbers {values:listed 10}, and is fitted as a number.',
    "If they stand for classes, set `kind: classes` (--kind classes).",
    severity="assumption",
)
MARKED_TIME_AS_NUMBER = NoteType(
    "time-as-number",
    '"{column}" looks like a censored time, but is fitted as a number, without its marked values.',
    "For survival, set `kind: survival` (--kind survival).",
)
TIME_AS_NUMBER = NoteType(
    "time-as-number",
    '"{column}" looks like a censored time, but is fitted as a number, as if everyone had had the '
    "event.",
    "For survival, set `event` (--event) to the column that tells events from censoring.",
)
TIME_WITH_EVENT_AS_NUMBER = NoteType(
    "time-as-number",
    '"{column}" looks like a censored time, but is fitted as a number, as if everyone had had the '
    'event. For survival, set `event` (--event) to "{event_column}".',
)

# Classes.

AMBIGUOUS_LABEL = NoteType(
    "ambiguous-label",
    'In "{column}", {labels:tallied} is read as a class. If it means not determined, set '
    "{setting}.",
    severity="assumption",
)
LABELS_DIFFER_BY_A_TYPO = NoteType(
    "labels-differ-by-a-slip",
    '"{column}" seems to spell one class in several ways: {pairs:listed 3}. They were kept apart. '
    "To join them, set {setting} (--trait-map).",
    severity="doubt",
)
SMALL_CLASSES_LEFT_OUT = NoteType(
    "small-classes-left-out",
    'Classes of "{column}" with under {fewest} samples are left out: {labels:tallied}.',
)
CONTROLS_IN_CLASSES = NoteType(
    "controls-in-classes",
    '{count:counted sample} are controls by {evidence}, yet "{column}" gives each a diagnosis. It '
    "may only name the arm that they belong to. For cases against controls, set {setting} "
    "(--trait).",
    severity="doubt",
)

# Times that cannot be right.

NEGATIVE_TIMES = NoteType(
    "negative-times",
    'Samples whose "{time_column}" is negative were left out: {samples:listed}.',
)
TIMES_BEFORE_ORIGIN = NoteType(
    "negative-times",
    'Samples whose "{time_column}" is before their "{origin_column}" were left out: '
    "{samples:listed}.",
)
PLACEHOLDER_DATES = NoteType(
    "placeholder-dates",
    'In "{column}", {dates:tallied} lies decades from all other dates, as a placeholder or a '
    "typing error does. It was taken as missing for {samples:listed}.",
    "If the date is known, put it in the sheet.",
)
TIMES_TOO_LONG = NoteType(
    "times-too-long",
    '"{time_column}" runs to {longest:amount} {unit}, longer than anyone lives.',
    "Set `time_unit`, or with `trait_map` blank a code that means missing.",
    severity="doubt",
)

_LATE_START = (
    'The times of "{time_column}" start far from zero, at {shortest:amount}, as if counted from '
    "birth or from a date."
)
_NO_DELAYED_ENTRY = "Everyone counts as at risk from zero: delayed entry is not modelled."
LATE_START = NoteType(
    "late-start",
    _LATE_START,
    _NO_DELAYED_ENTRY + " To count from entry, set `origin` (--origin).",
    severity="doubt",
)
LATE_START_WITH_LIKELY_ORIGIN = NoteType(
    "late-start",
    f"{_LATE_START} {_NO_DELAYED_ENTRY} " + "To count from entry, set {setting} (--origin).",
    severity="doubt",
)

# Times that are missing mostly for the samples of one status. Another column may have them.

_TIMES_LOST = (
    '"{time_column}" gives no time for {lost:,} of the {total:,} samples whose "{event_column}" is '
    '"{label}", against {others_lost:,} of the other {others_total:,}.'
)
_LOOKS_BETTER = "Leaving them out makes survival look better than it is."
_LOOKS_WORSE = "Leaving them out makes survival look worse than it is."
EVENT_TIMES_LOST = NoteType(
    "times-lost",
    _TIMES_LOST,
    _LOOKS_BETTER + " Fill their times in.",
    severity="doubt",
)
EVENT_TIMES_IN_OTHER_COLUMN = NoteType(
    "times-lost",
    f"{_TIMES_LOST} {_LOOKS_BETTER} " + '"{other_column}" has their times: set {setting}.',
    severity="doubt",
)
CENSORED_TIMES_LOST = NoteType(
    "times-lost",
    _TIMES_LOST,
    _LOOKS_WORSE + " Fill their times in, or name their column as `follow_up`.",
    severity="doubt",
)
CENSORED_TIMES_LOST_DESPITE_FOLLOW_UP = NoteType(
    "times-lost",
    _TIMES_LOST,
    _LOOKS_WORSE + " Fill their times in.",
    severity="doubt",
)
CENSORED_TIMES_LOST_BY_THE_GDC = NoteType(
    "times-lost",
    _TIMES_LOST,
    _LOOKS_WORSE + " In some releases, the GDC has these times only in follow_up.tsv, beside "
    "clinical.tsv. Copy each case's largest days_to_follow_up from there into a column of the "
    "sheet, and name that column as `follow_up` (--follow-up).",
    severity="doubt",
)
CENSORED_TIMES_IN_OTHER_COLUMN = NoteType(
    "times-lost",
    f"{_TIMES_LOST} {_LOOKS_WORSE} " + '"{other_column}" has their times: set {setting}.',
    severity="doubt",
)

# Which samples had the event.

EVENTS_BLANK = NoteType(
    "events-blank",
    '"{event_column}" is missing for {count:counted sample} with a time, and all the others had '
    "the event.",
    "If a gap means censored, write that in the sheet.",
    severity="doubt",
)
EVENTS_POOLED = NoteType(
    "events-pooled",
    'In "{event_column}", both {others:quoted} and {deaths:quoted} count as the event, so a risk '
    "is of whichever comes first. For {others:quoted} alone, set {setting} (--competing-value).",
    severity="assumption",
)
EVENT_CONTRADICTED = NoteType(
    "event-reversed",
    '"{event_column}" may run backwards: {events:quoted} was taken as the event, but '
    '"{other_column}" says the opposite. If so, set {setting} (--event-value).',
    severity="doubt",
)
EVENTS_OUTLAST_CENSORED = NoteType(
    "event-reversed",
    '"{event_column}" may run backwards: {events:quoted} was taken as the event, but those samples '
    "have the longer times (median {event_median:amount} against {censored_median:amount}). If so, "
    "set {setting} (--event-value).",
    severity="doubt",
)

_TWO_ENDPOINTS = (
    'The time and the event belong to different endpoints: "{time_column}" is the time to '
    '{time_endpoint}, but "{event_column}" marks {event_endpoint}.'
)
TWO_ENDPOINTS = NoteType(
    "two-endpoints",
    'By their names, "{time_column}" is the time to {time_endpoint}, but "{event_column}" marks '
    "{event_endpoint}.",
    "Check that they belong to one endpoint.",
)
TWO_ENDPOINTS_WITH_LIKELY_EVENT = NoteType(
    "two-endpoints",
    _TWO_ENDPOINTS + " Set {setting} (--event).",
    severity="doubt",
)
TIMES_END_EARLY = NoteType(
    "two-endpoints",
    'The time and the event may belong to different endpoints: "{time_column}" ends before '
    '"{other_time_column}" in {count:counted sample} that "{event_column}" calls censored. '
    '"{other_event_column}" explains those: set {setting} (--event).',
    severity="doubt",
)

# Competing events that count as censored.

_STATUS_CENSORED = (
    '"{event_column}" is {labels:quoted} in {count:counted sample}, which count as censored.'
)
_RISKS_OVERSTATED = (
    "risks, curves and net benefit are those of a world without it, and overstate the real ones. "
    "The order of patients and the hazard ratios hold."
)
_IF_IT_COMPETES = (
    "If that rules the event out, as a death of another cause does, " + _RISKS_OVERSTATED
)
COMPETING_CENSORED_KNOWINGLY = NoteType("competing-censored", _STATUS_CENSORED, _IF_IT_COMPETES)
STATUS_MAY_COMPETE = NoteType(
    "competing-censored",
    f"{_STATUS_CENSORED} {_IF_IT_COMPETES} " + "Does it? Then set {setting} (--competing-value).",
    "To censor it, set [] (or none).",
    severity="doubt",
)
SEVERAL_STATUSES_MAY_COMPETE = NoteType(
    "competing-censored",
    f"{_STATUS_CENSORED} {_IF_IT_COMPETES} " + "Which does, of {label_counts:tallied}?",
    "Then set `competing_values` (--competing-value). To censor it, set [] (or none).",
    severity="doubt",
)
DEATHS_CENSORED = NoteType(
    "competing-censored",
    'By "{other_column}", {count:,} of the censored samples died without the event. Death rules '
    "the event out, so " + _RISKS_OVERSTATED + " To allow for it, give those samples a status of "
    'their own in "{event_column}", and name it in `competing_values`.',
)

# Remarks on an outcome that is proposed to the user, as in the config that `nsi inspect` prints.

OUTCOME_REFUSED = NoteType("outcome-unusable", "{error}")
TOO_FEW_EVENTS_TO_RUN = NoteType(
    "outcome-unusable",
    "It has only {count} events, too few for a run.",
)
CHECK_POSITIVE = NoteType(
    "check-positive",
    'Check `positive`: no label marks either class as such. The other is "{other}".',
    severity="assumption",
)
CHECK_JOINED_SPELLINGS = NoteType(
    "check-trait-map",
    "Check `trait_map`: as spellings of one class, it joins {pairs:listed 3}.",
    severity="assumption",
)
CHECK_PAIRED_CLASSES = NoteType(
    "check-trait-map",
    "Check `trait_map`: the classes go by other names, and its pairs are a guess.",
    severity="doubt",
)
CHECK_UNPAIRED_CLASSES = NoteType(
    "check-trait-map",
    "Its classes are not {labels:quoted}.",
    "Rename them with `trait_map`.",
    severity="doubt",
)
CHECK_TRAIT = NoteType(
    "check-trait",
    "Check the trait: {columns:quoted} could be it too.",
    severity="doubt",
)
CHECK_ENDPOINT = NoteType(
    "check-endpoint",
    "Check the endpoint: it is {endpoint} here, and {other_endpoint} elsewhere.",
    severity="doubt",
)

_CHECK_EVENTS = (
    'Check `event_values`, which only you can settle. "{event_column}" holds {labels:tallied}; '
    "those with {events:quoted} are taken as events, {why}."
)
CHECK_EVENTS = NoteType("check-event-values", _CHECK_EVENTS, severity="assumption")
CHECK_EVENTS_AND_DEATHS = NoteType(
    "check-event-values",
    _CHECK_EVENTS + " {deaths:quoted} rules the event out, so check `competing_values` too.",
    severity="assumption",
)
