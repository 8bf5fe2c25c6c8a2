"""The simulation's tables, with the published figures beside ours."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from nsi.bundle import installed_versions
from nsi.study.job import Job
from nsi.study.paper.beside_published import PUBLISHED
from nsi.study.tables import format_table, parse_table, read_table

METRICS = ["l2", "l1", "fpr", "tpr", "nz"]
_FIGURES = [name + end for name in METRICS for end in ("", "_sd")]
_PAPER_MODEL = {"nonzero": 10, "beta": 4, "gamma": 6, "random_gamma": False, "noise": 1}
_SIZES = ["n", "p", "q", "rho"]


def paper_tables(setting: Mapping[str, Any]) -> list[int]:
    """The paper's tables that a setting belongs in; [0] for a setting of the user's own."""
    n, p, q, rho = (setting[key] for key in _SIZES)
    if n not in (100, 400) or p + q != n or any(setting[k] != v for k, v in _PAPER_MODEL.items()):
        return [0]
    first = 1 if n == 100 else 2
    tables = [first] if rho == 0 and q / n in (0.5, 0.6, 0.7, 0.8) else []
    return tables + ([first + 2] if p == q and rho in (0, 0.1, 0.3, 0.4, 0.5) else []) or [0]


def summary_table(settings: list[Mapping[str, Any]], runs: pd.DataFrame) -> pd.DataFrame:
    """Means and SDs over repetitions. The column `setting` of `runs` counts `settings` from 1."""
    rows = []
    for (number, method), own in runs.groupby(["setting", "method"], sort=False):
        setting = settings[number - 1]
        figures = {name: own[name].mean() for name in METRICS}
        figures |= {f"{name}_sd": own[name].std() for name in METRICS}
        extra = {"setting": number, "repetitions": own["l2"].count(), "note": own["note"].max()}
        for table in paper_tables(setting):
            rows.append({"table": table, **setting, "method": method, **figures, **extra})
    keys = ["table", *_SIZES, "method"]
    ours = pd.DataFrame(
        rows, columns=[*keys, *_FIGURES, "setting", *_PAPER_MODEL, "repetitions", "note"]
    )
    published = read_table(PUBLISHED / "simulation.tsv")
    published = published.rename(columns={name: f"published_{name}" for name in _FIGURES})
    both = ours.astype({"rho": float}).merge(published, on=keys, how="left")
    return both.sort_values(["table", "setting"], kind="stable")


def tables_step(job: Job) -> None:
    runs = pd.concat(parse_table(job.store.read(path)) for path in job.needs)
    summary, folder = (
        summary_table(job.spec["settings"], runs),
        job.store.within("results/simulation"),
    )
    tables = {f"table{number}": summary[summary["table"] == number] for number in (1, 2, 3, 4)}
    for name, table in (tables | {"summary": summary, "repetitions": runs}).items():
        folder.write(f"{name}.tsv", format_table(table, simulated=True).encode())
    record = {
        "format_version": 1,
        "simulated": True,
        "config": job.spec,
        "versions": installed_versions(),
    }
    folder.write_json("provenance.json", record)
