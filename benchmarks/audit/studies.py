"""A seeded generator of small studies. Outcomes and effects are simulated, on any genes.

Each person has a hidden score. The outcome follows it, and so do a few planted genes, half up and
half down. Every other gene is independent of the outcome, however it correlates with the rest.
"""

from dataclasses import dataclass, field
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

KINDS = ("numeric", "binary", "multiclass", "survival")
STRENGTHS = {"none": 0.0, "weak": 0.7, "separating": 4.0}  # a planted gene's SDs per SD of score
DESIGNS = {
    "plain": KINDS,
    "pairs": ("numeric", "binary"),  # two samples of each subject, who is named as a covariate
    "repeated people": KINDS,  # three samples each, with one outcome
    "matched sets": ("binary",),  # a case and two controls, who share much
    "harmless batch": KINDS,
    "uneven batch": KINDS,  # it goes with the outcome, and is a covariate
    "unnamed batch": ("numeric", "binary"),  # likewise, but it is no covariate
    "aliased batch": ("binary", "multiclass"),  # the outcome under another name
    "covariate explains all": KINDS,  # the planted genes follow the covariate, and add nothing
    "covariate with gaps": ("numeric", "survival"),  # likewise, but two values are missing
    "covariate copies": ("numeric", "binary", "survival"),
    "rare level": ("binary", "survival"),  # a stage in which no one has the event
    "gaps": KINDS,
    "absent in a class": ("binary",),
    "one-way change": ("binary",),
    "swapped labels": ("binary",),
    "case-control": ("binary",),  # validated in a population
    "case-control, prevalence": ("binary",),
    "cohorts": KINDS,  # three, of which the last lacks some planted genes
    "reversed cohort": ("numeric", "binary"),
    "validation holds": KINDS,
    "validation fails": KINDS,
    "validation of covariates": ("numeric", "binary", "survival"),  # there the genes say nothing
    "validation in other units": ("survival",),
    "competing events": ("survival",),  # about half die of something else first
    "competing events, unplaced": ("survival",),  # likewise, and the config does not say so
    "cohorts, competing": ("survival",),
    "validation holds, competing": ("survival",),
    "covariate and genes": KINDS,  # each carries a part of the signal
    "covariate and genes, validated": ("binary", "survival"),
    "covariate and genes, validated without it": KINDS,
    "covariate explains all, validated": KINDS,
    "covariate explains all, default settings": ("binary", "survival"),
    "two cohorts, plain": KINDS,
    "two cohorts, covariate and genes": ("numeric", "survival"),
    "small": ("numeric", "binary", "multiclass"),
    "known signature": ("numeric", "binary", "survival"),  # of the planted genes, so none is better
    "plain, default settings": KINDS,
}
GENES, PLANTED, SAMPLES, PREVALENCE = 150, 8, 90, 0.1
SMALL_SAMPLES = 24
SETTINGS = {"methods": ["adaptive_nsi"], "top_k": [50], "repeats": 4, "folds": 3}
SETTINGS |= {"protocols": ["nested"], "stability": {"pairs": 10}, "gene_sets": []}
_OUTCOME_KEYS = {
    "numeric": {"trait": "value"},
    "binary": {"trait": "status"},
    "multiclass": {"trait": "subtype"},
    "survival": {"trait": "months", "event": "died"},
}


@dataclass(frozen=True)
class Recipe:
    design: str
    kind: str
    strength: str
    seed: int = 0

    def __str__(self) -> str:
        return f"{self.design}/{self.kind}/{self.strength}/{self.seed}"


@dataclass
class Planted:
    """The arguments of `nsi.run`, and what is true of them."""

    recipe: Recipe
    sources: list[dict[str, Any]]
    keys: dict[str, Any]
    associated: dict[str, int] = field(default_factory=dict)  # genes, with their directions
    genes_add: bool = False  # to the covariates, or without any, to chance
    testable: bool = True  # the covariates leave something to explain
    genes_add_elsewhere: bool = False
    due_notes: set[str] = field(default_factory=set)  # codes that should be raised
    fair_notes: set[str] = field(default_factory=set)  # and those that may be
    swapped: list[str] = field(default_factory=list)
    event_times: dict[str, float] = field(default_factory=dict)  # uncensored; inf if ruled out
    known_weights: dict[str, int] = field(default_factory=dict)  # of a known signature, by gene


def recipes(seed: int = 0) -> list[Recipe]:
    """Each design with each of its kinds, at each strength."""
    return [
        Recipe(design, kind, strength, seed)
        for design, kinds in DESIGNS.items()
        for kind, strength in product(kinds, STRENGTHS)
    ]


class _Maker:
    def __init__(self, recipe: Recipe, real: np.ndarray | None) -> None:
        self.recipe, self.kind, self.real = recipe, recipe.kind, real
        self.draw = np.random.default_rng([recipe.seed, *str(recipe).encode()])
        self.shift = STRENGTHS[recipe.strength]
        self.is_sharp = recipe.strength == "separating"
        self.signs = np.resize([1, -1], PLANTED)
        self.names = [f"PLANTED{n + 1}" for n in range(GENES)]  # G1 is an alias of a real gene
        if real is not None:  # each of its samples serves once, so cohorts share none
            genes = self.draw.choice(real.shape[1], GENES, replace=False)
            self.real = real[self.draw.permutation(len(real))][:, genes]
        self.levels = self.draw.uniform(6, 10, GENES)
        self.event_times: dict[str, float] = {}

    def background(self, count: int) -> np.ndarray:
        """Samples × genes, of SD 1."""
        if self.real is None:
            modules = self.draw.standard_normal((count, 10))[:, np.arange(GENES) % 10]
            return 0.6 * modules + 0.8 * self.draw.standard_normal((count, GENES))
        rows, self.real = self.real[:count], self.real[count:]
        return (rows - rows.mean(axis=0)) / rows.std(axis=0).clip(1e-6)

    def outcome(self, score: np.ndarray, base: float = 0.0) -> tuple[pd.DataFrame, np.ndarray]:
        """The sheet, and the score that genes follow: for sharp classes, the class itself."""
        draw, count, noise = self.draw, len(score), 0.15 if self.is_sharp else 0.7
        noisy = score + noise * draw.standard_normal(count)
        if self.kind == "numeric":
            return pd.DataFrame({"value": noisy.round(4)}), score
        if self.kind == "binary":
            labels = np.where(noisy > base, "case", "control")
            return pd.DataFrame({"status": labels}), np.sign(
                noisy - base
            ) if self.is_sharp else score
        if self.kind == "multiclass":
            rank = pd.qcut(noisy, 3, labels=False)
            return pd.DataFrame(
                {"subtype": np.array(list("ABC"))[rank]}
            ), rank - 1.0 if self.is_sharp else score
        death = 40 * draw.exponential(np.exp(-(4 if self.is_sharp else 1.2) * score))
        seen = draw.uniform(30, 120, count)
        if "competing" in self.recipe.design:
            other = draw.exponential(25 * np.exp(-0.3 * score))
            ends = np.array([seen, death, other])
            status = np.array(["0", "1", "other cause"])[ends.argmin(axis=0)]
            sheet = {"months": ends.min(axis=0).round(4), "died": status}
            return pd.DataFrame(sheet | {"truth": np.where(death < other, death, np.inf)}), score
        sheet = {"months": np.minimum(death, seen).round(4), "died": (death < seen).astype(int)}
        return pd.DataFrame(sheet), score

    def cohort(
        self, count: int = SAMPLES, shift: float | None = None, base: float = 0.0
    ) -> tuple[np.ndarray, pd.DataFrame, np.ndarray]:
        hidden = self.draw.standard_normal(count)
        sheet, score = self.outcome(hidden, base)
        return self.planted(self.background(count), score, shift), sheet, hidden

    def planted(
        self, values: np.ndarray, score: np.ndarray, shift: float | None = None
    ) -> np.ndarray:
        values[:, :PLANTED] += (self.shift if shift is None else shift) * np.outer(
            score, self.signs
        )
        return values

    def source(
        self, name: str, values: np.ndarray, sheet: pd.DataFrame, **keys: Any
    ) -> dict[str, Any]:
        ids = pd.Index([f"{name}-{number + 1}" for number in range(len(sheet))], name="sample")
        table = pd.DataFrame(0.5 * values + self.levels, ids, self.names).round(4)
        if "truth" in sheet:
            self.event_times |= zip(ids, sheet.pop("truth"), strict=True)
            is_placed = "unplaced" not in self.recipe.design
            keys |= {"competing_values": ["other cause"]} if is_placed else {"event_values": [1]}
        own = {"name": name, "expression": table, "samples": sheet.set_axis(ids)}
        return own | _OUTCOME_KEYS[self.kind] | {"normalise": {"quantile": False}} | keys


def make(recipe: Recipe, real: np.ndarray | None = None) -> Planted:
    """`real` holds samples × genes of a real cohort, to plant the effects in."""
    maker = _Maker(recipe, real)
    has_signal = bool(maker.shift)
    truth = Planted(recipe, [], dict(SETTINGS), genes_add=has_signal)
    if has_signal:
        truth.associated = dict(zip(maker.names, maker.signs.tolist(), strict=False))
    if "default settings" in recipe.design:
        truth.keys = {"gene_sets": []}  # which would be a download
    family = next(own for start, own in _FAMILIES.items() if start in recipe.design)
    family(maker, truth, recipe.design)
    truth.event_times = maker.event_times
    return truth


def _one_cohort(maker: _Maker, truth: Planted, design: str) -> None:
    values, sheet, _ = maker.cohort(SMALL_SAMPLES if "small" in design else SAMPLES)
    draw, keys = maker.draw, {}
    if design == "known signature":
        truth.known_weights = dict(zip(maker.names, maker.signs.tolist(), strict=False))
    elif design == "gaps":
        values[draw.random(values.shape) < 0.08] = np.nan
        sheet["age"] = np.where(draw.random(SAMPLES) < 0.1, np.nan, draw.integers(30, 80, SAMPLES))
        truth.keys["covariates"] = ["age"]
    elif design == "absent in a class":
        values[np.ix_(sheet["status"] == "control", range(20, 25))] = np.nan
        truth.due_notes.add("genes-absent-in-class")
    elif design == "one-way change":
        values[:, 50:100] += maker.shift * (sheet[["status"]] == "case").to_numpy()
        keys = {"normalise": {"quantile": True}}
        if maker.shift:
            truth.associated |= dict.fromkeys(maker.names[50:100], 1)
            (truth.due_notes if maker.is_sharp else truth.fair_notes).add("one-way-change")
    elif design == "swapped labels":
        rows = [sheet["status"].eq(label).idxmax() for label in ("case", "control")]
        sheet.loc[rows, "status"] = ["control", "case"]
        truth.swapped, truth.keys["repeats"] = [f"own-{row + 1}" for row in rows], 10
        (truth.due_notes if maker.is_sharp else truth.fair_notes).add("mislabelled")
    elif "unplaced" in design:
        truth.due_notes.add("competing-censored")
    elif design == "rare level":
        spared = sheet.index[
            sheet["died"] == 0 if "died" in sheet else sheet["status"] == "control"
        ]
        sheet["stage"] = draw.choice(["II", "III"], SAMPLES)
        sheet.loc[spared[:6], "stage"] = "I"
        truth.keys["covariates"] = ["stage"]
    truth.sources = [maker.source("own", values, sheet, **keys)]


def _people(maker: _Maker, truth: Planted, design: str) -> None:
    size = 2 if design == "pairs" else 3
    person, draw = np.arange(SAMPLES) // size, maker.draw
    values = 0.85 * maker.background(SAMPLES // size)[person] + 0.5 * maker.background(SAMPLES)
    if design == "repeated people":
        sheet, score = maker.outcome(draw.standard_normal(SAMPLES // size))
        sheet, score = sheet.loc[person].reset_index(drop=True), score[person]
        truth.keys["group"] = "subject"
    elif maker.kind == "numeric":  # the subjects differ in level far more than they change
        sheet, score = maker.outcome(draw.standard_normal(SAMPLES))
        sheet["value"] += draw.standard_normal(SAMPLES // size)[person]
    else:
        is_case = np.arange(SAMPLES) % size == 0
        sheet, score = pd.DataFrame({"status": np.where(is_case, "case", "control")}), is_case - 0.5
    sheet["subject"] = [f"P{number}" for number in person]
    if design != "repeated people":
        truth.keys["covariates"] = ["subject"]
        truth.due_notes.add("covariate-is-pairing")
    truth.sources = [maker.source("own", maker.planted(values, score), sheet)]


def _batches(maker: _Maker, truth: Planted, design: str) -> None:
    values, sheet, hidden = maker.cohort()
    pull = 0.0 if design == "harmless batch" else 1.0
    batch = (pull * hidden + maker.draw.standard_normal(SAMPLES) > 0).astype(int)
    if design == "aliased batch":
        batch = pd.factorize(sheet.iloc[:, 0])[0]
        truth.testable, truth.genes_add, truth.associated = False, False, {}
        truth.due_notes.add("covariate-is-outcome")
    values += 0.7 * maker.draw.standard_normal((3, GENES))[batch]
    sheet["batch"] = np.array(["first", "second", "third"])[batch]
    if design == "unnamed batch":  # every gene then goes with the outcome, and the run must say why
        truth.genes_add, truth.associated = True, dict.fromkeys(maker.names, 0)
        truth.due_notes.add("confounded")
    else:
        truth.keys["covariates"] = ["batch"]
    truth.sources = [maker.source("own", values, sheet)]


def _covariates(maker: _Maker, truth: Planted, design: str) -> None:
    hidden = maker.draw.standard_normal(SAMPLES)
    was_sharp, maker.is_sharp = maker.is_sharp, False  # the outcome keeps a part that is chance
    sheet, _ = maker.outcome(hidden)
    maker.is_sharp, sheet["marker"] = was_sharp, hidden.round(4)
    if design == "covariate copies":
        first = sheet.iloc[:, 0]
        sheet["marker"] = first.eq("case") + 0.1 * hidden if maker.kind == "binary" else 2 * first
        truth.testable = False
        truth.due_notes.add("covariate-is-outcome")
    if "gaps" in design:  # where it is near its mean, so that still nothing is left for genes
        sheet.loc[np.argsort(np.abs(hidden - hidden.mean()))[:2], "marker"] = np.nan
    truth.genes_add, truth.associated = False, {}
    truth.keys["covariates"] = ["marker"]
    truth.sources = [maker.source("own", maker.planted(maker.background(SAMPLES), hidden), sheet)]


def _beside_a_marker(maker: _Maker, truth: Planted, design: str) -> None:
    """Cohorts with a covariate. The genes follow either it, or the rest of the outcome's score."""
    explains_all = "explains all" in design
    names = ["a", "b"] if "two cohorts" in design else ["own"]
    names += ["other"] if "validated" in design else []
    was_sharp, maker.is_sharp = maker.is_sharp, False  # the outcome keeps a part that is chance
    for name in names:
        marker, rest = maker.draw.standard_normal((2, SAMPLES))
        sheet, _ = maker.outcome(marker if explains_all else 0.6 * marker + 0.8 * rest)
        values = maker.planted(maker.background(SAMPLES), marker if explains_all else rest)
        if not (name == "other" and "without it" in design):
            sheet["marker"] = marker.round(4)
        truth.sources.append(maker.source(name, values, sheet))
    maker.is_sharp = was_sharp
    truth.keys["covariates"] = ["marker"]
    if explains_all:
        truth.genes_add, truth.associated = False, {}
    if "validated" in design:
        truth.keys["validate_on"] = truth.sources.pop()
        truth.genes_add_elsewhere = truth.genes_add


def _two_cohorts(maker: _Maker, truth: Planted, design: str) -> None:
    truth.sources = [maker.source(name, *maker.cohort(50)[:2]) for name in "ab"]


def _case_control(maker: _Maker, truth: Planted, design: str) -> None:
    base = 1.28 * np.hypot(1, 0.15 if maker.is_sharp else 0.7)  # a tenth lie above it
    sheet, score = maker.outcome(maker.draw.standard_normal(1000), base)
    rows = sheet.groupby("status").head(SAMPLES // 2).index
    values = maker.planted(maker.background(SAMPLES), score[rows])
    truth.sources = [maker.source("own", values, sheet.loc[rows])]
    truth.keys["validate_on"] = maker.source("other", *maker.cohort(250, base=base)[:2])
    truth.keys |= {"prevalence": PREVALENCE} if "prevalence" in design else {}
    truth.genes_add_elsewhere = bool(maker.shift)


def _cohorts(maker: _Maker, truth: Planted, design: str) -> None:
    shifts = [maker.shift, maker.shift, -maker.shift if "reversed" in design else maker.shift]
    if "reversed" in design:  # with two genes, so that the signal is sparse
        maker.signs[2:], shifts = 0, [maker.shift, *shifts]
        truth.associated = dict.fromkeys(list(truth.associated)[:2], 0)
        if maker.shift:
            (truth.due_notes if maker.is_sharp else truth.fair_notes).add("outcome-reversed")
    for name, shift in zip("abcd", shifts, strict=False):
        truth.sources.append(maker.source(name, *maker.cohort(50, shift)[:2]))
    if "reversed" not in design:
        truth.sources[-1]["expression"] = truth.sources[-1]["expression"].iloc[:, 2:]
    truth.keys["repeats"] = 2


def _validations(maker: _Maker, truth: Planted, design: str) -> None:
    holds = "holds" in design or "units" in design
    for name, shift in (("own", maker.shift), ("other", maker.shift * holds)):
        values, sheet, hidden = maker.cohort(shift=shift)
        keys = {}
        if "covariates" in design:
            sheet["marker"] = (hidden + maker.draw.standard_normal(SAMPLES)).round(4)
            truth.keys["covariates"] = ["marker"]
        if "units" in design and name == "other":
            sheet, keys = sheet.assign(t=30 * sheet.pop("months")), {"trait": "t"}
        truth.sources.append(maker.source(name, values, sheet, **keys))
    truth.keys["validate_on"] = truth.sources.pop()
    truth.genes_add_elsewhere = holds and bool(maker.shift)


# By a word of the design's name; the first that fits.
_FAMILIES = dict.fromkeys(("covariate and genes", "explains all, "), _beside_a_marker)
_FAMILIES |= {"two cohorts": _two_cohorts}
_FAMILIES |= {"validation": _validations, "case-control": _case_control, "cohort": _cohorts}
_FAMILIES |= {"batch": _batches, "covariate": _covariates}
_FAMILIES |= dict.fromkeys(("pairs", "people", "sets"), _people) | {"": _one_cohort}
