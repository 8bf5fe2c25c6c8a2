"""Samples that the held-out models are sure belong to another class than their label says."""

from itertools import permutations

import numpy as np
import pandas as pd

from nsi.measures.ranking import auc
from nsi.notes import Note
from nsi.outcomes.classes.kind import Classes
from nsi.study.review.trials import Trial
from nsi.wording import counted, listed

# Round numbers. A suspect gets at most this probability for its own label whenever it is held
# out, lies this many robust SDs from its own class, and is as typical of the other as this share
# of that class. Without the suspects, the two classes must be this far apart.
_UNLIKELY, _FAR, _TYPICAL, _APART = 0.1, 4.0, 0.1, 0.99
_MOST = 0.1  # with a larger share of suspects, the classes overlap


def mislabelled(trial: Trial) -> list[Note]:
    kind, tests = trial.kind, trial.tests
    if not isinstance(kind, Classes) or tests.empty:
        return []
    chances = pd.DataFrame(kind.predictions_in(tests).probabilities, tests["sample"], kind.classes)
    logs, best = (
        np.log(chances.clip(1e-300)).groupby("sample").mean(),
        chances.groupby("sample").max(),
    )
    labels, suspects = tests.groupby("sample")["observed"].first(), dict[str, tuple[str, str]]()
    likeliest, scores, truth = logs.idxmax(axis=1).to_numpy(), dict(logs.items()), labels.to_numpy()
    for own, other in permutations(labels.unique(), 2):
        is_own = truth == own
        if not (is_odd := likeliest[is_own] == other).any():
            continue
        score = scores[other].to_numpy() - scores[own].to_numpy()
        ours, theirs = score[is_own], score[truth == other]
        centre = np.median(ours)
        is_odd &= (
            (ours - centre > _FAR * 1.4826 * np.median(np.abs(ours - centre)))
            & (ours > np.quantile(theirs, _TYPICAL))
            & (best[own].to_numpy()[is_own] < _UNLIKELY)
        )
        # Labels are often exchanged, so the other class may have strays of its own.
        typical = theirs[theirs > np.quantile(ours, 1 - _TYPICAL)]
        rest = np.append(ours[~is_odd], typical)
        is_other = (np.arange(len(rest)) >= np.sum(~is_odd)).astype(float)
        is_apart = is_odd.any() and auc(is_other, 1 - is_other, rest).value >= _APART
        if is_apart and len(typical) >= 0.75 * len(theirs) and min(len(ours), len(theirs)) >= 5:
            suspects |= dict.fromkeys(labels.index[is_own][is_odd], (own, other))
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
