"""Small simulated cohorts with every kind of outcome, from a sparse and a dense signal."""

import numpy as np
import pandas as pd

from nsi.data.cohort import Cohort, symbol_series
from nsi.data.sheet.selection import select_samples
from nsi.measures.censoring import Array
from nsi.outcomes.registry import selected_outcome
from nsi.study.dataset import Dataset

# For each kind of outcome, the config keys that choose its columns in an `outcome_cohort`.
KINDS = {
    "numeric": {"trait": "value"},
    "binary": {"trait": "response"},
    "multiclass": {"trait": "subtype"},
    "survival": {"trait": "months", "event": "status"},
}

# The genes are dealt in turn into this many co-expressed modules.
_MODULE_COUNT = 5
# A gene's correlation with its module's factor. Noise makes up the rest of its variance of 1.
_MODULE_LOADING = 0.5
# The weight in the true score of each of the two strong genes. They give about half its variance.
_SPARSE_WEIGHT = 0.5
# The weight of a random mix of all genes, which gives the other half.
_DENSE_WEIGHT = 0.7
# Part of the seed, which keeps these draws independent of a study's own.
_RANDOM_STREAM = 3


def outcome_cohort(samples: int, genes: int, strength: float = 1.0, seed: int = 1) -> Cohort:
    """Simulate a cohort whose sample sheet has a numeric, binary, multiclass and survival outcome.

    The genes fall into five modules. All outcomes follow one true score with an SD of about
    `strength`: G1 less G2, and a little of every gene. Its weights are the same for every seed.
    """
    generator = np.random.default_rng([seed, _RANDOM_STREAM])
    factors = generator.standard_normal((_MODULE_COUNT, samples))
    values = _MODULE_LOADING * factors[np.arange(genes) % _MODULE_COUNT]
    values += (1 - _MODULE_LOADING**2) ** 0.5 * generator.standard_normal((genes, samples))
    dense_part = np.random.default_rng(genes).standard_normal(genes) @ values / genes**0.5
    score = strength * (_SPARSE_WEIGHT * (values[0] - values[1]) + _DENSE_WEIGHT * dense_part)

    columns = _draw_sheet_columns(score, strength * values[2], generator)
    ids = [f"S{seed}-{i + 1}" for i in range(samples)]
    sheet = pd.DataFrame(columns, ids).astype(str)
    names = [f"G{i + 1}" for i in range(genes)]
    log2_means = np.random.default_rng(genes).uniform(5, 11, (genes, 1))
    return Cohort(values + log2_means, sheet, symbol_series(names, names), {"simulated": True})


def _draw_sheet_columns(
    score: Array, third_class_score: Array, generator: np.random.Generator
) -> dict[str, Array]:
    """Draw an outcome of each kind from the samples' true score, and an age that is unrelated.

    Of the three subtypes, A goes with a high `score`, B with a low one, and C with a high
    `third_class_score`.
    """
    sample_count = len(score)
    months_to_death = generator.exponential(40 * np.exp(-0.8 * score))
    months_followed = generator.uniform(10, 110, sample_count)
    # The largest of several scores with Gumbel noise follows a multinomial logistic model.
    class_scores = np.array([score, -score, third_class_score])
    class_scores += generator.gumbel(size=(3, sample_count))
    value = score + generator.standard_normal(sample_count)
    responds = 1.5 * score + generator.logistic(size=sample_count) > 0.5
    return {
        "value": value.round(4),
        "response": np.where(responds, "yes", "no"),
        "subtype": np.array(["A", "B", "C"])[class_scores.argmax(axis=0)],
        "months": np.minimum(months_to_death, months_followed).round(3),
        "status": np.where(months_to_death < months_followed, "dead", "alive"),
        "age": generator.integers(30, 80, sample_count),
    }


def simulate_outcome(
    kind: str, samples: int, genes: int, strength: float = 1.0, seed: int = 1
) -> Dataset:
    """Simulate a dataset with one kind of outcome, ready to model without normalising.

    `kind` is "numeric", "binary", "multiclass" or "survival". The rest is as in `outcome_cohort`.
    """
    cohort = outcome_cohort(samples, genes, strength, seed)
    selection = select_samples(cohort, KINDS[kind])
    counted_kind, _ = selected_outcome(selection).kind_with_counts()
    return Dataset(
        cohort=cohort.subset(selection.trait.index),
        trait=selection.trait,
        groups=None,
        covariates=selection.covariates,
        covariate_coding=[],
        event=selection.event,
        outcome=counted_kind.outcome,
    )
