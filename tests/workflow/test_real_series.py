import pandas as pd
import pytest
from mirror import serve
from runs import snakemake

from nsi.config import resolve
from nsi.data.sources import read_spec
from nsi.study.fitting.protocols import fit_and_predict_split
from nsi.study.fitting.splits import draw_training_mask
from nsi.study.plan import Plan
from nsi.study.preparing import prepare_dataset
from nsi.study.settings import CohortSettings, FitSettings, SplitSettings


@pytest.mark.long
def test_two_real_series_side_by_side(shared, tmp_path):
    breast = {
        "name": "breast",
        "matrix": str(shared / "cohorts/GSE96058_400_series_matrix.txt.gz"),
        "trait": "surrogate score",
        "normalise": {"quantile": False},
    }
    config = {
        "datasets": [breast, {"accession": "GSE4107", "trait": "age", "thresholds": [0.6]}],
        "protocols": ["paper"],
        "download": {"retries": 0},
    }
    with serve(shared / "geo"):
        snakemake(tmp_path, config | {"stability": {"pairs": 5}, "methods": ["nsi", "lasso"]})
    counts = pd.read_csv(tmp_path / "results/breast/gene_counts.tsv", sep="\t")
    assert counts["remaining"].tolist() == [961, 554, 304, 190, 114]
    selected = pd.read_csv(tmp_path / "results/GSE4107/selected_genes.tsv", sep="\t")
    assert (selected["gene"] != selected["feature"]).mean() > 0.5


@pytest.mark.parametrize(
    "dataset",
    [
        {"accession": "GSE51280", "trait": "pam50_rorp"},
        {"accession": "GSE68951", "trait": "timepoint", "group": "patient id"},
        {
            "accession": "GSE157103",
            "expression": "GSE157103_100genes.csv",
            "trait": "ferritin (ng/ml)",
        },
        {
            "accession": "GSE164073",
            "trait": "tissue",
            "trait_map": {"cornea": 0, "limbus": 1, "sclera": 2},
        },
        {
            "expression": "GSE2109_breast_expr.tsv.gz",
            "samples": "GSE2109_breast_pheno.tsv.gz",
            "trait": "grade",
        },
    ],
    ids=lambda dataset: dataset["trait"],
)
def test_every_method_fits_each_kind_of_source(shared, tmp_path, dataset):
    (spec,) = resolve({"datasets": [dataset], "top_k": [40]}, [shared / "cohorts"])["datasets"]
    with serve(shared / "geo"):
        prepared = prepare_dataset(read_spec(spec, tmp_path, 1), CohortSettings.of(spec))[0]
    train = draw_training_mask(prepared, SplitSettings.of(spec), 1)
    fits = fit_and_predict_split(prepared, Plan.of(prepared, FitSettings.of(spec)), train, 1)
    assert {fit["method"] for fit in fits} == set(spec["methods"])
    for fit in fits:
        assert ((prepared.trait[~train] - fit["predicted"]) ** 2).mean() < 4 * prepared.trait.var()
