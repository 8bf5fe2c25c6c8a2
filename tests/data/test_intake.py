"""Studies that a word in a name, or a weak match, once had misread; and the record of decisions."""

import bz2
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow
import pytest
import yaml
from click.testing import CliRunner
from geo_files import matrix_text, tags, write
from hypothesis import given, settings
from hypothesis import strategies as st

import nsi
from nsi import InputError
from nsi.commands import cli
from nsi.data.matching.ids import best_matches
from nsi.data.sheet.columns import Column
from nsi.data.sheet.offers.suggestions import offers, plain_choice
from nsi.data.sheet.selection import select_samples
from nsi.data.sheet.words import mentions
from nsi.data.sources import read_any
from nsi.study.preparing import prepare_dataset
from nsi.study.settings import CohortSettings

COUNT = 40
IDS = [f"s{number}" for number in range(COUNT)]
QUICK = {"methods": ["lasso"], "protocols": ["nested"], "repeats": 2, "top_k": [10]}


@pytest.fixture
def case(shared, monkeypatch):
    """Reads a case's files, and prepares them if a trait is named."""

    def read(name, source, **keys):
        monkeypatch.chdir(shared / "cases" / "intake" / name)
        cohort = read_any(source, **keys)
        return prepare_dataset(cohort, CohortSettings.of(keys))[0] if "trait" in keys else cohort

    return read


def codes(dataset):
    return {note.code for note in dataset.cohort.info["warnings"]}


def test_a_comorbidity_is_not_filled_in(case):
    found = offers(case("comorbidity-as-outcome", "values.csv", samples="sheet.csv").samples)
    assert plain_choice(found) is None
    assert "hospitalizations" in [offer.entry["trait"] for offer in found]


def test_descriptions_are_no_symbols(case):
    cohort = case("gene-name-over-symbol", "values.csv", samples="sheet.csv")
    assert {"AIM2", "SERPING1"} <= set(cohort.symbols)
    assert not cohort.symbols.str.contains(" ").any()


def test_columns_that_are_headed_by_class_are_samples(case):
    cohort = case("genes-read-as-samples", "table.rda")
    assert cohort.samples["heading"].value_counts().to_dict() == {"NID": 15, "TB": 15}


def test_a_zero_within_an_id_loses_no_mouse(case):
    dataset = case("inner-zero-ids-dropped", "counts.csv", samples="sheet.csv", trait="Photoperiod")
    assert len(dataset.trait) == 32 and "samples-matched-loosely" in codes(dataset)


def test_vectors_in_an_r_list_describe_the_samples(case):
    dataset = case("list-vectors-ignored", "vac18.rda", trait="stimulation")
    assert (len(dataset.trait), dataset.groups.nunique()) == (42, 12)
    keys = {"expression_sheet": "nutrimouse$gene", "trait": "genotype"}
    assert case("list-vectors-ignored", "nutrimouse.rda", **keys).kind.counts == [20, 20]


def test_a_multi_assay_experiment_lists_its_assays(case):
    with pytest.raises(InputError, match=r"`expression_sheet: \S*RNASeq2GeneNorm"):
        case("multiassay-refused", "miniACC.RData")
    keys = {"trait": "days_to_death", "event": "vital_status", "follow_up": "days_to_last_followup"}
    dataset = case(
        "multiassay-refused", "miniACC.RData", expression_sheet="RNASeq2GeneNorm", **keys
    )
    assert (dataset.event.sum(), len(dataset.event)) == (28, 79)


def test_patients_in_the_names_of_files_are_grouped(case):
    dataset = case("patient-in-file-name-leak", "raw", samples="sheet.csv", trait="condition")
    assert dataset.groups.value_counts().tolist() == [3] * 18


def test_platelets_are_no_batch_and_a_column_gives_the_unit(case):
    keys = {"samples": "sheet.csv", "trait": "OS.time", "event": "OS"}
    assert "confounded" not in codes(case("platelet-count-as-technical", "values.csv", **keys))
    assert case("unit-column-ignored", "values.csv", **keys).kind.unit == "days"


def test_r_sheets_keep_their_dates_row_names_and_missing_codes(case):
    dated = case("r-local-dates", "expr.rds", samples="sheet.rds").samples
    assert set((pd.to_datetime(dated["last"]) - pd.to_datetime(dated["dx"])).dt.days) == {10}
    assert len(case("r-numeric-row-names", "expr.csv", samples="sheet.rds").samples) == 60
    assert "response" in case("r-matrix-and-sheet", "both.RData").samples
    keys = {"samples": "sheet.rds", "trait": "symptoms"}
    symptoms = case("spss-missing-codes-in-rds", "expression.csv", **keys).trait
    assert len(symptoms) == 94 and symptoms.max() < 99


def test_a_sheet_without_ids_is_not_joined_on_a_measurement(case):
    keys = {"expression_sheet": "study$omics$mrna", "samples": "study.rda"}
    keys["samples_sheet"] = "study$clinical"
    with pytest.raises(InputError, match="`sample_column: row number`") as error:
        case("sheet-joined-on-a-measurement", "study.rda", **keys)
    assert "sample_column: ef" not in str(error.value)
    cohort = case("sheet-joined-on-a-measurement", "study.rda", sample_column="row number", **keys)
    assert len(cohort.samples) == 58


@pytest.fixture
def study(tmp_path, monkeypatch):
    """A simulated table and sheet in the working folder. The sheet lacks the last sample."""
    monkeypatch.chdir(tmp_path)
    draw = np.random.default_rng(0)
    genes = [f"{letter}X{number}" for letter in "ABCDEF" for number in range(10)]
    values = pd.DataFrame(draw.normal(8, 1, (60, COUNT)).round(3), genes, IDS)
    values.rename_axis("gene").to_csv("values.csv")
    sheet = pd.DataFrame(
        {"who": IDS, "age": np.arange(30, 30 + COUNT), "grade": np.arange(COUNT) % 3}
    )
    sheet["score"] = values.iloc[0].to_numpy() + draw.normal(0, 0.3, COUNT).round(3)
    sheet[:-1].to_csv("sheet.csv", index=False)
    return values


def inspect(*flags):
    arguments = ["inspect", "values.csv", "--samples", "sheet.csv", *flags]
    return CliRunner().invoke(cli.main, arguments, catch_exceptions=False).output


def test_inspect_leads_with_the_reading_and_pins_it(study):
    text = inspect("--trait", "score", "--keep", "age>=35")
    assert text.index('matched by: "who" of sheet.csv') < text.index("Characteristics")
    assert "Samples: 34 of 40 are analysed. Left out: 5 as age is not >=35" in text
    (entry,) = yaml.safe_load(text[text.index("\ndatasets:") :])["datasets"]
    assert (entry["orientation"], entry["sample_column"]) == ("samples_in_columns", "who")
    assert (entry["kind"], entry["normalise"]["log2"]) == ("numeric", False)


def test_a_study_records_its_decisions_and_its_config_leaves_none_open(study):
    keys = {"samples": "sheet.csv", "trait": "score", "keep": {"age": ">= 35"}, "gene_sets": []}
    first = nsi.run("values.csv", progress=False, **keys, **QUICK)
    decisions = first.decisions.set_index("key")
    assert decisions.loc[["orientation", "sample_column"], "basis"].tolist() == ["values"] * 2
    (lost,) = first.notes.query("code == 'samples-lost'")["text"]
    assert lost.startswith("1 of the 40 samples")
    page = first.save("first").read_text()
    assert page.index("1 of the 40 samples") < page.index("How the data were read")

    (entry,) = yaml.safe_load(Path("first/config.yaml").read_text())["datasets"]
    second = nsi.run(entry, progress=False)
    pd.testing.assert_frame_equal(second.tables["predictions"], first.tables["predictions"])
    automatic = second.decisions.query("basis != 'given'")
    assert set(automatic["key"]) == {"annotation", "group"}  # nothing was found to pin


def test_keep_compares_numbers(study):
    cohort = read_any("values.csv", samples="sheet.csv")
    chosen = select_samples(cohort, {"trait": "score", "keep": {"age": [">= 35", "< 40"]}})
    assert cohort.trait("age")[chosen.trait.index].tolist() == [35, 36, 37, 38, 39]
    with pytest.raises(InputError, match="runs from 30 to 68"):
        select_samples(cohort, {"trait": "score", "keep": {"age": "> 90"}})


def test_a_few_whole_numbers_may_be_classes(study):
    (note,) = select_samples(
        read_any("values.csv", samples="sheet.csv"), {"trait": "grade"}
    ).warnings
    assert "`kind: classes`" in note


def test_a_named_measurement_among_the_genes_is_no_gene(study):
    table = study.T.rename_axis("sample")
    table.insert(0, "FEV1", np.linspace(7, 9, COUNT))
    table.to_csv("one.csv")
    dataset, _ = prepare_dataset(read_any("one.csv"), CohortSettings.of({"trait": "FEV1"}))
    assert set(dataset.genes) == set(study.index)
    assert "characteristics-among-features" in codes(dataset)


def test_a_column_of_two_classes_names_no_samples(study):
    table = study.T.reset_index(drop=True)
    table.insert(0, "train", np.resize(["TRUE", "FALSE"], COUNT))
    table.insert(0, "t.vec", np.linspace(1, 50, COUNT))
    table.to_parquet("one.parquet", index=False)
    cohort = read_any("one.parquet")
    assert list(cohort.samples) == ["train", "t.vec"] and cohort.samples.index[-1] == str(COUNT)


@pytest.mark.parametrize(
    "compress",
    [lambda data: bz2.compress(data, 1), lambda data: pyarrow.compress(data, "zstd", asbytes=True)],
)
def test_bzip2_at_any_level_and_zstd(study, tmp_path, compress):
    (tmp_path / "packed").write_bytes(compress((tmp_path / "values.csv").read_bytes()))
    np.testing.assert_array_equal(read_any("packed").values, study)


def test_a_folder_of_arrayexpress_sample_tables(study, tmp_path):
    (tmp_path / "raw").mkdir()
    for number, sample in enumerate(IDS[:6]):
        table = study[sample].rename("VALUE").rename_axis("Reporter Identifier")
        table.to_csv(tmp_path / "raw" / f"GSM{number}_sample_table.txt", sep="\t")
    np.testing.assert_array_equal(read_any("raw").values, study[IDS[:6]])


def run_r(script):
    if not shutil.which("Rscript"):
        pytest.skip("needs R")
    subprocess.run(["Rscript", "-e", script], check=True, capture_output=True)


def test_r_triplets_are_read_as_r_has_them(study):
    script = "m <- as.matrix(read.csv('values.csv', row.names = 1)); library(Matrix)"
    script += "; saveRDS(as(Matrix(m, sparse = TRUE), 'TsparseMatrix'), 'm.rds')"
    run_r(script)
    np.testing.assert_array_equal(read_any("m.rds").values, study)


@pytest.mark.parametrize(
    ("name", "is_batch"),
    [("plate", True), ("RNA_Plate_ID", True), ("platelet", False), ("tumour site", False)],
)
def test_only_whole_words_name_a_batch(name, is_batch):
    assert Column(pd.Series(["a", "b"] * 5, name=name)).is_batch == is_batch


@given(
    st.sampled_from(["gene symbol", "Gene_Symbols", "GENESYMBOL", "geneSymbol"]), st.text(" _.-")
)
def test_a_phrase_is_found_in_any_spelling(spelling, separators):
    assert mentions(f"my {separators}{spelling}", "symbol heading")


@settings(deadline=None, max_examples=40)
@given(st.permutations(range(1, 25)), st.integers(1, 4), st.sampled_from(["_", "-", " ", ""]))
def test_padded_ids_are_joined_to_their_own_rows(order, width, separator):
    labels = [f"mouse_{number}" for number in range(1, 25)]
    ids = [f"Mouse{separator}{number:0{width}}" for number in order]
    sheet = pd.DataFrame({"name": ids, "rank": list(map(str, order[::-1]))})
    (match,) = best_matches(labels, sheet)
    assert [order[row] for row in match.rows.values()] == list(range(1, 25))


def test_a_first_column_of_measurements_is_a_gene(study):
    table = study.T.assign(tissue=np.resize(["tumour", "normal"], COUNT))
    table.to_csv("one.csv", index=False)
    cohort = read_any("one.csv")
    assert list(cohort.features) == list(study.index) and list(cohort.samples) == ["tissue"]


def test_a_patient_without_a_row_among_the_samples_is_kept(study):
    pd.DataFrame({"PATIENT_ID": IDS, "AGE": 50}).to_csv(
        "data_clinical_patient.txt", sep="\t", index=False
    )
    samples = pd.DataFrame({"PATIENT_ID": IDS[5:], "SAMPLE_ID": [f"x{name}y" for name in IDS[5:]]})
    samples.to_csv("data_clinical_sample.txt", sep="\t", index=False)
    assert read_any("values.csv", samples="data_clinical_sample.txt").trait("AGE").count() == COUNT


def test_ratios_around_one_are_logged_with_a_warning(study):
    (2 ** ((study - 8) / 2)).mul(np.linspace(0.8, 1.2, len(study)), axis=0).to_csv("ratios.csv")
    cohort = read_any("ratios.csv", samples="sheet.csv")
    dataset, _ = prepare_dataset(cohort, CohortSettings.of({"trait": "score"}))
    assert dataset.cohort.info["scale"] == "linear" and "around 1" in str(
        dataset.cohort.info["warnings"]
    )


def test_ids_that_hold_the_ids_of_two_columns_are_asked_about(study):
    patients = np.arange(101, 101 + COUNT)
    study.set_axis([f"{x}_S{n + 1}" for n, x in enumerate(patients[::-1])], axis=1).to_csv("x.csv")
    labels = [f"S{number + 1}" for number in range(COUNT)]
    pd.DataFrame({"patient": patients, "label": labels}).to_csv("sheet.csv", index=False)
    with pytest.raises(InputError, match="`sample_column: label` or `sample_column: patient`"):
        read_any("x.csv", samples="sheet.csv")


def test_a_series_is_joined_on_its_patients_before_its_titles(tmp_path):
    patients = [3, 1, 4, 2, 6, 5]
    gsms, table = [f"GSM{100 + x}" for x in range(6)], ['"p1"' + "\t1.5" * 6]
    text = matrix_text(tags(*(f"patient: {x}" for x in patients)), table=table, samples=gsms)
    sheet = write(tmp_path / "s.csv", "patient,y\n" + "".join(f"{x},{x}\n" for x in range(1, 7)))
    assert read_any(write(tmp_path / "m.txt", text), samples=sheet).trait("y").tolist() == patients


@pytest.mark.parametrize(
    ("names", "unit"),
    [
        (["time", "status", "unit"], "years"),
        (["age", "unit", "time", "status"], ""),
        (["os months", "status", "unit"], "months"),
    ],
)
def test_a_bare_column_of_units_belongs_to_the_numbers_before_it(study, names, unit):
    cohort, time = read_any("values.csv"), next(x for x in names if x in ("time", "os months"))
    cells = {"status": np.resize(["dead", "alive"], COUNT), "unit": "years"}
    numbers = np.arange(1, COUNT + 1).astype(str)
    cohort.samples = pd.DataFrame(
        {name: cells.get(name, numbers) for name in names}, IDS, dtype=object
    )
    assert select_samples(cohort, {"trait": time, "event": "status"}).recorded.unit == unit


def test_keep_takes_an_age_over_89_as_over_50(study):
    cohort = read_any("values.csv", samples="sheet.csv")
    cohort.samples.loc["s0", "age"] = ">89"
    for rule, is_kept in ((">= 50", True), ("< 95", False)):
        chosen = select_samples(cohort, {"trait": "score", "keep": {"age": rule}})
        assert ("s0" in chosen.trait.index) == is_kept


def test_an_r_vector_is_paired_by_its_names(study):
    script = "x <- as.matrix(read.csv('values.csv', row.names = 1))"
    script += "; saveRDS(list(x = x, y = rev(setNames(1:40, toupper(colnames(x))))), 'l.rds')"
    run_r(script)
    assert read_any("l.rds").trait("y").tolist() == list(range(1, COUNT + 1))


@pytest.mark.parametrize(
    ("ids", "are_people"),
    [
        ([f"K{n // 2:02}_day{1 + 30 * (n % 2) + n}" for n in range(COUNT)], True),
        ([f"{20190000 + 37 * (n // 2)}_{'AB'[n % 2]}" for n in range(COUNT)], True),
        ([f"{6303272050 + n // 8}_{'ABCDEFGH'[n % 8]}" for n in range(COUNT)], False),
        ([f"Oslo_{n}" for n in range(30)] + [f"Bern_{3 * n + 9}" for n in range(10)], False),
    ],
)
def test_ids_that_repeat_like_visits_raise_the_doubt(study, ids, are_people):
    study.set_axis(ids, axis=1).to_csv("x.csv")
    pd.DataFrame({"id": ids, "y": np.linspace(0, 1, COUNT)}).to_csv("y.csv", index=False)
    cohort = read_any("x.csv", samples="y.csv")
    dataset, _ = prepare_dataset(cohort, CohortSettings.of({"trait": "y"}))
    assert ("repeated-patients" in codes(dataset)) == are_people
