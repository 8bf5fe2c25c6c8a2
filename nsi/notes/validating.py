"""Notes on validating a signature in cohorts that it was not trained on."""

from nsi.notes.note import NoteType

# The result in one cohort.

VALIDATION_REFUSED = NoteType("validation-refused", "Validation on {cohort} was refused: {cause}")
OUTCOME_REVERSED = NoteType(
    "outcome-reversed",
    "The result is clearly below chance, so this cohort's outcome is probably reversed.",
    "It was not flipped: check its labels.",
)
ONLY_GENE_SCORE_TESTED = NoteType(
    "genes-only",
    "Only the gene score is tested, since the covariates could not be used. {cause}",
    "If a column holds a covariate under another name, give it in `covariate_map`.",
)
NO_RANDOM_GENES = NoteType("no-random-genes", "Random genes could not be scored: {error}")

# Samples that were left out.

UNUSABLE_SAMPLES_LEFT_OUT = NoteType(
    "samples-left-out", "Some samples were left out. Why: {reasons:listed 4}.", is_routine=True
)
TRAINING_SAMPLES_LEFT_OUT = NoteType(
    "samples-left-out",
    "{count:counted sample} of the training data were left out: {samples:listed}.",
    is_routine=True,
)
OTHER_CLASSES_LEFT_OUT = NoteType(
    "samples-left-out",
    "The validation leaves out {count:counted sample} of other classes: {samples:listed}.",
    is_routine=True,
)
UNKNOWN_LEVEL_LEFT_OUT = NoteType(
    "samples-left-out",
    "The validation leaves out {count:counted sample} whose {reason}: {samples:listed}.",
    is_routine=True,
)
INCOMPLETE_SAMPLES_LEFT_OUT = NoteType(
    "samples-left-out",
    "The validation leaves out {count:counted sample} with too few values: {samples:listed}.",
    is_routine=True,
)
