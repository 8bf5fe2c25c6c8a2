"""Notes on a study's design: its size, repeated people, confounding, and misleading values."""

from nsi.notes.note import NoteType

FEW_SAMPLES = NoteType(
    "few-samples",
    "With only {samples} samples, errors and gene lists depend much on the split.",
    repeats=("small-class", "few-events"),
)

# Samples that come from one person. A validation cohort gets the findings without the advice.

_LEAK = "If training and test samples share people, the accuracy may be far too high."
_GROUPING_IS_OFF = _LEAK + " Remove `group: false`."
_TOO_FEW_TO_SPLIT = (
    "They are too few to split, so the accuracy is that for further samples of the same people, "
    "not for new ones."
)
_KEPT_TOGETHER = (
    "Each stays on one side of every split. To turn that off, set `group: false` (--group none)."
)
_FROM_PEOPLE = (
    "The {samples:counted sample} {seem_to_or_may} come from {people:,} people, by {sources:listed}"
)
_NEAR_IDENTICAL = "{samples} samples are near-identical to others ({sets:listed 3})."

PEOPLE_GROUPED = NoteType(
    "patients-grouped", _FROM_PEOPLE + ".", _KEPT_TOGETHER, severity="assumption"
)
PEOPLE_GROUPED_BY_COLUMN = NoteType(
    "patients-grouped", _FROM_PEOPLE + " ({setting}).", _KEPT_TOGETHER, severity="assumption"
)
PEOPLE_WITH_GROUPING_OFF = NoteType(
    "repeated-patients", _FROM_PEOPLE + ".", _GROUPING_IS_OFF, severity="doubt", flatters=True
)
PEOPLE_TOO_FEW_TO_SPLIT = NoteType(
    "repeated-patients", _FROM_PEOPLE + ".", _TOO_FEW_TO_SPLIT, severity="doubt", flatters=True
)
PEOPLE_DIVIDED_BY_GROUP = NoteType(
    "repeated-patients",
    _FROM_PEOPLE + ".",
    '"{group}" divides some of them. ' + _LEAK + " Check `group`.",
    severity="doubt",
    flatters=True,
)
PEOPLE_UNCONFIRMED = NoteType(
    "repeated-patients",
    _FROM_PEOPLE + ".",
    "The values cannot tell. " + _LEAK + " If they do, set {setting} (--group).",
    severity="doubt",
    flatters=True,
)
PEOPLE_OR_REPLICATES = NoteType(
    "people-or-replicates",
    "By {sources:listed}, the same numbers recur among the samples. They were taken to count the "
    "replicates of each arm.",
    "If each number is one person or animal, set {setting} (--group).",
    severity="assumption",
)
DUPLICATES_GROUPED = NoteType(
    "patients-grouped", _NEAR_IDENTICAL, _KEPT_TOGETHER, severity="assumption"
)
DUPLICATES_WITH_GROUPING_OFF = NoteType(
    "repeated-patients", _NEAR_IDENTICAL, _GROUPING_IS_OFF, severity="doubt", flatters=True
)
DUPLICATES_TOO_FEW_TO_SPLIT = NoteType(
    "repeated-patients", _NEAR_IDENTICAL, _TOO_FEW_TO_SPLIT, severity="doubt", flatters=True
)
UNEXPLAINED_SIMILARITY = NoteType(
    "repeated-patients",
    "{similar:,} of the {samples:,} samples are as like another as one person's samples are, and "
    "nothing in the sheet explains it.",
    _LEAK + " If they do, add a column that names them.",
    severity="doubt",
    flatters=True,
)

# Other variables that go with the outcome.

CONFOUNDED = NoteType(
    "confounded",
    '"{trait}" is confounded with "{column}", which explains {share:.0%} of its variation.',
    "To see what genes add to that, set {covariates_setting} and {categorical_setting}.",
    severity="doubt",
    flatters=True,
)
_DEPTH_MISLEADS = (
    "Shallow samples are noisier and miss more genes, so a model may learn their depth and no "
    "biology. To see what genes add to it, put the logarithm of the depth in the sample sheet, and "
    "name it in `covariates`."
)
LIBRARY_SIZE = NoteType(
    "depth-confounded",
    'The library size goes with "{trait}", which explains {share:.0%} of its variation. Its '
    "quartiles are {low:,.0f} and {high:,.0f} counts.",
    _DEPTH_MISLEADS,
    severity="doubt",
    flatters=True,
)
UNDETECTED_SHARE = NoteType(
    "depth-confounded",
    "The share of undetected features, a sign of library size or sample quality, goes with "
    '"{trait}", which explains {share:.0%} of its variation. Its quartiles are {low:.0%} and '
    "{high:.0%}.",
    _DEPTH_MISLEADS,
    severity="doubt",
    flatters=True,
)
COVARIATE_IS_OUTCOME = NoteType(
    "covariate-is-outcome",
    'The covariate "{subject}" all but copies the outcome.',
    "The accuracy is then the covariate's, and next to nothing is left for genes to explain. If it "
    "is made from the outcome, take it out of `covariates`. If it is a batch, these data cannot "
    "tell the outcome from the batch.",
    severity="doubt",
    flatters=True,
)

# Values that would mislead the tests of genes.

_CHANGE_ONE_WAY = "Many genes seem to change one way with the outcome."
_NORMALISING_DISTORTS = (
    "Normalising takes most genes to be unchanged, so it has pushed the others the opposite way, "
    "and their changes may be its work. If the samples are comparable as they are, or can be "
    "scaled by reference genes, "
)
ONE_WAY_CHANGE_AFTER_QUANTILES = NoteType(
    "one-way-change",
    _CHANGE_ONE_WAY,
    _NORMALISING_DISTORTS + "set `normalise: {{quantile: false}}`.",
)
ONE_WAY_CHANGE_IN_COUNTS = NoteType(
    "one-way-change",
    _CHANGE_ONE_WAY,
    _NORMALISING_DISTORTS + "set `normalise: {{counts: false}}`.",
)
GENES_ABSENT_IN_CLASS = NoteType(
    "genes-absent-in-class",
    "{count:counted gene} with values in most other samples had none in any of the {samples:,} "
    'that are "{label}": {genes:listed 10}.',
    "That difference could not be tested, and no model uses it. If a gap means not detected, fill "
    "in the lowest value that the assay can measure.",
)

# Combined cohorts whose outcomes run against each other.

_GENES_DISAGREE = (
    "The genes that go with the outcome in {others:listed} go against it in {opposed:listed}."
)
_CHECK_LABELS = (
    "It was not flipped: check its labels, and correct them with `trait_map`, `positive` or "
    "`event_values`."
)
COHORT_REVERSED = NoteType(
    "outcome-reversed",
    _GENES_DISAGREE + " The outcome of {opposed:listed} is probably reversed.",
    _CHECK_LABELS,
    severity="doubt",
)
ONE_SIDE_REVERSED = NoteType(
    "outcome-reversed",
    _GENES_DISAGREE + " The outcome of one side is probably reversed.",
    _CHECK_LABELS,
    severity="doubt",
)
