"""provenance.json: the inputs, settings, versions, decisions and warnings of a run."""

import platform
from importlib import metadata
from typing import Any

import pandas as pd

from nsi import __version__
from nsi.data.settings import Spec
from nsi.study.dataset import Dataset, gene_names
from nsi.study.plan import with_methods
from nsi.study.settings import TableSettings

_LIBRARIES = ("snakemake", "numpy", "scipy", "pandas", "scikit-learn", "numba", "pyarrow")


def provenance(
    dataset: Dataset,
    settings: Spec,
    mse: pd.DataFrame,
    source: Spec,
    stability: Spec,
    biology: Spec | None = None,
) -> dict[str, Any]:
    """`settings` is the dataset's whole entry, and `mse` is mse.tsv or performance.tsv."""
    info = dataset.cohort.info
    signal = dict(biology or {})
    sets = {f"gene sets {i}": own for i, own in enumerate(signal.pop("files", ()), start=1)}
    warnings = _warnings(dataset, TableSettings.of(settings), mse) + signal.pop("warnings", [])
    described = ("accession", "title", "platform", "organism", "kind", "source_size")
    return {
        "format_version": 1,
        "name": settings["name"],
        "simulated": dataset.simulated,
        "dataset": {key: dict(info)[key] for key in described},
        "trait": dataset.trait.name,
        "outcome": dataset.outcome,
        "samples": len(dataset.trait),
        "features": len(dataset.genes),
        **({"cohorts": info["cohorts"]} if "cohorts" in info else {}),
        "covariates": dataset.covariate_coding,
        "inputs": source["files"] | sets,
        "config": with_methods(dataset, settings),
        "versions": versions(),
        "decisions": info["decisions"],
        "dropped_features": info["dropped_features"],
        "dropped_samples": info["dropped_samples"],
        "stability": dict(stability),
        "biology": signal,
        "doubts": info.get("doubts", []),
        "outcome_doubts": info.get("outcome_doubts", []),
        "warnings": [*info["warnings"], *warnings],
    }


def versions() -> dict[str, str]:
    found = {"nsi": __version__, "python": platform.python_version()}
    for name in _LIBRARIES:
        for distribution in metadata.distributions(name=name):
            found.setdefault(name, distribution.version)
    return found


def _warnings(dataset: Dataset, settings: TableSettings, mse: pd.DataFrame) -> list[str]:
    noted = mse[mse["note"] != ""].drop_duplicates(["protocol", "threshold"])
    if settings.widen:  # no one asked for these thresholds, and the final model has others
        noted = noted[:0]
    sentences = [
        f"At threshold {', '.join(rows['threshold'])} of the {protocol} protocol, {note}."
        for (protocol, note), rows in noted.groupby(["protocol", "note"], sort=False)
    ]
    if noted["note"].str.startswith("no gene").any():
        sentences[-1] += " Lower `thresholds`, or keep the strongest genes: `top_k: [100, 1000]`."
    if absent := dataset.matching(gene_names(settings.known_genes))[1]:
        sentences.append(f"Not among the analysed features, of `known_genes`: {', '.join(absent)}.")
        sentences += dataset.gene_tables.warnings
    return sentences
