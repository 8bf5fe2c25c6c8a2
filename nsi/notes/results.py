"""Notes on a study's finished results. `nsi.study.verdicts.notes` decides when most apply."""

from nsi.errors import BUG_REPORT_REQUEST
from nsi.notes.note import NoteType

# Samples.

OUTLIERS_KEPT = NoteType(
    "outliers",
    "The analysis keeps {count:counted sample} whose expression is far from the others': "
    "{samples:listed 5}.",
    is_routine=True,
)
SAMPLES_LOST = NoteType(
    "samples-lost",
    "{count:,} of the {total:,} samples in the files could not be analysed. Why: {reasons}.",
    is_routine_if_rare=True,
)
SAMPLES_LEFT_OUT_OF_ANALYSIS = NoteType(
    "samples-left-out",
    "The analysis leaves out {count:counted sample}. Why: {reasons}.",
    is_routine=True,
)

# Fits.

FITS_NOT_CONVERGED = NoteType(
    "not-converged",
    "{count:counted fit} of {methods:listed} stopped short of the optimum: see `converged` in "
    "fits.tsv.",
)
PERFECT_SEPARATION = NoteType(
    "separation",
    "The covariates or the dense block separate the outcome perfectly.",
    "A weak prior keeps their weights finite, so the size of those weights means little.",
)

# The cohorts of a combination, each left out in turn.

_WORSE_THAN_CHANCE = "The other cohorts' model does far worse than chance in {cohorts:listed}."
_CHECK_LABELS = (
    "It was not flipped: check its labels, and correct them with `trait_map`, `positive` or "
    "`event_values`."
)
LEFT_OUT_COHORT_REVERSED = NoteType(
    "outcome-reversed",
    _WORSE_THAN_CHANCE + " The outcome of {reversed_cohort} is probably reversed.",
    _CHECK_LABELS,
    severity="doubt",
)
SOME_LEFT_OUT_COHORTS_REVERSED = NoteType(
    "outcome-reversed",
    _WORSE_THAN_CHANCE + " The outcome of one side is probably reversed.",
    _CHECK_LABELS,
    severity="doubt",
)

# Signatures of which a cohort measures only a part.

SIGNATURE_WEIGHT_MISSING = NoteType(
    "weight-missing",
    "{cohort} holds only {share} of the signature's weight ({features_found:,.0f} of "
    "{features_used:,.0f} features), so it tests only a part of the signature.",
)
KNOWN_SIGNATURE_GENES_MISSING = NoteType(
    "known-genes-missing",
    '{cohort} has only {genes_found:,} of the {genes:,} genes of "{signature}".',
    "A known signature that lacks genes may look worse than it is.",
)

# The report.

IMPOSSIBLE_FIGURES = NoteType(
    "impossible-figure",
    "{subject}.tsv has figures that cannot be right, in {columns:quoted}. Do not use them.",
    BUG_REPORT_REQUEST,
)
FIGURE_NOT_DRAWN = NoteType(
    "figure-missing",
    'The figure "{subject}" could not be drawn: {error}.',
    BUG_REPORT_REQUEST,
)
