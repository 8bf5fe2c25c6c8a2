"""The error of a panel's mean risk in a cohort that was left out, before and after calibrating.

The reference batch is drawn from that cohort, and the error is measured on its other patients.
"""

import numpy as np
import pandas as pd

import nsi
from benchmarks.families import entries
from benchmarks.inputs import Inputs, Tables
from nsi.config import resolve
from nsi.data.cohort import Cohort, symbol_series
from nsi.data.genes.gene_table import GeneTables
from nsi.data.genes.identity import Names, find_genes, rank_by_mean
from nsi.data.sheet.selection import select_samples
from nsi.data.sources import read_any
from nsi.measures.censoring import kaplan_meier_at_horizon
from nsi.outcomes.registry import selected_outcome
from nsi.signature.alignment import most_highly_expressed_rows
from nsi.study.cohorts.combining import combine_cohorts
from nsi.study.final.building import build_signature
from nsi.study.final.final_model import fit_final_model
from nsi.study.plan import Plan
from nsi.study.settings import CohortSettings, CombineSettings, FinalModelSettings, FitSettings

DRAWS, YEARS = 20, 3
_PER_YEAR = {"days": 365.25, "months": 12, "years": 1}


def errors(panel, member, cohort, table) -> dict[str, object]:
    chosen = select_samples(cohort, member)
    observed = panel.kind.cohort_outcome_converter.convert(selected_outcome(chosen)).table
    cohort, time = cohort.subset(observed.index), YEARS * _PER_YEAR[panel.kind.unit]
    outcome = {key: member[key] for key in ("trait", "event", "event_values", "time_unit")}
    options = {"gene_table": table, "min_weight": 0.2}
    before = nsi.predict_table(panel, cohort, times=[time], rescale="cohort", **options)
    # The laboratory measures the panel's genes alone, under their usual symbols.
    genes = find_genes(Names(panel.features.index), Names.of(cohort), GeneTables(table))
    rows = pd.Series(
        most_highly_expressed_rows(genes, rank_by_mean(cohort.values)), panel.features.index
    )
    rows = rows[rows >= 0].drop_duplicates()
    cohort = Cohort(cohort.values[rows], cohort.samples, symbol_series(rows.index, rows.index))
    size, found = min(50, max(20, len(observed) // 2)), []
    for seed in range(DRAWS):
        ids = np.random.default_rng(seed).permutation(observed.index)
        batch, others = cohort.subset(ids[:size]), cohort.subset(ids[size:])
        tables = {"before": before.loc[ids[size:]]}
        try:
            for name, keys in {"no outcomes": {}, "outcomes": outcome}.items():
                local = nsi.calibrate(panel, batch, say=len, **options, **keys)
                tables[name] = nsi.predict_table(local, others, times=[time], **options)
        except nsi.InputError:  # counted in `draws`
            continue
        free = kaplan_meier_at_horizon(*observed.loc[ids[size:]].to_numpy().T, time)[0]
        found.append({k: 100 * (free - t[f"survival_{time:g}"].mean()) for k, t in tables.items()})
    row = {
        "cohort": member["name"],
        "genes": len(rows),
        "batch": size,
        "others": len(observed) - size,
    }
    return row | {"draws": len(found)} | pd.DataFrame(found).abs().mean().to_dict()


def run(inputs: Inputs) -> Tables:
    root, rows = inputs.cohorts.parent / "outcomes", []
    table = str(inputs.cohorts.parent / "geo/gene_info/Homo_sapiens.gene_info.gz")
    units = pd.read_csv(root / "tasks.tsv", sep="\t").drop_duplicates("name").set_index("name")
    for family in ("ovarian", "breast"):
        config = {"datasets": entries(root, family), "gene_table": table}
        *members, spec = resolve(config | {"signature": {"max_genes": 20}})["datasets"]
        pairs = [
            (
                own | {"time_unit": units.at[own["name"], "unit"]},
                read_any(
                    own["expression"], samples=own["samples"], annotation=own.get("annotation")
                ),
            )
            for own in members
        ]
        for left_out in pairs:
            dataset = combine_cohorts(
                [(CohortSettings.of(pair[0]), pair[1]) for pair in pairs if pair is not left_out],
                CombineSettings.of(spec),
            ).dataset
            panel = build_signature(
                dataset,
                FinalModelSettings.of(spec),
                fit_final_model(dataset, Plan.of(dataset, FitSettings.of(spec))),
                {},
                None,
            )
            rows.append(errors(panel, *left_out, table))
    mean = pd.DataFrame(rows)[["before", "no outcomes", "outcomes"]].mean()
    yield (
        f"Mean absolute error of the mean risk by {YEARS} years, in points",
        [*rows, {"cohort": "mean", **mean}],
    )
