"""Notes on reading files and tables, and on downloads."""

from nsi.notes.note import NoteType

# Text and cells.

ENCODING_ASSUMED = NoteType(
    "encoding-assumed",
    '{path} is not UTF-8 and was read as {encoding}, which gives "{example}".',
    "If that looks wrong, set `encoding`.",
    severity="assumption",
    is_routine=True,
)
SHORT_ROWS = NoteType(
    "short-rows",
    '{path} has rows with fewer cells than its header, first "{first}".',
    "Their last cells were taken to be empty.",
    severity="assumption",
)
REPEATED_COLUMNS = NoteType(
    "repeated-columns",
    "{path} has several columns called {columns:quoted}; they are numbered.",
)
NOT_DETECTED = NoteType(
    "not-detected",
    '{table} has {codes:quoted} in {count:counted cell}, taken to mean "not detected" and so as '
    "missing.",
    "To count them as the lowest amount, put the limit of detection there.",
    severity="assumption",
)
INFINITE_VALUES = NoteType(
    "infinite-values",
    "{dataset} has {count:counted infinite value}, taken as missing.",
)

# Which rows and columns of a table are samples and features.

ORIENTED_BY_SHAPE = NoteType(
    "orientation-by-shape",
    "The labels of {table} do not show which way round it is. Its {side}, being fewer, were taken "
    "as the samples; otherwise set `orientation: {other}`.",
    severity="assumption",
)
HEADINGS_AS_CLASSES = NoteType(
    "headings-as-classes",
    "The columns of {table} are named by their class: {headings:tallied}. They were numbered, and "
    'the class is the characteristic "heading".',
    "If they are technical replicates instead, average them.",
    severity="assumption",
)
COLUMNS_UNLIKE_SAMPLES = NoteType(
    "columns-left-out",
    "These columns of {table} were left out, as they are not samples: {columns:quoted}.",
)
COLUMNS_NOT_VALUES = NoteType(
    "columns-left-out",
    "These columns of {table} are not read as values: {columns:quoted 20}.",
)
TOTALS_LEFT_OUT = NoteType(
    "totals-left-out",
    "These totals and summaries in {table} were left out: {labels:quoted}.",
    is_routine=True,
)
NAMED_FEATURES_ARE_CHARACTERISTICS = NoteType(
    "characteristics-among-features",
    "{names:quoted} stood among the features, and became characteristics because you named them.",
    "Any other clinical column there is still taken for a gene. If there are some, move them to a "
    "sample sheet (`samples`).",
)
TAKEN_AS_CHARACTERISTICS = NoteType(
    "taken-as-characteristics",
    "These were taken as characteristics, not genes: {names:listed}.",
    severity="assumption",
)

# Long tables.

_LONG_TABLE = (
    '{table} was read as a long table of "{samples}" by "{features}", with the values in '
    '"{values}".'
)
LONG_TABLE = NoteType("long-table", _LONG_TABLE, severity="assumption")
CYCLE_TABLE = NoteType(
    "long-table",
    _LONG_TABLE,
    "More cycles mean less RNA, so a positive effect is one of lower expression.",
    severity="assumption",
)
OTHER_VALUE_COLUMNS = NoteType(
    "long-table",
    "`value_column` can name another, such as {columns:quoted 3}.",
    severity="assumption",
)
LONG_ROWS_LEFT_OUT = NoteType(
    "long-table",
    "NSI left out {count:counted row} of {table} as controls, omitted or unnamed.",
    severity="assumption",
)

# Several rows for one sample.

SAMPLE_ROWS_AVERAGED = NoteType(
    "replicates-averaged",
    "{table} has several rows for {repeated:counted sample}, such as {example}. They look like "
    "technical replicates and were averaged: {rows:,} rows gave {samples:counted sample}.",
    severity="assumption",
)
LONG_ROWS_AVERAGED = NoteType(
    "replicates-averaged",
    "{table} has {count:counted further row} for the same sample and feature.",
    "They were averaged, as technical replicates.",
    severity="assumption",
)
UNLIKE_LONG_ROWS_AVERAGED = NoteType(
    "replicates-averaged",
    "{table} has {count:counted further row} for the same sample and feature.",
    "They were averaged, as technical replicates. But they differ nearly as much as samples do: "
    "check that they are replicates.",
    severity="doubt",
)

_KEPT_AS_GROUP = (
    "They were not averaged, but kept as samples ({example}) of one group, which no split divides."
)
ROWS_WITH_UNLIKE_COLUMNS_GROUPED = NoteType(
    "replicates-grouped",
    "{table} has several rows under one id, such as {shared_id}, that differ in {columns:quoted}. "
    + _KEPT_AS_GROUP,
    severity="assumption",
)
ROWS_WITH_UNLIKE_VALUES_GROUPED = NoteType(
    "replicates-grouped",
    "{table} has several rows under one id, such as {shared_id}, that differ as much as other "
    "samples do. " + _KEPT_AS_GROUP,
    severity="assumption",
)
NUMBERED_REPLICATES_GROUPED = NoteType(
    "replicates-grouped",
    "{table} has several rows under one id, such as {shared_id}, that look like its replicates. "
    + _KEPT_AS_GROUP,
    severity="assumption",
)

# Folders, archives and R files, which hold several tables.

FILES_PASSED_OVER = NoteType(
    "files-passed-over",
    "NSI passed over {count:counted file} of {path}, since the same samples have better ones: "
    "{files:listed 3}.",
    severity="assumption",
    is_routine=True,
)
UNSTRANDED_COUNTS = NoteType(
    "unstranded-counts",
    "The libraries of {path} differ in strandedness, so the unstranded counts are used.",
    severity="assumption",
    is_routine=True,
)
OBJECTS_PASSED_OVER = NoteType(
    "objects-passed-over",
    "{path} also holds {objects:quoted}.",
    "To use one as the sample sheet, give the file as `samples` too, and the name as "
    "`samples_sheet`.",
)

# A series without values.

EMPTY_TABLE = NoteType(
    "no-values",
    "{dataset} has an empty table of values.",
    "Give the values as `expression`.",
)
EMPTY_SEQUENCING_TABLE = NoteType(
    "no-values",
    "{dataset} is a sequencing series, so its GEO file has an empty table.",
    "Use its accession for NCBI's counts or the submitters' files, or give its values as "
    "`expression`.",
)
ONLY_SUPPLEMENT_UNUSABLE = NoteType("no-values", "{error}")
CHOSEN_SUPPLEMENT_UNUSABLE = NoteType(
    "no-values",
    "{error} Another file can be named as `supplementary`: {files:listed}.",
)

# Downloads.

DOWNLOAD_INCOMPLETE = NoteType("download-incomplete", "{message}")
FOLDER_NOT_LISTED = NoteType(
    "download-incomplete",
    "The file of values was chosen among those that the series' record names. {error}",
    "If that folder has a newer one, name it as `supplementary`.",
)
COUNTS_NOT_DOWNLOADED = NoteType(
    "download-incomplete",
    "The submitters' file at hand is used, though NCBI may have counts. {error}",
    "Name the file as `supplementary` to keep to it when GEO answers again.",
)
ANNOTATION_BEYOND_LIMITS = NoteType(
    "download-incomplete",
    "The annotation was left out: {error}",
)
ANNOTATION_NOT_DOWNLOADED = NoteType(
    "download-incomplete",
    "GEO's gene annotation is not available. {errors} For symbols, save {address} by hand as "
    "{path} and run again.",
)
ANNOTATION_NOT_DOWNLOADED_AND_COPY_REJECTED = NoteType(
    "download-incomplete",
    "GEO's gene annotation is not available. {errors} {rejections}\nFor symbols, save {address} by "
    "hand as {path} and run again.",
)
