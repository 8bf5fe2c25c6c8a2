"""The check for a combined cohort whose outcome is coded the opposite way from the others'."""

from itertools import permutations

import numpy as np

from nsi.measures.censoring import Array
from nsi.notes import Note
from nsi.notes import checks as check_notes
from nsi.study.dataset import Dataset

# A cohort is reported if it disagrees by this many standard errors. One cohort in ten thousand
# does so by chance.
_LEAST_DISAGREEMENT_Z = 3.7


def reversed_outcome_notes(dataset: Dataset) -> list[Note]:
    """A note if one of several combined cohorts seems to have its outcome's labels reversed.

    Genes are weighted by their covariance with one cohort's outcome, and that score is tested in
    the other cohorts. The cohorts fall into two camps if some agree and some disagree.
    """
    assert dataset.cohorts is not None
    names = list(dataset.gene_is_measured)
    values = dataset.cohort.values
    observed = dataset.observed
    cohort_masks = [(dataset.cohorts == name).to_numpy() for name in names]
    outcomes = []
    gene_weights = []
    for in_cohort in cohort_masks:
        contrasts = dataset.kind.outcome_from_table(observed[in_cohort]).gene_test_directions
        if len(contrasts) > 1:  # several classes have no one direction
            return []
        (outcome,) = contrasts.values()
        standardised = (outcome - outcome.mean()) / (outcome.std() or 1.0)
        outcomes.append(standardised)
        gene_weights.append(values[:, in_cohort] @ standardised)
    scores = np.array(gene_weights) @ values  # a row for each cohort that gave the weights

    def agreement_z(sources: list[int], target: int) -> float:
        """How well the gene scores of the cohorts `sources` predict `target`, as a z-score."""
        score = scores[sources][:, cohort_masks[target]].sum(axis=0)
        return float(score @ outcomes[target] / (score.std() or 1.0) / len(score) ** 0.5)

    agreements = np.zeros((len(names), len(names)))
    for source, target in permutations(range(len(names)), 2):
        agreements[source, target] = agreement_z([source], target)
    minority, majority = _split_into_agreeing_groups(agreements)
    opposed = [
        names[cohort]
        for cohort in minority
        if agreement_z(majority, cohort) < -_LEAST_DISAGREEMENT_Z
    ]
    if not opposed:
        return []
    others = [names[cohort] for cohort in majority]
    if len(minority) == len(majority):  # nothing says which camp is right
        return [check_notes.ONE_SIDE_REVERSED(others=others, opposed=opposed)]
    return [check_notes.COHORT_REVERSED(others=others, opposed=opposed)]


def _split_into_agreeing_groups(agreements: Array) -> tuple[list[int], list[int]]:
    """Split the cohorts into two camps that each agree within themselves, the smaller camp first.

    The camps are the signs of the leading eigenvector of the cohorts × cohorts `agreements`.
    """
    _, eigenvectors = np.linalg.eigh(agreements + agreements.T)
    is_positive = eigenvectors[:, -1] > 0
    camps = [np.flatnonzero(is_positive).tolist(), np.flatnonzero(~is_positive).tolist()]
    minority, majority = sorted(camps, key=len)
    return minority, majority
