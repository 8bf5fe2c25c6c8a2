"""Notes on the scale of the values and on normalising them."""

from nsi.notes.note import NoteType

# The training data.

TAKEN_AS_COUNTS = NoteType(
    "taken-as-counts",
    "{dataset} was taken to hold estimated counts: {reason}.",
    "If it does not, set `normalise: {{counts: false}}`.",
    severity="assumption",
)
TAKEN_AS_UNLOGGED = NoteType(
    "taken-as-unlogged",
    "{dataset} was taken to be unlogged: {reason}.",
    "If it is logged already, set `normalise: {{log2: false}}`.",
    severity="assumption",
)
FEW_GENES_COUNTED = NoteType(
    "few-genes-counted",
    "{dataset} holds counts of only {count:counted gene}, too few to tell a sample's depth from "
    "its biology.",
    "Give all genes, or values that are already normalised with `normalise: {{counts: false}}`.",
)
MIXED_SCALES = NoteType(
    "mixed-scales",
    "{dataset} mixes scales: {logged:listed 4} look logged, but {unlogged:listed 4} do not.",
    "Put them on one scale, or analyse them apart.",
)
MIXED_FEATURE_SCALES = NoteType(
    "mixed-feature-scales",
    "{dataset} mixes scales: {logged_share:.0%} of its features look logged ({logged:listed 2}), "
    "but {unlogged_share:.0%} do not ({unlogged:listed 2}).",
    "Either all get a logarithm or none does, so put them on one scale, or analyse them apart.",
    severity="doubt",
)
WILD_VALUES = NoteType(
    "wild-values",
    "{dataset} looks logged, but has values beyond ±{limit:g} in {count:counted feature}: "
    "{features:listed}.",
    "They are used as they stand; blank them if they are errors.",
)
NEGATIVE_VALUES = NoteType(
    "negative-values",
    "{dataset} has {count:counted negative value}, taken as zero before log2(x + 1).",
    severity="assumption",
)

# New samples, which are normalised as the training data were.

PER_MILLION_FOR_COUNTS = NoteType(
    "per-million-for-counts",
    "The samples of {dataset} each add up to a million, and the model was trained on read counts.",
    "CPM score correctly, but TPM do not: give the counts.",
)
COUNTS_NOT_SCALED = NoteType(
    "counts-not-scaled",
    "{dataset} looks like read counts, but the model makes no correction for sequencing depth, so "
    "scores shift with it.",
    "If the training data were counts too, fit the model again with `normalise: {{counts: true}}`.",
)
VALUES_RESIZED = NoteType(
    "values-resized",
    "The values of {count:counted sample} of {dataset} ({samples:listed 4}) are about {ratio:.2f} "
    "times the size of the training values.",
    "Their scores are not to be trusted until they are on the training data's scale.",
)
VALUES_IN_ANOTHER_BASE = NoteType(
    "values-resized",
    "The values of {count:counted sample} of {dataset} ({samples:listed 4}) are about {ratio:.2f} "
    "times the size of the training values, as if they were {base} and those {training_base} (if "
    "so, multiply them by {multiplier:.4f}).",
    "Their scores are not to be trusted until they are on the training data's scale.",
)
