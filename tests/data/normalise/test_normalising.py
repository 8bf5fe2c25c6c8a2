import copy
import json

import numpy as np
import pandas as pd
import pytest
from geo_files import cohort_of, log_values, read_counts
from hypothesis import given
from hypothesis import strategies as st

from nsi.data.normalise.plan import Normalisation, normalise
from nsi.data.normalise.quantiles import map_rows_to_reference
from nsi.data.normalise.scale import detect_scale
from nsi.errors import InputError

LOGGED = log_values()
SHIFTED = log_values(shift=0.6)
TPM = np.where(LOGGED < 6, 0, 2**LOGGED / 400).round(3)  # all below 100
BETAS = 1 / (1 + 2 ** (8.5 - SHIFTED))
CENTRED = SHIFTED - SHIFTED.mean(axis=1, keepdims=True)


def changed(values, where, value):
    values = values.copy()
    values[where] = value
    return values


def decisions(cohort):
    return {decision["step"]: decision["value"] for decision in cohort.info["decisions"]}


SCALES = {
    "logged": (LOGGED, "log"),
    "negative logs": (LOGGED - 12, "log"),
    "one wild value": (changed(LOGGED, (0, 0), 5000), "log"),
    "one wild value in a small table": (changed(LOGGED[:8, :5], (0, 0), 70), "log"),
    "a column of codes": (changed(LOGGED, (slice(0, 200), 0), 9999), "log"),
    "log(TPM + 1)": (np.log2(TPM + 1), "log"),
    "log(count + 1), mostly zeros": (np.log2(read_counts() // 60 + 1), "log"),
    "logs near the detection limit": (np.log2(2 ** (1.5 * LOGGED - 14) + 2), "log"),
    "qPCR cycles": (44 - 1.8 * LOGGED, "log"),
    "intensities": (2**LOGGED, "linear"),
    "whole intensities": (np.rint(2**LOGGED) + 20, "linear"),
    "background subtracted": (2**LOGGED - 100, "linear"),
    "TPM": (TPM, "linear"),
    "very small TPM": (TPM / 10, "linear"),
    "ratios to the median": (2**LOGGED / np.median(2**LOGGED, axis=1, keepdims=True), "linear"),
    "shares of the library": (read_counts() / read_counts().sum(axis=0), "linear"),
    "counts": (read_counts(), "counts"),
    "betas": (BETAS, "proportions"),
    "centred": (CENTRED, "centred"),
}


@pytest.mark.parametrize("case", SCALES)
def test_scale(case):
    values, scale = SCALES[case]
    assert detect_scale(cohort_of(values)).name == scale


@pytest.mark.parametrize(
    ("values", "kind"),
    [(LOGGED, "array"), (CENTRED, "array"), (BETAS, "unknown"), (100 * BETAS, "methylation")],
)
def test_data_that_need_nothing_are_left_alone(values, kind):
    np.testing.assert_array_equal(normalise(cohort_of(values, kind=kind), {})[0].values, values)


def test_logarithms_lose_no_value():
    np.testing.assert_allclose(normalise(cohort_of(2**LOGGED), {})[0].values, LOGGED)
    values = 2**LOGGED - 30
    result, _ = normalise(cohort_of(values), {"drop_constant": False})
    np.testing.assert_allclose(result.values, np.log2(np.maximum(values, 0) + 1))
    assert "negative values" in result.info["warnings"][0]


def test_quantiles_are_equalised_where_they_differ_unless_overridden():
    result, _ = normalise(cohort_of(SHIFTED), {})
    target = np.sort(SHIFTED, axis=0).mean(axis=1, keepdims=True)
    np.testing.assert_allclose(np.sort(result.values, axis=0), np.tile(target, 12))
    np.testing.assert_array_equal(result.values.argsort(axis=0), SHIFTED.argsort(axis=0))
    result, _ = normalise(cohort_of(2**SHIFTED), {"quantile": False, "log2": False})
    np.testing.assert_array_equal(result.values, 2**SHIFTED)
    assert all("config" in decision["reason"] for decision in result.info["decisions"][1:])


def test_samples_on_two_scales_are_refused():
    with pytest.raises(InputError, match="s3 look logged"):
        normalise(cohort_of(changed(2**LOGGED, (slice(None), 3), LOGGED[:, 3])), {})


def test_features_are_dropped_by_cause_and_gaps_stay():
    values = SHIFTED.copy()
    values[1], values[2, :7], values[3, 0], values[5] = 8, np.nan, np.nan, values[4] + 1
    cohort = cohort_of(values, ["AFFX-1", *(f"p{i}" for i in range(1, 600))])
    cohort.symbols[["p4", "p5"]] = "ESR1"
    result, recipe = normalise(cohort, {"collapse": True})
    causes = ("control", "constant", "missing", "collapsed")
    assert result.info["dropped_features"] == dict.fromkeys(causes, 1)
    assert result.features[:2].tolist() == recipe.features[:2] == ["p3", "p5"]
    assert np.isnan(result.values).sum() == 1
    np.testing.assert_array_equal(recipe.apply(cohort), result.expression)
    assert "p3" not in normalise(cohort, {"impute": False})[0].features
    assert "decisions" not in cohort.info


ROUTES = {
    "quantiles": changed(np.rint(2 ** log_values(samples=40, shift=0.6)) + 9, (7, 3), np.nan),
    "counts": read_counts(samples=40),
    "log only": TPM,
    "untouched": LOGGED,
}


@pytest.mark.parametrize("route", ROUTES)
def test_stored_recipe_reproduces_training_in_any_order_and_alone(route, monkeypatch):
    monkeypatch.setattr("nsi.data.normalise.recipe._BATCH_CELLS", 1)
    monkeypatch.setattr("nsi.data.normalise.recipe._TILE_CELLS", 500)
    cohort = cohort_of(ROUTES[route])
    result, recipe = normalise(cohort, {})
    assert decisions(result)["quantile"] == (route == "quantiles")
    assert decisions(result)["counts"] == (route == "counts")
    np.testing.assert_array_equal(normalise(cohort, {}, threads=2)[0].values, result.values)
    recipe = Normalisation.from_dict(json.loads(json.dumps(recipe.to_dict(), allow_nan=False)))
    turned = cohort_of(cohort.values[::-1], cohort.features[::-1].str.upper())
    np.testing.assert_allclose(recipe.apply(turned), result.expression, atol=1e-9, rtol=0)
    alone = recipe.apply(cohort.subset(["s3"]))
    np.testing.assert_allclose(alone, result.expression.loc[["s3"]], atol=1e-9, rtol=0)


@pytest.mark.parametrize("route", ["quantiles", "counts"])
def test_lacking_the_low_features_does_not_shift_the_rest(route):
    cohort = cohort_of(ROUTES[route])
    result, recipe = normalise(cohort, {})
    high = np.argsort(-np.nanmean(cohort.values, axis=1))
    half, few = (cohort_of(cohort.values[high[:n]], cohort.features[high[:n]]) for n in (300, 20))
    error = (recipe.apply(half) - result.expression).abs()
    assert error.notna().any().sum() == 300
    assert np.nanmean(error) < 0.1
    with pytest.raises(InputError, match="only 20 of"):
        recipe.apply(few)


@pytest.mark.parametrize(
    ("training", "new"),
    [
        (LOGGED, 2**LOGGED),
        (2**SHIFTED, SHIFTED),
        (LOGGED, CENTRED),
        (LOGGED, LOGGED * np.log10(2)),
        (TPM, np.log2(TPM + 1)),
        (np.log2(TPM + 1), TPM),
        (TPM, TPM * 1000),
        (read_counts(), np.log2(read_counts() + 1)),
        (read_counts(), read_counts() / 7),
        (BETAS, np.log2(BETAS / (1 - BETAS))),
    ],
)
def test_other_scales_are_refused_sample_by_sample(training, new):
    _, recipe = normalise(cohort_of(training), {})
    for sample in new.T:
        with pytest.raises(InputError, match="another scale"):
            recipe.apply(cohort_of(sample[:, None]))


def test_weak_sample_is_not_taken_for_a_logged_one():
    _, recipe = normalise(cohort_of(TPM), {})
    assert recipe.apply(cohort_of(TPM[:, :1] / 3)).notna().all(axis=None)


def test_a_few_features_of_new_samples_are_accepted_when_no_step_needs_more():
    _, recipe = normalise(cohort_of(2 ** LOGGED[:, :6]), {})
    scored = recipe.apply(cohort_of(2 ** LOGGED[:3, 6:]))
    np.testing.assert_allclose(scored.iloc[:, :3], LOGGED[:3, 6:].T)


@pytest.mark.parametrize("route", ["quantiles", "counts"])
def test_every_damage_to_a_stored_recipe_is_refused(route):
    sound = normalise(cohort_of(ROUTES[route]), {})[1].to_dict()
    places = [(None, key) for key, value in sound.items() if value is not None]
    places += [(key, k) for key, part in sound.items() if isinstance(part, dict) for k in part]
    for section, key in places:
        for damage in ("remove", "text", float("nan"), [], [-1]):
            content = copy.deepcopy(sound)
            part = content[section] if section else content
            part[key] = damage
            if damage == "remove":
                del part[key]
            with pytest.raises(InputError, match="damaged"):
                Normalisation.from_dict(content)
    with pytest.raises(InputError, match="format 2"):
        Normalisation.from_dict(sound | {"version": 2})


def test_genes_that_are_on_in_a_modest_share_of_the_samples_are_kept():
    values = read_counts(samples=100)
    for gene, samples in enumerate((72, 10, 3)):
        values[gene] = 5000 * (np.arange(100) < samples)
    result, _ = normalise(cohort_of(values), {})
    assert [gene in result.features for gene in ("f0", "f1", "f2")] == [True, True, False]
    assert decisions(result)["count_filter"]


def estimated(counts, share):
    """Counts in which this share of the genes has reads that were divided among several."""
    rng = np.random.default_rng(1)
    divided = rng.random((len(counts), 1)) < share
    return np.where(divided, counts * rng.uniform(0.9, 1.1, counts.shape), counts).round(3)


@pytest.mark.parametrize("share", [0.5, 1])
def test_estimated_counts_are_counts(share):
    counts = read_counts(samples=40)
    values = estimated(counts, share)
    result, recipe = normalise(cohort_of(values), {})
    assert decisions(result)["counts"]
    np.testing.assert_allclose(recipe.apply(cohort_of(values / 2)), result.expression, atol=0.02)
    result, recipe = normalise(cohort_of(counts), {})
    for samples in (slice(None), slice(1)):
        error = recipe.apply(cohort_of(values[:, samples])) - result.expression[samples]
        assert np.abs(error.to_numpy()).max() < 0.2


@pytest.mark.parametrize("digits", [1, 2, 6])
def test_tpm_are_not_taken_for_estimated_counts(digits):
    counts = read_counts(samples=40) * 20
    rates = counts / np.random.default_rng(2).lognormal(7, 0.7, (800, 1))
    tpm = cohort_of((1e6 * rates / rates.sum(axis=0)).round(digits), kind="sequencing")
    assert detect_scale(tpm).name == "linear"
    with pytest.raises(InputError, match="another scale"):
        normalise(cohort_of(counts), {})[1].apply(tpm)
    assert "TPM" in normalise(cohort_of(estimated(counts, 0.5)), {})[1].doubts(tpm)[0]


def test_a_recipe_that_took_counts_for_intensities_warns():
    cohort = cohort_of(estimated(read_counts(), 0.5))
    _, recipe = normalise(cohort, {"counts": False, "quantile": False})
    assert "counts: true" in recipe.doubts(cohort)[0]
    assert not normalise(cohort_of(TPM), {})[1].doubts(cohort_of(TPM))


def test_whole_counts_of_micro_rnas_are_counts():
    names = [f"hsa-miR-{number}" for number in range(800)]
    assert detect_scale(cohort_of(read_counts(), names)).name == "counts"


def test_logged_array_that_is_mostly_background():
    rng = np.random.default_rng(0)
    levels = rng.uniform(0.6, 2, (2000, 1))
    values = levels * rng.lognormal(0, 0.3, (2000, 20))
    values[:60] = log_values(60, 20)
    assert detect_scale(cohort_of(values)).name == "log"
    assert {detect_scale(cohort_of(panel)).name for panel in np.split(values, 200)} == {"log"}


@pytest.mark.parametrize("case", ["logged", "intensities", "background subtracted", "log(TPM + 1)"])
def test_panels_of_ten_genes(case):
    values, scale = SCALES[case]
    assert {detect_scale(cohort_of(panel)).name for panel in np.split(values, 60)} == {scale}


@given(seed=st.integers(0, 999), levels=st.sampled_from([2, 30, 10**6]), gaps=st.booleans())
def test_a_few_quantiles_are_those_of_the_mean_ranks(seed, levels, gaps):
    draw = np.random.default_rng(seed)
    sample, rows = draw.integers(levels, size=200).astype(float), draw.integers(200, size=15)
    sample[:gaps] = np.nan
    reference = np.sort(draw.normal(size=200))
    places = (pd.Series(sample).rank().to_numpy()[rows] - 1) / (199 - gaps)
    expected = np.interp(places, np.linspace(0, 1, 200), reference)
    np.testing.assert_allclose(map_rows_to_reference(sample, rows, reference), expected, atol=1e-12)
