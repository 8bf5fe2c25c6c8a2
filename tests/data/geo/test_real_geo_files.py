import numpy as np
import pandas as pd
import pytest
from mirror import serve

from nsi.data.normalise.plan import normalise
from nsi.data.remote import download
from nsi.data.remote.fetch import fetch_dataset
from nsi.data.sheet.selection import select_samples
from nsi.data.sources import load_dataset, read_geo
from nsi.errors import InputError


@pytest.fixture
def load(shared, tmp_path, monkeypatch):
    monkeypatch.setattr(download, "FIRST_PAUSE", 0.001)
    with serve(shared / "geo"):
        yield lambda **spec: load_dataset(spec, fetch_dataset(spec, tmp_path))


@pytest.mark.parametrize(
    ("accession", "shape", "scale"),
    [
        ("GSE4107", (22, 54675), "linear"),
        ("GSE68951", (215, 1205), "log"),
        ("GSE51280", (24, 123), "log"),
        ("GSE89143", (6, 2558), "linear"),
        ("GSE12080", (16, 4042), "log"),
        ("GSE164073", (18, 39376), "counts"),
        ("GDS507", (17, 22645), "linear"),
    ],
)
def test_loads_by_accession(load, accession, shape, scale):
    cohort = load(accession=accession)
    assert cohort.expression.shape == shape
    result, _ = normalise(cohort, {})
    assert result.info["scale"] == scale
    if accession == "GSE4107":
        assert result.info["dropped_features"]["control"] == 62
        assert cohort.symbols["1007_s_at"] == "DDR1///MIR4640"
        assert (cohort.symbols == "").sum() == 8893
        assert cohort.trait("age").count() == 22


@pytest.mark.parametrize(
    ("spec", "cause"),
    [
        ({"accession": "GSE81076"}, "GPL16791, GPL18573"),
        ({"accession": "GSE81076", "platform": "GPL18573"}, "sequencing series"),
        ({"accession": "GSE100911"}, "human and mouse"),
        ({"accession": "GSE8872", "platform": "GPL91"}, "truncated"),
        ({"accession": "GSE26471"}, "too few samples"),
    ],
)
def test_refused_with_the_true_cause(load, spec, cause):
    with pytest.raises(InputError, match=cause):
        normalise(load(**spec), {})


def test_matrix_and_family_file_give_the_same_cohort(shared):
    folder = shared / "geo/series/GSE51nnn/GSE51280"
    matrix = read_geo(folder / "matrix/GSE51280_series_matrix.txt.gz")
    family = read_geo(folder / "soft/GSE51280_family.soft.gz")
    pd.testing.assert_frame_equal(matrix.expression, family.expression, check_like=True)
    pd.testing.assert_frame_equal(matrix.samples, family.samples)
    assert np.isnan(matrix.values).sum() == 29


def test_misaligned_characteristics_with_an_outside_table(load, shared):
    cohort = load(accession="GSE157103", expression=shared / "cohorts/GSE157103_100genes.csv")
    for name, count, total in (("age", 123, 7532), ("ferritin", 110, 91687)):
        trait = select_samples(cohort, {"trait": name}).trait
        assert (len(trait), trait.sum()) == (count, total)
    result, recipe = normalise(cohort, {})
    assert result.info["scale"] == "linear"
    cohort.values = np.log2(cohort.values + 1)
    with pytest.raises(InputError, match="another scale"):
        recipe.apply(cohort)


def test_patients_as_groups(load):
    spec = {"trait": "timepoint", "group": "patient id", "keep": {"disease": "lung cancer"}}
    groups = select_samples(load(accession="GSE68951"), spec).groups
    assert 1 < groups.nunique() < len(groups) / 4


def test_plain_tables_with_the_platform_table_as_annotation(load, shared):
    cohort = load(
        expression=shared / "cohorts/GSE2109_breast_expr.tsv.gz",
        samples=shared / "cohorts/GSE2109_breast_pheno.tsv.gz",
        platform="GPL96",
    )
    assert cohort.expression.shape == (353, 966)
    assert cohort.symbols["205225_at"] == "ESR1"
    assert cohort.trait("grade")["GSM38054"] == 3


def test_genes_left_by_the_papers_thresholds(load, shared):
    raw = load(matrix=shared / "cohorts/GSE96058_400_series_matrix.txt.gz")
    cohort, _ = normalise(raw, {"quantile": False})
    trait = cohort.trait("surrogate score").to_numpy()
    strength = np.abs([np.corrcoef(gene, trait)[0, 1] for gene in cohort.values])
    assert [(strength > t).sum() for t in (0.6, 0.55, 0.5, 0.45, 0.4)] == [114, 190, 304, 554, 961]
    assert cohort.symbols.tolist() == cohort.features.tolist()
