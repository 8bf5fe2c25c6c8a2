"""Notes on what an outcome can show, and on matching it between cohorts."""

from nsi.notes.note import NoteType

# One cohort's outcome.

HORIZON_OUT_OF_REACH = NoteType(
    "horizon-out-of-reach",
    "There is no AUC at the horizon: by then {events:counted patient} had the event, and "
    "{followed:,} were still followed.",
    "It takes {fewest} of each. Choose another `horizon`.",
)
SKEWED_TRAIT = NoteType(
    "trait-skewed",
    "The trait is very skewed: its median is {median:amount} and its largest value "
    "{largest:amount}.",
    "So a few samples decide the errors, and R² swings between splits. If ratios matter more than "
    "differences, give its logarithm instead.",
)
SMALL_CLASS = NoteType(
    "small-class",
    'Accuracy is measured roughly in a class as small as "{label}", with {samples} samples.',
)
FEW_EVENTS = NoteType(
    "few-events", "With only {events} events, estimates depend much on the split."
)

# Matching the outcomes of several cohorts.

TRAIT_SPREADS_DIFFER = NoteType(
    "trait-spreads-differ",
    "The trait's SD is {largest:.3g} in {widest} and {smallest:.3g} in {narrowest}.",
    "If their units differ, convert one: numbers are taken as they are.",
)
CLASSES_MATCHED = NoteType(
    "classes-matched", '"{label}" of {dataset} was taken to be "{name}".', severity="assumption"
)
LONE_CLASSES = NoteType(
    "lone-classes-left-out",
    "Classes that only one cohort has are left out: {classes:quoted}.",
    "If they are the same under other names, rename them with `trait_map`.",
)
_OTHER_MIX = '"{label}" is {share:.0%} of these samples, and was {trained:.0%} in training.'
UNLIKE_MIX = NoteType(
    "unlike-mix",
    _OTHER_MIX,
    "Genes were standardised within them, which shifts the calls and probabilities, though not "
    "their order.",
)
UNLIKE_MIX_IN_BATCH = NoteType("unlike-mix", _OTHER_MIX, "The scores' spread may be off for it.")
OTHER_ENDPOINT = NoteType(
    "other-endpoint", "The endpoint is {endpoint} in {dataset}, and {usual} elsewhere."
)
COMPETING_UNMATCHED = NoteType(
    "competing-unmatched",
    "Competing events are recorded in {recording}, and not in {lacking}, where they may be among "
    "the censored.",
    "So only the order of patients is judged, and not their risks.",
)
TIMES_CONVERTED = NoteType(
    "times-converted",
    "The times of {dataset} were converted from {unit} to {common_unit}.",
    severity="assumption",
    is_routine=True,
)
TIME_UNIT_ASSUMED = NoteType(
    "time-unit-unknown",
    "The unit of time of {dataset} was assumed to be the same as elsewhere, since the times look "
    "alike.",
    "Set `time_unit` in both to settle it.",
    severity="assumption",
)
TIME_UNIT_UNMATCHED = NoteType(
    "time-unit-unknown",
    "The unit of time of {dataset} is not known to be the same as elsewhere, so nothing is "
    "measured at a horizon.",
    "Set `time_unit` in both to settle it.",
    severity="assumption",
)
TIME_UNITS_MIXED = NoteType(
    "time-unit-unknown",
    "The unit of time is unknown in {datasets:listed}.",
    "The model and its C-index do not need it; for survival curves and calibration, set "
    "`time_unit` there.",
)

# The level of a calibrated signature's predictions.

_RISK_BORROWED = (
    "No outcomes were given, so the level of risk is borrowed from the training data. In another "
    "population it may be ten points off, and the interval does not allow for that."
)
RISK_BORROWED = NoteType("level-borrowed", _RISK_BORROWED, severity="assumption")
CLASS_SHARES_BORROWED = NoteType(
    "level-borrowed",
    _RISK_BORROWED + " The batch is taken to be mixed as those were: {shares}.",
    severity="assumption",
)
VALUES_BORROWED = NoteType(
    "level-borrowed",
    "No outcomes were given, so the level of the predictions is borrowed from the training data. "
    "In another population it may be well off, and the interval does not allow for that.",
    severity="assumption",
)
NO_RISK_TO_BORROW = NoteType(
    "level-borrowed",
    "The training cohorts have no common unit of time, so there is no risk, only a percentile and "
    "a group.",
    "For a risk, calibrate with outcomes.",
    severity="assumption",
)
BATCH_COMPETING_CENSORED = NoteType(
    "competing-censored",
    "The signature was trained without competing events, so the batch's count as censored and the "
    "risks are too high.",
    "Run the study with `competing_values`.",
    severity="doubt",
)
COMPETING_BORROWED = NoteType(
    "competing-borrowed",
    "The reference batch marks no competing events, so their rate is borrowed from the training "
    "data.",
    "If it has them, name their status with `--competing-value`.",
    severity="assumption",
)
