"""Notes on the names of genes, on their annotation, and on gene sets."""

from nsi.notes.note import NoteType

# Feature ids.

FEATURES_WITHOUT_ID = NoteType(
    "features-without-id",
    "NSI left out {count:counted feature} of {dataset} with no id.",
    is_routine=True,
)
REPEATED_FEATURES = NoteType(
    "repeated-features",
    "{dataset} repeats feature ids: {features:listed}.",
    "All rows are kept, the later ones as ID#2, ID#3 and so on. A signature tells them apart by "
    "their level.",
    is_routine=True,
)
TRANSCRIPTS_LEFT_OUT = NoteType(
    "transcripts-left-out",
    "NSI left out {count:counted transcript} of {path} with no gene.",
    is_routine=True,
)
TRANSCRIPTS_NOT_SUMMED = NoteType(
    "transcripts-not-summed",
    "The features of {path} are transcripts.",
    "To add them up by gene, give a table of transcripts and their genes as `annotation`.",
)

# Gene symbols.

NO_SYMBOLS = NoteType(
    "no-symbols",
    "No gene symbols were found for {dataset}, so its features go by their ids "
    "({examples:listed}).",
    "Give `annotation`, or a `platform` that GEO annotates.",
    is_routine=True,
)
DATES_IN_DATASET = NoteType(
    "dates-for-symbols",
    "{dataset} has dates where gene symbols should be, the work of a spreadsheet: {dates:listed}.",
    "They were symbols such as SEPT2 or MARCH1; restore them.",
    is_routine=True,
)
DATES_IN_ANNOTATION = NoteType(
    "dates-for-symbols",
    "{path} has dates where gene symbols should be, the work of a spreadsheet: {dates:listed}.",
    "Their features have no symbol until you restore them.",
    is_routine=True,
)
DATES_IN_GENE_SETS = NoteType(
    "dates-for-symbols",
    "{path} has dates where gene symbols should be, the work of a spreadsheet: {dates:listed}.",
    "Its sets lack those genes; restore symbols such as SEPT2 or MARCH1.",
    is_routine=True,
)
ANNOTATION_MATCHES_NOTHING = NoteType(
    "annotation-unused",
    "{path} gives a symbol for no feature of {dataset}.",
)
GEO_ANNOTATION_UNREADABLE = NoteType(
    "annotation-unused",
    "GEO's gene annotation could not be read: {error}",
)
NO_GENE_TABLE = NoteType(
    "no-gene-table",
    "Without a gene table, Entrez and Ensembl ids, former symbols and aliases could not be looked "
    "up. {error}",
    "Give NCBI's gene_info or HGNC's complete set as `gene_table`.",
    is_study_wide=True,
)
SEVERAL_SPECIES = NoteType(
    "several-species",
    "The data are of different species ({organisms}).",
    "Their genes were matched by symbol, which misses some orthologues and can pair genes that are "
    "none.",
)

# Gene sets.

_HALLMARK_NOT_DOWNLOADED = (
    "{error} The next run tries again. Or save that file as {path}, or set `gene_sets`: GMT files, "
    "or []."
)
HUMAN_HALLMARK = NoteType(
    "human-hallmark",
    "Hallmark's human gene sets stand in for those of mice. " + _HALLMARK_NOT_DOWNLOADED,
)
NO_HALLMARK = NoteType(
    "no-hallmark",
    "No pathways were tested, for want of the Hallmark gene sets. " + _HALLMARK_NOT_DOWNLOADED,
)
