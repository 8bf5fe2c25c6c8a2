"""Small result folders, from `nsi.run`."""

import json
import re
from pathlib import Path

import numpy as np
import pandas as pd

import nsi
from nsi.data.cohort import Cohort
from nsi.data.files.atomic import write_json
from nsi.data.store import Folder
from nsi.study.simulation.cohort import simulate_cohort
from nsi.study.tables import read_table, write_table

SMALL = {
    "name": "cohort",
    "methods": ["nsi", "lasso"],
    "thresholds": [0.4, 0.5],
    "repeats": 3,
    "folds": 3,
    "gene_sets": [],
    "stability": {"pairs": 5},
}


def cohort(samples=80, seed=1, trait="score", symbols=None, **info) -> Cohort:
    """`symbols` turns each gene's name into another. `info` may deny that it is simulated."""
    drawn = simulate_cohort(samples, 400, seed)
    clinical = {
        trait: drawn.trait.round(3),
        "high": (drawn.trait > 30).astype(int),
        "age": [30 + 7 * i % 45 for i in range(samples)],
    }
    ids = [f"s{seed}-{i}" for i in range(samples)]
    genes = drawn.truth["gene"].map(symbols or str)
    about = {"simulated": True, "accession": f"GSE{seed}"} | info
    return Cohort(drawn.values, pd.DataFrame(clinical, ids).astype(str), genes, about)


def analyse(folder: Path, raw, others=(), **settings) -> Path:
    """`raw` is a cohort or a list of entries. The report itself is left for the test to write."""
    first = {"trait": raw.samples.columns[0]} if isinstance(raw, Cohort) else {}
    others = [{"name": name, "expression": other} for name, other in others]
    study = nsi.run(raw, validate_on=others, progress=False, **SMALL | first | settings)
    held = study._results.store
    for name in held.names():
        Folder(folder).write(name, held.read(name))
    return folder


def edit_table(folder: Path, name: str, where: str | None = None, **values) -> None:
    """Set columns in the rows that match the query `where`."""
    table = read_table(folder / f"{name}.tsv")
    rows = table.query(where).index if where else table.index
    for column, value in values.items():
        table[column] = table[column].astype(object)
        table.loc[rows, column] = value
    write_table(table, folder / f"{name}.tsv")


def edit_json(path: Path, *keys: str, **values) -> None:
    content = inner = json.loads(path.read_bytes())
    for key in keys:
        inner = inner[key]
    inner.update(values)
    write_json(path, content)


def assert_same_text(ours, theirs):
    """But for the last digits, in which a kernel that was just compiled and a cached one differ."""
    parts = [
        re.split(r"(-?\d+\.\d+(?:e[-+]\d+)?)", re.sub(r'"sha256": "\w+"', "", own))
        for own in (ours, theirs)
    ]
    assert parts[0][::2] == parts[1][::2]
    np.testing.assert_allclose(
        *(np.array(own[1::2], float) for own in parts), rtol=1e-7, atol=1e-11
    )
