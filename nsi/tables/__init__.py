"""The declarations of the result tables.

Each table is declared once, as a `ResultTable` in the module of its topic in this folder. The
workbook's sheets and glossary, the columns that are read back as text, the headings of Snakemake's
own report and the manual's page of tables are all derived from these declarations.

The Snakefile imports this package, so it must import nothing heavy, such as pandas.
"""

from types import ModuleType

from nsi.tables import findings, genes, methods, paper, records, review, signature, validation
from nsi.tables.table import Bounds, Column, ColumnType, ResultTable

__all__ = ["TABLES", "TOPICS", "VERBATIM_COLUMNS", "Bounds", "Column", "ColumnType", "ResultTable"]


def _tables_in(module: ModuleType) -> list[ResultTable]:
    """The tables that a module declares, in the order in which it declares them."""
    return [value for value in vars(module).values() if isinstance(value, ResultTable)]


def _verbatim_column_names() -> frozenset[str]:
    """The names of the columns that any table declares as `verbatim`."""
    names: set[str] = set()
    for table in TABLES.values():
        names.update(column.name for column in table.columns if column.verbatim)
    return frozenset(names)


# The tables under each of the manual's headings. The workbook's sheets follow this order too.
TOPICS = {
    "The findings and the patients": _tables_in(findings),
    "The signature and its panel": _tables_in(signature),
    "Other cohorts": _tables_in(validation),
    "A reviewer's questions": _tables_in(review),
    "Genes and pathways": _tables_in(genes),
    "The comparison of methods": _tables_in(methods),
    "The record of the run": _tables_in(records),
    "The paper's tables and its simulation": _tables_in(paper),
}
TABLES = {table.name: table for tables in TOPICS.values() for table in tables}
VERBATIM_COLUMNS = _verbatim_column_names()
