import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

from nsi import InputError, Signature, predict, read_geo
from nsi.commands.cli import main
from nsi.config import resolve
from nsi.data.sources import read_any
from nsi.study.final.building import build_signature
from nsi.study.final.final_model import fit_final_model
from nsi.study.final.nested_accuracy import expected_error
from nsi.study.fitting.fitted import design_matrix
from nsi.study.fitting.protocols import fit_and_predict_split
from nsi.study.fitting.splits import draw_split_table, draw_training_mask
from nsi.study.plan import Plan
from nsi.study.preparing import prepare_dataset
from nsi.study.settings import CohortSettings, FinalModelSettings, FitSettings, SplitSettings
from nsi.study.simulation import cohort as simulated_cohort
from nsi.study.tables import read_table
from nsi.study.validating.validation import validate_signature


def train(cohort, **keys):
    settings = resolve({"datasets": [{"example": "small", **keys}]})["datasets"][0]
    dataset, recipe = prepare_dataset(cohort, CohortSettings.of(settings))
    fitted = fit_final_model(dataset, Plan.of(dataset, FitSettings.of(settings)))
    everyone = np.ones(len(dataset.trait), dtype=bool)
    own = fitted.model.predict(design_matrix(dataset, fitted.features, everyone))
    return build_signature(dataset, FinalModelSettings.of(settings), fitted, recipe, None), own


@pytest.fixture(scope="module")
def trained(tmp_path_factory):
    """A signature from unlogged arrays with gaps: its folder, the cohort and the fitted values."""
    folder = tmp_path_factory.mktemp("signature")
    simulated = simulated_cohort.simulate_cohort(100, 600)
    simulated.values[:] = 2**simulated.values
    simulated.values[np.random.default_rng(0).random(simulated.values.shape) < 0.01] = np.nan
    simulated_cohort.write_series_matrix(simulated, folder / "matrix.gz")
    simulated_cohort.write_annotation(simulated, folder / "annot.gz")
    cohort = read_geo(folder / "matrix.gz", annotation=str(folder / "annot.gz"))
    signature, own = train(cohort, trait="18-gene score", normalise={"quantile": True})
    signature.save(folder / "signature.json")
    return folder, cohort, own


def test_a_reloaded_signature_reproduces_the_model(trained):
    folder, _, own = trained
    np.testing.assert_allclose(
        predict(folder / "signature.json", folder / "matrix.gz"), own, atol=1e-6
    )


def test_a_sample_scores_the_same_alone(trained):
    folder, cohort, own = trained
    alone = cohort.expression.iloc[[7], ::-1]
    assert predict(folder / "signature.json", alone).item() == pytest.approx(own[7], abs=1e-9)
    alone.T.to_csv(folder / "one.csv")
    arguments = [folder / "signature.json", folder / "one.csv", "-o", folder / "scores.tsv"]
    result = CliRunner().invoke(main, ["predict", *map(str, arguments)])
    assert "100% of the weight" in result.output
    assert read_table(folder / "scores.tsv")["predicted"].item() == pytest.approx(own[7], abs=1e-6)


def test_covariates_are_part_of_the_score(trained):
    _, cohort, _ = trained
    signature, own = train(cohort, trait="18-gene score", covariates=["stage"], top_k=[20])
    assert list(signature.covariates.index) == ["Stage"]
    np.testing.assert_allclose(predict(signature, cohort), own, atol=1e-6)
    with pytest.raises(InputError, match="Stage"):
        predict(signature, cohort.expression)


def test_across_platforms_genes_match_by_symbol(trained):
    folder, cohort, own = trained
    other = 0.7 * np.log2(cohort.expression).set_axis(cohort.symbols.str.lower(), axis=1) - 1
    other = other.loc[:, other.columns != ""]
    scores = predict(folder / "signature.json", other, normalise_settings={"quantile": True})
    assert scores.attrs["matched_by"] == "symbol"
    assert np.corrcoef(scores, own)[0, 1] > 0.98

    terms = Signature.load(folder / "signature.json").features
    weights = (terms["weight"] * terms["sd"]).abs()
    partial = predict(folder / "signature.json", other.drop(columns=terms["gene"].iloc[0].lower()))
    assert partial.attrs["weight_found"] == pytest.approx(1 - weights.iloc[0] / weights.sum())
    with pytest.raises(InputError, match="of the signature's weight"):
        predict(folder / "signature.json", other.drop(columns=terms["gene"].iloc[:-2].str.lower()))
    with pytest.raises(InputError, match="whole series"):
        predict(folder / "signature.json", other[:3], rescale="cohort")


def test_the_same_ids_on_another_scale_are_refused(trained):
    folder, cohort, own = trained
    logged = np.log2(cohort.expression)
    with pytest.raises(InputError, match="--rescale cohort"):
        predict(folder / "signature.json", logged)
    rescaled = predict(
        folder / "signature.json", logged, rescale="cohort", normalise_settings={"quantile": True}
    )
    assert np.corrcoef(rescaled, own)[0, 1] > 0.98


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda text: text[: len(text) // 2], "damaged"),
        (lambda text: text.replace('"weight": ', '"weight": 1', 1), "damaged"),
        (lambda text: text.replace('"intercept"', '"offset"'), "damaged"),
        (lambda text: text.replace('"version": 1', '"version": 2', 1), "newer"),
        (lambda text: "[1, 2]", "not an NSI signature"),
        (lambda text: "", "not a signature"),
    ],
)
def test_a_damaged_or_newer_file(trained, tmp_path, damage, message):
    (tmp_path / "s.json").write_text(damage((trained[0] / "signature.json").read_text()))
    result = CliRunner().invoke(
        main, ["predict", str(tmp_path / "s.json"), str(trained[0] / "matrix.gz")]
    )
    assert result.exit_code == 1
    assert message in result.output


def test_a_reformatted_file_still_opens(trained, tmp_path):
    content = json.loads((trained[0] / "signature.json").read_text())
    (tmp_path / "s.json").write_text(json.dumps(content, indent=4, sort_keys=True), "utf-16")
    np.testing.assert_allclose(predict(tmp_path / "s.json", trained[1]), trained[2], atol=1e-6)


def test_format_1_keeps_opening():
    """The file is never regenerated: it stands for what users have stored."""
    signature = Signature.load(Path(__file__).with_name("signature_format_1.json"))
    ids = signature.normalisation["inputs"]
    sample = pd.DataFrame([np.linspace(5, 9, len(ids))], columns=ids)
    expected = (
        signature.intercept
        + sample[signature.features.index].iloc[0] @ signature.features["weight"]
    )
    assert len(signature.features) > 1
    assert predict(signature, sample).item() == pytest.approx(expected)


def test_the_reported_error_is_the_rules_not_the_best_rows(dataset, configure):
    settings = configure(methods=["lasso"], top_k=[1, 60], repeats=2)
    fits = [
        fit
        for repeat in (1, 2)
        for fit in fit_and_predict_split(
            dataset,
            Plan.of(dataset, FitSettings.of(settings)),
            draw_training_mask(dataset, SplitSettings.of(settings), repeat),
            repeat,
        )
    ]
    splits = draw_split_table(dataset, SplitSettings.of(settings))
    good = expected_error(dataset, Plan.of(dataset, FitSettings.of(settings)), fits, splits)
    misled = [fit | {"cv_error": 0.0} if fit["threshold"] == "top1" else fit for fit in fits]
    assert (
        expected_error(dataset, Plan.of(dataset, FitSettings.of(settings)), misled, splits)["mse"]
        > 1.3 * good["mse"]
    )


def test_validation_leaves_out_training_samples_and_reports_a_refusal(trained):
    folder, cohort, _ = trained
    spec = {"name": "again", "trait": "18-gene score"}
    renamed = replace(cohort, symbols=pd.Series("", [f"x{i}" for i in range(600)]))
    result = validate_signature(
        Signature.load(folder / "signature.json"),
        cohort.samples.index[:60],
        [(CohortSettings.of(spec), cohort), (CohortSettings.of(spec), renamed)],
        0.5,
    )
    table, scores = result.table, result.predictions
    assert not table.attrs and not scores.attrs
    assert result.notes[-1].code == "validation-refused"
    assert list(scores["sample"]) == list(cohort.samples.index[60:])
    assert table["pearson"][0] == pytest.approx(
        np.corrcoef(scores["observed"], scores["predicted"])[0, 1]
    )
    assert table["note"][1].startswith("refused")


def test_grade_from_arrays_validates_on_rna_seq(shared):
    arrays = read_any(
        shared / "cohorts/GSE2109_breast_expr.tsv.gz",
        samples=str(shared / "cohorts/GSE2109_breast_pheno.tsv.gz"),
        annotation=str(shared / "geo/platforms/GPLnnn/GPL570/annot/GPL570.annot.gz"),
    )
    signature, _ = train(arrays, trait="grade")
    spec = {"name": "nhg", "trait": "nhg", "trait_map": {"G1": 1, "G2": 2, "G3": 3}}
    sequenced = read_geo(shared / "cohorts/GSE96058_400_series_matrix.txt.gz")
    (row,) = validate_signature(
        signature, arrays.samples.index, [(CohortSettings.of(spec), sequenced)], 0.33
    ).table.itertuples()
    assert row.matched_by == "symbol"
    assert 0.33 < row.weight_found < 1
    assert row.pearson > 0.5
