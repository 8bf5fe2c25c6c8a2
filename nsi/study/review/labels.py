"""Samples that the held-out models are sure belong to another class than their label says."""

from itertools import permutations

import numpy as np
import pandas as pd

from nsi.data.wording import counted, listed
from nsi.measures.ranking import auc
from nsi.notes import Note
from nsi.study.kinds.classes import Classes
from nsi.study.review.trials import Trial

# Round numbers. A suspect gets at most this probability for its own label whenever it is held
# out, lies this many robust SDs from its own class, and is as typical of the other as this share
# of that class. Without the suspects, the two classes must be this far apart.
_UNLIKELY, _FAR, _TYPICAL, _APART = 0.1, 4.0, 0.1, 0.99
_MOST = 0.1  # with a larger share of suspects, the classes overlap


def mislabelled(trial: Trial) -> list[Note]:
    kind, tests = trial.kind, trial.tests
    if not isinstance(kind, Classes) or tests.empty:
        return []
    chances = pd.DataFrame(kind.probabilities(tests), tests["sample"], kind.classes)
    logs, best = (
        np.log(chances.clip(1e-300)).groupby("sample").mean(),
        chances.groupby("sample").max(),
    )
    labels, suspects = tests.groupby("sample")["observed"].first(), dict[str, tuple[str, str]]()
    for own, other in permutations(labels.unique(), 2):
        score = (logs[other] - logs[own])[labels.isin([own, other])]
        ours, theirs = (score[labels[score.index] == name] for name in (own, other))
        centre = ours.median()
        is_odd = (
            (ours - centre > _FAR * 1.4826 * (ours - centre).abs().median())
            & (ours > theirs.quantile(_TYPICAL))
            & (best[own][ours.index] < _UNLIKELY)
            & (logs.idxmax(axis=1)[ours.index] == other)
        )
        # Labels are often exchanged, so the other class may have strays of its own.
        rest = pd.concat([ours[~is_odd], theirs[theirs > ours.quantile(1 - _TYPICAL)]])
        is_other = (labels[rest.index] == other).to_numpy(float)
        is_apart = auc(is_other, 1 - is_other, rest.to_numpy()).value >= _APART
        if is_apart and is_other.sum() >= 0.75 * len(theirs) and min(len(ours), len(theirs)) >= 5:
            suspects |= dict.fromkeys(ours.index[is_odd], (own, other))
    if not suspects or len(suspects) > max(_MOST * len(labels), 2):
        return []
    named = (f'{sample} ("{own}", like "{other}")' for sample, (own, other) in suspects.items())
    note = Note(
        "mislabelled",
        f"Models that had not seen them firmly place {counted(len(suspects), 'sample')} in another "
        f"class: {listed(named, 10)}. They may be mislabelled, and were kept as they are. Check "
        "your records; dropping them only because a model disagrees would flatter it.",
    )
    return [note.within(trial.name) if trial.is_external else note]
