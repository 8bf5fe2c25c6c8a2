"""Sheets as portals and programs write them, joined to the right patients."""

import shlex
from datetime import datetime

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from clinical_sheets import cbioportal, gdc, patients, save, suggested, target, xena
from geo_files import matrix_text, tags, write

from nsi import InputError
from nsi.commands.cli import main
from nsi.data.sheet.barcodes import barcode_parts
from nsi.data.sheet.selection import select_samples
from nsi.data.sources import read_any

P = patients()


@pytest.mark.parametrize(
    ("sheet", "samples", "unit"),
    [
        (gdc(P), P.id, "days"),
        (gdc(P), P.id + "-01A-11R-A00Z-07", "days"),
        (gdc(P, new=False), (P.id + "-01A").str.replace("-", "."), "days"),
        (gdc(P, new=False), [*P.id + "-01A", *P.id[:15] + "-11A"], "days"),
        (cbioportal(P), P.id + "-01", "months"),
        (xena(P), xena(P).sampleID, "days"),
        (xena(P), (xena(P).sampleID + "A").str.lower().str.replace("-", "_"), "days"),
        (xena(P).drop(columns="sample_type"), xena(P).sampleID, "days"),
        (target(P), target(P)["TARGET USI"] + "-09A-01R", "days"),
    ],
)
def test_the_suggested_entry_gives_each_patients_survival(tmp_path, sheet, samples, unit):
    _, chosen = suggested(*save(tmp_path, sheet, samples))
    assert chosen.event.tolist() == P.dead.tolist() and chosen.outcome["unit"] == unit
    assert chosen.trait.tolist() == pytest.approx(P.days / (30.4 if unit == "months" else 1))
    assert not chosen.doubts


def test_without_a_trait_the_choices_are_commands_that_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    save(tmp_path, xena(P).rename(columns={"_OS": "O'Neil's OS"}), xena(P).sampleID)
    done = CliRunner().invoke(main, ["run", "expr.tsv", "--samples", "clinical.tsv"])
    first = next(shlex.split(x) for x in done.output.splitlines() if x.startswith("nsi run"))
    assert done.exit_code == 2 and f"# {P.dead.sum()} events in 90 samples" in done.output
    assert first[first.index("--keep") + 1] == "sample_type=Primary Tumor"
    assert "A run would take" in CliRunner().invoke(main, [*first[1:], "--dry-run"]).output


@pytest.mark.parametrize(
    ("text", "parts"),
    [
        ("TCGA.3C.AAAU.01A.11R.A41B.07", ("TCGA-3C-AAAU", "01", "A", "11R", "A41B")),
        ("tcga_02_0047_01", ("TCGA-02-0047", "01")),
        ("TCGA02004711A", ("TCGA-02-0047", "11", "A")),
        ("TCGA-02-0047.1", ("TCGA-02-0047",)),
        ("TARGET-20-PARUDL-09A", ("TARGET-20-PARUDL", "09", "A")),
        ("TCGA-LIHC", ()),
        ("TCGA Lung Adenocarcinoma", ()),
    ],
)
def test_barcodes(text, parts):
    assert barcode_parts(text) == parts


def test_rows_that_disagree_matter_only_in_a_column_that_is_used(tmp_path):
    paths = save(tmp_path, gdc(P), P.id)
    cohort = read_any(paths[0], samples=paths[1])
    assert cohort.trait("age_at_diagnosis").tolist() == (365 * P.age).tolist()
    assert not cohort.info["dropped_samples"]
    for keys in (
        {"trait": "treatment_type"},
        {"trait": "age_at_diagnosis", "covariates": ["treatment_type"]},
    ):
        with pytest.raises(InputError, match=r'disagree on "treatments\.treatment_type"'):
            select_samples(cohort, keys)


def test_the_gdcs_files_sample_sheet_and_clinical_sheet_together(tmp_path):
    files = pd.DataFrame({"File ID": [f"f{n:03}-aa" for n in range(100)]})
    files["Case ID"] = [*P.id, *P.id[:10]]
    files["Sample ID"] = files["Case ID"] + (["-01A"] * 90 + ["-11A"] * 10)
    files["Tissue Type"] = ["Tumor"] * 90 + ["Normal"] * 10
    (tmp_path / "clinical.cart.2025").mkdir()
    gdc(P).to_csv(tmp_path / "clinical.cart.2025/clinical.tsv", sep="\t", index=False)
    entry, chosen = suggested(*save(tmp_path, files, files["File ID"], "gdc_sample_sheet.1.tsv"))
    assert entry["keep"] == {"Tissue Type": "Tumor"} and chosen.trait.tolist() == P.days.tolist()


def test_a_sheet_of_patients_without_barcodes(tmp_path):
    sheet = pd.DataFrame({"who": [f"P{n}" for n in range(1, 13)], "score": range(12)})
    samples = [f"P{n}_{visit}" for n in range(1, 13) for visit in ("pre", "post")]
    paths = save(tmp_path, sheet, samples)
    cohort = read_any(paths[0], samples=paths[1])
    chosen = select_samples(cohort, {"trait": "score"})
    assert chosen.trait.tolist() == np.repeat(range(12), 2).tolist()
    assert chosen.groups.nunique() == 12 and "look alike" in str(cohort.info["warnings"])


def test_a_sheet_of_patients_beside_a_series(tmp_path):
    ids, table = [f"GSM{i}" for i in range(8)], ['"p1"' + "\t1.5" * 8]
    text = matrix_text(
        tags(*(f"patient id: k{i // 2}" for i in range(8))), table=table, samples=ids
    )
    (tmp_path / "s.csv").write_text("Patient,age\nk3,33\nk2,22\nk1,11\nk0,5\n")
    cohort = read_any(write(tmp_path / "m.txt", text), samples=tmp_path / "s.csv")
    assert cohort.trait("age").tolist() == [5, 5, 11, 11, 22, 22, 33, 33]


def test_xls(tmp_path):
    xlwt = pytest.importorskip("xlwt")
    book, style = xlwt.Workbook(), xlwt.easyxf(num_format_str="DD/MM/YY")
    page = book.add_sheet("patients")
    rows = [["id", "dead", "seen", "dose"], ["a", 1, datetime(2011, 3, 4), 1.234], ["b", 0, "", 2]]
    for row, cells in enumerate(rows):
        for column, cell in enumerate(cells):
            page.write(row, column, cell, *[style] * isinstance(cell, datetime))
    book.save(tmp_path / "sheet.xls")
    expression, _ = save(tmp_path, P, ["a", "b"])
    cohort = read_any(expression, samples=tmp_path / "sheet.xls")
    assert cohort.samples["dead"].tolist() == ["1", "0"] and cohort.trait("dose")["a"] == 1.234
    assert cohort.samples.at["a", "seen"] == "2011-03-04"
    (tmp_path / "cut.xls").write_bytes((tmp_path / "sheet.xls").read_bytes()[:600])
    with pytest.raises(InputError, match="damaged or encrypted"):
        read_any(expression, samples=tmp_path / "cut.xls")


@pytest.mark.parametrize("heading", ["tissue", "tissue (a;b)"])
def test_semicolons_in_the_cells_of_a_comma_file(tmp_path, heading):
    expression, _ = save(tmp_path, P, list("abc"))
    rows = "".join(f"{name},4{n},Skin; Arm\n" for n, name in enumerate("abc"))
    (tmp_path / "s.csv").write_text(f"id,age,{heading}\n{rows}")
    assert read_any(expression, samples=tmp_path / "s.csv").trait("age").tolist() == [40, 41, 42]


def test_rs_row_numbers_are_the_ids_if_nothing_else_is(tmp_path):
    values = pd.DataFrame(np.random.default_rng(0).normal(size=(12, 30))).add_prefix("cg0000")
    values.insert(0, "tissue", ["blood", "skin"] * 6)
    values.set_axis(range(1, 13)).to_csv(tmp_path / "r.csv")
    entry, chosen = suggested(tmp_path / "r.csv")
    assert entry["trait"] == "tissue" and chosen.trait.index[:2].tolist() == ["1", "2"]


@pytest.mark.parametrize(("values", "is_gene"), [(None, True), ([0, 1] * 10, False)])
def test_efs_is_a_gene_or_an_endpoint_by_its_values(tmp_path, values, is_gene):
    genes = ["DSG1", "DSP", "E2F1", "EFNA1", "EFS", "EGF", "EGFR", "ELF3", "ENO1", "EPO", "ERG"]
    ids = pd.Index([f"S{n}" for n in range(20)], name="sample")
    table = pd.DataFrame(np.random.default_rng(0).normal(8, 1, (20, 11)), ids, genes)
    table.assign(**({"EFS": values} if values else {})).to_csv(tmp_path / "t.csv")
    assert ("EFS" in read_any(tmp_path / "t.csv").features) == is_gene


@pytest.mark.long
@pytest.mark.parametrize(
    ("case", "expression", "sheet", "trait", "samples", "total"),
    [
        (
            "cbioportal-follow-up-days-drop-deaths",
            "expr.tsv",
            "data_clinical_sample.txt",
            "OS_MONTHS",
            571,
            341,
        ),
        ("cnsr-read-backwards", "expression.tsv", "samples.tsv", "AVAL", 150, 81),
        ("controls-taken-as-positive-class", "expr.tsv", "sheet.csv", "Disease", 334, 170),
        ("dates-as-time", "expression.tsv", "samples.tsv", "last_follow_up_date", 150, 81),
        (
            "days-to-death-drops-the-living",
            "expression.tsv",
            "samples.tsv",
            "days_to_death",
            150,
            81,
        ),
        (
            "first-suggestion-not-the-outcome",
            "expr.tsv",
            "silver_seq_metadata.csv",
            "donor_group",
            115,
            74,
        ),
        (
            "gdc-clinical-refused",
            "expr_barcodes.tsv",
            "clinical.tsv",
            "demographic.days_to_death",
            79,
            27,
        ),
        (
            "gdc-days-to-death-ignored",
            "expr.tsv",
            "clinical.tsv",
            "demographic.days_to_death",
            313,
            132,
        ),
        ("patient-barcodes-refused", "expression.tsv", "samples.tsv", "os_months", 150, 81),
        ("sra-run-table-refused", "counts.csv", "runs.csv", "clinical_diagnosis", 38, 17),
        ("suggested-entry-stops-on-censor", "expr.tsv", "clinical.txt", "OS", 196, 115),
        ("tcga-normal-tissue-in-survival", "expr.tsv", "LUAD_clinicalMatrix", "_OS", 507, 184),
    ],
)
def test_real_sheets(shared, case, expression, sheet, trait, samples, total):
    """`total` counts the events, or the positive class."""
    folder = shared / "sheets" / case
    entry, chosen = suggested(folder / expression, folder / sheet)
    found = chosen.trait if chosen.event is None else chosen.event
    assert (entry["trait"], len(found), found.sum()) == (trait, samples, total)
