"""A small study whose truth is known, before anything is said of how it is written down."""

from dataclasses import dataclass

import numpy as np
from scipy import stats

from benchmarks.disguises.choices import Choices

_FAMILIES = {"CXCL": 14, "KRT": 20, "MMP": 3, "IL": 13, "CDK": 10, "ZNF1": 89, "TRIM": 11}
_FAMILIES |= {"SLC25A": 48, "RPL": 15, "USP": 16, "DUSP": 16, "TMEM1": 79, "S100A": 14, "SOX": 15}
_SYMBOLS = [f"{stem}{n}" for stem, last in _FAMILIES.items() for n in range(1, last + 1)]
_SYMBOLS += ["TP53", "ESR1", "EGFR", "MYC", "ACTB", "GAPDH", "HLA-A", "HLA-DRA", "C1orf43", "KIT"]
_CLASSES = [
    ("condition", ["control", "case"]),
    ("group", ["ctrl", "trt"]),
    ("response", ["NR", "R"]),
    ("diagnosis", ["healthy", "sepsis"]),
    ("Genotype", ["WT", "KO"]),
    ("readmitted", ["no", "yes"]),
    ("subtype", ["basal", "luminal", "mixed"]),
    ("diet", ["chow", "fat", "sugar"]),
    ("relapse", [0, 1]),
    ("severity", [1, 2, 3]),
]
# Each number's name, mean, SD and decimals.
_NUMBERS = [("bmi", 27, 4, 1), ("age", 55, 10, 0), ("FEV1", 2.8, 0.5, 2), ("score", 0, 1, 3)]
_NUMBERS += [("HbA1c (%)", 7, 1, 1), ("ic50", 5, 1, 2), ("walk_distance", 400, 70, 0)]
_MEDIAN_TIMES = {"days": 900, "months": 30, "years": 3}
# Fewer people than this could not be split, so that no grouping would be right.
_FEWEST_PEOPLE = 12
# A batch counts as confounding only if it is this plain, so that no grade rests on luck.
_PLAIN_P_VALUE = 1e-5


@dataclass
class TrueStudy:
    """What is true of a study. Each array but `values` has an entry for each sample."""

    kind: str  # classes, number or survival
    trait_name: str  # for survival, the sheet chooses the names
    trait: np.ndarray  # the labels, numbers or times
    event: np.ndarray | None
    unit: str
    score: np.ndarray  # the hidden number that the outcome and some genes follow
    person: np.ndarray  # numbered from 0
    visit: np.ndarray  # likewise, within each person
    varies_by_visit: bool  # one person's samples differ in their outcome
    batch: np.ndarray | None
    is_confounded: bool
    scale: str
    values: np.ndarray  # features × samples
    symbols: list[str]

    @property
    def has_visits(self) -> bool:
        """Whether some people have several samples."""
        return bool(self.visit.any())


def draw_study(draw: Choices) -> TrueStudy:
    """Draw the people, their outcome, perhaps a batch, and expression that follows all three."""
    kind = draw.weighted({"classes": 50, "number": 20, "survival": 30})
    visits = draw.weighted({1: 67, 2: 18, 3: 10, 4: 5})
    people = max(_FEWEST_PEOPLE, draw.randint(24, 80) // visits)
    person, visit = np.divmod(np.arange(people * visits), visits)
    if visits > 1 and len(person) > 30 and draw.chance(0.4):  # some miss their last visit
        came = ~np.isin(person, draw.sample(range(people), 3)) | (visit < visits - 1)
        person, visit = person[came], visit[came]
    varies = visits > 1 and kind != "survival" and draw.chance(0.25)
    score = draw.arrays.normal(size=len(person))
    score = score if varies else score[person]
    name, event, unit = "", None, ""
    if kind == "classes":
        name, labels = draw.choice(_CLASSES)
        cuts = [draw.uniform(0.4, 0.6)] if len(labels) == 2 else [1 / 3, 2 / 3]
        codes = visit % len(labels) if varies else np.digitize(score, np.quantile(score, cuts))
        trait, score = np.array(labels, dtype=object)[codes], stats.zscore(codes)
    elif kind == "number":
        name, mean, spread, decimals = draw.choice(_NUMBERS)
        trait = np.round(mean + spread * score, decimals)
    else:
        unit = draw.weighted({"days": 40, "months": 45, "years": 15})
        trait, event = _survival(draw, score, person, _MEDIAN_TIMES[unit])
    batch, is_confounded = _batch(draw, trait if kind == "survival" else score, person, varies)
    scale = draw.weighted({"log intensities": 50, "counts": 42, "z-scores": 8})
    are_alike = visits > 1 and draw.chance(0.5)
    values = _expression(draw, scale, score, person if are_alike else None, batch)
    draw.say(f"{kind}, {len(person)} samples × {len(values)} {scale}")
    if visits > 1:
        draw.say(f"{visits} visits, {'alike' if are_alike else 'not alike'}")
    symbols = draw.sample(sorted(set(_SYMBOLS)), len(values))
    outcome = (kind, name, trait, event, unit, score)
    return TrueStudy(*outcome, person, visit, varies, batch, is_confounded, scale, values, symbols)


def mean_by_person(numbers: np.ndarray, person: np.ndarray) -> np.ndarray:
    """Each person's mean of a number that their samples have."""
    return np.bincount(person, numbers) / np.bincount(person)


def _survival(
    draw: Choices, score: np.ndarray, person: np.ndarray, median: float
) -> tuple[np.ndarray, np.ndarray]:
    """Times and events. Follow-up lasts until at least half have had the event."""
    people = person.max() + 1
    due = draw.arrays.exponential(size=people)[person] * np.exp(-score)
    due *= median / np.median(due)
    end = median * draw.arrays.uniform(1.01, 2.5, people)[person]
    end = np.minimum(end, np.quantile(due, 0.8))
    decimals = 0 if median > 100 else 2
    return np.round(np.minimum(due, end) + median / 100, decimals), due < end


def _batch(
    draw: Choices, outcome: np.ndarray, person: np.ndarray, varies: bool
) -> tuple[np.ndarray | None, bool]:
    """Each sample's batch, which a person's samples share, and whether it confounds the outcome."""
    role = draw.weighted({"none": 55, "harmless": 33, "confounding": 12})
    outcome = mean_by_person(outcome, person).round(6)
    if role == "confounding" and not varies:
        levels = np.unique(outcome)
        batch = (outcome > (levels[0] if len(levels) < 4 else np.median(outcome))).astype(int)
        batch[draw.randrange(len(batch))] ^= 1
        if stats.pearsonr(batch, outcome).pvalue < _PLAIN_P_VALUE:
            draw.say("a confounding batch")
            return batch[person], True
    if role == "none":
        return None, False
    draw.say("a harmless batch")
    ranks = np.lexsort((draw.arrays.random(len(outcome)), outcome)).argsort()
    return (ranks % draw.randint(2, 3))[person], False


def _expression(
    draw: Choices,
    scale: str,
    score: np.ndarray,
    person: np.ndarray | None,
    batch: np.ndarray | None,
) -> np.ndarray:
    """Features × samples. `person` is given only if a person's samples are alike."""
    normal, features = draw.arrays.normal, draw.randint(60, 300)
    change = normal(size=(features, len(score)))
    if person is not None:
        change = 0.5 * change + 0.87 * normal(size=(features, person.max() + 1))[:, person]
    if batch is not None:
        change += 0.4 * normal(size=(features, batch.max() + 1))[:, batch]
    change += np.outer(normal(size=features) * (draw.arrays.random(features) < 0.1), score)
    if scale == "z-scores":
        return stats.zscore(change, axis=1).round(3)
    logs = draw.arrays.uniform(4, 12, (features, 1))
    logs = logs + draw.arrays.uniform(0.3, 0.9, (features, 1)) * change
    if scale == "counts":
        return draw.arrays.poisson(2 ** (logs + normal(0, 0.3, len(score)))).astype(float)
    if draw.chance(0.1, "missing values"):
        logs[draw.arrays.random(logs.shape) < 0.005] = np.nan
    return logs.round(draw.randint(2, 4))
