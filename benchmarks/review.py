"""How often the tests of interaction and of proportional hazards fire, in whole simulated runs."""

from dataclasses import replace

import numpy as np

from benchmarks.inputs import Inputs, Tables
from nsi.data.cohort import Cohort
from nsi.study.final.nested_accuracy import held_out_predictions, winning_fit_of_each_split
from nsi.study.fitting.protocols import fit_and_predict_split
from nsi.study.fitting.splits import draw_split_table, stored_training_mask
from nsi.study.plan import Plan
from nsi.study.preparing import prepare_dataset
from nsi.study.review.hazards import hazard_ratio_rows
from nsi.study.review.held_out import HeldOutSet, SourceCohort
from nsi.study.review.subgroups import subgroup_rows
from nsi.study.settings import CohortSettings, FitSettings, SplitSettings
from nsi.study.simulation.outcomes import outcome_cohort

_SAMPLES, _SPLITS = 250, 5
_RUNS = {"neither": 200, "interaction": 30, "fading": 30}
_SETTINGS = {"trait": "months", "event": "status", "methods": ["lasso"], "thresholds": [0.0]}
_SETTINGS |= {"folds": 3, "repeats": _SPLITS, "protocols": ["nested"]}


def _cohort(planted: str, seed: int) -> Cohort:
    """The genes act in one arm only, or for the first year only, or alike everywhere."""
    cohort, draw = outcome_cohort(_SAMPLES, 20, seed=seed), np.random.default_rng([seed, 9])
    genes, is_b = cohort.values - cohort.values.mean(axis=1)[:, None], draw.random(_SAMPLES) < 0.5
    effect = 0.6 * (genes[0] - genes[1]) * ~(is_b & (planted == "interaction"))
    death = draw.exponential(30 * np.exp(-effect - 0.4 * is_b))
    if planted == "fading":
        death = np.where(death < 12, death, 12 + draw.exponential(30 * np.exp(-0.4 * is_b)))
    seen = draw.uniform(10, 100, _SAMPLES)
    columns = {"months": np.minimum(death, seen), "status": 1 * (death < seen), "arm": 1 * is_b}
    return replace(cohort, samples=cohort.samples[[]].assign(**columns).astype(str))


def run(inputs: Inputs) -> Tables:
    rows = []
    for planted, runs in _RUNS.items():
        found = []
        for seed in range(runs):
            cohort = _cohort(planted, seed)
            dataset, fits = prepare_dataset(cohort, CohortSettings.of(_SETTINGS))[0], []
            splits = draw_split_table(dataset, SplitSettings.of(_SETTINGS))
            for repeat in range(1, _SPLITS + 1):
                train = stored_training_mask(splits, "nested", repeat)
                fits += fit_and_predict_split(
                    dataset,
                    Plan.of(dataset, FitSettings.of(_SETTINGS)),
                    train,
                    repeat,
                    levels={},
                    sizes=[],
                )
            tests = held_out_predictions(
                dataset,
                winning_fit_of_each_split(
                    dataset, Plan.of(dataset, FitSettings.of(_SETTINGS)), fits
                ),
                splits,
            )
            known = (dataset.observed, dataset.covariates, [SourceCohort(CohortSettings(), cohort)])
            trial = HeldOutSet("", dataset.kind, tests, *known)
            interaction = subgroup_rows(trial, ["arm"], [])[0]["interaction_p"]
            hazards = hazard_ratio_rows(trial)  # empty if no split's model held a gene
            found.append([interaction, hazards[0]["proportional_p"] if hazards else np.nan])
        rates = np.mean(np.array(found) < 0.05, axis=0)
        rows.append(
            {"planted": planted, "runs": runs, "interaction": rates[0], "hazards": rates[1]}
        )
    yield "Share of simulated survival cohorts with p < 0.05", rows
