"""Small simulated datasets of every kind, with a sparse and a dense part."""

import numpy as np
import pandas as pd

from nsi.data.cohort import Cohort, symbol_series
from nsi.data.samples.selection import select_samples
from nsi.outcomes.registry import selected_outcome
from nsi.study.dataset import Dataset

KINDS = {
    "numeric": {"trait": "value"},
    "binary": {"trait": "response"},
    "multiclass": {"trait": "subtype"},
    "survival": {"trait": "months", "event": "status"},
}


def outcome_cohort(samples: int, genes: int, strength: float = 1.0, seed: int = 1) -> Cohort:
    """Genes in five modules. All outcomes follow one score with an SD of about `strength`: G1 less
    G2, and a little of every gene. The weights are the same for every seed."""
    draw, names = np.random.default_rng([seed, 3]), [f"G{i + 1}" for i in range(genes)]
    values = 0.5 * draw.standard_normal((5, samples))[np.arange(genes) % 5]
    values += 0.75**0.5 * draw.standard_normal((genes, samples))
    dense = np.random.default_rng(genes).standard_normal(genes) @ values / genes**0.5
    score = strength * (0.5 * (values[0] - values[1]) + 0.7 * dense)
    death, last_seen = draw.exponential(40 * np.exp(-0.8 * score)), draw.uniform(10, 110, samples)
    pulls = np.array([score, -score, strength * values[2]]) + draw.gumbel(size=(3, samples))
    columns = {
        "value": (score + draw.standard_normal(samples)).round(4),
        "response": np.where(1.5 * score + draw.logistic(size=samples) > 0.5, "yes", "no"),
        "subtype": np.array(["A", "B", "C"])[pulls.argmax(axis=0)],
        "months": np.minimum(death, last_seen).round(3),
        "status": np.where(death < last_seen, "dead", "alive"),
        "age": draw.integers(30, 80, samples),
    }
    table = pd.DataFrame(columns, [f"S{seed}-{i + 1}" for i in range(samples)]).astype(str)
    levels = np.random.default_rng(genes).uniform(5, 11, (genes, 1))
    return Cohort(values + levels, table, symbol_series(names, names), {"simulated": True})


def simulate_outcome(
    kind: str, samples: int, genes: int, strength: float = 1.0, seed: int = 1
) -> Dataset:
    """Ready to model: these values need no normalising."""
    cohort = outcome_cohort(samples, genes, strength, seed)
    chosen = select_samples(cohort, KINDS[kind])
    outcome = selected_outcome(chosen).kind_with_counts()[0].outcome
    cohort = cohort.subset(chosen.trait.index)
    return Dataset(cohort, chosen.trait, None, chosen.covariates, [], chosen.event, outcome)
