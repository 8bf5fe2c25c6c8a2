"""Whether one cohort's outcome runs against the others', as it does if its labels are reversed."""

import numpy as np

from nsi.notes import Note
from nsi.study.dataset import Dataset
from nsi.wording import listed

_CLEAR = 3.7  # standard errors: one cohort in ten thousand by chance


def against_the_others(dataset: Dataset) -> list[Note]:
    """Genes are weighted by their covariance with one cohort's outcome, and that score is tried in
    the others. Cohorts fall into two camps if some agree and some disagree."""
    assert dataset.cohorts is not None
    names, observed, weights, signals = list(dataset.measured), dataset.observed, [], []
    inside = [(dataset.cohorts == name).to_numpy() for name in names]
    for own in inside:
        contrast, *more = dataset.kind.outcome_in(observed[own]).contrasts.values()
        if more:  # several classes have no one direction
            return []
        signals.append((contrast - contrast.mean()) / (contrast.std() or 1.0))
        weights.append(dataset.cohort.values[:, own] @ signals[-1])
    scores = np.array(weights) @ dataset.cohort.values  # by the cohort that gave the weights

    def agreement(sources: list[int], target: int) -> float:
        score = scores[sources][:, inside[target]].sum(axis=0)
        return float(score @ signals[target] / (score.std() or 1.0) / len(score) ** 0.5)

    everyone = range(len(names))
    pairs = np.array([[(i != j) * agreement([i], j) for j in everyone] for i in everyone])
    side = np.linalg.eigh(pairs + pairs.T)[1][:, -1] > 0
    few, many = sorted((np.flatnonzero(side).tolist(), np.flatnonzero(~side).tolist()), key=len)
    if not (odd := [names[own] for own in few if agreement(many, own) < -_CLEAR]):
        return []
    others = listed(names[own] for own in many)
    whose = "The outcome of one side" if len(few) == len(many) else f"The outcome of {listed(odd)}"
    return [
        Note(
            "outcome-reversed",
            f"The genes that go with the outcome in {others} go against it in {listed(odd)}. "
            f"{whose} is probably reversed. It was not flipped: check its labels, and correct them "
            "with `trait_map`, `positive` or `event_values`.",
            "doubt",
        )
    ]
