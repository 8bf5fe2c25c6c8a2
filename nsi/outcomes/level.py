"""For each kind of outcome: correcting the level of its predictions, and their intervals.

An interval lies about a linear predictor η, whose variance is

    level + slope · (η − centre)²

`level` is the doubt of the baseline or the intercept, and `slope` that of how steeply the outcome
follows the score. A `Spread` has these three for each η: one, or one for each of several classes.
"""

import hashlib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import optimize, special

from nsi.errors import InputError
from nsi.measures.censoring import Array, Curve, nelson_aalen
from nsi.notes import Note
from nsi.outcomes.classes.kind import Classes
from nsi.outcomes.competing.kind import Competing
from nsi.outcomes.kind import Kind
from nsi.outcomes.numeric.kind import Numeric
from nsi.outcomes.survival.kind import Survival, as_steps, competing_in, times_and_events
from nsi.study.dataset import Dataset
from nsi.wording import amount, counted

Spread = dict[str, Any]

Z = float(special.ndtri(0.975))
_PRIOR_EVENTS = 3  # how many local events the training cohort's baseline is worth
_PRIOR_VARIANCE = 1.0  # of the shift in log odds between two populations; a round number
_OTHER_UNIT, _OTHER_CLOCK = 3.0, 8.0  # factors on a trait's spread, and on the times of events
_FEWEST_EVENTS = 5  # for a baseline that borrows nothing
_MOST_VARIANCE = 100.0  # stands for "unknown", which JSON cannot hold
# The final model's slope is in doubt twice: the held-out estimate is, and the model is another.
_SLOPE_DOUBTS = 2.0
_BORROWED = (
    "No outcomes were given, so the level of {} is borrowed from the training data. In another "
    "population it may be {} off, and the interval does not allow for that."
)


class Corrected(NamedTuple):
    kind: Kind
    shift: Array  # to add to each score
    spread: Spread  # the entries that local outcomes replace
    text: str
    notes: Sequence[Note] = ()


def sample_marks(ids: Iterable[object]) -> list[str]:
    """By which training samples are known again, though a signature names none."""
    return sorted(hashlib.sha256(str(own).encode()).hexdigest()[:8] for own in ids)


def held_out_facts(dataset: Dataset, tests: pd.DataFrame, final: Kind) -> dict[str, Any]:
    """What a run keeps for `calibrate`, from the nested test predictions of the `final` model."""
    facts: dict[str, Any] = {"samples": sample_marks(dataset.trait.index)}
    if len(tests):
        facts["spread"] = level_of(final).measured(tests, dataset.observed)
    return facts


@dataclass(frozen=True)
class Level:
    """`scores` are samples × the signature's scores, of which there is one but for many classes.
    `covariates` are those samples' coded ones."""

    kind: Any
    covariates: pd.DataFrame | None = None

    def linear(self, scores: Array) -> Array:
        """Samples × η."""
        return scores

    def measured(self, tests: pd.DataFrame, training: pd.DataFrame) -> Spread:
        """From the held-out predictions and the outcomes of the training samples."""
        return {}

    def assumed(self, scores: Array, about: dict[str, Any]) -> Spread:
        """Where those were not kept: from the training data's size and the reference scores."""
        raise NotImplementedError

    def adopted(self, own: Kind, observed: pd.DataFrame) -> tuple[Kind, pd.DataFrame]:
        """The local outcome in the signature's terms."""
        return self.kind.adopt(own, observed)

    def corrected(self, scores: Array, observed: pd.DataFrame, about: dict[str, Any]) -> Corrected:
        raise NotImplementedError

    def borrowed(self) -> str:
        """What to say if there are no local outcomes."""
        return _BORROWED.format("risk", "ten points")

    def intervals(self, scores: Array, spread: Spread, times: Sequence[float]) -> dict[str, Array]:
        """The columns that a calibrated signature adds."""
        raise NotImplementedError

    @property
    def meaning(self) -> str:
        return (
            "The 95% interval is for the risk among patients with this score. One patient's own "
            "risk may lie far outside it."
        )

    def ends(self, scores: Array, spread: Spread, level: Any = None) -> tuple[Array, Array]:
        eta = self.linear(scores)
        level = spread["level"] if level is None else level
        variance = level + np.array(spread["slope"]) * (eta - spread["centre"]) ** 2
        reach = spread.get("quantile", Z) * np.sqrt(variance)
        return eta - reach, eta + reach


class NumericLevel(Level):
    """Its `level` also holds the patients' scatter, so the interval is one of single values."""

    def assumed(self, scores: Array, about: dict[str, Any]) -> Spread:
        error = (about.get("expected_error") or {}).get("mse_raw") or about["trait_sd"] ** 2
        return self._spread(error, about["samples"], scores)

    def _spread(self, error: float, count: int, scores: Array) -> Spread:
        return {
            "level": [error * (1 + 1 / count)],
            "centre": [scores.mean()],
            "slope": [0.0],
            "quantile": float(special.stdtrit(count - 1, 0.975)),
        }

    def corrected(self, scores: Array, observed: pd.DataFrame, about: dict[str, Any]) -> Corrected:
        values = observed["observed"].to_numpy(float)
        size = np.sqrt(np.mean(values**2) / (about["trait_mean"] ** 2 + about["trait_sd"] ** 2))
        if not all(
            1 / _OTHER_UNIT < x < _OTHER_UNIT for x in (size, values.std() / about["trait_sd"])
        ):
            raise InputError(
                f"The trait is about {amount(values.mean())} (SD {amount(values.std())}) here, and "
                f"was {amount(about['trait_mean'])} (SD {amount(about['trait_sd'])}) in training. "
                "If it is in another unit, convert it. Otherwise these samples are too unlike the "
                "training samples to calibrate on."
            )
        errors = values - scores[:, 0]
        shift = errors.mean()
        spread = self._spread(errors.var(ddof=1), len(errors), scores + shift)
        text = f"Predictions were moved by {shift:+.3g}, to match the mean of the local values."
        return Corrected(self.kind, np.array([shift]), spread, text)

    def borrowed(self) -> str:
        return _BORROWED.format("the predictions", "well")

    def intervals(self, scores: Array, spread: Spread, times: Sequence[float]) -> dict[str, Array]:
        low, high = self.ends(scores, spread)
        return {"predicted_low": low[:, 0], "predicted_high": high[:, 0]}

    @property
    def meaning(self) -> str:
        return "The interval holds the values of 95% of the patients with this score."


class ClassesLevel(Level):
    """η is the log odds of the positive class, or of each class against the rest."""

    kind: Classes

    def linear(self, scores: Array) -> Array:
        if scores.shape[1] == 1:
            return scores
        others = [np.delete(scores, own, axis=1) for own in range(scores.shape[1])]
        return scores - np.column_stack([special.logsumexp(own, axis=1) for own in others])

    def _truth(self, observed: pd.DataFrame) -> Array:
        return self.kind.signal(observed)[:, int(len(self.kind.classes) == 2) :]

    @property
    def _sampled(self) -> float:
        """What `prevalence` added to the training samples' log odds."""
        return self.kind.at_prevalence(self.kind.prevalence)[1] if self.kind.prevalence else 0.0

    def measured(self, tests: pd.DataFrame, training: pd.DataFrame) -> Spread:
        etas, truth = (
            self.linear(self.kind.linear(tests).reshape(len(tests), -1)),
            self._truth(tests),
        )
        return self._spread(etas, len(training), truth)

    def assumed(self, scores: Array, about: dict[str, Any]) -> Spread:
        return self._spread(self.linear(scores) - self._sampled, about["samples"])

    def _spread(self, etas: Array, count: int, truth: Array | None = None) -> Spread:
        chances = special.expit(etas)
        weights = (chances * (1 - chances)).clip(1e-12) * count / len(etas)
        residuals = None if truth is None else (truth - chances) * count / len(etas)
        spread = _of_information(etas, weights, residuals)
        return spread | {"centre": [own + self._sampled for own in spread["centre"]]}

    def corrected(self, scores: Array, observed: pd.DataFrame, about: dict[str, Any]) -> Corrected:
        kind, truth = self.kind, self._truth(observed)
        counts = kind.signal(observed).sum(axis=0)
        if not counts.all():
            raise InputError(
                f'No sample of the reference batch is "{kind.classes[counts.argmin()]}". Give a '
                "batch with every class, mixed about as the training samples were."
            )
        # With `prevalence`, the batch's share of cases is taken to be by design, as in training.
        is_two, local = len(counts) == 2, special.logit(counts[-1] / counts.sum())
        design = local - special.logit(kind.prevalence) if kind.prevalence else 0.0

        def loss(shift: Array) -> tuple[float, Array]:
            etas = self.linear(scores + design + shift)
            fit = -np.sum(
                special.log_expit(etas) * truth + is_two * special.log_expit(-etas) * (1 - truth)
            )
            slope = (special.expit(etas) - truth).sum(axis=0) + shift / _PRIOR_VARIANCE
            return fit + shift @ shift / (2 * _PRIOR_VARIANCE), slope

        shift = optimize.minimize(loss, np.zeros(scores.shape[1]), jac=True).x
        etas = self.linear(scores + design + shift)
        weights = (special.expit(etas) * special.expit(-etas)).clip(1e-12)
        spread = {
            "level": 1 / (weights.sum(axis=0) + 1 / _PRIOR_VARIANCE),
            "centre": np.average(etas, axis=0, weights=weights) - design,
        }
        text = "The intercept was corrected to the local share of each class."
        if kind.prevalence:
            text = f"The intercept was corrected, for use at a prevalence of {kind.prevalence:g}."
        elif is_two:  # a call keeps its likelihood ratio, and so its sensitivity and specificity
            moved = local - special.logit(kind.counts[1] / sum(kind.counts))
            kind = kind.changed(cutoff=float(special.expit(special.logit(kind.cutoff) + moved)))
        return Corrected(kind.changed(counts=counts.astype(int).tolist()), shift, spread, text)

    def borrowed(self) -> str:
        shares = np.array(self.kind.counts) / sum(self.kind.counts)
        mix = ", ".join(f'{s:.0%} "{c}"' for s, c in zip(shares, self.kind.classes, strict=True))
        return f"{super().borrowed()} The batch is taken to be mixed as those were: {mix}."

    def intervals(self, scores: Array, spread: Spread, times: Sequence[float]) -> dict[str, Array]:
        low, high = special.expit(self.ends(scores, spread))
        columns, classes = {}, self.kind.classes
        if len(classes) == 2:
            columns = {"predicted_low": low[:, 0], "predicted_high": high[:, 0]}
            low, high = np.hstack([1 - high, low]), np.hstack([1 - low, high])
        for label, *ends in zip(classes, low.T, high.T, strict=True):
            columns |= {f"probability_{label}_low": ends[0], f"probability_{label}_high": ends[1]}
        return columns

    @property
    def meaning(self) -> str:
        return super().meaning.replace("risk", "probability")


class SurvivalLevel(Level):
    """η is the score. The baseline is surer at some times than at others: its variance is `level`
    plus what `by_time` gives."""

    kind: Survival

    def measured(self, tests: pd.DataFrame, training: pd.DataFrame) -> Spread:
        if self.kind.horizon is None:  # only the slope is of use then
            tests = tests.assign(observed=tests.groupby("cohort")["observed"].rank(pct=True))
        (time, event), score = times_and_events(tests), tests["predicted"].to_numpy(float)
        expected, within = np.zeros(len(tests)), score.copy()
        for rows in tests.groupby("repeat").indices.values():
            hazard = _breslow(time[rows], event[rows], score[rows])
            expected[rows] = hazard.at(time[rows]) * np.exp(score[rows])
            within[rows] -= score[rows].mean()
        share = len(training) / len(tests)
        columns = (within, expected.clip(1e-12) * share, (event - expected) * share)
        spread = _of_information(*(own[:, None] for own in columns))
        return spread | self._by_time(*times_and_events(training))

    def _by_time(self, time: Array, event: Array) -> Spread:
        """Aalen's variance of the log cumulative hazard."""
        hazard = nelson_aalen(time, event)
        at_risk = len(time) - np.searchsorted(np.sort(time), hazard.times)
        variance = np.cumsum(np.diff(hazard.values, prepend=0.0) / at_risk) / hazard.values**2
        return {"level": [0.0], "times": hazard.times.tolist(), "by_time": variance.tolist()}

    def assumed(self, scores: Array, about: dict[str, Any]) -> Spread:
        times = self.kind.baseline_hazard.times
        risks = 1 - self.kind.event_free(scores[:, 0], list(times))
        weights = (risks[:, -1:] * self.kind.events / risks[:, -1].sum()).clip(1e-12)
        events = self.kind.events * np.arange(1, len(times) + 1) / len(times)
        by_time = {"level": [0.0], "times": times, "by_time": 1 / events}
        return _of_information(scores, weights) | by_time

    def adopted(self, own: Kind, observed: pd.DataFrame) -> tuple[Kind, pd.DataFrame]:
        kind, adopted = self.kind.on_own_clock(own, observed)
        if self.kind.horizon is not None and kind.outcome["horizon"] is None and not own.unit:
            raise InputError(
                f'The unit of "{own.time_column}" is unknown, and the signature counts in '
                f"{self.kind.unit or 'a unit that is unknown too'}. Give `--time-unit`."
            )
        if kind.outcome["horizon"] is None:  # there is no clock to borrow, so take the local one
            if (events := int(observed["event"].sum())) < _FEWEST_EVENTS:
                raise InputError(
                    f"The signature has no baseline in a known unit of time, and a new one takes "
                    f"{_FEWEST_EVENTS} events; the batch has {events}. Give more patients."
                )
            return own.settled(observed, {})[0].changed(cutoff=kind.cutoff), observed
        return kind, adopted

    def corrected(self, scores: Array, observed: pd.DataFrame, about: dict[str, Any]) -> Corrected:
        kind, score, (time, event) = self.kind, scores[:, 0], times_and_events(observed)
        if not kind.baseline:
            hazard = _breslow(time, event, score)
            spread = self._by_time(time, event) | {"centre": [score[event == 1].mean()]}
            text = f"The baseline was fitted anew, to {counted(int(event.sum()), 'local event')}."
            return Corrected(self._with(hazard), np.zeros(1), spread, text)
        self._check_clock(time, event)
        hazard = kind.baseline_hazard
        seen, expected, factor = self._against(hazard, time, event, score)
        spread = {
            "level": [1 / (_PRIOR_EVENTS + seen)],
            "centre": [np.average(score, weights=expected + 1e-12)],
            "known_at": kind.horizon,
        }
        said = (
            f"By {kind.horizon:g} {kind.unit or 'time units'} there were {counted(seen, 'event')}, "
            f"against a summed hazard of {expected.sum():.1f}. So the baseline hazard was "
            f"multiplied by {factor:.2f}, which is that ratio drawn a little towards 1."
        )
        scaled = self._with(hazard._replace(values=hazard.values * factor))
        if "competing" in observed and not kind.competing_values:
            text = (
                "The signature was trained without competing events, so the batch's count as "
                "censored and the risks are too high. Run the study with `competing_values`."
            )
            notes = [Note("competing-censored", text, "doubt")]
            return Corrected(
                scaled.changed(censors_competing=True), np.zeros(1), spread, said, notes
            )
        return Corrected(scaled, np.zeros(1), spread, said)

    def _against(
        self, hazard: Curve, time: Array, event: Array, score: Array
    ) -> tuple[int, Array, float]:
        """By the horizon: the events seen, those expected of each patient, and the baseline's
        factor."""
        assert self.kind.horizon is not None
        expected = hazard.at(np.minimum(time, self.kind.horizon)) * np.exp(score)
        seen = int(event[time <= self.kind.horizon].sum())
        return seen, expected, (_PRIOR_EVENTS + seen) / (_PRIOR_EVENTS + expected.sum())

    def _with(self, hazard: Curve) -> Kind:
        return self.kind.changed(baseline=as_steps(hazard))

    def _check_clock(self, time: Array, event: Array) -> None:
        kind = self.kind
        ratios = [time.max() / kind.longest_time]
        if kind.median_event_time and event.any():
            ratios.append(np.median(time[event == 1]) / kind.median_event_time)
        if min(ratios) > _OTHER_UNIT or max(ratios) < 1 / _OTHER_CLOCK:
            raise InputError(
                f"Follow-up in the reference batch ends at {amount(time.max())} "
                f"{kind.unit or 'time units'}, and in training at {amount(kind.longest_time)}. If "
                "the times are in another unit, give it as `--time-unit`. Otherwise calibrate "
                "without outcomes."
            )

    def level_at(self, spread: Spread, times: Sequence[float]) -> Array:
        """Local outcomes settle the baseline at one time. Its shape is still the training data's,
        and of two cumulative hazards, the log ratio's variance is the gap between theirs."""
        own = Curve(np.array(spread["times"]), np.array(spread["by_time"]), spread["by_time"][0])
        known = own.at(spread["known_at"]) if "known_at" in spread else 0.0
        return spread["level"][0] + np.abs(own.at(times) - known)

    def intervals(self, scores: Array, spread: Spread, times: Sequence[float]) -> dict[str, Array]:
        kind, columns = self.kind, dict[str, Array]()
        for time in (list(times) or [kind.horizon]) if kind.horizon is not None else ():
            low, high = self.ends(scores, spread, self.level_at(spread, [time]))
            # That no event was seen so early does not make the risk surely nil.
            late = max(time, spread["times"][0]) if time else time
            parts = {"": (scores, time), "_low": (low, time), "_high": (high, late)}
            free = {end: kind.event_free(s[:, 0], [t])[:, 0] for end, (s, t) in parts.items()}
            columns |= {f"risk_{time:g}{end}": 1 - own for end, own in free.items()}
            columns[f"survival_{time:g}_low"] = free["_high"]
            columns[f"survival_{time:g}_high"] = free["_low"]
        return columns

    def borrowed(self) -> str:
        if self.kind.horizon is None:
            return (
                "The training cohorts have no common unit of time, so there is no risk, only a "
                "percentile and a group. For a risk, calibrate with outcomes."
            )
        return super().borrowed()

    @property
    def meaning(self) -> str:
        return "" if self.kind.horizon is None else super().meaning


class CompetingLevel(SurvivalLevel):
    """Each baseline is corrected by its own events. A risk is in doubt through both hazards, whose
    likelihoods are independent, so the two reaches add in squares."""

    kind: Competing

    def adopted(self, own: Kind, observed: pd.DataFrame) -> tuple[Kind, pd.DataFrame]:
        kind, adopted = super().adopted(own, observed)
        if not kind.competing_values:
            raise InputError(
                "The signature has no baseline in a known unit of time, and a new one takes the "
                "batch's competing events. Name their status with `--competing-value`."
            )
        return kind, adopted

    def corrected(self, scores: Array, observed: pd.DataFrame, about: dict[str, Any]) -> Corrected:
        fix, score = super().corrected(scores, observed, about), scores[:, 0]
        kind = Competing(fix.kind.outcome)
        if not kind.competing_model:
            assert self.covariates is not None
            return fix._replace(kind=kind.with_competing_model(observed, score, self.covariates))
        if "competing" not in observed:
            text = (
                "The reference batch marks no competing events, so their rate is borrowed from the "
                "training data. If it has them, name their status with `--competing-value`."
            )
            return fix._replace(notes=[Note("competing-borrowed", text, "assumption")])
        hazard, other = kind.competing_hazard, kind.competing_score(score, self.covariates)
        time, ended = times_and_events(observed)[0], competing_in(observed)
        seen, expected, factor = self._against(hazard, time, ended, other)
        scaled = {"baseline": as_steps(hazard._replace(values=hazard.values * factor))}
        return fix._replace(
            kind=kind.changed(competing_model=kind.competing_model | scaled),
            spread=fix.spread | {"competing_level": 1 / (_PRIOR_EVENTS + seen)},
            text=f"{fix.text} With {counted(seen, 'competing event')} against "
            f"{expected.sum():.1f}, theirs was multiplied by {factor:.2f}.",
        )

    def competing_level_at(self, spread: Spread, times: Sequence[float]) -> Array:
        """The variance of the log competing baseline: one over the events that it rests on."""
        steps = self.kind.competing_hazard.times
        share = np.searchsorted(steps, times, "right") / max(len(steps), 1)
        trained = 1 / np.maximum(share * self.kind.competing_model["events"], 1)
        return np.maximum(trained, spread.get("competing_level", 0.0))

    def intervals(self, scores: Array, spread: Spread, times: Sequence[float]) -> dict[str, Array]:
        kind, score, columns = self.kind, scores[:, 0], dict[str, Array]()
        terms = kind.competing_terms(score, self.covariates)
        other = kind.competing_score(score, self.covariates)
        variance = np.einsum("ij,jk,ik->i", terms, kind.competing_model["covariance"], terms)
        for time in (list(times) or [kind.horizon]) if kind.horizon is not None else ():
            low, high = self.ends(scores, spread, self.level_at(spread, [time]))
            reach = Z * np.sqrt(variance + self.competing_level_at(spread, [time]))
            late = max(time, spread["times"][0]) if time else time
            risk = kind.incidence(score, other, [time])[:, 0]
            for end, sign, own, by in (("low", -1, low, time), ("high", 1, high, late)):
                first = kind.incidence(own[:, 0], other, [by])[:, 0]
                second = kind.incidence(score, other - sign * reach, [time])[:, 0]
                limit = risk + sign * np.hypot(first - risk, second - risk)
                columns[f"risk_{time:g}_{end}"] = limit.clip(0.0, 1.0)
        return columns


def _breslow(time: Array, event: Array, score: Array) -> Curve:
    order = np.argsort(time)
    at_risk = np.cumsum(np.exp(score[order])[::-1])[::-1][np.searchsorted(time[order], time)]
    return Curve.of_jumps(time, event / at_risk)


def _of_information(etas: Array, weights: Array, residuals: Array | None = None) -> Spread:
    """From each sample's information about each η. `residuals` show a slope that is not 1: as far
    as chance does not explain that, it widens the interval."""
    centre = np.average(etas, axis=0, weights=weights)
    variance = 1 / np.sum(weights * (etas - centre) ** 2, axis=0).clip(1 / _MOST_VARIANCE)
    off = 0.0 if residuals is None else np.sum(residuals * (etas - centre), axis=0) * variance
    return {
        "level": (1 / weights.sum(axis=0).clip(1 / _MOST_VARIANCE)).tolist(),
        "centre": centre.tolist(),
        "slope": np.maximum(_SLOPE_DOUBTS * variance, np.square(off) / 2).tolist(),
    }


_LEVELS = {
    Numeric: NumericLevel,
    Classes: ClassesLevel,
    Survival: SurvivalLevel,
    Competing: CompetingLevel,
}


def level_of(kind: Kind, covariates: pd.DataFrame | None = None) -> Level:
    return _LEVELS[type(kind)](kind, covariates)
