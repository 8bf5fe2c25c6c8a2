"""Estimating the final model's accuracy without flattering it.

The rule that picks the final model never looks at test samples. It is replayed within the training
samples of each nested split, and the fit that wins there is judged on that split's test samples.
So the accuracy is that of the rule itself, and not the best entry of mse.tsv.

Throughout, `fits` are the records of all fits, and `splits` is splits.tsv.
"""

from collections import defaultdict
from typing import Any

import numpy as np
import pandas as pd

from nsi.outcomes.parts import COVARIATES
from nsi.study.dataset import Dataset, gene_names
from nsi.study.final.cutoffs import choose_cutoffs, reclassify_at_cutoff
from nsi.study.fitting.design import panel_design
from nsi.study.fitting.protocols import fit_final_method_at_screen
from nsi.study.fitting.records import FitRecord
from nsi.study.fitting.splits import stored_training_mask
from nsi.study.judging.metrics import (
    FIT_KEY_COLUMNS,
    estimate_metric,
    interval_columns,
    measure_each_split,
    summarise_metrics,
    with_effect_sizes,
)
from nsi.study.judging.parts import nested_accuracy_of_parts
from nsi.study.judging.predictions import gather_predictions
from nsi.study.plan import FULL_MODEL, Plan, final_model_sort_key


def winning_fit_of_each_split(
    dataset: Dataset, plan: Plan, fits: list[FitRecord], size: int | None = None
) -> list[FitRecord]:
    """The fit that would be the final model in each nested split, in the order of the splits.

    Each has the test predictions of its panel of `size` genes, or with 0 those of the full model.
    By default, the size is the signature's.
    """
    candidates_by_split = defaultdict(list)
    for fit in fits:
        if (
            fit["protocol"] == "nested"
            and fit["method"] == plan.final_method
            and fit["threshold"] in plan.final_screens
        ):
            candidates_by_split[fit["repeat"]].append(fit)

    def sort_key(fit: FitRecord) -> tuple[bool, float]:
        """A fit's rank among its split's candidates for the final model. The lowest key wins."""
        training_size = len(dataset.trait) - len(fit["predicted"])
        return final_model_sort_key(
            dataset, training_size, fit["threshold"], fit["candidates"], fit["cv_error"]
        )

    winners = [
        min(candidates_by_split[repeat], key=sort_key) for repeat in sorted(candidates_by_split)
    ]
    if size is None:
        size = plan.max_genes
    if size == FULL_MODEL:
        return winners
    return [fit | fit["panels"][str(size)] for fit in winners]


def final_model_predictions(
    dataset: Dataset,
    plan: Plan,
    fits: list[FitRecord],
    splits: pd.DataFrame,
    size: int | None = None,
) -> pd.DataFrame:
    """The test predictions of `winning_fit_of_each_split`, with those of the covariates alone."""
    winners = winning_fit_of_each_split(dataset, plan, fits, size)
    table = held_out_predictions(dataset, winners, splits)
    covariates = covariate_model_predictions(dataset, fits, splits)
    if covariates.empty:
        return table
    scores = dataset.kind.predictions_from_table(covariates).linear_predictor
    columns = COVARIATES.score_columns(dataset.kind, scores)
    if "risk_group" in covariates:  # each split has its own cut-off
        columns["covariate_risk_group"] = covariates["risk_group"].to_numpy()
    return table.assign(**columns)


def covariate_model_predictions(
    dataset: Dataset, fits: list[FitRecord], splits: pd.DataFrame
) -> pd.DataFrame:
    """The test predictions of the model without genes, in the order of the nested splits."""
    # That model is the same at every screen, so one fit of each split is kept.
    by_split = {
        fit["repeat"]: fit
        for fit in fits
        if fit["protocol"] == "nested" and fit["method"] == "covariates"
    }
    return held_out_predictions(dataset, [by_split[repeat] for repeat in sorted(by_split)], splits)


def with_requested_panels(
    dataset: Dataset, plan: Plan, fits: list[FitRecord], splits: pd.DataFrame, threads: int = 1
) -> list[FitRecord]:
    """The fit records, where each nested split's winner has every panel that the settings ask for.

    The records come with panels of the usual sizes. For another size, or for the user's own design,
    the one model that won in each split is fitted again.
    """
    design = panel_design(dataset, plan.settings.signature)
    replacements = {}
    for fit in winning_fit_of_each_split(dataset, plan, fits, FULL_MODEL):
        sizes = plan.panel_sizes
        if not design.is_set_by_user:
            sizes = [size for size in sizes if str(size) not in fit["panels"]]
        if not sizes:
            continue
        train = stored_training_mask(splits, "nested", fit["repeat"])
        full = fit_final_method_at_screen(
            dataset, plan, train, fit["repeat"], fit["threshold"], threads
        )
        panels = full.predict_test_samples_by_panels(dataset, train, sizes, design)
        replacements[id(fit)] = fit | {"panels": fit["panels"] | panels}
    return [replacements.get(id(fit), fit) for fit in fits]


def with_requested_cutoffs(
    dataset: Dataset, plan: Plan, fits: list[FitRecord], splits: pd.DataFrame, threads: int = 1
) -> list[FitRecord]:
    """The fit records, with classes called for the sensitivity or specificity that the user wants.

    Only each nested split's winner and its panel change. Their cut-offs are chosen in that split's
    training samples. Nothing changes if no rate is wanted.
    """
    size = plan.panel_size
    replacements = {}
    for fit in winning_fit_of_each_split(dataset, plan, fits, FULL_MODEL):
        train = stored_training_mask(splits, "nested", fit["repeat"])
        cutoffs = choose_cutoffs(dataset, plan, train, fit["repeat"], fit["threshold"], threads)
        if cutoffs:
            panel = reclassify_at_cutoff(dataset.kind, fit["panels"][str(size)], cutoffs[size])
            full = reclassify_at_cutoff(dataset.kind, fit, cutoffs[FULL_MODEL])
            replacements[id(fit)] = full | {"panels": fit["panels"] | {str(size): panel}}
    return [replacements.get(id(fit), fit) for fit in fits]


def held_out_predictions(
    dataset: Dataset, chosen: list[FitRecord], splits: pd.DataFrame
) -> pd.DataFrame:
    """A table of these fits' test predictions beside the observed outcomes, a row for each."""
    if not chosen:
        return pd.DataFrame(columns=[*FIT_KEY_COLUMNS, "sample"])
    table = gather_predictions(chosen, splits, dataset.kind, dataset.observed)
    return table[table["method"] != "mean"].reset_index(drop=True)


def summarise_accuracy(dataset: Dataset, predictions: pd.DataFrame) -> dict[str, float]:
    """Every figure of accuracy for some `final_model_predictions`, with its confidence limits.

    These are the metrics, the gene score's effects, and with covariates each part's accuracy.
    """
    kind, observed = dataset.kind, dataset.observed
    measures = measure_each_split(predictions, kind, observed)
    figures = summarise_metrics(with_effect_sizes(measures, predictions, kind, dataset.covariates))
    return figures | nested_accuracy_of_parts(predictions, kind, observed)


def expected_error(
    dataset: Dataset, plan: Plan, fits: list[FitRecord], splits: pd.DataFrame
) -> dict[str, Any] | None:
    """The accuracy to expect of the signature in new samples, as signature.json stores it.

    It has the figures of `summarise_accuracy` for the nested splits' winners, and the winners
    as `choices`. A combination also has the same figures for each of its `cohorts`. It is None if
    there are no nested splits.
    """
    winners = winning_fit_of_each_split(dataset, plan, fits)
    if not winners:
        return None
    predictions = final_model_predictions(dataset, plan, fits, splits)
    figures = summarise_accuracy(dataset, predictions)
    if len(winners) == 1:  # one split's interval would be one model's, and not the rule's
        figures |= {name: np.nan for name in figures if name.endswith(("_low", "_high"))}
    stored = _with_none_for_nan(figures)
    if dataset.cohorts is not None:
        stored["cohorts"] = {
            name: _with_none_for_nan(summarise_accuracy(dataset, rows))
            for name, rows in predictions.groupby("cohort", sort=False)
        }
    stored["choices"] = [
        {"repeat": fit["repeat"], "threshold": fit["threshold"], "method": fit["method"]}
        for fit in winners
    ]
    return stored


def _with_none_for_nan(figures: dict[str, float]) -> dict[str, Any]:
    """Figures as JSON can hold them."""
    return {name: None if np.isnan(value) else value for name, value in figures.items()}


def panel_table(
    dataset: Dataset, plan: Plan, fits: list[FitRecord], splits: pd.DataFrame
) -> pd.DataFrame:
    """panel.tsv: the nested accuracy of a panel of each size, and then that of the full model.

    Each panel also has its paired difference from the full model. A size is left out if it cannot
    hold the required genes, or if no split's full model is larger, unless it is the panel's own.
    """
    full_fits = winning_fit_of_each_split(dataset, plan, fits, FULL_MODEL)
    if not full_fits:
        return pd.DataFrame(columns=["model", "genes"])
    kind, observed = dataset.kind, dataset.observed
    full_predictions = final_model_predictions(dataset, plan, fits, splits, FULL_MODEL)
    full_measures = measure_each_split(full_predictions, kind, observed)
    full_sizes = [_count_genes(fit) for fit in full_fits]
    required_count = len(gene_names(plan.settings.signature.require))

    rows = []
    for size in plan.panel_sizes:
        if required_count <= size < max(full_sizes) or size == plan.panel_size:
            predictions = final_model_predictions(dataset, plan, fits, splits, size)
            measures = measure_each_split(predictions, kind, observed)
            difference = estimate_metric(measures, kind.leading_metric, full_measures)
            row = {"model": "panel", "genes": size} | summarise_metrics(measures)
            row |= interval_columns("vs_full", difference)
            rows.append(row | nested_accuracy_of_parts(predictions, kind, observed))
    row = {"model": "full", "genes": np.median(full_sizes)} | summarise_metrics(full_measures)
    rows.append(row | nested_accuracy_of_parts(full_predictions, kind, observed))
    return pd.DataFrame(rows)


def _count_genes(fit: FitRecord) -> int:
    """Count the genes that have a coefficient in a fit, be they selected or only shrunken."""
    return fit["background"] + sum(block != "covariate" for _, block, _ in fit["selected"])
