"""Families of real cohorts, combined as a config would."""

from pathlib import Path

import pandas as pd

from nsi.config import resolve
from nsi.data.sources import read_any
from nsi.study.cohorts.combining import Combination, combine
from nsi.study.dataset import Settings

FAMILIES = {
    "ovarian": "ov_emtab386 ov_gse51088 ov_gse8842 ov_gse19829 ov_gse14764",
    "breast": "brca_gse1992 brca_gse3143 brca_gse4335 brca_gse96058 brca_vantveer",
    "aml": "aml_gse6891 aml_gse17855 aml_gse13159",
}


def entries(root: Path, family: str) -> list[dict[str, object]]:
    """A config's `datasets`: each cohort with its first task, and their combination."""
    tasks = pd.read_csv(root / "tasks.tsv", sep="\t", dtype=str, keep_default_na=False)
    tasks, found = tasks.drop_duplicates("name").set_index("name"), []
    for name in FAMILIES[family].split():
        task, folder = tasks.loc[name], root / name
        entry = {"name": name, "analyse": False, "trait": task["time_column"] or task["column"]}
        for key, file in {"expression": "expression.tsv.gz", "samples": "samples.tsv"}.items():
            entry[key] = str(folder / file)
        if (folder / "annotation.tsv").is_file():
            entry["annotation"] = str(folder / "annotation.tsv")
        if task["time_column"]:
            entry |= {"event": task["column"], "event_values": task["event_or_positive_value"]}
        found.append(entry)
    return [*found, {"name": family, "combine": FAMILIES[family].split()}]


def combined(root: Path, family: str) -> tuple[Combination, Settings]:
    *members, spec = resolve({"datasets": entries(root, family)})["datasets"]
    cohorts = [
        read_any(own["expression"], samples=own["samples"], annotation=own.get("annotation"))
        for own in members
    ]
    return combine(zip(members, cohorts, strict=True), spec), spec
