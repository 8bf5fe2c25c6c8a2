"""Scoring real cohorts: by ranks against within the cohort, and the guards' false alarms."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from sksurv.metrics import concordance_index_censored

from benchmarks.inputs import Inputs, Tables
from nsi import InputError, Signature, predict
from nsi.baselines import RidgeSurvival
from nsi.data.cohort import Cohort
from nsi.data.genes.identity import gene_rows
from nsi.data.normalise.plan import normalise
from nsi.data.sources import read_any
from nsi.signature.ranks import add_rank_statistics

ABOUT = {"platform": "", "simulated": False}
ALARMS = {"constant": "one value", "range": "far out", "base": "times the size", "ct": "backwards"}


def _read(folder: Path) -> Cohort:
    annotation = next(folder.glob("annotation.tsv"), None)
    sheet = folder / "samples.tsv"
    return read_any(folder / "expression.tsv.gz", samples=sheet, annotation=annotation)


def _followed(root: Path, task: Any) -> tuple[Cohort, pd.DataFrame]:
    cohort = _read(root / task.name)
    sheet = cohort.samples[[task.time_column, task.column]].replace("NA", np.nan).dropna()
    events = sheet[task.column] == task.event_or_positive_value
    y = pd.DataFrame({"time": sheet[task.time_column].astype(float), "event": events})
    return cohort.subset(y.index), y


def _left_out(root: Path, tasks: pd.DataFrame, table: Path) -> Iterator[dict[str, Any]]:
    """A ridge Cox model of the other cohorts, on the genes that they all have."""
    raw, outcomes = zip(*(_followed(root, task) for task in tasks.itertuples()), strict=True)
    normalised = [normalise(cohort)[0] for cohort in raw]
    for left, name in enumerate(tasks["name"]):
        others, y = ([*own[:left], *own[left + 1 :]] for own in (normalised, outcomes))
        rows = gene_rows(others, table)[0]
        rows = rows[(rows >= 0).all(axis=1)]
        parts = [pd.DataFrame(own.values[rows[n]].T) for n, own in enumerate(others)]
        X = np.vstack([((part - part.mean()) / part.std(ddof=0)).fillna(0) for part in parts])
        strata = np.repeat(range(len(y)), list(map(len, y)))
        model = RidgeSurvival().fit(X, pd.concat(y), strata=strata)
        terms = pd.DataFrame({"feature": rows.index, "gene": rows.index, "block": "dense"})
        terms = add_rank_statistics(
            terms.assign(weight=model.coef_, mean=0.0, sd=1.0), others, rows
        )
        row: dict[str, Any] = {"left_out": name}
        for rescale in ("cohort", "ranks"):
            signature = Signature(0.0, terms, {}, [], ABOUT)
            scores = predict(signature, raw[left], rescale=rescale, gene_table=table)
            time, event = outcomes[left]["time"], outcomes[left]["event"]
            row[rescale] = concordance_index_censored(event, time, scores)[0]
        yield row | {"shift_in_sds": abs(scores.mean()) / scores.std()}


def _alarms(cohort: Cohort, draw: np.random.Generator) -> Iterator[tuple[str, str]]:
    """Random signatures from two thirds of a cohort, on the rest: each trial, and what it said."""
    ids = draw.permutation(cohort.samples.index)
    new, training = cohort.subset(ids[: len(ids) // 3]), cohort.subset(ids[len(ids) // 3 :])
    normalised, recipe = normalise(training)
    for size in (20, 1000):
        values = normalised.expression.sample(size, axis=1, random_state=draw)
        terms = pd.DataFrame({"mean": values.mean(), "sd": values.std(ddof=0), "block": "dense"})
        terms = terms.assign(gene="", weight=draw.normal(size=size) / terms["sd"]).reset_index()
        signature = Signature(0.0, terms, recipe.to_dict(), [], ABOUT)
        trials = [("batch", new, "frozen"), ("batch, rescaled", new, "cohort")]
        trials += [("one sample", new.subset([sample]), "frozen") for sample in ids[:8]]
        if not recipe.guard.linear:
            trials.append(("made ΔCt", replace(new, values=5 - new.values), "cohort"))
        if not (recipe.guard.linear or recipe.quantiles):
            trials.append(("made ln", replace(new, values=new.values * np.log(2)), "frozen"))
        for name, data, rescale in trials:
            try:
                yield name, " ".join(predict(signature, data, rescale=rescale).attrs["warnings"])
            except InputError as error:
                yield name, str(error)


def run(inputs: Inputs) -> Tables:
    root = inputs.cohorts.parent / "outcomes"
    table = inputs.cohorts.parent / "geo/gene_info/Homo_sapiens.gene_info.gz"
    families = pd.read_csv(root / "cohorts.tsv", sep="\t", index_col="name")["family"]
    tasks = pd.read_csv(root / "tasks.tsv", sep="\t", dtype=str).query("kind == 'survival'")
    tasks = tasks.drop_duplicates("name")
    for family in ("ovarian", "breast"):
        rows = list(_left_out(root, tasks[tasks["name"].map(families) == family], table))
        mean = {"left_out": "mean", **pd.DataFrame(rows).mean(numeric_only=True)}
        yield f"C in the {family} cohort left out", [*rows, mean]
    draw, counts = np.random.default_rng(0), dict[str, Counter[str]]()
    for name in families.index:
        for trial, said in _alarms(_read(root / name), draw):
            found = {alarm: int(words in said) for alarm, words in ALARMS.items()}
            counts.setdefault(trial, Counter()).update({"trials": 1, **found})
    yield "Alarms", [{"data": trial, **own} for trial, own in counts.items()]
