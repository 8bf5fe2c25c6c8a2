"""Leaving each cohort out of a family of real ones, with the full model and with panels."""

from pathlib import Path

import pandas as pd

from benchmarks.inputs import Inputs, Tables
from nsi.config import resolve
from nsi.data.sources import read_any
from nsi.study.cohorts.combining import combine_cohorts
from nsi.study.cohorts.left_out import left_out_cohort_table
from nsi.study.final.nested_accuracy import held_out_predictions, winning_fit_of_each_split
from nsi.study.fitting.protocols import fit_and_predict_split
from nsi.study.fitting.splits import draw_split_table, stored_training_mask
from nsi.study.judging.metrics import measure_each_split
from nsi.study.plan import Plan
from nsi.study.review.answers import EarlierResults, answer_review_questions
from nsi.study.review.held_out import SourceCohort
from nsi.study.settings import (
    CohortSettings,
    CombineSettings,
    FitSettings,
    LeftOutSettings,
    ReviewSettings,
    SplitSettings,
)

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


def run(inputs: Inputs) -> Tables:
    root, rows, rivals = inputs.cohorts.parent / "outcomes", [], []
    table = inputs.cohorts.parent / "geo/gene_info/Homo_sapiens.gene_info.gz"
    for family in FAMILIES:
        config = {"datasets": entries(root, family), "gene_table": str(table)}
        *members, spec = resolve(config | {"methods": ["adaptive_nsi"]})["datasets"]
        cohorts = [
            read_any(own["expression"], samples=own["samples"], annotation=own.get("annotation"))
            for own in members
        ]
        dataset = combine_cohorts(
            zip(map(CohortSettings.of, members), cohorts, strict=True), CombineSettings.of(spec)
        ).dataset
        splits, fits, name = (
            draw_split_table(dataset, SplitSettings.of(spec)),
            [],
            dataset.kind.leading_metric,
        )
        for repeat in range(1, len(members) + 1):
            train = stored_training_mask(splits, "nested", repeat)
            fits += fit_and_predict_split(
                dataset, Plan.of(dataset, FitSettings.of(spec)), train, repeat, levels={}
            )
        row = {"family": family, "metric": name}
        for size in (0, 10, 20, 30, 50, 100):
            tests = held_out_predictions(
                dataset,
                winning_fit_of_each_split(
                    dataset, Plan.of(dataset, FitSettings.of(spec)), fits, size
                ),
                splits,
            )
            row[size or "full"] = measure_each_split(tests, dataset.kind, dataset.observed)[
                name
            ].mean()
        within = left_out_cohort_table(dataset, LeftOutSettings.of(spec), fits, splits)[
            f"within_{name}"
        ].mean()
        rows.append(row | {"within": within})
        if known := sorted(map(str, root.parent.glob(f"knowledge/signatures/{family}_*"))):
            tests = held_out_predictions(
                dataset,
                winning_fit_of_each_split(dataset, Plan.of(dataset, FitSettings.of(spec)), fits),
                splits,
            )
            sources = [
                SourceCohort(CohortSettings.of(s), c) for s, c in zip(members, cohorts, strict=True)
            ]
            held_out = EarlierResults(dataset.kind, tests, fits, splits)
            found = answer_review_questions(
                dataset, ReviewSettings.of(spec | {"known_signatures": known}), held_out, sources
            )
            rivals += (
                found.tables["known_signatures"].drop(columns=["method", "note"]).to_dict("records")
            )
    yield "Plain means over the cohorts left out: in full, by panel size, and within cohorts", rows
    yield "Published signatures beside ours, with each cohort left out", rivals
