"""Notes on a study's screens, on its panel and cut-off, and on combining its cohorts."""

from nsi.notes.note import NoteType

# Screens that left too few genes to compare the methods on.

_WIDEN_THE_SCREEN = "Lower `thresholds`, or keep the strongest genes: `top_k: [100, 1000]`."
SCREEN_LEFT_NO_GENE = NoteType(
    "empty-screen",
    "At threshold {thresholds} of the {protocol} protocol, no gene passed the screen.",
    _WIDEN_THE_SCREEN,
)
SCREEN_LEFT_NO_GENE_IN_SOME_SPLITS = NoteType(
    "empty-screen",
    "At threshold {thresholds} of the {protocol} protocol, no gene passed the screen in "
    "{empty_splits} of {splits} splits, which were predicted without genes.",
    _WIDEN_THE_SCREEN,
)
SCREEN_LEFT_ONE_GENE = NoteType(
    "empty-screen",
    "At threshold {thresholds} of the {protocol} protocol, only one gene passed the screen.",
    _WIDEN_THE_SCREEN,
)

# Genes that the settings name, and the dataset lacks.

KNOWN_GENES_ABSENT = NoteType(
    "known-genes-absent", "These `known_genes` are not among the analysed features: {genes}."
)
CANDIDATES_ABSENT = NoteType(
    "candidates-absent",
    "{absent:,} of the {candidates:,} `candidates` are not measured: {genes:listed}.",
)
EXCLUDED_GENES_ABSENT = NoteType(
    "excluded-absent",
    "`exclude` names {genes:listed}, which no feature is called.",
    "Check the spelling.",
)

# The final model's panel and cut-off.

REQUIRED_GENES_UNUSED = NoteType(
    "required-unused",
    "The final model holds no gene, so those of `require` have no weight in the panel.",
)
TOO_FEW_SAMPLES_FOR_CUTOFF = NoteType(
    "cutoff-unsure",
    'With {samples:counted sample} of "{label}", no cut-off can be placed for a {rate} of '
    "{wanted:g}.",
    "It lies at the last of them, and may reach less.",
)

# Combining cohorts.

COHORTS_SHARE_SAMPLES = NoteType(
    "shared-samples",
    "{later} shares {count:counted sample} with {first}, and only {first} keeps them: "
    "{samples:listed}.",
)
FEW_SHARED_GENES = NoteType(
    "few-shared-genes",
    "{dataset} has {shared:,} of the other cohorts' {total:,} genes.",
    "The rest stay in the model, and count as average there.",
)

# The tests of genes, programmes and pathways.

# `gene_table_warnings` is the text of any notes on why synonyms could not be looked up.
NO_SET_MATCHES = NoteType(
    "no-set-matches",
    "No set of {collection} has {fewest} to {most} genes that are measured here.",
    "Check its species, and that the features have symbols. {gene_table_warnings}",
)
