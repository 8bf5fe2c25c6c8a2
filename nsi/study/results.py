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
    known = known_features(dataset, settings)
    predictions = accuracy.prediction_table(fits, splits, dataset.trait)
    errors = accuracy.split_errors(predictions, dataset.trait)
    # A threshold that no gene ever passed has no result. One that some splits missed keeps them.
    passed = {(fit["protocol"], fit["threshold"]) for fit in fits if fit["candidates"]}

    def with_result(table: pd.DataFrame) -> pd.DataFrame:
        levels = pd.MultiIndex.from_frame(table[["protocol", "threshold"]])
        return table[levels.isin(list(passed)) | ~table["method"].isin(METHODS)]

    keys = ["protocol", "repeat", "threshold", "method"]
    details = pd.DataFrame(fits, columns=[*keys, "remaining", "background", "alpha", "cv_error"])
    return {
        "mse": accuracy.mse_table(fits, errors),
        "fits": with_result(errors.drop(columns="test_to_train").merge(details, "left", keys)),
        "predictions": with_result(predictions),
        "gene_counts": gene_summary.count_table(fits, settings["methods"]),
        "selected_genes": gene_summary.selected_table(fits, dataset.genes, known),
        "repeated_genes": gene_summary.repeated_table(fits, dataset.genes, known),
    }


def provenance(
    dataset: Dataset, settings: Settings, mse: pd.DataFrame, source: Settings, stability: Settings
) -> dict[str, Any]:
    info = dataset.cohort.info
    described = ("accession", "title", "platform", "organism", "kind", "source_size")
    return {
        "format_version": 1,
        "name": settings["name"],
        "simulated": dataset.simulated,
        "dataset": {key: info[key] for key in described},
        "trait": dataset.trait.name,
        "samples": len(dataset.trait),
        "features": len(dataset.genes),
        "covariates": dataset.covariate_coding,
        "inputs": source["files"],
        "config": dict(settings),
        "versions": versions(),
        "decisions": info["decisions"],
        "dropped_features": info["dropped_features"],
        "dropped_samples": info["dropped_samples"],
        "stability": dict(stability),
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
    sentences = [
        f"At threshold {', '.join(rows['threshold'])} of the {protocol} protocol, {note}."
        for (protocol, note), rows in noted.groupby(["protocol", "note"], sort=False)
    ]
    if noted["note"].str.startswith("no gene").any():
        sentences[-1] += " Lower `thresholds`, or keep the strongest genes: `top_k: [100, 1000]`."
    if absent := dataset.matching(gene_names(settings.get("known_genes")))[1]:
        sentences.append(f"Not among the analysed features, of `known_genes`: {', '.join(absent)}.")
    return sentences
