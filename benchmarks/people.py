"""Whether repeated people are found in real cohorts, and none where there are none."""

import time
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.inputs import Inputs, Tables
from nsi.data.normalise.plan import normalise
from nsi.data.sheet.cells import levels_of
from nsi.data.sheet.columns import Sheet
from nsi.data.sheet.people.finding import find_people
from nsi.data.sheet.people.likeness import Floats, likeness
from nsi.data.sources import read_any

_PATIENTS = {"GSE94438": "PatientID", "crlm_oslo": "Patient ID"}


def _pairs_found(truth: pd.Series, samples: pd.DataFrame, alike: Floats | None) -> dict[str, int]:
    people, codes = find_people(Sheet(samples), alike), pd.factorize(levels_of(truth))[0]
    unit = people.unit if people else np.arange(len(truth))
    true = np.triu((codes[:, None] == codes) & (codes >= 0), 1)
    found = np.triu(unit[:, None] == unit, 1)
    return {"pairs": true.sum(), "found": (true & found).sum(), "others": (found & ~true).sum()}


def _at_scale(count: int = 3000, replicates: int = 136) -> dict[str, Any]:
    """Titled as GSE96058 is."""
    draw = np.random.default_rng(0)
    person = np.r_[np.arange(count - replicates), np.arange(replicates)]
    values = draw.standard_normal((10_000, count))[:, person]
    values += draw.standard_normal(values.shape)
    titles = [f"F{own}{'repl' * (at != own)}" for at, own in enumerate(person.tolist())]
    samples = pd.DataFrame({"title": titles}, [f"GSM{at}" for at in range(count)])
    start = time.perf_counter()
    people = find_people(Sheet(samples), likeness(values))
    row = {"samples": count, "people": count - replicates, "found": people and people.count}
    return row | {"seconds": time.perf_counter() - start}


def run(inputs: Inputs) -> Tables:
    root = inputs.cohorts
    folders = filter(lambda path: path.is_dir(), sorted((root.parent / "outcomes").iterdir()))
    files = {own.name: (own / "expression.tsv.gz", own / "samples.tsv") for own in folders}
    for sheet in sorted(root.glob("*_pheno.tsv*")):
        name = sheet.name.partition("_pheno")[0]
        files[name] = (root / f"{name}_expr.tsv.gz", sheet)
    grouped, hidden = [], []
    for name, (expression, sheet) in files.items():
        cohort = normalise(read_any(expression, samples=sheet))[0]
        samples, alike = cohort.samples, likeness(cohort.values)
        if people := find_people(Sheet(samples), alike):
            row = {"cohort": name, "samples": len(samples), "people": people.count}
            grouped.append(row | {"by": ", ".join(people.sources)})
        if column := _PATIENTS.get(name):
            changed = {"renamed": samples.rename(columns={column: "x"})}
            changed["removed"] = samples.drop(columns=column)
            hidden += [
                {"cohort": name, "column": change} | _pairs_found(samples[column], own, alike)
                for change, own in changed.items()
            ]
    yield f"Repeated people in {len(files)} real cohorts", grouped
    yield "Pairs of one patient's samples, with the patients' column hidden", hidden
    yield "A simulated cohort with replicates", [_at_scale()]
