"""Notes on joining sample sheets, on choosing and grouping samples, and on covariates."""

from nsi.notes.note import NoteType

# Joining a sheet to the values.

MATCHED_LOOSELY = NoteType(
    "samples-matched-loosely",
    'The ids of {count:counted sample} are not in "{column}" of {sheet} as they stand, and were '
    "matched to ids that look alike: {pairs:listed 3}.",
    "Check that this is right.",
    severity="assumption",
)
MATCHED_BY_ROW_NUMBER = NoteType(
    "samples-matched-by-row",
    "The samples are only numbered, and were matched to the rows of {sheet} with those numbers.",
    "That is right only if the sheet is still in its first order. If it has a column of ids, name "
    "that as `sample_column`.",
    severity="assumption",
)
LEFTOVERS_ON_BOTH_SIDES = NoteType(
    "samples-unmatched",
    "Both files have ids that the other lacks. {table} has {samples:listed}, and {sheet} has "
    "{rows:listed}.",
    "If any of those are the same samples, give them the same ids.",
)
SHEET_REPLACES_COLUMNS = NoteType(
    "sheet-replaces-columns",
    "The columns {columns:quoted} of {sheet} replace GEO's of the same name.",
    severity="assumption",
)
SAMPLES_NOT_IN_SHEET = NoteType(
    "samples-not-in-sheet",
    "{sheet} has no row for {count:counted sample}: {samples:listed}.",
)
SHEET_ROWS_UNMATCHED = NoteType(
    "sheet-rows-unmatched",
    "These rows of {sheet} match no sample of {dataset}: {rows:listed}.",
    is_routine=True,
)

# Choosing samples.

SAMPLES_LEFT_OUT = NoteType(
    "samples-left-out",
    "NSI left out {count:counted sample} ({reason}): {samples:listed}.",
    is_routine=True,
)
KEEP_MATCHES_NOTHING = NoteType(
    "keep-matches-nothing",
    "`keep` asks for {column} {wanted:quoted}, which no sample of {dataset} has. Its values: "
    "{values:quoted 20}.",
)
NORMAL_TISSUE_KEPT = NoteType(
    "normal-tissue-kept",
    '"{column}" shows normal tissue in {count:counted sample}, and survival is predicted from that '
    "too.",
)
NORMAL_TISSUE_LEFT_OUT = NoteType(
    "normal-tissue-left-out",
    '"{column}" shows normal tissue in {count:counted sample}, which survival leaves out. To '
    "choose the tissues yourself, list them, as in {setting} (--keep).",
)

# Groups of samples, which no split divides.

PATIENTS_GROUPED = NoteType(
    "patients-grouped",
    "The {samples:counted sample} come from {patients:,} patients ({setting}).",
    "Each patient stays on one side of every split. To turn that off, set `group: false` "
    "(--group none).",
    severity="assumption",
)
GROUP_MISSING = NoteType(
    "group-missing",
    'Samples with no "{column}" were left out: {samples:listed}.',
)
UNEVEN_LOSS = NoteType(
    "uneven-loss",
    'The {count:counted sample} left out for lack of "{column}" differ in "{outcome}" from those '
    'that are kept. Fill "{column}" in for them.',
    severity="doubt",
)
# A comment in the config that `nsi inspect` proposes.
CHECK_GROUP = NoteType(
    "check-group",
    "Check `group`: by {evidence}, some samples share a person.",
    "If not, set `group: false`.",
    severity="assumption",
)

# Covariates.

CONSTANT_COVARIATE = NoteType(
    "constant-covariate",
    'The covariate "{covariate}" does not vary, and is left out.',
)
COVARIATE_MISSING = NoteType(
    "covariate-missing",
    'The covariate "{covariate}" is missing in {count:,} of {total:counted sample}.',
    "They were given the mean.",
    severity="assumption",
    is_routine_if_rare=True,
)
COVARIATE_AS_SLOPE = NoteType(
    "covariate-as-slope",
    'The covariate "{covariate}" is {values:listed}, and is fitted as a slope. If those are '
    "labels, set {setting}.",
    severity="assumption",
)
COVARIATE_IS_PAIRING = NoteType(
    "covariate-is-pairing",
    'The covariate "{covariate}" names {count:,} subjects or matched sets, so it was taken as the '
    "pairing and is not fitted.",
    "Each stays on one side of every split, and genes are compared within them where the outcome "
    "varies within them.",
    severity="assumption",
)
COVARIATE_MATCHED = NoteType(
    "covariate-matched",
    '"{column}" of {dataset} was taken to be the covariate "{covariate}".',
    severity="assumption",
    is_routine=True,
)
AGE_MATCHED_AND_CONVERTED = NoteType(
    "covariate-matched",
    '"{column}" of {dataset} was taken to be the covariate "{covariate}", and converted from '
    "{unit} to years.",
    severity="assumption",
    is_routine=True,
)
LEVELS_MATCHED = NoteType(
    "levels-matched",
    '"{column}" of {dataset} was read with {pairs:listed}.',
    severity="assumption",
    is_routine=True,
)
