"""Calibrating a panel in a simulated laboratory, and answering for one patient."""

import json
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from hypothesis import given, settings
from hypothesis import strategies as st
from laboratories import CT, as_ct, batch, panel
from scipy import stats

import nsi
from nsi.commands.cli import main
from nsi.data.normalise.plan import normalise
from nsi.signature.formula import formula_table
from nsi.study.simulation.outcomes import KINDS, outcome_cohort


def calibrate(*arguments, **keys):
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        return nsi.calibrate(*arguments, **keys)


def codes(table):
    return {note.code for note in table.attrs["warnings"]}


@pytest.mark.parametrize("kind", KINDS)
def test_a_patient_is_the_same_alone_and_scores_as_within_the_batch(kind, tmp_path):
    (values, sheet), signature = batch(), panel(kind, True)
    values = values[signature.features.index]
    calibrate(signature, values, tmp_path / "local.json", samples=sheet)
    everyone = nsi.predict_table(tmp_path / "local.json", values, samples=sheet)
    alone = nsi.predict_table(tmp_path / "local.json", values[7:8], samples=sheet[7:8])
    pd.testing.assert_frame_equal(alone, everyone[7:8], check_exact=True)
    within = nsi.predict_table(signature, values, samples=sheet, rescale="cohort")
    shared = within.columns.intersection(everyone.columns)
    pd.testing.assert_frame_equal(everyone[shared], within[shared], atol=1e-9)
    assert "level-borrowed" in codes(alone) and "with this score" in alone.attrs["meaning"]
    assert json.loads((tmp_path / "local.json").read_text())["version"] == 3
    assert json.loads(signature.to_json())["version"] == 2
    lows = [name for name in everyone if name.endswith("_low")]
    assert lows
    for name in (own.removesuffix("_low") for own in lows):
        assert everyone[name].between(everyone[f"{name}_low"], everyone[f"{name}_high"]).all()
    if "score" in everyone:
        places = stats.percentileofscore(everyone["score"], everyone["score"], kind="mean")
        np.testing.assert_allclose(everyone["percentile"], places)


@given(st.integers(0, 10**6), st.sampled_from(["ct", "linear", "log"]))
@settings(max_examples=9)
def test_the_assay_and_the_amount_of_rna_change_no_score(seed, scale):
    signature, (values, _), draw = panel("binary"), batch(30), np.random.default_rng(seed)
    wanted = nsi.predict(calibrate(signature, values), values)
    ct = as_ct(values * draw.uniform(0.7, 1, values.shape[1]) + draw.uniform(0, 2), seed)
    measured = {"ct": ct, "linear": 2 ** (36 - ct), "log": 30 - ct}[scale]
    local = calibrate(signature, measured, **CT | {"ct": scale == "ct"})
    assert local.local["assay"]["scale"] == scale
    np.testing.assert_allclose(nsi.predict(local, measured), wanted, atol=1e-9)


@pytest.mark.parametrize("kind", KINDS)
def test_the_formula_gives_the_scores(kind):
    values, sheet = batch()
    local = calibrate(panel(kind), values, samples=sheet, **KINDS[kind])
    formula = formula_table(local).set_index("term")
    genes, weights = formula[1:], formula.filter(like="weight")
    standard = (values[genes.index] - genes["mean"]) / genes["sd"]
    scores = standard @ weights[1:] + weights.loc["intercept"]
    np.testing.assert_allclose(scores, nsi.predict_table(local, values).filter(like="score"))
    np.testing.assert_allclose(genes["mean"], values[genes.index].mean())


def test_outcomes_multiply_the_baseline_by_observed_over_expected():
    signature, (values, sheet) = panel("survival"), batch(100)
    time, dead = sheet["months"].astype(float) * 2, sheet["status"] == "dead"
    horizon, sheet = signature.kind.horizon, sheet.assign(days=time * 365.25 / 12)
    before = calibrate(signature, values)
    after = calibrate(signature, values, samples=sheet, trait="days", event="status")
    ends = time.clip(upper=horizon)
    free = nsi.predict_table(before, values, times=list(ends))
    expected = sum(-np.log(free.at[sample, f"survival_{end:g}"]) for sample, end in ends.items())
    factor = (3 + (dead & (time <= horizon)).sum()) / (3 + expected)
    old, new = (nsi.predict_table(own, values, times=[12]) for own in (before, after))
    np.testing.assert_allclose(new["survival_12"], old["survival_12"] ** factor)
    np.testing.assert_allclose(new["risk_12_low"], 1 - new["survival_12_high"])
    oracle = pytest.importorskip("sksurv.metrics").concordance_index_censored
    assert after.local["performance"]["c_index"] == pytest.approx(
        oracle(dead, time, new["score"])[0]
    )
    assert factor < 0.8 and "level-borrowed" not in codes(new)


def test_a_signature_with_no_clock_takes_the_local_one():
    signature, (values, sheet) = panel("survival"), batch(100)
    signature.outcome |= {"horizon": None, "mixed_units": True, "unit": ""}
    assert "risk_group" in (plain := nsi.predict_table(calibrate(signature, values), values))
    assert not plain.filter(like="survival_").size
    local = calibrate(signature, values, samples=sheet, **KINDS["survival"])
    table, time = nsi.predict_table(local, values, times=[24]), sheet["months"].astype(float)
    breslow = pytest.importorskip("sksurv.linear_model.coxph").BreslowEstimator()
    breslow.fit(table["score"].to_numpy(), (sheet["status"] == "dead").to_numpy(), time.to_numpy())
    wanted = np.exp(-breslow.cum_baseline_hazard_(24) * np.exp(table["score"]))
    np.testing.assert_allclose(table["survival_24"], wanted)


@pytest.mark.parametrize("kind", ["numeric", "binary", "multiclass"])
def test_outcomes_bring_the_mean_prediction_to_the_local_one(kind):
    values, sheet = batch(300)
    sheet["value"] = sheet["value"].astype(float) + 1
    kept = (np.arange(300) < 100) | ((sheet["response"] == "no") & (sheet["subtype"] != "A"))
    values, sheet = values[kept], sheet[kept]
    local = calibrate(panel(kind), values, samples=sheet, **KINDS[kind])
    column, truth = {
        "numeric": ("predicted", sheet["value"]),
        "binary": ("predicted", sheet["response"] == "yes"),
        "multiclass": ("probability_A", sheet["subtype"] == "A"),
    }[kind]
    before, after = (
        nsi.predict_table(own, values)[column].mean() - truth.mean()
        for own in (calibrate(panel(kind), values), local)
    )
    assert abs(after) < 0.012 and abs(before) > 0.08
    assert kind != "binary" or local.kind.cutoff == pytest.approx(truth.mean())


def test_a_batch_chosen_by_class_leaves_the_prevalence_as_it_was():
    signature, (values, sheet) = panel("binary"), batch(300)
    kind, shift = signature.kind.at_prevalence(0.05)
    rare = replace(signature, outcome=kind.outcome, intercept=signature.intercept + shift)
    local = calibrate(rare, values, samples=sheet, trait="response")
    positive = sheet["response"] == "yes"
    weights = np.where(positive, 0.05 / positive.mean(), 0.95 / (1 - positive.mean()))
    assert np.average(nsi.predict(local, values), weights=weights) == pytest.approx(0.05, abs=0.015)
    assert local.kind.cutoff == 0.05


@pytest.mark.parametrize("kind", ["binary", "multiclass", "survival", "numeric"])
def test_a_signature_that_kept_no_held_out_scores_gets_like_intervals(kind):
    new, old, (values, _) = panel(kind), panel(kind), batch()
    del old.about["held_out"]
    widths = []
    for table in (nsi.predict_table(calibrate(own, values), values) for own in (new, old)):
        high, low = (table.filter(regex=f"{end}$").to_numpy() for end in ("_high", "_low"))
        widths.append(np.mean(high - low))
    assert widths[1] == pytest.approx(widths[0], rel=0.4)


def test_format_1_can_be_calibrated():
    old = nsi.Signature.load(Path(__file__).with_name("signature_format_1.json"))
    draw, genes = np.random.default_rng(0), old.features
    values = pd.DataFrame(draw.normal(genes["mean"], 1, (25, len(genes))), columns=genes.index)
    standard = (values - values.mean()) / values.std(ddof=0)
    wanted = old.intercept + (standard * genes["sd"] + genes["mean"]) @ genes["weight"]
    np.testing.assert_allclose(nsi.predict(calibrate(old, values), values), wanted)


def test_undetected_wells_are_read_however_they_are_written(tmp_path):
    signature, ct = panel("binary"), as_ct(batch()[0]).round(3)
    gene, table = signature.features.index[0], ct.astype(object)
    table.loc[table.index[:5], gene] = ["Undetermined", "No Ct", 40, 999, 0]
    table.loc[table.index[5], "ACTB"] = "Undetermined"
    text = table.T.to_csv(sep=";", index_label="gene").replace(".", ",")
    (path := tmp_path / "ct.csv").write_text(text)
    local = calibrate(signature, path, **CT)
    found = nsi.predict_table(local, path)
    ct.loc[ct.index[:5], gene] = ct[gene][5:].max() + 1
    np.testing.assert_allclose(found["score"][:5], nsi.predict_table(local, ct)["score"][:5])
    assert local.local["samples"] == 59 and found["score"].isna().tolist().index(True) == 5
    assert codes(found) >= {"undetected", "no-answer"}


def test_an_instruments_export_averages_the_wells_that_have_a_signal(tmp_path):
    ct = as_ct(batch()[0]).round(3)
    local, one = calibrate(panel("binary"), ct, **CT), ct[:1].copy()
    first, second = local.features.index[:2]
    wells = one.rename_axis(index="Sample Name", columns="Target Name").stack().rename("CT")
    wells = pd.concat([wells] * 2).astype(object).reset_index().rename_axis("Well")
    wells.loc[wells["Target Name"].eq(first).idxmax(), "CT"] = "Undetermined"
    wells.loc[wells["Target Name"] == second, "CT"] = "Undetermined"
    wells.to_csv(tmp_path / "export.csv")
    wanted = nsi.predict(local, one.assign(**{second: 40}))
    np.testing.assert_allclose(nsi.predict(local, tmp_path / "export.csv"), wanted)


def test_bad_batches_are_refused_with_the_remedy():
    signature, (values, sheet) = panel("survival"), batch()
    genes, outcome = signature.features.index, KINDS["survival"]
    days = sheet.assign(months=sheet["months"].astype(float) * 30)
    bare = {"samples": sheet.rename(columns={"months": "t"}), "trait": "t", "event": "status"}
    for data, keys, message in [
        (values[:19], {}, "19 samples, and calibrating takes 20"),
        (values.drop(columns=genes[:6]), {}, f"no usable values for {genes[0]}"),
        (as_ct(values), {}, "give `--ct`"),
        (2**values * 100, {"ct": True}, "too high for Ct"),
        (values, {"reference_genes": ["ACTB"]}, "lacks the reference gene ACTB"),
        (values, {"reference_genes": [genes[0]]}, "cannot be a reference gene"),
        (values, {"samples": days, **outcome}, "another unit"),
        (values, bare, "Give `--time-unit`"),
        (values, {"samples": sheet, "trait": "months"}, "Give `--event`"),
        (-values, {"samples": sheet, **outcome}, "backwards"),
    ]:
        with pytest.raises(nsi.InputError, match=message):
            calibrate(signature, data, **keys)
    with pytest.raises(nsi.InputError, match="another unit"):
        calibrate(panel("numeric"), values, samples=days, trait="months")
    with pytest.warns(UserWarning) as said:
        nsi.calibrate(signature, values.drop(columns=genes[-1]))
    assert genes[-1] in str(said[0].message) and "ten points" in str(said[1].message)


def test_an_odd_patient_is_warned_of_or_refused():
    values, sheet = batch()
    local = calibrate(panel("binary", True), values, samples=sheet)
    genes, one, own = local.features.index, values[:1], sheet[:1]
    high = local.features["high"].iloc[0]
    for data, about, message in [
        (2**one, own, "calibrated on log values"),
        (one.drop(columns=genes[:3]), own, f"no value for {genes[0]}"),
        (one.assign(**{genes[0]: 80.0}), own, f"{genes[0]} is far outside"),
        (one, own.assign(age="20000"), "age is far outside"),
        (one, None, "give `--samples`"),
    ]:
        with pytest.raises(nsi.InputError, match=message):
            nsi.predict_table(local, data, samples=about)
    for data, code in [
        (one.assign(**{genes[0]: high + 0.1}), "values-out-of-range"),
        (one.drop(columns=genes[-1]), "values-missing"),
        (one, "level-borrowed"),
    ]:
        assert codes(nsi.predict_table(local, data, samples=own)) == {code, "level-borrowed"}


def test_a_slip_in_the_batch_is_named_and_replicate_wells_are_refused(tmp_path):
    signature, (values, _) = panel("binary"), batch(20)
    gene, ct = signature.features.index[0], as_ct(values).T
    values.loc[values.index[3], gene] *= 10
    with pytest.warns(UserWarning) as said:
        nsi.calibrate(signature, values)
    assert f"far from all the others: {gene} in {values.index[3]}." in str(said[0].message)
    pd.concat([ct, ct.loc[[gene]] + 0.1]).to_csv(tmp_path / "ct.csv", index_label="gene")
    with pytest.raises(nsi.InputError, match="mean of its replicate wells"):
        calibrate(signature, tmp_path / "ct.csv", **CT)


def test_training_samples_are_said_to_flatter():
    cohort = outcome_cohort(150, 30, 1.5)
    local = calibrate(panel("binary"), cohort, trait="response")
    assert "100% of them have the ids of training samples" in local.local["account"][-1]
    assert cohort.samples.index[0] not in local.to_json()


def test_a_panels_genes_alone_are_no_dead_end(tmp_path):
    recipe = normalise(outcome_cohort(30, 200), {"quantile": True})[1]
    signature, (values, _) = replace(panel("binary"), normalisation=recipe.to_dict()), batch()
    values = values[signature.features.index]
    assert nsi.predict_table(signature, values).attrs["rescale"] == "cohort"
    signature.save(path := tmp_path / "my panel.json")
    with pytest.raises(nsi.InputError, match=f"nsi calibrate '{path}' REFERENCE_BATCH"):
        nsi.predict_table(path, values[:1])


def test_the_command_writes_three_files_and_replaces_only_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    panel("numeric").save("panel.json")
    batch()[0].to_csv("batch.tsv", sep="\t", index_label="sample")
    before = Path("batch.tsv").read_bytes()
    for output, code in [
        ("local.json", 0),
        ("local.json", 0),
        ("batch.json", 1),
        ("panel.json", 1),
    ]:
        done = CliRunner().invoke(main, ["calibrate", "panel.json", "batch.tsv", "-o", output])
        assert done.exit_code == code and ("left as it is" in done.output) == bool(code)
    assert {own.name for own in tmp_path.glob("local.*")} == {
        "local.json",
        "local.html",
        "local.tsv",
    }
    assert Path("batch.tsv").read_bytes() == before


@pytest.mark.parametrize("kind", ["binary", "survival"])
def test_local_outcomes_that_hardly_follow_the_score_put_its_risks_in_doubt(kind):
    values, sheet = batch(100)
    mixed = sheet.copy()
    mixed.iloc[15:] = sheet.iloc[15:].sample(frac=1, random_state=0).to_numpy()
    fair, weak = (
        calibrate(panel(kind), values, samples=own, **KINDS[kind]) for own in (sheet, mixed)
    )
    said = ["slope-off-locally" in codes(nsi.predict_table(own, values)) for own in (fair, weak)]
    assert said == [False, True]
    assert weak.local["spread"]["slope"] > fair.local["spread"]["slope"]
