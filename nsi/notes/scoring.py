"""Notes on scoring new samples with a signature."""

from nsi.notes.note import NoteType

# Advice that errors give too, with the same fields.
OTHER_PLATFORM_ADVICE = (
    "If they come from another platform or pipeline, score them with `--rescale cohort`, or "
    "fewer than {fewest_samples} samples with `--rescale ranks`."
)
CALIBRATION_ADVICE = (
    "For one patient's answer, from the signature's genes alone or from qPCR, calibrate "
    "it once on 20 samples or more that were measured in the same way: "
    "`nsi calibrate {quoted_path} REFERENCE_BATCH -o local.json`."
)
COVARIATE_UNIT_ADVICE = "If it is in another unit or coding, convert it."
NEGATE_CT_ADVICE = "Ct and ΔCt values fall as expression rises: negate them first."

_CORRECT_OR_BLANK = "Correct such values, or blank them so that they count as missing."

# Genes that are missing or abnormal.

NO_GENES = NoteType("no-genes", "The signature holds no gene.")
GENES_MISSING = NoteType(
    "genes-missing",
    "{dataset} has no usable values for {count:counted feature}, with {share:.0%} of the weight: "
    "{genes:listed}.",
    repeats=("weight-missing",),
)
LIGHT_GENES_MISSING = NoteType(
    "genes-missing",
    "{dataset} has no usable values for {count:counted feature}, with under 1% of the weight: "
    "{genes:listed}.",
)
GENES_MISSING_IN_SOME_SAMPLES = NoteType(
    "gaps-in-genes",
    "Values of {genes:listed 4} are missing in {count:counted sample} ({samples:listed 4}). They "
    "carry up to {share:.0%} of the weight.",
    "See the column `weight_found`.",
    is_routine=True,
)
CONSTANT_GENES = NoteType(
    "constant-genes",
    "{dataset} has one value in all samples for {genes:listed}, with {share:.0%} of the weight, as "
    "if not measured.",
    "Scores may be shifted. " + _CORRECT_OR_BLANK,
    is_routine=True,
)
GENES_OUT_OF_RANGE = NoteType(
    "genes-out-of-range",
    "{dataset} has values far out of the training range, by up to {distance:.1f} SDs, for "
    "{genes:listed 4} in {count:counted sample} ({samples:listed 4}).",
    "Their scores are not to be trusted. " + _CORRECT_OR_BLANK,
)

# The scale and the direction of all the values.

VALUES_SHIFTED = NoteType(
    "values-shifted",
    "The values of {dataset} lie about {distance:.1f} SDs from the training data's, so scores may "
    "be shifted.",
    OTHER_PLATFORM_ADVICE,
)
VALUES_LIKE_CT = NoteType(
    "values-reversed",
    "The values of {dataset} lie around {median:.0f}, as qPCR's Ct values do.",
    "If they are, the scores run backwards. " + NEGATE_CT_ADVICE,
)
GENE_ORDER_REVERSED = NoteType(
    "values-reversed",
    "The genes that were high in training are low in {dataset} (rank correlation "
    "{correlation:.2f}), so the scores may run backwards.",
    NEGATE_CT_ADVICE,
)
ONLY_TRAINING_VALUES_LIKE_CT = NoteType(
    "values-reversed",
    "The training values were like qPCR's Ct values, and those of {dataset} are not.",
    "If they rise with expression, the scores run backwards: negate them first.",
)

# What a rescaling cannot give.

NARROW_BATCH = NoteType(
    "narrow-batch",
    "The samples of {dataset} differ less than the training samples did: their scores vary "
    "{sd_ratio:.0%} as much.",
    "They may be all of one subtype. Genes were standardised within them, so their calls and "
    "probabilities are not to be trusted; only their order is. Score them together with a mixed "
    "batch from the same platform.",
)
_RANKS_ONLY_ORDER = (
    "Scores from ranks put samples of one platform in order; they are not a calibrated risk, "
    "probability or value."
)
_COMPARE_LIKE_WITH_LIKE = (
    "Each platform shifts them all by an unknown amount, so compare a score only with those of "
    "samples measured and scored the same way, never with a training cut-off."
)
SCORES_FROM_RANKS = NoteType(
    "scores-from-ranks", _RANKS_ONLY_ORDER, f"{_COMPARE_LIKE_WITH_LIKE} {CALIBRATION_ADVICE}"
)
# A published table of weights cannot be calibrated.
PUBLISHED_SCORES_FROM_RANKS = NoteType(
    "scores-from-ranks", _RANKS_ONLY_ORDER, _COMPARE_LIKE_WITH_LIKE
)

# Covariates.

GENES_ONLY = NoteType(
    "genes-only",
    "The scores are of the genes alone, without {covariates:listed}.",
    "A prediction is the average for patients with that gene score, whatever their covariates. The "
    "genes were fitted beside the covariates, and miss what those tell: a signature from a run "
    "without covariates may do better.",
    severity="assumption",
)
COVARIATES_AT_MEANS = NoteType(
    "genes-only",
    "The scores are of the genes alone, without {covariates:listed}.",
    "This signature has no level for its gene score, so a prediction is for a patient with average "
    "covariates. That can be far from the average patient's: rely on the order of the scores, or "
    "calibrate with outcomes.",
)
COVARIATE_MISSING = NoteType(
    "covariate-missing",
    'The covariate "{covariate}" is missing in {count:counted sample} ({samples:listed 4}) of '
    "{dataset}, and counts as its training mean there.",
    severity="assumption",
)
COVARIATE_SHIFTED = NoteType(
    "covariate-shifted",
    'The covariate "{covariate}" is about {median:amount} in {dataset}, and was {mean:amount} '
    "(SD {sd:amount}) in training, so the scores may be shifted.",
    COVARIATE_UNIT_ADVICE,
)
COVARIATE_OUT_OF_RANGE = NoteType(
    "covariate-out-of-range",
    'The covariate "{covariate}" is up to {distance:.0f} SDs out of its training range in '
    "{count:counted sample} ({samples:listed 4}) of {dataset}.",
    "Their scores are not to be trusted. " + _CORRECT_OR_BLANK,
)
