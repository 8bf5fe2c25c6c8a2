"""The audit of claims: every design, kind and strength, on simulated and on real genes."""

import os
from collections.abc import Iterator
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
from tqdm import tqdm

from benchmarks.audit.checks import audit, tally
from benchmarks.audit.studies import Planted, make, recipes
from benchmarks.inputs import Inputs, Tables
from nsi import read_geo

_RESPELT_EVERY = 7


@cache
def real_genes(cohorts: Path) -> np.ndarray | None:
    """Samples × the variable genes of GSE96058, if that is at hand."""
    path = cohorts / "GSE96058_400_series_matrix.txt.gz"
    if not path.is_file():
        return None
    values = read_geo(path).expression.dropna(axis=1)
    return np.ascontiguousarray(values.loc[:, values.std() > 0.3])


def studies(inputs: Inputs) -> Iterator[tuple[str, Planted]]:
    """NSI_AUDIT_SEEDS lists the seeds. Odd ones use real genes, if those are at hand."""
    for seed in map(int, os.environ.get("NSI_AUDIT_SEEDS", "10 11 12").split()):
        genes = real_genes(inputs.cohorts) if seed % 2 else None
        for recipe in recipes(seed):
            yield "simulated" if genes is None else "real", make(recipe, genes)


def run(inputs: Inputs) -> Tables:
    made, faults, count = [], [], 0
    for count, (genes, truth) in enumerate(tqdm(studies(inputs), disable=None), start=1):
        claims, found = audit(truth, twice=count % _RESPELT_EVERY == 0)
        made += [own._asdict() | {"genes": genes} | vars(truth.recipe) for own in claims]
        faults += [{"study": str(truth.recipe), "fault": fault[:200]} for fault in found]
    table = pd.DataFrame(made).astype({"made": float})
    yield (
        f"False claims in {count} studies with simulated outcomes",
        tally(table).to_dict("records"),
    )
    found = table[table["is_true"]].pivot_table("made", "name", "strength")
    yield "The share of what was planted that was found", found.reset_index().to_dict("records")
    yield "Faults", faults or [{"study": "all", "fault": "none"}]
