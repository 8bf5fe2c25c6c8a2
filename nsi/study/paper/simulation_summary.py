"""The tables of the simulation study, with the paper's published figures beside ours."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from nsi.bundle import installed_versions
from nsi.study.job import Job
from nsi.study.paper.layout import PUBLISHED
from nsi.study.tables import format_table, parse_table, read_table

# The coefficients' ℓ₂ and ℓ₁ errors, the false and true positive rates, and the number of nonzeros.
METRICS = ["l2", "l1", "fpr", "tpr", "nz"]
_MEAN_AND_SD_COLUMNS = [
    "l2",
    "l2_sd",
    "l1",
    "l1_sd",
    "fpr",
    "fpr_sd",
    "tpr",
    "tpr_sd",
    "nz",
    "nz_sd",
]

# The keys of a setting that the paper varies.
_VARIED_KEYS = ["n", "p", "q", "rho"]
# The other keys, with the values that all of the paper's settings have.
_PAPER_MODEL = {"nonzero": 10, "beta": 4, "gamma": 6, "random_gamma": False, "noise": 1}
# Two of the paper's tables vary the dense block's share of the features, over these values.
_PAPER_DENSE_SHARES = (0.5, 0.6, 0.7, 0.8)
# These are their numbers, by sample size.
_DENSE_SHARE_TABLES = {100: 1, 400: 2}
# The other two vary ρ, with blocks of equal size.
_PAPER_RHOS = (0, 0.1, 0.3, 0.4, 0.5)
# These are their numbers, by sample size.
_RHO_TABLES = {100: 3, 400: 4}
# The table number of a setting that is not in the paper.
_NOT_IN_PAPER = 0


def paper_table_numbers(setting: Mapping[str, Any]) -> list[int]:
    """The numbers of the paper's tables that have this simulation setting; [0] if none has."""
    n, p, q, rho = (setting[key] for key in _VARIED_KEYS)
    if n not in _DENSE_SHARE_TABLES or p + q != n:
        return [_NOT_IN_PAPER]
    if any(setting[key] != value for key, value in _PAPER_MODEL.items()):
        return [_NOT_IN_PAPER]
    numbers = []
    if rho == 0 and q / n in _PAPER_DENSE_SHARES:
        numbers.append(_DENSE_SHARE_TABLES[n])
    if p == q and rho in _PAPER_RHOS:
        numbers.append(_RHO_TABLES[n])
    return numbers or [_NOT_IN_PAPER]


def summary_table(settings: list[Mapping[str, Any]], runs: pd.DataFrame) -> pd.DataFrame:
    """Each method's mean and SD of each metric over the repetitions, beside the published ones.

    `runs` has a row for each repetition and method. Its column `setting` counts `settings` from 1.
    """
    rows = []
    for (number, method), repetitions in runs.groupby(["setting", "method"], sort=False):
        setting = settings[number - 1]
        row = {
            **setting,
            "method": method,
            "setting": number,
            "repetitions": repetitions["l2"].count(),
            "note": repetitions["note"].max(),
        }
        for metric in METRICS:
            row[metric] = repetitions[metric].mean()
            row[f"{metric}_sd"] = repetitions[metric].std()
        rows += [{"table": table, **row} for table in paper_table_numbers(setting)]
    keys = ["table", *_VARIED_KEYS, "method"]
    columns = [*keys, *_MEAN_AND_SD_COLUMNS, "setting", *_PAPER_MODEL, "repetitions", "note"]
    ours = pd.DataFrame(rows, columns=columns).astype({"rho": float})
    published = read_table(PUBLISHED / "simulation.tsv").rename(
        columns={column: f"published_{column}" for column in _MEAN_AND_SD_COLUMNS}
    )
    side_by_side = ours.merge(published, on=keys, how="left")
    return side_by_side.sort_values(["table", "setting"], kind="stable")


def tables_step(job: Job) -> None:
    """Run the workflow step that gathers the simulation's batches into Tables 1 to 4."""
    runs = pd.concat(parse_table(job.store.read(path)) for path in job.needs)
    summary = summary_table(job.spec["settings"], runs)
    tables = {}
    for number in [*_DENSE_SHARE_TABLES.values(), *_RHO_TABLES.values()]:
        tables[f"table{number}"] = summary[summary["table"] == number]
    tables |= {"summary": summary, "repetitions": runs}

    folder = job.store.within("results/simulation")
    for name, table in tables.items():
        folder.write(f"{name}.tsv", format_table(table, simulated=True).encode())
    provenance = {
        "format_version": 1,
        "simulated": True,
        "config": job.spec,
        "versions": installed_versions(),
    }
    folder.write_json("provenance.json", provenance)
