"""Submitters' and other tools' real files, each against pandas."""

import numpy as np
import pandas as pd
import pytest
from mirror import serve

from nsi.data.normalise.plan import normalise
from nsi.data.normalise.scale import detect_scale
from nsi.data.remote import download
from nsi.data.sources import read_any, read_geo
from nsi.errors import InputError

# The file, how pandas reads it, the columns that are samples, and the scale.
TABLES = [
    ("GSE105765*", {}, np.s_[:], "counts"),
    ("GSE158890*", {"index_col": "gene_id"}, np.s_[-4:], "counts"),
    ("GSE47363*", {"skiprows": 4}, np.s_[::2], "linear"),
    ("GSE63040.gct", {"skiprows": [0, 1, *range(3, 10)]}, np.s_[3:], "log"),
    ("GSE141540.gct", {"skiprows": [0, 1, *range(3, 10)]}, np.s_[9:], "log"),
    ("cbio_data_expression*", {}, np.s_[1:], "log"),
    ("GSE60424_GEO*", {}, np.s_[:], "counts"),
    ("GSE60450_Lact*", {}, np.s_[1:], "counts"),
]


def find(shared, pattern):
    return next(path for folder in ("tables", "geo") for path in (shared / folder).rglob(pattern))


def assert_same(cohort, expected):
    assert cohort.samples.index.tolist() == expected.columns.tolist()
    assert [name.partition("#")[0] for name in cohort.features] == list(map(str, expected.index))
    np.testing.assert_allclose(cohort.values, expected.to_numpy(float), rtol=1e-12)


@pytest.mark.parametrize(("pattern", "options", "samples", "scale"), TABLES)
def test_text_tables(shared, pattern, options, samples, scale):
    path = find(shared, pattern)
    cohort = read_any(path)
    assert_same(cohort, pd.read_table(path, **{"index_col": 0} | options).iloc[:, samples])
    assert detect_scale(cohort).name == scale


def test_workbooks(shared):
    path = find(shared, "GSE107610*")
    frame = pd.read_excel(path, index_col=0).select_dtypes("number")
    assert_same(read_any(path), frame.drop(columns=["p_value", "FDR"]))
    path = find(shared, "GSE65683*.xlsx")
    frame = pd.read_excel(path)
    assert_same(read_any(path), frame.set_index(frame.columns[3]).filter(regex=r"^[SH]\d+$"))


def test_one_samples_files(shared):
    path = find(shared, "quant.sf.gz")
    np.testing.assert_allclose(read_any(path).values[:, 0], pd.read_table(path)["NumReads"])
    path = find(shared, "*.htseq.counts.gz")
    counts = pd.read_table(path, header=None, index_col=0)[1].filter(like="ENSG")
    assert read_any(path).expression.iloc[0].to_dict() == counts.to_dict()


def test_clinical_data(shared):
    path = find(shared, "xena_kidney.tsv")
    frame, cohort = pd.read_table(path, index_col=0), read_any(path)
    assert_same(cohort, frame.iloc[:, 7:].T)
    np.testing.assert_array_equal(cohort.trait("OS.time"), frame["OS.time"])
    sheet, patients = (find(shared, f"cbio*clinical_{kind}.txt") for kind in ("sample", "patient"))
    cohort = read_any(find(shared, "cbio_data_expression*"), samples=sheet)
    joined = pd.merge(*(pd.read_table(path, skiprows=4) for path in (sheet, patients)), how="left")
    months = pd.to_numeric(joined.set_index("SAMPLE_ID")["OS_MONTHS"], errors="coerce")
    assert cohort.trait("OS_MONTHS").count() > 400
    np.testing.assert_array_equal(cohort.trait("OS_MONTHS"), months[cohort.samples.index])


@pytest.mark.parametrize(
    ("pattern", "cause"),
    [("GSE108395_RAW.tar", "NanoString"), ("cbio*patient.txt", "clinical"), ("hgnc*", "numbers")],
)
def test_files_without_values_are_refused(shared, pattern, cause):
    with pytest.raises(InputError, match=cause):
        read_any(find(shared, pattern))


def test_logged_array_that_is_mostly_background(shared):
    assert detect_scale(read_geo(find(shared, "GSE167630_series*"))).name == "log"


@pytest.mark.long
def test_series_from_their_accessions(shared, tmp_path, monkeypatch):
    monkeypatch.setattr(download, "FIRST_PAUSE", 0.001)
    with serve(shared / "geo"):
        blood, sperm, table = (
            read_geo(f"GSE{n}", resources=tmp_path) for n in (60424, 65683, 60450)
        )
        tar = read_geo("GSE60450", resources=tmp_path, supplementary="GSE60450_RAW.tar")
    assert table.values.shape == (27179, 12)
    pd.testing.assert_frame_equal(table.expression, tar.expression)
    assert table.symbols["497097"] == tar.symbols["497097"] == "Xkr4"
    deposited = pd.read_excel(find(shared, "GSE65683*.xlsx"))
    np.testing.assert_allclose(sperm.values, deposited[sperm.samples["title"]])
    deposited = pd.read_table(find(shared, "GSE60424_GEO*"))
    np.testing.assert_array_equal(blood.values, deposited[blood.samples["title"]])
    assert {"XIST", "RPS4Y1", "CD19", "CD8A"} <= set(normalise(blood, {})[0].symbols)
