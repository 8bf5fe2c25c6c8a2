"""Stability selection with complementary pairs (Shah and Samworth 2013).

The samples are split into random halves many times. On each half the lasso picks its first q genes,
after a screen that sees that half only. Of p features, consider those whose chance of being picked
is no better than average. The expected number of them that reach the selection frequency τ is at
most q²/((2τ − 1)·p), and q is set from that bound.

Every gene competes here, whatever block a method would put it in: a dense block never drops a
gene, so its frequencies would say nothing. Only covariates go unpenalised.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from nsi.models.folds import strongest_correlation_positions
from nsi.models.targets import Target
from nsi.solver.compiled import Floats, Indices, Mask
from nsi.solver.threads import open_thread_pool
from nsi.study.biology.associations import null_distributions
from nsi.study.dataset import Dataset
from nsi.study.fitting.fitted import design_matrix
from nsi.study.fitting.screens import screening_correlations
from nsi.study.fitting.splits import group_numbers
from nsi.study.job import Job
from nsi.study.settings import StabilityRule, StabilitySettings

# To save time, the lasso sees only this many features: the most correlated with the half's outcome.
_SCREENED_FEATURES = 1000
# q is at most this, however many the bound would allow, which keeps the lasso's path short.
_MOST_PICKED_GENES = 40
# It is also at most one gene for this many samples of a half, since few samples support few genes.
_SAMPLES_PER_PICKED_GENE = 4
# The lasso can drop a gene again, so its path is followed until it has this many more than q.
_PATH_OVERSHOOT = 2
# Part of the seed, which keeps the halves independent of the other random draws of a study.
_RANDOM_STREAM = 2

_COLUMNS = [
    "feature",
    "gene",
    "frequency",
    "sign",
    "sign_agreement",
    "group",
    "group_frequency",
    "stable",
    "stand_ins",
]


@dataclass
class Stability:
    """The result of stability selection."""

    table: pd.DataFrame  # a row for each feature that was ever picked, the stable ones first
    picked: int  # q, the most genes in one half; 0 if the covariates leave genes nothing to explain
    bound: float  # on the expected number of stable genes that are noise


def run_stability_selection(
    dataset: Dataset, settings: StabilitySettings, threads: int = 1
) -> Stability:
    """Find the genes that the lasso picks again and again in random halves of the samples."""
    rule = settings.stability
    if not any(null.residual.any() for null in null_distributions(dataset).values()):
        return Stability(pd.DataFrame(columns=_COLUMNS), picked=0, bound=0.0)

    strata = dataset.observed_outcome.split_strata
    halves = _draw_complementary_halves(group_numbers(dataset), strata, rule.pairs, settings.seed)
    feature_count = len(dataset.genes)
    margin = 2 * rule.cutoff - 1
    allowed_by_bound = int(np.sqrt(rule.false_genes * margin * feature_count))
    allowed_by_samples = int(halves.sum(axis=1).min()) // _SAMPLES_PER_PICKED_GENE
    most_genes = max(min(allowed_by_bound, allowed_by_samples, _MOST_PICKED_GENES), 1)

    all_samples = np.ones(halves.shape[1], dtype=bool)
    half_correlations = screening_correlations(dataset, all_samples, halves, threads)
    observed = dataset.observed
    targets = [dataset.kind.outcome_from_table(observed[half]).estimator_target for half in halves]

    def select_genes_in_half_sample(half: int) -> dict[int, float]:
        """The genes that the lasso picks in the half of this number, each with its sign."""
        return _first_genes_on_lasso_path(
            dataset, halves[half], targets[half], half_correlations[half], most_genes
        )

    with open_thread_pool(threads) as map_in_threads:
        picks = map_in_threads(select_genes_in_half_sample, range(len(halves)))
        table = _selection_frequency_table(dataset, picks, rule)
    return Stability(table, picked=most_genes, bound=most_genes**2 / (margin * feature_count))


def _draw_complementary_halves(
    unit_of_sample: Indices, strata: Indices | None, pair_count: int, seed: int
) -> Mask:
    """Split the samples at random into two halves, `pair_count` times. Returns halves × samples.

    A unit, such as a patient's samples, stays whole, and each stratum is shared evenly. Of an odd
    number of units, one is left out.
    """
    unit_count = int(unit_of_sample.max()) + 1
    halves = []
    for pair in range(pair_count):
        generator = np.random.default_rng([seed, pair, _RANDOM_STREAM])
        shuffled_units = generator.permutation(unit_count)[: unit_count // 2 * 2]
        if strata is None:
            sides = shuffled_units.reshape(2, -1)
        else:
            _, first_samples = np.unique(unit_of_sample, return_index=True)
            stratum_of_unit = strata[first_samples]
            by_stratum = shuffled_units[np.argsort(stratum_of_unit[shuffled_units], kind="stable")]
            sides = by_stratum.reshape(-1, 2).T  # dealt to the two sides in turn
        halves += [np.isin(unit_of_sample, side) for side in sides]
    return np.array(halves)


def _first_genes_on_lasso_path(
    dataset: Dataset, half: Mask, target: Target, correlation: Floats, most_genes: int
) -> dict[int, float]:
    """The first genes on the lasso's path in half of the samples, with their coefficients' signs.

    They are those of the last solution that has `most_genes` or fewer, by row of the expression
    matrix. The features are first screened by their `correlation` with the outcome in that half.
    """
    features = np.sort(strongest_correlation_positions(correlation, _SCREENED_FEATURES))
    X = design_matrix(dataset, features, half)
    is_covariate = np.arange(X.shape[1]) >= len(features)
    coef = np.zeros(X.shape[1])
    for solution in target.lasso_path_coefficients(X, is_covariate):
        gene_count = np.count_nonzero(solution)
        if gene_count > most_genes + _PATH_OVERSHOOT:
            break
        if gene_count <= most_genes:
            coef = solution
    return {int(features[j]): float(np.sign(coef[j])) for j in np.flatnonzero(coef)}


def _selection_frequency_table(
    dataset: Dataset, picks: list[dict[int, float]], rule: StabilityRule
) -> pd.DataFrame:
    """How often each feature was picked, alone and with its correlated stand-ins, and if stable.

    `picks` has the sign of each picked feature, for each half of the samples.
    """
    sign_table = pd.DataFrame(picks, dtype=float).fillna(0.0).sort_index(axis=1)
    if sign_table.empty:
        return pd.DataFrame(columns=_COLUMNS)
    frequency_by_feature = (sign_table != 0).mean().sort_values(ascending=False, kind="stable")
    features = frequency_by_feature.index.to_numpy()
    frequency = frequency_by_feature.to_numpy()
    signs = sign_table[features].to_numpy()  # halves × features, 0 where not picked
    genes = dataset.genes.iloc[features]

    lead = _group_correlated_genes(dataset.cohort.values[features], rule.stand_in_correlation)
    is_lead = lead == np.arange(len(lead))
    group_was_picked = np.zeros(signs.T.shape, dtype=bool)
    np.logical_or.at(group_was_picked, lead, signs.T != 0)
    group_frequency = group_was_picked.mean(axis=1)[lead]
    stand_ins = pd.Series(genes.to_numpy()[~is_lead])
    stand_ins_by_lead = stand_ins.groupby(lead[~is_lead]).unique().map(", ".join)

    table = pd.DataFrame(
        {
            "feature": genes.index,
            "gene": genes.to_numpy(),
            "frequency": frequency,
            "sign": np.sign(signs.sum(axis=0)).astype(int),
            "sign_agreement": (1 + np.abs(signs.mean(axis=0)) / frequency) / 2,
            "group": genes.index[lead],
            "group_frequency": group_frequency,
            "stable": np.where(is_lead, group_frequency, frequency) >= rule.cutoff,
            "stand_ins": [stand_ins_by_lead.get(position, "") for position in range(len(lead))],
        }
    )
    return table.sort_values("stable", ascending=False, kind="stable")


def _group_correlated_genes(values: Floats, least_correlation: float) -> Indices:
    """Group rows of expression by their absolute correlation, and return each row's group lead.

    A row joins the first earlier lead that it is correlated with, and otherwise is a lead itself.
    Co-expressed genes take turns in the lasso, so none need be frequent although one is always in.
    """
    rows = np.nan_to_num(values - np.nanmean(values, axis=1)[:, None])
    rows /= np.linalg.norm(rows, axis=1)[:, None]
    is_correlated = np.abs(rows @ rows.T) >= least_correlation - 1e-12  # allows for rounding
    lead = np.full(len(rows), -1)
    for position in range(len(rows)):
        if lead[position] < 0:
            lead[is_correlated[position] & (lead < 0)] = position
    return lead


def stability_step(job: Job) -> None:
    """Run the workflow step of stability selection, and write stability.tsv and its error bound."""
    dataset = Dataset.of(job)
    settings = job.settings(StabilitySettings)
    stability = run_stability_selection(dataset, settings, job.threads)
    is_known = stability.table["feature"].isin(dataset.features_named(settings.known_genes))
    job.write_tables(dataset.simulated, stability=stability.table.assign(known=is_known))
    job.work_folder.write_json(
        "stability.json", {"picked": stability.picked, "bound": stability.bound}
    )
