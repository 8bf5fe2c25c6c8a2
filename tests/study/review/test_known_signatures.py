"""Known signatures beside ours, on simulated cohorts and on real ones with published figures."""

import numpy as np
import pandas as pd
import pytest
from result_folders import analyse
from test_combining import cohorts, studied

from nsi import InputError
from nsi.data.genes.gene_table import GeneTables
from nsi.data.normalise.plan import normalise
from nsi.data.settings import NormaliseSettings
from nsi.data.sources import read_any
from nsi.measures.ranking import harrell_concordance
from nsi.report.headline import changing_hazard_sentence
from nsi.report.page import write_report
from nsi.report.summary import summary_lines
from nsi.signature.from_table import normalisation_for_published_weights
from nsi.study.results import Results
from nsi.study.review.answers import check_review_inputs
from nsi.study.review.held_out import SourceCohort
from nsi.study.review.known import read_known_signatures
from nsi.study.settings import CohortSettings, ReviewSettings
from nsi.study.simulation.outcomes import KINDS, outcome_cohort

QUICK = {"methods": ["lasso"], "top_k": [20], "repeats": 3, "protocols": ["nested"]}
TABLES = {
    "right": "gene,weight\nG1,1\nG2,-1\nNONE,0.1\n",
    "wrong": "gene,direction\nG1,down\nG2,up\n",
    "bare": "G1\nG2\nG5\n",
    "absent": "gene,weight\nX1,1\nX2,2\n",
}


@pytest.fixture
def files(tmp_path):
    for name, text in TABLES.items():
        (tmp_path / f"{name}.csv").write_text(text)
    return [str(tmp_path / f"{name}.csv") for name in TABLES]


@pytest.mark.long
@pytest.mark.parametrize("kind", KINDS)
def test_known_signatures_of_every_sort(kind, files, tmp_path):
    cohort, new = (outcome_cohort(150, 30, 2.5, seed) for seed in (1, 2))
    folder = analyse(tmp_path / "a", cohort, **KINDS[kind] | QUICK)
    keys = KINDS[kind] | QUICK | {"known_signatures": [*files, str(folder / "signature.json")]}
    results = Results(analyse(tmp_path / "b", cohort, [("new", new)], **keys))
    metric = results.kind.leading_metric
    table = results["known_signatures"].set_index(["cohort", "signature"])
    own, outside = table.loc["cohort"], table.loc["new"]
    assert own.loc["right", ["genes", "genes_found"]].tolist() == [3, 2]
    assert own.loc["right", "ours"] == pytest.approx(
        results.signature_metadata["expected_error"][metric]
    )
    assert own.loc["right", "gain"] == pytest.approx(
        own.loc["right", "ours"] - own.loc["right", metric]
    )
    assert own.loc["right", "added"] > 0 and "ridge" in own.loc["bare", "method"]
    assert "None of its genes" in own.loc["absent", "note"]
    assert "trained on these samples, which" in own.loc["a signature", "note"]
    assert "cannot be told" in outside.loc["a signature", "note"]
    if kind != "multiclass":
        assert (
            "backwards" in own.loc["wrong", "note"] and "backwards" not in own.loc["right", "note"]
        )
        assert own.loc["wrong", metric] < results.kind.chance_level < own.loc["bare", metric]
    if kind in ("binary", "survival"):
        assert outside.loc["a signature", "gain"] == pytest.approx(0, abs=1e-9)
    if kind == "survival":
        z = ((new.expression - new.expression.mean()) / new.expression.std()).eval("G1 - G2")
        dead = (new.samples["status"] == "dead").to_numpy(int)
        expected = harrell_concordance(new.trait("months").to_numpy(), dead, z.to_numpy()).value
        assert outside.loc["right", metric] == pytest.approx(expected, abs=0.01)
        assert outside.loc["wrong", metric] == pytest.approx(1 - outside.loc["right", metric])
    assert sum("known signatures" in line for line in summary_lines(results.folder)) == 1


def test_a_bare_list_learns_nothing_from_its_test_samples(tmp_path):
    (tmp_path / "all.txt").write_text("\n".join(f"G{n + 1}" for n in range(60)))
    keys = KINDS["binary"] | QUICK | {"known_signatures": [str(tmp_path / "all.txt")]}
    results = Results(analyse(tmp_path, outcome_cohort(90, 60, 0.0), **keys))
    assert results["known_signatures"]["auc"][0] < 0.65
    assert not any(
        "net benefit" in line or "differs by" in line for line in summary_lines(tmp_path)
    )


@pytest.mark.long
def test_a_combination_with_covariates_gets_every_answer_on_its_page(files, tmp_path):
    members = cohorts(3)
    keys = {"known_signatures": files[:3], "covariates": ["age"], "methods": ["lasso"]}
    results = Results(studied(tmp_path, members, **keys))
    table = results.where("known_signatures", signature="right")
    assert table["cohort"].tolist() == ["combined", "a", "b", "c"]
    assert table["ours"][1:].tolist() == pytest.approx(results["cohorts"]["c_index"].tolist())
    assert set(results["decision_curve"]["model"]) == {"signature", "covariates", "all"}
    write_report(tmp_path)
    page = (tmp_path / "report.html").read_text()
    assert all(words in page for words in ("every kind of patient", "help a decision", "over time"))
    ratios = results["hazard_ratios"].assign(proportional_p=0.002, cut=937.0)
    ratios.to_csv(tmp_path / "hazard_ratios.tsv", sep="\t", index=False, na_rep="NA")
    fading = Results(tmp_path)
    fading.kind.outcome["unit"] = "days"
    assert "up to 937 days (2.6 years)" in changing_hazard_sentence(fading)


def test_bad_inputs_are_found_before_the_fits(tmp_path):
    sources = [SourceCohort(CohortSettings(name="a"), outcome_cohort(30, 5))]
    with pytest.raises(InputError, match='no characteristic "stage"'):
        check_review_inputs(ReviewSettings(subgroups=["age", "stage"]), sources)
    (tmp_path / "s.json").write_text("{")
    with pytest.raises(InputError, match="damaged"):
        check_review_inputs(ReviewSettings(known_signatures=[str(tmp_path / "s.json")]), sources)


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("brca_gse1992", [(0.73, 15), (0.69, 97)]),
        ("brca_gse3143", [(0.61, 13), (0.65, 68)]),
        ("brca_gse4335", [(0.74, 15), (0.64, 82)]),
    ],
)
def test_oncotype_and_ggi_in_real_cohorts(shared, name, expected):
    folder = shared / "outcomes" / name
    tasks = pd.read_csv(shared / "outcomes/tasks.tsv", sep="\t").drop_duplicates("name")
    task = tasks.set_index("name").loc[name]
    raw = read_any(folder / "expression.tsv.gz", samples=folder / "samples.tsv")
    outcome = raw.trait(task["time_column"]).to_numpy(), raw.trait(task["column"]).to_numpy(int)
    paths = [f"{shared}/knowledge/signatures/breast_{own}.tsv" for own in ("oncotypedx", "ggi")]
    tables = GeneTables(shared / "geo/gene_info/Homo_sapiens.gene_info.gz")
    for known, (c_index, genes) in zip(read_known_signatures(paths), expected, strict=True):
        scored = known.score_cohort(
            raw,
            normalise(raw, normalisation_for_published_weights(NormaliseSettings()))[0],
            tables,
            None,
        )
        found = harrell_concordance(*outcome, np.ravel(scored.predictors)).value
        assert (found, scored.genes_found) == (pytest.approx(c_index, abs=0.006), genes)
