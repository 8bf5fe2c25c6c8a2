"""The tables that compare every method at every screen, under each protocol."""

import pandas as pd

from nsi.models.methods import METHODS
from nsi.study.dataset import Dataset
from nsi.study.fitting.records import FitRecord
from nsi.study.judging.metrics import FIT_KEY_COLUMNS, measure_each_split, performance_table
from nsi.study.judging.predictions import gather_predictions
from nsi.study.paper.gene_counts import gene_count_table, repeated_genes_table, selected_genes_table
from nsi.study.paper.mse_table import mse_table_from_performance
from nsi.study.plan import Plan
from nsi.study.settings import TableSettings


def method_comparison_tables(
    dataset: Dataset, settings: TableSettings, fits: list[FitRecord], splits: pd.DataFrame
) -> dict[str, pd.DataFrame]:
    """Build the tables of each method's accuracy, predictions and selected genes, by file name."""
    known_features = dataset.features_named(settings.known_genes)
    methods = Plan.of(dataset, settings).methods
    fits = [fit for fit in fits if fit.get("tabled", True)]
    predictions = gather_predictions(fits, splits, dataset.kind, dataset.observed)
    accuracy = measure_each_split(predictions, dataset.kind, dataset.observed)
    performance = performance_table(fits, accuracy)
    details = pd.DataFrame(
        fits,
        columns=[*FIT_KEY_COLUMNS, "remaining", "background", "alpha", "cv_error", "converged"],
    )
    fit_table = accuracy.drop(columns=["measures", "units", "outcomes_per_unit"]).merge(
        details, how="left", on=FIT_KEY_COLUMNS
    )
    return {
        "performance": performance,
        "mse": mse_table_from_performance(performance),
        "fits": _drop_empty_screens(fit_table, fits),
        "predictions": _drop_empty_screens(predictions, fits),
        "gene_counts": gene_count_table(fits, methods),
        "selected_genes": selected_genes_table(fits, dataset.genes, known_features),
        "repeated_genes": repeated_genes_table(fits, dataset.genes, known_features),
    }


def _drop_empty_screens(table: pd.DataFrame, fits: list[FitRecord]) -> pd.DataFrame:
    """Drop a table's rows for the screening thresholds that no gene passed in any split.

    A threshold that only some splits missed keeps all its rows. So do the reference models, such
    as the training mean, which need no gene.
    """
    passed_screens = {(fit["protocol"], fit["threshold"]) for fit in fits if fit["candidates"]}
    screens = pd.MultiIndex.from_frame(table[["protocol", "threshold"]])
    is_reference_model = ~table["method"].isin(METHODS)
    return table[screens.isin(list(passed_screens)) | is_reference_model]
