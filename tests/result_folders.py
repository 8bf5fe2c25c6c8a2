"""Small result folders, made by the functions that the workflow's rules call."""

import json
from pathlib import Path

import pandas as pd

from nsi.config import resolve
from nsi.data.cohort import Cohort
from nsi.data.files.atomic import write_json
from nsi.study.biology.findings import describe_signal
from nsi.study.biology.stability import assess_stability
from nsi.study.checks.distributions import distribution_table, sample_table
from nsi.study.cohorts.consistency import consistent_genes
from nsi.study.cohorts.left_out import cohort_table
from nsi.study.fitting.protocols import evaluate_split
from nsi.study.fitting.screens import screening_table
from nsi.study.fitting.splits import split_table, training_mask
from nsi.study.paper.method_tables import known_features, result_tables
from nsi.study.plan import table_levels
from nsi.study.preparing import prepare
from nsi.study.provenance import provenance
from nsi.study.review.answers import HeldOut, review
from nsi.study.review.trials import Source
from nsi.study.settings import CohortSettings
from nsi.study.signature import final_model
from nsi.study.signature.validation import validate
from nsi.study.simulation.cohort import simulate_cohort
from nsi.study.tables import read_table, write_table

SMALL = {
    "name": "cohort",
    "accession": "GSE1",
    "methods": ["nsi", "lasso"],
    "thresholds": [0.4, 0.5],
    "repeats": 3,
    "folds": 3,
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


def analyse(folder: Path, raw: Cohort, others=(), **settings) -> Path:
    entry = SMALL | {"trait": raw.samples.columns[0]} | settings
    (spec,) = resolve({"datasets": [entry]})["datasets"]
    dataset, recipe = prepare(raw, spec)
    spreads = distribution_table(raw, dataset)
    others = [({"name": name} | spec_of(spec), other) for name, other in others]
    return write_results(folder, dataset, spec, recipe, spreads, others, [(spec, raw)])


def spec_of(spec):
    return {key: spec[key] for key in ("trait", "event") if key in spec}


def write_results(folder, dataset, spec, recipe, distributions, others=(), sources=()) -> Path:
    screening, splits = screening_table(dataset), split_table(dataset, spec)
    fits, levels = [], table_levels(dataset, spec, screening["correlation"].to_numpy())
    for protocol, repeat in splits[["protocol", "repeat"]].drop_duplicates().to_numpy():
        screened_on = screening["correlation"].to_numpy() if protocol == "paper" else None
        train = training_mask(dataset, spec, repeat)
        fits += evaluate_split(dataset, spec, train, repeat, screened_on, levels=levels)
    stability = assess_stability(dataset, spec)
    known = stability.table["feature"].isin(known_features(dataset, spec))
    tables = result_tables(dataset, spec, fits, splits) | {
        "samples": sample_table(dataset),
        "distributions": distributions,
        "screening": screening,
        "stability": stability.table.assign(known=known),
    }
    models = final_model.final_models(dataset, spec, fits, splits, recipe)
    signature, tables["panel"] = models.signature, models.sizes
    signature.save(folder / "signature.json")
    models.panel.save(folder / "signature_panel.json")
    signal, biology = describe_signal(dataset, {"gene_sets": []} | spec, signature)
    tables |= signal
    if dataset.cohorts is not None:
        tables["cohorts"] = cohort_table(dataset, spec, fits, splits)
        tables["consistent_genes"] = consistent_genes(dataset)
    if len(models.predictions):
        tables["signature_predictions"] = models.predictions
    if others:
        panel = None if models.panel is signature else models.panel
        scored = validate(signature, dataset.trait.index, others, 0.33, dataset, panel=panel)
        tables["validation"], tables["validation_predictions"] = scored
    if sources:
        held_out = HeldOut(
            signature.kind, models.predictions, fits, splits, tables.get("validation_predictions")
        )
        cohorts = ([Source(CohortSettings.of(s), c) for s, c in own] for own in (sources, others))
        tables |= review(dataset, spec, held_out, *cohorts)
    for name, table in tables.items():
        write_table(table, folder / f"{name}.tsv", dataset.simulated)
    source = {"files": {"matrix": {"path": "/private/place/cohort.txt", "sha256": "ab" * 32}}}
    bound = {"picked": stability.picked, "bound": stability.bound}
    record = provenance(dataset, spec, tables["performance"], source, bound, biology)
    write_json(folder / "provenance.json", record)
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
