"""Gathering a dataset's fits into its result tables and its provenance."""

import json
import platform
from collections.abc import Iterable
from importlib import metadata
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from nsi import __version__
from nsi.models.methods import METHODS
from nsi.study import accuracy, gene_summary
from nsi.study.dataset import Dataset, Settings, gene_names
from nsi.study.performance import KEYS, performance_table, split_measures
from nsi.study.plan import with_methods

if TYPE_CHECKING:
    from nsi.study.protocols import Fit

_LIBRARIES = ("snakemake", "numpy", "scipy", "pandas", "scikit-learn", "numba", "pyarrow")


def read_fits(paths: Iterable[str]) -> list["Fit"]:
    return [fit for path in paths for fit in json.loads(Path(path).read_bytes())]


def known_features(dataset: Dataset, settings: Settings) -> set[str]:
    return set(dataset.genes.index[dataset.matching(gene_names(settings.get("known_genes")))[0]])


def result_tables(
    dataset: Dataset, settings: Settings, fits: list["Fit"], splits: pd.DataFrame
) -> dict[str, pd.DataFrame]:
    known, methods = known_features(dataset, settings), with_methods(dataset, settings)["methods"]
    fits = [fit for fit in fits if fit.get("tabled", True)]
    predictions = accuracy.gather_predictions(fits, splits, dataset.kind, dataset.observed)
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
        "mse": accuracy.widened(performance),
        "fits": with_result(
            errors.drop(columns=["measures", "units"]).merge(details, "left", KEYS)
        ),
        "predictions": with_result(predictions),
        "gene_counts": gene_summary.count_table(fits, methods),
        "selected_genes": gene_summary.selected_table(fits, dataset.genes, known),
        "repeated_genes": gene_summary.repeated_table(fits, dataset.genes, known),
    }


def provenance(
    dataset: Dataset, settings: Settings, mse: pd.DataFrame, source: Settings, stability: Settings
) -> dict[str, Any]:
    """`mse` is mse.tsv or performance.tsv."""
    info = dataset.cohort.info
    described = ("accession", "title", "platform", "organism", "kind", "source_size")
    return {
        "format_version": 1,
        "name": settings["name"],
        "simulated": dataset.simulated,
        "dataset": {key: info[key] for key in described},
        "trait": dataset.trait.name,
        "outcome": dataset.outcome,
        "samples": len(dataset.trait),
        "features": len(dataset.genes),
        **({"cohorts": info["cohorts"]} if "cohorts" in info else {}),
        "covariates": dataset.covariate_coding,
        "inputs": source["files"],
        "config": with_methods(dataset, settings),
        "versions": versions(),
        "decisions": info["decisions"],
        "dropped_features": info["dropped_features"],
        "dropped_samples": info["dropped_samples"],
        "stability": dict(stability),
        "doubts": info.get("doubts", []),
        "warnings": [*info["warnings"], *_warnings(dataset, settings, mse)],
    }


def versions() -> dict[str, str]:
    found = {"nsi": __version__, "python": platform.python_version()}
    for name in _LIBRARIES:
        for distribution in metadata.distributions(name=name):
            found.setdefault(name, distribution.version)
    return found


def _warnings(dataset: Dataset, settings: Settings, mse: pd.DataFrame) -> list[str]:
    noted = mse[mse["note"] != ""].drop_duplicates(["protocol", "threshold"])
    if settings.get("widen"):  # no one asked for these thresholds, and the final model has others
        noted = noted[:0]
    sentences = [
        f"At threshold {', '.join(rows['threshold'])} of the {protocol} protocol, {note}."
        for (protocol, note), rows in noted.groupby(["protocol", "note"], sort=False)
    ]
    if noted["note"].str.startswith("no gene").any():
        sentences[-1] += " Lower `thresholds`, or keep the strongest genes: `top_k: [100, 1000]`."
    if absent := dataset.matching(gene_names(settings.get("known_genes")))[1]:
        sentences.append(f"Not among the analysed features, of `known_genes`: {', '.join(absent)}.")
        sentences += dataset.gene_tables.warnings
    return sentences
