"""A study with a named block: its gene set, its test, its finding, and the figures of a penalty."""

import numpy as np
import pandas as pd
import pytest

import nsi
from nsi import InputError
from nsi.baselines import LassoClassifier, Ridge

GENES = [f"G{number}" for number in range(160)]
QUICK = {"top_k": [160], "repeats": 2, "folds": 3, "stability": {"pairs": 5}, "progress": False}


@pytest.fixture(scope="module")
def sets(tmp_path_factory):
    path = tmp_path_factory.mktemp("sets") / "mine.gmt"
    members = {
        "Acts <b>directly</b>": [*GENES[:6], "UNMEASURED"],
        "FOLLOWS/AGE": GENES[6:12],
        "WIDE": GENES[:90],
        "ELSEWHERE": ["FOO1", "FOO2"],
    }
    path.write_text(
        "".join("\t".join([name, "", *genes]) + "\n" for name, genes in members.items())
    )
    return [str(path)]


def cohort(seed=0, samples=140):
    """Simulated. Two genes of the first set act on the outcome; the second set only follows age."""
    rng = np.random.default_rng(seed)
    X, age = rng.normal(size=(samples, 160)), rng.normal(size=samples)
    X[:, 6:12] += age[:, None]
    eta = X[:, 0] - X[:, 1] + X[:, 100] + age
    death = rng.exponential(30 * np.exp(-eta))
    sheet = {
        "score": eta + rng.normal(size=samples),
        "grade": np.array(["low", "middle", "high"])[np.digitize(eta, [-1, 1])],
        "months": np.minimum(death, 60),
        "dead": 1 * (death < 60),
        "age": 60 + 10 * age,
    }
    ids = [f"S{seed}_{number}" for number in range(samples)]
    return pd.DataFrame(X + 8, ids, GENES), pd.DataFrame(sheet, ids)


def run(**keys):
    X, sheet = cohort()
    return nsi.run(
        X, samples=sheet, covariates=["age"], normalise={"quantile": False}, **QUICK | keys
    )


def block_finding(study):
    (finding,) = study.findings.query("topic == 'dense block'").itertuples()
    return finding


def test_a_gene_set_is_the_block_and_its_results_are_those_of_infer(sets, tmp_path):
    study = run(trait="score", dense="acts <b>directly</b>", gene_sets=sets)
    finding, table = block_finding(study), study.tables["dense_block"].set_index("feature")
    assert finding.verdict == "shown"
    assert "given the other genes and the covariates" in finding.text
    assert "NSI is not shown to predict better or worse than the Lasso" in finding.text
    assert "Of the set's 7 genes, the data measure 6" in finding.evidence
    assert "are: G" in finding.evidence

    X, sheet = cohort()
    X = X.join(sheet["age"])
    found = nsi.infer(nsi.NSICV(GENES[:6], covariates=["age"]), X, sheet["score"])
    np.testing.assert_allclose(table.loc[GENES[:6], found.table.columns], found.table, rtol=1e-5)
    dense = study.tables["selected_genes"].query("method == 'nsi' and block == 'dense'")
    assert set(dense["feature"]) == set(GENES[:6])

    page = study.save(tmp_path).read_text()
    assert page.index("Does the block matter?") < page.index('id="dense-block-genes"')
    assert "<b>directly" not in page
    assert "Zhang and Zhang 2014" in (tmp_path / "methods.md").read_text()
    assert block_finding(nsi.Study.load(tmp_path)).text == finding.text


def test_a_block_that_only_follows_a_covariate_gets_no_credit():
    study = run(trait="months", event="dead", dense=GENES[6:12], gene_sets=[])
    assert block_finding(study).verdict == "not shown"
    assert study.tables["dense_block"]["q_value"].min() > 0.1


@pytest.mark.long
def test_a_set_too_large_for_nsi_is_still_tested_and_fitted_with_a_ridge(sets):
    study = run(trait="months", event="dead", dense="WIDE", gene_sets=sets)
    finding = block_finding(study)
    assert finding.verdict == "shown"
    assert "NSI was left out" in finding.text
    assert "the covariates, AdaptiveNSI" in finding.text
    assert "too many to estimate freely" in finding.evidence
    assert set(study.tables["dense_block"]["gene"][:2]) == {"G0", "G1"}


@pytest.mark.long
def test_three_classes_are_not_tested_but_have_their_figures(sets):
    study = run(trait="grade", dense="FOLLOWS/AGE", gene_sets=sets, methods=["nsi", "lasso"])
    finding = block_finding(study)
    assert finding.verdict == "untested"
    assert "3 classes" in finding.text
    assert study.tables["dense_block"]["p_value"].isna().all()
    assert set(study.tables["coefficient_path"]["class"]) == {"low", "middle", "high"}
    assert study.figure("path").axes[0].get_title("left").startswith("NSI")


@pytest.mark.long
def test_a_copied_gene_and_a_screen_that_passes_nothing_stop_nothing(tmp_path):
    X, sheet = cohort()
    X["G5"], X["G50"] = X["G4"], X["G3"]
    keys = {"trait": "score", "dense": GENES[:6], "gene_sets": [], "top_k": [], "thresholds": [0.9]}
    study = nsi.run(X, samples=sheet, normalise={"quantile": False}, **QUICK | keys)
    assert "leaves out 2 features" in block_finding(study).evidence
    table = study.tables["dense_block"].dropna(subset="p_value")
    assert sorted(table["gene"]) == ["G0", "G1", "G2", "G4"]
    assert set(table["gene"][:2]) == {"G0", "G1"}
    assert "could not be drawn" not in study.save(tmp_path).read_text()


@pytest.mark.long
def test_combined_cohorts_are_tested_together(sets):
    (X, sheet), (other_X, other_sheet) = cohort(1, 90), cohort(2, 90)
    keys = {"trait": "months", "event": "dead", "dense": "WIDE", "gene_sets": sets}
    study = nsi.run([X, other_X], samples=[sheet, other_sheet], **QUICK | keys)
    assert block_finding(study).verdict == "shown"


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("FOLLOWS_AGE", "neither a file nor .* Similar names: FOLLOWS/AGE"),
        ("G1", r"write genes as a list"),
        ("genes.txt", "no such file"),
        ("ELSEWHERE", "has none of the 2 genes"),
    ],
)
def test_a_set_that_cannot_be_used_is_refused_with_the_cause(sets, name, cause):
    with pytest.raises(InputError, match=cause):
        run(trait="score", dense=name, gene_sets=sets)


def test_a_study_without_a_block_has_the_lassos_curve_and_path():
    study = run(trait="score", gene_sets=[], methods=["adaptive_nsi"])
    assert "dense_block" not in study.tables
    assert "dense block" not in set(study.findings["topic"])
    curve, path = study.tables["cv_curve"], study.tables["coefficient_path"]
    (best,) = curve.query("is_min").itertuples()
    assert (best.method, best.cv_error) == ("lasso", curve["cv_error"].min())
    at_best = path[path["alpha"] == best.alpha].set_index("gene")["effect"]
    X, sheet = cohort()
    plain = nsi.NSI(best.alpha, ["age"]).fit(X.join(sheet["age"]), sheet["score"])
    expected = pd.Series(plain.coef_[:160] * X.std(ddof=0), GENES)
    np.testing.assert_allclose(at_best.reindex(GENES, fill_value=0), expected, atol=1e-6)
    names = {text.get_text() for text in study.figure("path").legends[0].get_texts()}
    assert {"G0", "G1", "G100"} <= names
    points = study.figure("cv").axes[0].lines[1]
    np.testing.assert_allclose(points.get_ydata(), curve["cv_error"])


def test_an_estimators_figures_show_its_curve_and_its_path():
    X, sheet = cohort()
    model = LassoClassifier(cv=3, rule="1se").fit(X, sheet["grade"])
    _, points, lowest, simple = nsi.plot_cv(model).axes[0].lines
    np.testing.assert_allclose(points.get_xydata().T, [np.log(model.alphas_), model.cv_errors_])
    assert lowest.get_xdata()[0] < simple.get_xdata()[0] == np.log(model.alpha_)
    largest = nsi.plot_path(model, X, sheet["grade"]).axes[0].lines[1]
    at_chosen = largest.get_ydata()[model.alphas_ == model.alpha_]
    assert abs(at_chosen) == pytest.approx(abs(model.coef_ * X.std(ddof=0).to_numpy()).max())
    assert nsi.plot_path(Ridge(cv=3), X, sheet["score"]).legends
    with pytest.raises(InputError, match="no path to draw"):
        nsi.plot_path(nsi.NSICV(range(6)), X[GENES[:6]], sheet["score"])
    with pytest.raises(InputError, match="no cross-validation curve"):
        nsi.plot_cv(nsi.NSI().fit(X, sheet["score"]))
