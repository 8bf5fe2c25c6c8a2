"""Finds samples that the held-out models firmly place in another class than their label says."""

from dataclasses import dataclass
from itertools import permutations

import numpy as np
import pandas as pd

from nsi.measures.censoring import Array
from nsi.measures.ranking import auc
from nsi.notes import Note
from nsi.notes.review import MISLABELLED
from nsi.study.review.held_out import HeldOutSet

# The limits below are round numbers. A suspect is a sample that may be mislabelled.

# Whenever a suspect is held out, the probability of its own label is under this.
_UNLIKELY_PROBABILITY = 0.1
# A suspect lies over this many robust SDs from the median of its own class.
_OUTLYING_SDS = 4.0
# This share of a class, at the end that faces the other class, is not typical of it.
_TAIL_SHARE = 0.1
# Without the suspects, the two classes must be as far apart as this AUC says.
_SEPARATING_AUC = 0.99
# At least this share of the other class must lie clear of the suspects' class.
_LEAST_CLEAR_SHARE = 0.75
# Both classes need this many samples, to show what is typical of them.
_FEWEST_IN_CLASS = 5
# With a larger share of suspects, the classes just overlap, and no sample is named.
_LARGEST_SUSPECT_SHARE = 0.1
# This many suspects are named even in a small cohort, as one exchange of labels gives two.
_ALWAYS_NAMED_COUNT = 2

# The median absolute deviation times this is the SD of a normal distribution.
_MAD_TO_SD = 1.4826
# Probabilities are raised to this, so that their logarithms are finite.
_SMALLEST_PROBABILITY = 1e-300


@dataclass(frozen=True)
class _ClassEvidence:
    """What the held-out models say of each sample's class. All fields have the same samples."""

    labels: pd.Series  # each sample's recorded class
    log_probabilities: pd.DataFrame  # samples × classes: the mean over the splits
    highest_probabilities: pd.DataFrame  # samples × classes: the highest in any split
    likeliest_classes: Array  # each sample's class with the highest mean log probability


def mislabelled_sample_notes(held_out: HeldOutSet) -> list[Note]:
    """A note that names the samples whose class label is probably wrong, if there are any."""
    kind = held_out.classes_kind
    predictions = held_out.predictions
    if kind is None or predictions.empty:
        return []
    probabilities = pd.DataFrame(
        kind.predictions_from_table(predictions).probabilities, predictions["sample"], kind.classes
    )
    log_probabilities = np.log(probabilities.clip(_SMALLEST_PROBABILITY)).groupby("sample").mean()
    evidence = _ClassEvidence(
        labels=predictions.groupby("sample")["observed"].first(),
        log_probabilities=log_probabilities,
        highest_probabilities=probabilities.groupby("sample").max(),
        likeliest_classes=log_probabilities.idxmax(axis=1).to_numpy(),
    )
    suspects = []
    for label, other_label in permutations(evidence.labels.unique(), 2):
        for sample in _samples_like_other_class(evidence, label, other_label):
            suspects.append(f'{sample} ("{label}", like "{other_label}")')
    most_suspects = max(_LARGEST_SUSPECT_SHARE * len(evidence.labels), _ALWAYS_NAMED_COUNT)
    if not suspects or len(suspects) > most_suspects:
        return []
    note = MISLABELLED(count=len(suspects), suspects=suspects)
    return [note.with_cohort_prefix(held_out.name) if held_out.is_external else note]


def _samples_like_other_class(evidence: _ClassEvidence, label: str, other_label: str) -> list[str]:
    """The ids of the samples labelled `label` that the models firmly place in `other_label`."""
    labels = evidence.labels.to_numpy()
    has_label = labels == label
    is_suspect = evidence.likeliest_classes[has_label] == other_label
    if not is_suspect.any():
        return []
    # A sample's score is its log odds of the other class against this one.
    logs = evidence.log_probabilities
    scores = logs[other_label].to_numpy() - logs[label].to_numpy()
    class_scores = scores[has_label]
    other_scores = scores[labels == other_label]

    deviations = class_scores - np.median(class_scores)
    is_suspect &= deviations > _OUTLYING_SDS * _MAD_TO_SD * np.median(np.abs(deviations))
    is_suspect &= class_scores > np.quantile(other_scores, _TAIL_SHARE)
    label_probabilities = evidence.highest_probabilities[label].to_numpy()[has_label]
    is_suspect &= label_probabilities < _UNLIKELY_PROBABILITY
    if is_suspect.any() and _are_classes_apart(class_scores, is_suspect, other_scores):
        return list(evidence.labels.index[has_label][is_suspect])
    return []


def _are_classes_apart(class_scores: Array, is_suspect: Array, other_scores: Array) -> bool:
    """Whether the scores separate two classes almost perfectly, once the suspects are left out.

    `is_suspect` marks the suspects among `class_scores`. The other class has the higher scores.
    """
    if min(len(class_scores), len(other_scores)) < _FEWEST_IN_CLASS:
        return False
    # Labels are often exchanged, so the other class may have mislabelled samples too.
    clear_scores = other_scores[other_scores > np.quantile(class_scores, 1 - _TAIL_SHARE)]
    if len(clear_scores) < _LEAST_CLEAR_SHARE * len(other_scores):
        return False
    trusted_scores = class_scores[~is_suspect]
    scores = np.append(trusted_scores, clear_scores)
    is_other = np.append(np.zeros(len(trusted_scores)), np.ones(len(clear_scores)))
    return bool(auc(is_other, 1 - is_other, scores).value >= _SEPARATING_AUC)
