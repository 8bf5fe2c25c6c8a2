"""Notes on the tests of genes, programmes and pathways."""

from nsi.notes.note import NoteType

# `gene_table_warnings` is the text of any notes on why synonyms could not be looked up.
NO_SET_MATCHES = NoteType(
    "no-set-matches",
    "No set of {collection} has {fewest} to {most} genes that are measured here.",
    "Check its species, and that the features have symbols. {gene_table_warnings}",
)
