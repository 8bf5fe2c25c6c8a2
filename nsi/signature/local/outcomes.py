"""What the reference samples' outcomes add: a corrected level, and a test of the signature."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from nsi.data.cohort import Cohort
from nsi.data.samples.selection import select_samples
from nsi.data.settings import SampleSettings
from nsi.errors import InputError
from nsi.measures.censoring import Array
from nsi.measures.intervals import pooled_metric_interval
from nsi.notes import Note
from nsi.notes.outcomes import UNLIKE_MIX_IN_BATCH
from nsi.outcomes.kind import Kind, runs_backwards
from nsi.outcomes.level import Spread
from nsi.outcomes.registry import level_of, selected_outcome
from nsi.outcomes.regression import regress
from nsi.signature.local.batch import require_enough
from nsi.signature.stored import Signature

_FEWEST_FOR_SLOPE = 5  # events, or samples outside the largest class


def with_outcomes(
    local: Signature,
    cohort: Cohort,
    scores: Array,
    clinical: pd.DataFrame,
    spread: Spread,
    spec: SampleSettings,
    trained: float | None,
) -> tuple[Signature, Spread, dict[str, Any], list[Note]]:
    """With its level corrected; then what to record, and remarks on reading the outcome."""
    if local.kind.has_times != bool(spec.event):
        remedy = (
            "Leave out `--event`" if spec.event else "Give `--event`, with the time as `--trait`"
        )
        raise InputError(f"The signature's kind of outcome is {local.kind.name}. {remedy}.")
    chosen = select_samples(cohort, replace(spec, kind=local.kind.name), 1)
    given = selected_outcome(chosen)
    outcome = level_of(local.kind).convert_outcome(given)
    kind, observed = outcome.kind, outcome.table
    require_enough(len(observed), f"With a usable outcome, {cohort.name} has")
    said = [*chosen.warnings, *chosen.doubts]
    doubts = (
        local.kind.matcher.conversion_notes(given, "the reference batch")
        if kind.outcome.get("baseline", True)
        else []
    )
    scores = scores[cohort.samples.index.get_indexer(observed.index)]
    values = scores if kind.intercepts else scores[:, 0]
    scored = kind.scores(values, clinical.loc[observed.index])
    fix = level_of(kind).correct(scored, outcome, local.about)
    # Nothing is judged by its risks here, and the level says what it made of competing events.
    doubts = [*(own for own in doubts if own.code != "competing-unmatched"), *fix.notes]

    test = observed.assign(**kind.timeless.scores(values).columns())
    name, units = kind.validated_by, np.arange(len(test))
    units = units if chosen.groups is None else pd.factorize(chosen.groups[test.index])[0]
    measure = kind.predictions_in(test.rename_axis("sample").reset_index()).measure(name)
    value, low, high, _ = pooled_metric_interval([measure], [units], kind.metrics[name].scale)
    performance = {name: value, f"{name}_low": low, f"{name}_high": min(high, 1.0)}
    figure = (
        f"{kind.metrics[name].label} {value:.2f} (95% interval {low:.2f} to {min(high, 1):.2f})"
    )
    if runs_backwards(kind, performance):
        raise InputError(
            f"The signature orders these patients backwards: {figure}. Check the outcome's labels, "
            "and give `--ct` if and only if the values fall as expression rises."
        )
    account = [fix.text, f"It orders these {len(test)} patients with {figure}."]
    if np.isnan(value):
        performance, account[1] = {}, "These outcomes cannot show how well it orders patients."
    elif not low > kind.chance:
        text = f"In the reference batch, the signature is not shown to beat chance: {figure}."
        doubts.append(Note("not-shown-locally", text))
    if odd := _odd_slope(kind, test, scores):
        doubts.append(odd[0])
        fix.spread["slope"] = np.maximum(spread["slope"], odd[1])
    if trained is None:
        account.append("That is flattered if any of them were trained on.")
    elif trained:
        account.append(
            f"{trained:.0%} of them have the ids of training samples. If they are the same "
            "patients, that figure is flattered: go by the run's report."
        )
        if trained > 0.5 and "quantile" in spread:  # and so is their scatter
            fix.spread["level"] = np.maximum(fix.spread["level"], spread["level"])
    if common_class := kind.matcher.overrepresented_class(outcome):
        doubts.append(UNLIKE_MIX_IN_BATCH(**common_class))
    facts = {
        "outcomes": len(test),
        "performance": performance,
        "account": account,
        "doubts": doubts,
    }
    moved = shifted(replace(local, outcome=fix.kind.outcome), fix.shift)
    return moved, spread | fix.spread, facts, said


def _odd_slope(kind: Kind, test: pd.DataFrame, scores: Array) -> tuple[Note, float] | None:
    """If local outcomes follow the score clearly more or less steeply than it says: a doubt, and
    a variance of the slope that lets intervals reach as far as those outcomes show."""
    if scores.shape[1] > 1 or kind.outcome_in(test).effective_size < _FEWEST_FOR_SLOPE:
        return None
    slope, low, high = regress(kind, test, scores).interval(0)
    if not (low > 1 or high < 1):
        return None
    text = (
        f"In the reference batch, the calibration slope is {slope:.2f} (95% interval {low:.2f} to "
        f"{high:.2f}), where 1 is right. So high and low answers are too "
        f"{'extreme' if slope < 1 else 'moderate'}, and their intervals were widened."
    )
    return Note("slope-off-locally", text, "doubt"), (1 - slope) ** 2 / 2


def shifted(signature: Signature, shift: Array) -> Signature:
    if intercepts := signature.kind.intercepts:
        moved = signature.kind.changed(intercepts=(intercepts + shift).tolist())
        return replace(signature, outcome=moved.outcome)
    return replace(signature, intercept=signature.intercept + float(shift[0]))
