"""Stability selection with complementary pairs (Shah and Samworth 2013).

On each half of many random halvings, the lasso picks its first q genes, after a screen that sees
that half only. Among p features, the expected number that reach the frequency τ although their
chance of being picked is no better than average is at most q²/((2τ − 1)·p). q is set from that.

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
from nsi.study.biology.associations import nulls_of
from nsi.study.dataset import Dataset
from nsi.study.fitting.fitted import design_matrix
from nsi.study.fitting.screens import correlations
from nsi.study.fitting.splits import units
from nsi.study.job import Job
from nsi.study.settings import StabilityRule, StabilitySettings

_SCREENED = 1000
_MOST_PICKED = 40
_COLUMNS = "feature gene frequency sign sign_agreement group group_frequency stable stand_ins"


@dataclass
class Stability:
    table: pd.DataFrame  # the features that were ever picked
    picked: int  # q; 0 if the covariates leave nothing for genes to explain
    bound: float  # on the expected number of stable genes that are noise


def run_stability_selection(
    dataset: Dataset, settings: StabilitySettings, threads: int = 1
) -> Stability:
    options, total = settings.stability, len(dataset.genes)
    strata = dataset.observed_outcome.strata
    halves = _halves(units(dataset), strata, options.pairs, settings.seed)
    margin = 2 * options.cutoff - 1
    allowed = int(np.sqrt(options.false_genes * margin * total))
    picked = max(min(allowed, int(halves.sum(axis=1).min()) // 4, _MOST_PICKED), 1)
    if not any(null.residual.any() for null in nulls_of(dataset).values()):
        return Stability(
            pd.DataFrame(columns=_COLUMNS.split()), 0, 0.0
        )  # nothing is left to explain
    everyone = np.ones(halves.shape[1], dtype=bool)
    strengths = correlations(dataset, everyone, halves, threads)
    observed = dataset.observed
    targets = [dataset.kind.outcome_in(observed[half]).target for half in halves]
    with open_thread_pool(threads) as each:
        picks = each(
            lambda i: _first_genes(dataset, halves[i], targets[i], strengths[i], picked),
            range(len(halves)),
        )
        table = _tabulate(dataset, picks, options)
    return Stability(table, picked, picked**2 / (margin * total))


def _halves(unit: Indices, strata: Indices | None, pairs: int, seed: int) -> Mask:
    count, halves = int(unit.max()) + 1, []
    for pair in range(pairs):
        order = np.random.default_rng([seed, pair, 2]).permutation(count)[: count // 2 * 2]
        if strata is None:
            sides = order.reshape(2, -1)
        else:
            stratum = strata[np.unique(unit, return_index=True)[1]]
            sides = order[np.argsort(stratum[order], kind="stable")].reshape(-1, 2).T
        halves += [np.isin(unit, side) for side in sides]
    return np.array(halves)


def _first_genes(
    dataset: Dataset, half: Mask, target: Target, strength: Floats, most: int
) -> dict[int, float]:
    """The signs of the last lasso solution on the path to have `most` genes or fewer."""
    features = np.sort(strongest_correlation_positions(strength, _SCREENED))
    X = design_matrix(dataset, features, half)
    clinical = np.arange(X.shape[1]) >= len(features)
    coef = np.zeros(X.shape[1])
    for step in target.lasso_path_coefficients(X, clinical):
        if np.count_nonzero(step) > most + 2:
            break
        coef = step if np.count_nonzero(step) <= most else coef
    return {int(features[j]): float(np.sign(coef[j])) for j in np.flatnonzero(coef)}


def _tabulate(
    dataset: Dataset, picks: list[dict[int, float]], options: StabilityRule
) -> pd.DataFrame:
    signs = pd.DataFrame(picks, dtype=float).fillna(0.0).sort_index(axis=1)
    if signs.empty:
        return pd.DataFrame(columns=_COLUMNS.split())
    frequency = (signs != 0).mean().sort_values(ascending=False, kind="stable")
    features = frequency.index.to_numpy()
    votes, frequency = signs[features].to_numpy(), frequency.to_numpy()
    lead = _leads(dataset.cohort.values[features], options.stand_in_correlation)
    together = np.zeros(votes.T.shape, dtype=bool)
    np.logical_or.at(together, lead, votes.T != 0)
    group_frequency = together.mean(axis=1)[lead]
    is_lead = lead == np.arange(len(lead))
    genes = dataset.genes.iloc[features]
    others = pd.Series(genes.to_numpy()[~is_lead]).groupby(lead[~is_lead]).unique().map(", ".join)
    columns = [
        genes.index,
        genes.to_numpy(),
        frequency,
        np.sign(votes.sum(axis=0)).astype(int),
        (1 + np.abs(votes.mean(axis=0)) / frequency) / 2,
        genes.index[lead],
        group_frequency,
        np.where(is_lead, group_frequency, frequency) >= options.cutoff,
        [others.get(position, "") for position in range(len(lead))],
    ]
    table = pd.DataFrame(dict(zip(_COLUMNS.split(), columns, strict=True)))
    return table.sort_values("stable", ascending=False, kind="stable")


def _leads(values: Floats, correlation: float) -> Indices:
    """For each row, the first row that it stands in for: itself, if there is none.

    Co-expressed genes take turns in the lasso, so none need be frequent although one always is.
    """
    rows = np.nan_to_num(values - np.nanmean(values, axis=1)[:, None])
    rows /= np.linalg.norm(rows, axis=1)[:, None]
    close = np.abs(rows @ rows.T) >= correlation - 1e-12
    lead = np.full(len(rows), -1)
    for position in range(len(rows)):
        if lead[position] < 0:
            lead[close[position] & (lead < 0)] = position
    return lead


def stability_step(job: Job) -> None:
    dataset, settings = Dataset.of(job), job.settings(StabilitySettings)
    found = run_stability_selection(dataset, settings, job.threads)
    known = found.table["feature"].isin(dataset.features_named(settings.known_genes))
    job.write_tables(dataset.simulated, stability=found.table.assign(known=known))
    job.work.write_json("stability.json", {"picked": found.picked, "bound": found.bound})
