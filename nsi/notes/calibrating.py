"""Notes on calibrating a signature in a laboratory, and on the patients that it then scores."""

from nsi.notes.note import NoteType

# How the reference batch's values were read.

TAKEN_AS_DELTA_CT = NoteType(
    "taken-as-delta-ct",
    "The values are too low for Ct, and were taken as ΔCt: lower for more expression.",
    severity="assumption",
)
TAKEN_AS_UNLOGGED = NoteType(
    "taken-as-unlogged",
    "The values were taken to be unlogged: {reason}.",
    "If not, give `--no-log2`.",
    severity="assumption",
)
_RNA_NOT_CORRECTED = (
    "Ct values and counts move with the amount of RNA, which nothing corrects here."
)
_USE_REFERENCE_GENES = "Unless they are corrected already, calibrate again with `--reference-gene`"
NO_REFERENCE_GENES = NoteType("no-reference-genes", _RNA_NOT_CORRECTED, _USE_REFERENCE_GENES + ".")
NO_REFERENCE_GENES_WITH_SUGGESTIONS = NoteType(
    "no-reference-genes", _RNA_NOT_CORRECTED, _USE_REFERENCE_GENES + ", such as {genes:listed 3}."
)

# The reference batch's genes.

GENES_MISSING = NoteType(
    "genes-missing",
    "The reference batch has no usable values for {genes:listed}, with {share:.0%} of the weight.",
    "The signature goes without, and may be less accurate.",
)
_GENE_ORDER_REVERSED = (
    "The genes that were high in training are low in the reference batch, so the scores may run "
    "backwards."
)
REVERSED_WITHOUT_CT = NoteType(
    "values-reversed",
    _GENE_ORDER_REVERSED,
    "If they are Ct or ΔCt values, give `--ct`.",
    severity="doubt",
)
REVERSED_WITH_CT = NoteType(
    "values-reversed",
    _GENE_ORDER_REVERSED,
    "If they rise with expression, leave out `--ct`.",
    severity="doubt",
)
NARROW_BATCH = NoteType(
    "narrow-batch",
    "The reference samples differ less than the training samples did, and may be all of one "
    "subtype.",
    "Trust only the order of the scores, or calibrate on a mixed batch.",
)
UNDETECTED_IN_BATCH = NoteType(
    "undetected", "Undetected wells count as very low: {genes:listed} in {samples:listed 4}."
)
OUTLIERS_IN_BATCH = NoteType(
    "reference-outliers",
    "Check these values, which lie far from all the others: {genes:listed} in {samples:listed 4}.",
)

# The signature's accuracy.

NOT_TESTED = NoteType("not-tested", "The run did not measure this signature's accuracy.")
_NOT_RECOMMENDED = "The run does not recommend this signature."
NOT_SHOWN_IN_TRAINING = NoteType(
    "not-shown-in-training",
    _NOT_RECOMMENDED + " In its test samples it had {metric} {value:.2f}, which is not shown to "
    "beat chance.",
    severity="doubt",
)
GENES_NOT_SHOWN_TO_ADD = NoteType(
    "not-shown-in-training",
    _NOT_RECOMMENDED + " Its genes are not shown to add to the covariates: in the test samples "
    "they changed the {metric} by {change}.",
    severity="doubt",
)
NOT_SHOWN_ELSEWHERE = NoteType(
    "not-shown-elsewhere",
    _NOT_RECOMMENDED + " It is not shown to beat chance in {cohorts:listed}.",
    severity="doubt",
)
GENES_NOT_SHOWN_TO_ADD_ELSEWHERE = NoteType(
    "not-shown-elsewhere",
    _NOT_RECOMMENDED + " Its genes are not shown to add in {cohorts:listed}.",
    severity="doubt",
)
NOT_SHOWN_LOCALLY = NoteType(
    "not-shown-locally",
    "In the reference batch, the signature is not shown to beat chance: {metric} {value:.2f} "
    "(95% interval {low:.2f} to {high:.2f}).",
)
_CALIBRATION_SLOPE = (
    "In the reference batch, the calibration slope is {slope:.2f} (95% interval {low:.2f} to "
    "{high:.2f}), where 1 is right."
)
ANSWERS_TOO_EXTREME = NoteType(
    "slope-off-locally",
    _CALIBRATION_SLOPE,
    "So high and low answers are too extreme, and their intervals were widened.",
    severity="doubt",
)
ANSWERS_TOO_MODERATE = NoteType(
    "slope-off-locally",
    _CALIBRATION_SLOPE,
    "So high and low answers are too moderate, and their intervals were widened.",
    severity="doubt",
)

# Why a patient gets no answer. The `subject` is the sample's id.

REFUSED_FOR_REFERENCE_GENE = NoteType(
    "no-answer",
    "{subject} gets no answer: it has no value for the reference gene {genes:listed}.",
    "Add it.",
)
REFUSED_FOR_MISSING_WEIGHT = NoteType(
    "no-answer",
    "{subject} gets no answer: it has no value for {genes:listed}, which is too much of the "
    "weight.",
    "Add what is missing, or lower `--min-weight`.",
)
REFUSED_FOR_OTHER_UNIT = NoteType(
    "no-answer",
    "{subject} gets no answer: its genes lie about {distance:amount} SDs from the reference "
    "samples'.",
    "The signature was calibrated on {scale}: give the same unit, from the same assay.",
)
REFUSED_FOR_EXTREME_VALUE = NoteType(
    "no-answer",
    "{subject} gets no answer: {terms:listed} is far outside the reference range.",
    "Check its value and its unit.",
)

# Warnings about patients who do get an answer.

_IN_SAMPLES = " in {count:counted sample} ({samples:listed 4})."
PATIENT_VALUES_MISSING = NoteType(
    "values-missing",
    "There is no value for {terms:listed}, which counts as the mean," + _IN_SAMPLES,
)
PATIENT_GENES_UNDETECTED = NoteType(
    "undetected", "{terms:listed} was not detected, and counts as very low," + _IN_SAMPLES
)
PATIENT_VALUES_OUT_OF_RANGE = NoteType(
    "values-out-of-range",
    "The answer is not to be trusted, as {terms:listed} is outside the reference range,"
    + _IN_SAMPLES,
)
PATIENT_VALUES_SHIFTED = NoteType(
    "values-shifted",
    "Most genes are unlike the reference samples', as if from another assay," + _IN_SAMPLES,
)
PATIENT_RNA_AMOUNT_UNUSUAL = NoteType(
    "loading-unusual", "The reference genes show an unusual amount of RNA" + _IN_SAMPLES
)
