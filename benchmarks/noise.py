"""Studies whose genes are pure noise, at default settings: how often each p-value is under 5%."""

import os
from concurrent.futures import ProcessPoolExecutor
from itertools import cycle

import pandas as pd

from benchmarks.audit.checks import audit, tally
from benchmarks.audit.studies import Recipe, make
from benchmarks.claims import real_genes
from benchmarks.inputs import Inputs, Tables

_DESIGNS = [
    "plain, default settings",
    "covariate and genes, default settings",
    "two cohorts, covariate and genes, default settings",
    "covariate and genes, validated, default settings",
    "small, default settings",
]


def _audit_one(recipe: Recipe, inputs: Inputs) -> tuple[list[dict], list[dict]]:
    claims, faults = audit(make(recipe, real_genes(inputs.cohorts) if recipe.seed % 2 else None))
    return (
        [claim._asdict() | vars(recipe) for claim in claims],
        [{"study": str(recipe), "fault": fault[:200]} for fault in faults],
    )


def run(inputs: Inputs) -> Tables:
    """NSI_NOISE_SEEDS gives the first seed and the number of seeds, each of three studies."""
    first, count = map(int, os.environ.get("NSI_NOISE_SEEDS", "1000 300").split())
    recipes = [
        Recipe(design, kind, "none", seed)
        for seed, design in zip(range(first, first + count), cycle(_DESIGNS))
        for kind in ("survival", "binary", ("numeric", "multiclass")[seed // 10 % 2])
    ]
    claims, faults = [], []
    with ProcessPoolExecutor() as pool:
        for own_claims, own_faults in pool.map(_audit_one, recipes, [inputs] * len(recipes)):
            claims += own_claims
            faults += own_faults
    table = pd.DataFrame(claims).astype({"made": float})
    yield f"False claims in {len(recipes)} simulated studies", tally(table).to_dict("records")
    by_design = table.pivot_table("made", "name", "design")
    by_design.columns = [design.removesuffix(", default settings") for design in by_design]
    yield "The same by design", by_design.reset_index().to_dict("records")
    yield "Faults", faults or [{"study": "all", "fault": "none"}]
