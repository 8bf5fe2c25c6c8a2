"""Every table that is written agrees with its declaration in `nsi.tables`."""

import subprocess
import sys
from io import StringIO

import numpy as np
import pandas as pd
import pytest

import nsi
from nsi.config import resolve
from nsi.report.notation import METRICS
from nsi.report.pack.checklist import checklist_table
from nsi.report.pack.workbook import _panel_gene_table
from nsi.report.paper.opening import build_paper_opening
from nsi.signature.formula import formula_table
from nsi.study.paper.beside_published import published_comparison
from nsi.study.paper.simulation import simulate_repetitions
from nsi.study.paper.simulation_summary import summary_table
from nsi.study.settings import MethodSettings
from nsi.study.simulation.outcomes import KINDS, outcome_cohort
from nsi.study.steps import STEPS
from nsi.study.tables import format_table
from nsi.tables import TABLES, VERBATIM_COLUMNS, ColumnType
from nsi.tables.table import INTERVAL_AND_P_VALUE

QUICK = {"methods": ["lasso"], "top_k": [10, 20], "repeats": 2, "folds": 3, "gene_sets": []}
QUICK |= {"stability": {"pairs": 5}, "threads": 1, "progress": False}
COMPETING = {"trait": "months", "event": "cause", "event_values": [1], "competing_values": [2]}
OUTCOMES = KINDS | {"competing": COMPETING}
# Each outcome in one cohort, and the two whose combinations have columns of their own.
STUDIES = [*((outcome, 1) for outcome in OUTCOMES), ("numeric", 2), ("survival", 2)]


def entry(seed):
    """A simulated cohort that has every kind of outcome."""
    cohort = outcome_cohort(80, 30, 2.0, seed)
    sheet = cohort.samples.copy()
    sheet["cause"] = np.where(sheet["status"] == "dead", np.resize([1, 1, 2], len(sheet)), 0)
    return {"name": f"cohort{seed}", "expression": cohort.expression, "samples": sheet}


def is_listed_suffix(declaration, name):
    """Whether a column such as `auc_low` is declared, by itself or as its estimate's suffix."""
    if name in [column.name for column in declaration.columns]:
        return True
    stem, _, ending = name.rpartition("_")
    if f"_{ending}" not in INTERVAL_AND_P_VALUE:
        return True
    return f"_{ending}" in declaration.find_column(stem).suffixes


def has_type(cells, column_type, has_classes):
    are_numbers = pd.to_numeric(cells, errors="coerce").notna().all()
    if column_type == ColumnType.TEXT:
        return True  # a label may look like anything
    if column_type == ColumnType.BOOLEAN:
        return cells.isin(["True", "False"]).all()
    if column_type == ColumnType.INTEGER:
        return cells.str.fullmatch(r"-?\d+").all()
    return are_numbers or (column_type == ColumnType.NUMBER_OR_CLASS and has_classes)


def disagreements(table_name, text, has_classes=False):
    """Each way in which a table's TSV departs from its declaration."""
    declaration, problems = TABLES[table_name], []
    table = pd.read_csv(StringIO(text), sep="\t", dtype=str, keep_default_na=False)
    for name in table:
        column, cells = declaration.find_column(name), table[name][table[name] != "NA"]
        if column is None or not is_listed_suffix(declaration, name):
            problems.append(f"{table_name}: {name} is not declared")
        elif not has_type(cells, column.type, has_classes):
            problems.append(f"{table_name}: {name} is not of the type {column.type}")
        elif column.type in (ColumnType.NUMBER, ColumnType.INTEGER):
            outside = cells[~cells.astype(float).between(*column.bounds)]
            if len(outside):
                problems.append(f"{table_name}: {name} is {outside.iloc[0]}, out of its bounds")
    return problems


def written_tables(study, outcome, new):
    """Each table that a study and its panel give, as pairs of a declared name and a DataFrame."""
    results = study._results
    yield from study.tables.items()
    yield "checklist", checklist_table(results)
    yield "panel_genes", _panel_gene_table(results)
    for name, table in build_paper_opening(results).ours.tables_by_file_name().items():
        yield f"paper/{name}", table
    calibrated = nsi.calibrate(
        study.panel, new["expression"], samples=new["samples"], say=str, **OUTCOMES[outcome]
    )
    yield "formula", formula_table(calibrated)
    for signature in (study.panel, calibrated):
        scores = nsi.predict_table(signature, new["expression"], samples=new["samples"])
        yield "predict", scores.rename_axis("sample").reset_index()


@pytest.mark.long
@pytest.mark.parametrize(("outcome", "cohort_count"), STUDIES)
def test_a_studys_tables_are_as_declared(outcome, cohort_count, tmp_path):
    known, new = tmp_path / "known.csv", entry(3)
    known.write_text("gene,weight\nG1,1\nG2,-1\n")
    source = entry(1) if cohort_count == 1 else [entry(1), entry(2)]
    keys = {"covariates": ["age"], "validate_on": [new], "known_signatures": [str(known)]}
    study = nsi.run(source, **QUICK | OUTCOMES[outcome] | keys)
    has_classes, problems = bool(study.signature.kind.classes), []
    for name, table in written_tables(study, outcome, new):
        problems += disagreements(name, format_table(table, simulated=True), has_classes)
    assert not problems


def test_the_simulations_tables_are_as_declared():
    setting = resolve({})["simulation"]["settings"][0]
    options = MethodSettings.of({"seed": 1, "folds": 3, "methods": ["lasso"]})
    runs = simulate_repetitions(setting, [1, 2], options).assign(setting=1)
    assert not disagreements("simulation/repetitions", format_table(runs))
    assert not disagreements("simulation/summary", format_table(summary_table([setting], runs)))


def test_the_comparison_with_the_paper_is_as_declared():
    where = {"protocol": ["paper"], "threshold": ["0.4"]}
    table = published_comparison(
        pd.DataFrame(where | {"method": "nsi", "mse": 0.3}),
        pd.DataFrame(where | {"common": 2, "nsi": 3}),
        pd.DataFrame({"protocol": ["paper"], "gene": "BUB1B"}),
        pd.Series([0.7, -0.7, 0.1]),
    )
    assert not disagreements("published_comparison", format_table(table))


def test_a_departure_from_the_declaration_is_noticed():
    text = "samples\tauc\tauc_p\tother\n1.5\t1.2\t0.5\t1\n"
    assert len(disagreements("subgroups", text)) == 4


def test_the_declared_files_are_those_that_the_steps_make():
    made = {path for step in STEPS.values() for path in step.makes}
    tables = {path for path in made if path.startswith("results/") and path.endswith(".tsv")}
    assert tables == {table.path for table in TABLES.values() if table.path}


@pytest.mark.parametrize("name", TABLES)
def test_a_declaration_is_whole(name):
    table = TABLES[name]
    assert len({column.name for column in table.columns}) == len(table.columns)
    assert table.description.endswith(".")
    for column in table.columns:
        assert column.meaning.endswith(".")
        assert ("{}" in column.meaning) == bool(column.followed_by)
        if column.type == ColumnType.TEXT:  # a reader goes by the column's name alone
            assert column.verbatim == (column.name in VERBATIM_COLUMNS)


def test_the_glossary_names_each_metric_as_the_report_does():
    for name, metric in METRICS.items():
        assert TABLES["cohorts"].find_column(name).meaning == f"{metric.heading}."


def test_the_declarations_import_nothing_heavy():
    code = "import sys, nsi.tables; assert not {'numpy', 'pandas'} & sys.modules.keys()"
    subprocess.run([sys.executable, "-c", code], check=True)
