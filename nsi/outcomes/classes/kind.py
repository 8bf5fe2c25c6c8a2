"""A trait that is one of several classes."""

from collections import Counter
from collections.abc import Sequence
from typing import TYPE_CHECKING, ClassVar, Self

import numpy as np
import pandas as pd
from scipy.special import expit, logit, softmax

from nsi.data.files.labels import label_key
from nsi.data.recorded import Field
from nsi.data.samples.classes import evident_positive
from nsi.data.samples.synonyms import same_labels
from nsi.data.settings import Spec, StepSettings
from nsi.errors import InputError, blamed_on
from nsi.measures.censoring import Array
from nsi.measures.ranking import Measure, auc
from nsi.notes import Note
from nsi.outcomes.kind import BRIER, Kind, Members, Metric, summed
from nsi.wording import quoted

if TYPE_CHECKING:
    from nsi.models.fitted import FittedModel
    from nsi.models.targets import Target

_FEW = 15
_OTHER_MIX = 0.2  # a difference in one class's share


class Classes(Kind):
    """Of two classes, the positive one is called where its probability exceeds its share of the
    training samples. For calibrated probabilities, that gives the best balanced accuracy."""

    counts = Field[list[int]]([])  # of each class's samples
    prevalence = Field(0.0)  # the positive class's share in real use, if it was given
    aim = Field[dict[str, float]]({})  # the sensitivity or specificity that set the cut-off

    name = family = "classes"
    metrics: ClassVar = {
        "auc": Metric("AUC", scale="share"),
        "balanced_accuracy": Metric("balanced accuracy", scale="accuracy"),
        "sensitivity": Metric("sensitivity", scale="recall"),
        "specificity": Metric("specificity", scale="recall"),
        "brier": BRIER,
        "log_loss": Metric("log loss", 3, -1, "log"),
    }
    validation_columns = "auc± balanced_accuracy± sensitivity± specificity± brier± log_loss±"

    @property
    def leading(self) -> str:
        return "auc" if len(self.classes) == 2 else "balanced_accuracy"

    @property
    def chance(self) -> float:
        return 1 / len(self.classes)

    @property
    def meaning(self) -> str:
        if len(self.classes) > 2:
            return "`predicted` is the most probable class."
        share = "its prevalence" if self.prevalence else "its share of the training samples"
        for name, value in self.aim.items():
            share = f"chosen for a {name} of {value:g}"
        return (
            f'`predicted` is the probability of "{self.classes[1]}", which is called above '
            f"{self.cutoff:.2f}, {share}."
        )

    @property
    def label_columns(self) -> tuple[str, ...]:
        return ("observed",) if len(self.classes) == 2 else ("observed", "predicted")

    def observed(self, trait: pd.Series, event: pd.Series | None) -> pd.DataFrame:
        labels = np.array(self.classes, dtype=object)[trait.to_numpy(int)]
        return pd.DataFrame({"observed": labels}, trait.index, dtype=object)

    def settled(
        self, observed: pd.DataFrame, settings: StepSettings | Spec
    ) -> tuple[Self, list[Note]]:
        counts = self.signal(observed).sum(axis=0).astype(int).tolist()
        warning = Note(
            "small-class",
            f'"{self.classes[int(np.argmin(counts))]}" has only {min(counts)} samples, so its '
            "accuracy is measured roughly.",
        )
        return self.changed(counts=counts), [warning] * (min(counts) < _FEW)

    def coded(self, observed: pd.DataFrame) -> tuple[pd.Series, pd.Series | None]:
        return pd.Series(self.strata(observed), observed.index, float), None

    def _names(self, other: Kind) -> dict[str, str | None]:
        """Map each of another cohort's classes to one of these."""
        theirs, pairs = other.classes, zip(self.classes, self.labels, strict=True)
        owners = {label: name for name, labels in pairs for label in labels}
        found = {old: owners[new] for old, new in same_labels(theirs, list(owners)).items()}
        found |= same_labels(theirs, self.classes)
        names = {label: found.get(label) for label in theirs}
        is_matched = len(set(names.values()) - {None}) >= min(len(theirs), 2)
        is_evident = self.positive_is_evident and other.positive_is_evident
        # Codes mean nothing in themselves, so `positive` may say that one cohort's run backwards.
        if is_evident and (not is_matched or all(label.isdigit() for label in theirs)):
            return dict(zip(theirs, self.classes, strict=True))
        if not is_matched:
            raise InputError(
                f"Its classes are {quoted(theirs)}, and the model's are {quoted(self.classes)}. "
                "Rename them with `trait_map`, or give both datasets their `positive`."
            )
        return names

    def adopt(self, other: Kind, observed: pd.DataFrame) -> tuple[Self, pd.DataFrame]:
        labels = observed["observed"].map(self._names(other))
        return self, observed.assign(observed=labels).dropna(subset="observed")

    def pairing(self, other: Kind, observed: pd.DataFrame, name: str) -> list[Note]:
        return _stated(self._names(other), name)

    def unlike_mix(self, observed: pd.DataFrame) -> list[Note]:
        trained = np.array(self.counts) / sum(self.counts)
        own = self.signal(observed).mean(axis=0)
        odd = int(np.argmax(own - trained))
        return [
            Note(
                "unlike-mix",
                f'"{self.classes[odd]}" is {own[odd]:.0%} of these samples, and was '
                f"{trained[odd]:.0%} in training. Genes were standardised within them, which "
                "shifts the calls and probabilities, though not their order.",
            )
        ] * bool(own[odd] - trained[odd] > _OTHER_MIX or own.min() == 0)

    def pooled(self, members: Members) -> tuple[Self, list[Note]]:
        """A class must be in two cohorts, or it could not be learnt with its own left out."""
        own = max((kind for kind, _ in members.values()), key=lambda kind: len(kind.classes))
        found, warnings = Counter[str](), []
        for cohort, (other, _) in members.items():
            with blamed_on(cohort):
                names = own._names(other)
            new = [label for label, name in names.items() if not name]
            labels = [*own.labels, *([label] for label in new)]
            own = own.changed(classes=own.classes + new, labels=labels)
            found.update({name or label for label, name in names.items()})
            warnings += _stated(names, cohort)
        spellings = dict(zip(own.classes, own.labels, strict=True))
        kept = [name for name in own.classes if found[name] > 1]
        if lone := [name for name in own.classes if name not in kept]:
            warnings.append(
                Note(
                    "lone-classes-left-out",
                    f"Classes that only one cohort has are left out: {quoted(lone, 8)}. If they "
                    "are the same under other names, rename them with `trait_map`.",
                )
            )
        if len(kept) == 2 and not own.positive:
            evident = evident_positive(*kept)
            kept.sort(key=lambda name: name == evident)
            own = own.changed(positive=kept[1], positive_is_evident=bool(evident))
        return own.changed(classes=kept, labels=[spellings[name] for name in kept]), warnings

    def contrasts(self, observed: pd.DataFrame) -> dict[str, Array]:
        columns = list(zip(self.classes, self.signal(observed).T, strict=True))
        return dict(columns[1:] if len(columns) == 2 else columns)

    def opposite(self, contrast: str) -> str:
        return self.classes[0] if len(self.classes) == 2 else f"not {contrast}"

    def strata(self, observed: pd.DataFrame) -> Array:
        return self.signal(observed).argmax(axis=1)

    def signal(self, observed: pd.DataFrame) -> Array:
        labels = observed["observed"].to_numpy(object)
        return np.column_stack([labels == label for label in self.classes]).astype(float)

    def target(self, observed: pd.DataFrame) -> "Target":
        from nsi.models.targets import Likelihoods
        from nsi.solver.likelihood.outcome import Outcome

        return Likelihoods(Outcome(self.strata(observed), len(self.classes)))

    def contrast_target(self, observed: pd.DataFrame, towards: str) -> "Target":
        return self.changed(classes=[None, towards]).target(observed)  # against the rest

    def fitted(
        self,
        observed: pd.DataFrame,
        model: "FittedModel",
        score: Array,
        covariates: pd.DataFrame | None = None,
    ) -> Self:
        return self._with_cutoff(observed)

    def _with_cutoff(self, observed: pd.DataFrame) -> Self:
        if len(self.classes) > 2:
            return self
        return self.changed(cutoff=float(self.strata(observed).mean()))

    def without_genes(self, observed: pd.DataFrame) -> tuple[Self, Array]:
        logs = np.log(self.signal(observed).mean(axis=0))
        score = np.diff(logs) if len(logs) == 2 else logs[None]
        return self._with_cutoff(observed), score

    def columns(
        self, score: Array, times: Sequence[float] = (), covariates: pd.DataFrame | None = None
    ) -> dict[str, Array]:
        labels = np.array(self.classes, dtype=object)
        if len(labels) == 2:
            chances = expit(np.column_stack([-score, score]))
            called = labels[(chances[:, 1] > self.cutoff + 1e-9).astype(int)]
            columns = {"predicted": chances[:, 1], "predicted_class": called}
        else:
            chances = softmax(score, axis=1)
            columns = {"predicted": labels[chances.argmax(axis=1)]}
        return columns | {f"probability_{c}": own for c, own in zip(labels, chances.T, strict=True)}

    def probabilities(self, table: pd.DataFrame) -> Array:
        return table[[f"probability_{label}" for label in self.classes]].to_numpy(float)

    def linear(self, table: pd.DataFrame) -> Array:
        logs = np.log(np.maximum(self.probabilities(table), 1e-15))
        return np.diff(logs)[:, 0] if len(self.classes) == 2 else logs - logs.mean(axis=1)[:, None]

    def risks(self, table: pd.DataFrame) -> Array | None:
        return self.probabilities(table)[:, 1] if len(self.classes) == 2 else None

    def observed_risk(self, table: pd.DataFrame) -> tuple[float, float]:
        positive, weights = self.strata(table), np.asarray(table.get("weight", np.ones(len(table))))
        share = float(np.average(positive, weights=weights))
        return share, float(np.sum((weights * (positive - share)) ** 2) / weights.sum() ** 2)

    def at_prevalence(self, prevalence: float) -> tuple[Self, float]:
        """Choosing samples by class shifts the log odds by a constant, and changes no call."""
        if len(self.classes) > 2:
            return super().at_prevalence(prevalence)
        shift = float(logit(prevalence) - logit(self.counts[1] / sum(self.counts)))
        return self.changed(prevalence=prevalence, cutoff=prevalence), shift

    def in_population(self, table: pd.DataFrame, is_corrected: bool) -> pd.DataFrame:
        positive = self.strata(table)
        if not self.prevalence or not np.ptp(positive):
            return table
        if not is_corrected:
            table = table.assign(
                **self.columns(self.linear(table) + self.at_prevalence(self.prevalence)[1])
            )
        weights = (
            np.array([1 - self.prevalence, self.prevalence]) / np.bincount(positive) * len(table)
        )
        return table.assign(weight=weights[positive])

    def information(self, observed: pd.DataFrame) -> int:
        return len(observed) - int(self.signal(observed).sum(axis=0).max())

    def calls(self, table: pd.DataFrame) -> pd.Series:
        return table["predicted_class" if len(self.classes) == 2 else "predicted"]

    def measures(self, test: pd.DataFrame, cohort: pd.DataFrame) -> dict[str, Measure]:
        """With more than two classes, the AUC is the mean of each against the rest."""
        truth, chances = self.signal(test), self.probabilities(test)
        correct = self.calls(test).to_numpy(object) == test["observed"].to_numpy(object)
        recalls = [Measure.ratio(correct * own, own) for own in truth.T]
        areas = [auc(own, 1 - own, p) for own, p in zip(truth.T, chances.T, strict=True)]
        squares, two = np.sum((truth - chances) ** 2, axis=1), len(recalls) == 2
        balanced = summed(recalls)
        found = {
            "auc": areas[1] if two else summed(areas),
            "balanced_accuracy": balanced
            if np.ptp(truth, axis=0).any()
            else balanced._replace(value=np.nan),
            "brier": Measure.mean(squares / 2 if two else squares),
            "log_loss": Measure.mean(-np.log(np.maximum((truth * chances).sum(axis=1), 1e-15))),
        }
        return found | ({"sensitivity": recalls[1], "specificity": recalls[0]} if two else {})


def _stated(names: dict[str, str | None], cohort: str) -> list[Note]:
    return [
        Note("classes-matched", f'"{label}" of {cohort} was taken to be "{name}".', "assumption")
        for label, name in names.items()
        if name and label_key(name) != label_key(label)
    ]
