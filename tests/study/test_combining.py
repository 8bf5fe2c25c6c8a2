"""Training on several simulated cohorts."""

from dataclasses import replace
from unittest import mock

import numpy as np
import pandas as pd
import pytest
from result_folders import analyse

from nsi import predict
from nsi.config import resolve
from nsi.data.cohort import Cohort, symbol_series
from nsi.errors import InputError
from nsi.measures.ranking import harrell_concordance
from nsi.report.page import write_report
from nsi.report.summary import summary_lines
from nsi.study.checks import overlap
from nsi.study.cohorts.combining import combine_cohorts
from nsi.study.cohorts.consistency import consistent_genes
from nsi.study.fitting.protocols import fit_and_predict_split
from nsi.study.fitting.splits import draw_training_mask
from nsi.study.plan import Plan
from nsi.study.results import Results
from nsi.study.settings import CohortSettings, CombineSettings, FitSettings, SplitSettings
from nsi.study.simulation.outcomes import KINDS, outcome_cohort

QUICK = {"methods": ["lasso", "adaptive_nsi"], "folds": 3, "repeats": 2, "stability": {"pairs": 5}}


def cohorts(count=3, strength=2.0, samples=70):
    """Each on its own platform: other levels and scales of the genes."""
    found = [outcome_cohort(samples, 60, strength, seed) for seed in range(count)]
    for seed, cohort in enumerate(found):
        shift, scale = np.random.default_rng(seed).uniform(0.6, 1.4, (2, 60, 1))
        cohort.values[:] = scale * (cohort.values - 8) + 8 * shift
    return found


def combined(members, kind="survival", own=(), **keys):
    names, plain = list("abcd")[: len(members)], {"normalise": {"quantile": False, "log2": False}}
    entries = [{"name": name, "example": "small"} | KINDS[kind] | plain for name in names]
    for entry, changes in zip(entries, own, strict=False):
        entry |= changes
    *specs, spec = resolve({"datasets": [*entries, {"combine": names} | QUICK | keys]})["datasets"]
    return *combine_cohorts(
        zip(map(CohortSettings.of, specs), members, strict=True), CombineSettings.of(spec)
    ), spec


def studied(folder, members, kind="survival", own=(), others=(), **keys):
    """The result folder of what `combined` prepares."""
    plain = KINDS[kind] | {"normalise": {"quantile": False, "log2": False}}
    entries = [plain | {"name": n, "expression": c} for n, c in zip("abcd", members, strict=False)]
    for entry, changes in zip(entries, own, strict=False):
        entry |= changes
    keys = KINDS[kind] | QUICK | {"name": "combined", "thresholds": None} | keys
    return analyse(folder, entries, others, **keys)


def warnings_of(dataset):
    return " ".join(dataset.cohort.info["warnings"])


@pytest.mark.parametrize("kind", KINDS)
def test_the_outcomes_of_the_cohort_left_out_change_none_of_its_predictions(kind):
    members, found = cohorts(4 if kind == "survival" else 3), []
    for _ in range(2):
        dataset, _, spec = combined(members, kind, signature={"max_genes": 5})
        found.append(
            fit_and_predict_split(
                dataset,
                Plan.of(dataset, FitSettings.of(spec)),
                draw_training_mask(dataset, SplitSettings.of(spec), 2),
                2,
            )
        )
        members[1].samples[:] = members[1].samples.to_numpy()[::-1]
    assert len(found[0][0]["predicted"]) == 70 and any("panels" in fit for fit in found[0])
    assert found[0] == found[1]


@pytest.mark.parametrize("kind", ["survival", "binary"])
@pytest.mark.long
def test_from_cohorts_to_a_validated_panel(kind, tmp_path):
    *members, last = cohorts(4)
    others = [("last", last), ("again", members[0])]
    keys = {"signature": {"max_genes": 8}, "methods": ["lasso"]}
    results = Results(studied(tmp_path, members, kind, others=others, **keys))
    write_report(tmp_path)
    name, table = results.kind.leading_metric, results["cohorts"]
    assert table["cohort"].tolist() == list("abc") and table[f"within_{name}"].notna().all()
    assert (
        0.65
        < table[name].min()
        <= results.signature_metadata["expected_error"][name]
        <= table[name].max()
    )
    assert "cohorts that it was not trained on" in summary_lines(tmp_path)[1]
    assert len(results.terms) == 8 and (tmp_path / "figures/cohorts.png").is_file()
    fresh, again = results["validation"].to_dict("records")
    assert fresh["random_median"] < fresh[name] and fresh["random_p"] < 0.05
    assert "70 were trained on" in again["note"]
    if kind == "survival":
        test = results.where("signature_predictions", cohort="b")
        own = harrell_concordance(
            *(test[column].to_numpy() for column in ("observed", "event", "predicted"))
        )
        assert table[name][1] == pytest.approx(own.value)
        alone = predict(tmp_path / "signature.json", last.subset(["S3-1"]))
        assert "not a calibrated risk" in " ".join(alone.attrs["warnings"])


def test_a_cohorts_level_is_no_signal():
    members = cohorts(strength=0.0)
    for level, cohort in enumerate(members):
        cohort.samples["value"] = (cohort.trait("value") + 50 * level).astype(str)
    dataset, _, spec = combined(members, "numeric")
    for fit in fit_and_predict_split(
        dataset,
        Plan.of(dataset, FitSettings.of(spec)),
        draw_training_mask(dataset, SplitSettings.of(spec), 3),
        3,
    ):
        assert fit["cv_error"] < 2 and np.mean(fit["predicted"]) == pytest.approx(25, abs=0.5)
    assert not consistent_genes(dataset)["consistent"].any()


def test_spellings_match_and_a_small_platform_cuts_no_one_down():
    members = cohorts()
    whole = combined(members)[0]
    names = [
        f"{name.lower()}|{number}" for number, name in enumerate(members[2].features[:20], 900)
    ]
    small = members[2].values[19::-1], members[2].samples, symbol_series(names[::-1])
    dataset = combined([*members[:2], Cohort(*small, {"simulated": True})])[0]
    assert dataset.gene_is_measured.sum().tolist() == [60, 60, 20]
    assert "c has 20 of the other cohorts' 60 genes" in warnings_of(dataset)
    genes = [f"G{number + 1}" for number in range(20)]
    np.testing.assert_allclose(dataset.cohort.expression[genes], whole.cohort.expression[genes])
    members[2].symbols = symbol_series(f"{number}_at" for number in range(60))
    with pytest.raises(InputError, match="`annotation`"):
        combined(members)


def test_shared_samples_are_used_once_and_ids_may_collide():
    second = outcome_cohort(70, 60, seed=9)
    first = outcome_cohort(70, 60, seed=8)
    second.values[:, :15] = first.values[:, 30:45]
    second.samples.index = first.samples.index
    dataset = combined([first, second])[0]
    assert dataset.cohorts.value_counts().to_dict() == {"a": 70, "b": 55}
    assert dataset.cohort.info["dropped_samples"]["b:S8-1"] == "b: also in a"


def test_genes_are_matched_once_for_all_pairs_of_cohorts(monkeypatch):
    members, matched = cohorts(4), mock.Mock(wraps=overlap.gene_rows)
    members[3].values[:, :5] = members[1].values[:, 30:35]
    members[3].values[:, 5:] = cohorts(2, samples=135)[1].values[:, 70:]
    members[3] = replace(
        members[3], values=members[3].values[::-1], symbols=members[3].symbols[::-1]
    )
    monkeypatch.setattr(overlap, "gene_rows", matched)
    dataset = combined(members)[0]
    assert dataset.cohorts.value_counts().to_dict() == {"a": 70, "b": 70, "c": 70, "d": 65}
    assert matched.call_count == 1


def test_units_of_time_are_converted_or_not_compared(tmp_path):
    members = cohorts(2)
    months = combined(members)[0].trait
    members[1].samples["t"] = (members[1].trait("months") * 365.25 / 12).astype(str)
    dataset = combined(members, own=[{}, {"trait": "t", "time_unit": "days"}])[0]
    pd.testing.assert_series_equal(dataset.trait, months)
    write_report(studied(tmp_path, members, own=[{}, {"trait": "t"}], methods=["lasso"]))
    assert "time-unit-unknown" in set(Results(tmp_path)["notes"]["code"])
    assert "brier" not in Results(tmp_path)["cohorts"]
    assert not (tmp_path / "figures/kaplan_meier.png").exists()


def test_classes_are_matched_by_label_and_lone_ones_are_named():
    members = cohorts(2)
    names = [("healthy control", "RA", "OA"), ("Normal", "ra", "gout")]
    for cohort, own in zip(members, names, strict=True):
        cohort.samples["subtype"] = cohort.samples["subtype"].map(
            dict(zip("ABC", own, strict=True))
        )
    dataset = combined(members, "multiclass")[0]
    assert dataset.outcome["classes"] == ["healthy control", "RA"]
    assert '"Normal" of b was taken' in warnings_of(dataset) and '"gout"' in warnings_of(dataset)
    renamed = combined(members, "multiclass", [{}, {"trait_map": {"gout": "OA"}}])[0]
    assert len(renamed.trait) == 140


def test_a_gene_that_turns_round_in_one_cohort_is_not_consistent():
    members = cohorts(samples=150)
    members[2].values[1] *= -1
    table = consistent_genes(combined(members, "numeric")[0]).set_index("gene")
    assert table.loc["G1", "consistent"] and not table.loc["G2", "consistent"]
    expected = np.corrcoef(members[0].values[0], members[0].trait("value"))[0, 1]
    assert table.loc["G1", "r_a"] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"own": [{"event": None, "trait": "value"}]}, "one kind of outcome"),
        ({"own": [{}, {"trait": "absent"}]}, "In the dataset b"),
        ({"validate_on": "a"}, "trained on"),
        ({"combine": ["a", "z"]}, "another entry"),
        ({"accession": "GSE1"}, "belongs to one of its cohorts"),
    ],
)
def test_bad_combinations(keys, cause):
    with pytest.raises(InputError, match=cause):
        combined(cohorts(2), **keys)
