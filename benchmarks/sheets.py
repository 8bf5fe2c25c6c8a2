"""How often the checks of an outcome raise an alarm on real cohorts, as they are and spoilt."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.inputs import Inputs, Tables
from nsi.data.cohort import Cohort
from nsi.data.sheet.offers.suggestions import suggestions
from nsi.data.sheet.selection import select_samples
from nsi.data.sources import read_any
from nsi.errors import InputError
from nsi.notes import doubts_among
from nsi.study.preparing import prepare_dataset
from nsi.study.settings import CohortSettings

_ALARMS = ("normal-tissue-kept", "normal-tissue-left-out", "placeholder-dates")


def _entry(task: Any) -> dict[str, Any]:
    if task.kind == "survival":
        return {"trait": task.time_column, "event": task.column}
    return {"trait": task.column, "kind": "classes"}


def _spoilt(time: pd.Series, event: pd.Series) -> Iterator[tuple[str, pd.Series, pd.Series]]:
    """Under names that say nothing, so that only the values can give a fault away."""
    draw = np.random.default_rng(0)
    yield "events reversed", time, 1 - event
    yield "no time for the censored", time.where(event == 1), event
    yield "no time for half the events", time.mask(event * draw.random(len(time)) > 0.5), event
    yield "counted from birth", time + time.max() * draw.normal(6, 1.2, len(time)), event


def _is_noticed(cohort: Cohort, time: pd.Series, event: pd.Series) -> bool:
    sheet = pd.DataFrame({"a": time, "b": event}).astype(str)
    try:
        chosen = select_samples(replace(cohort, samples=sheet), {"trait": "a", "event": "b"})
    except InputError:
        return True
    return bool(chosen.doubts)


def run(inputs: Inputs) -> Tables:
    root = inputs.cohorts.parent / "outcomes"
    tasks = pd.read_csv(root / "tasks.tsv", sep="\t", dtype=str, keep_default_na=False)
    alarms, noticed, first = [], Counter[str](), []
    for name, own in tasks.groupby("name"):
        cohort = read_any(root / name / "expression.tsv.gz", samples=root / name / "samples.tsv")
        suggested = next(iter(suggestions(cohort.samples)), {})
        listed = [_entry(task) for task in own.itertuples()]
        first.append(
            any(entry.items() <= ({"kind": "classes"} | suggested).items() for entry in listed)
        )
        for task, entry in zip(own.itertuples(), listed, strict=True):
            if task.kind == "survival":
                entry["event_values"] = [task.event_or_positive_value]
            dataset, _ = prepare_dataset(cohort, CohortSettings.of(entry))
            info = dataset.cohort.info
            raised = [note for note in info["warnings"] if note.code in _ALARMS]
            raised += doubts_among(info["warnings"], flattering=False)
            alarms += [{"cohort": name, "task": task.label, "alarm": text} for text in raised]
            for fault, *outcome in (
                _spoilt(dataset.trait, dataset.event) if "event" in entry else ()
            ):
                noticed[fault] += _is_noticed(dataset.cohort, *outcome)
    survival = int((tasks["kind"] == "survival").sum())
    yield f"Alarms in {len(tasks)} real tasks", alarms or [{"alarm": "none"}]
    yield (
        f"Of {survival} survival tasks, spoilt on purpose",
        [{"fault": fault, "noticed": count} for fault, count in noticed.items()],
    )
    yield "First suggestions", [{"cohorts": len(first), "a recorded outcome": sum(first)}]
