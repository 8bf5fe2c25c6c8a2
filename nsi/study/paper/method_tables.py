"""The tables that compare every method at every screen, under each protocol."""

import pandas as pd

from nsi.models.methods import METHODS
from nsi.study.dataset import Dataset
from nsi.study.fitting.records import Fit
from nsi.study.judging.metrics import KEYS, performance_table, split_measures
from nsi.study.judging.predictions import gather_predictions
from nsi.study.paper.gene_counts import count_table, repeated_table, selected_table
from nsi.study.paper.mse_table import widened
from nsi.study.plan import Plan
from nsi.study.settings import TableSettings


def method_comparison_tables(
    dataset: Dataset, settings: TableSettings, fits: list[Fit], splits: pd.DataFrame
) -> dict[str, pd.DataFrame]:
    known, methods = (
        dataset.features_named(settings.known_genes),
        Plan.of(dataset, settings).methods,
    )
    fits = [fit for fit in fits if fit.get("tabled", True)]
    predictions = gather_predictions(fits, splits, dataset.kind, dataset.observed)
    errors = split_measures(predictions, dataset.kind, dataset.observed)
    performance = performance_table(fits, errors)
    # A threshold that no gene ever passed has no result. One that some splits missed keeps them.
    passed = {(fit["protocol"], fit["threshold"]) for fit in fits if fit["candidates"]}

    def with_result(table: pd.DataFrame) -> pd.DataFrame:
        levels = pd.MultiIndex.from_frame(table[["protocol", "threshold"]])
        return table[levels.isin(list(passed)) | ~table["method"].isin(METHODS)]

    details = pd.DataFrame(
        fits, columns=[*KEYS, "remaining", "background", "alpha", "cv_error", "converged"]
    )
    return {
        "performance": performance,
        "mse": widened(performance),
        "fits": with_result(
            errors.drop(columns=["measures", "units"]).merge(details, "left", KEYS)
        ),
        "predictions": with_result(predictions),
        "gene_counts": count_table(fits, methods),
        "selected_genes": selected_table(fits, dataset.genes, known),
        "repeated_genes": repeated_table(fits, dataset.genes, known),
    }
