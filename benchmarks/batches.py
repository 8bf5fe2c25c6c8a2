"""Whether a batch of one subtype is noticed, in a real cohort that a combination never saw."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.families import entries
from benchmarks.inputs import Inputs, Tables
from nsi.config import resolve
from nsi.data.cohort import Cohort
from nsi.data.sources import read_any
from nsi.signature.scoring import predict
from nsi.study.cohorts.combining import combine_cohorts
from nsi.study.final.building import build_signature
from nsi.study.final.final_model import fit_final_model
from nsi.study.plan import Plan
from nsi.study.preparing import prepare_dataset
from nsi.study.settings import CohortSettings, CombineSettings, FinalModelSettings, FitSettings

_ER = {
    "brca_gse1992": ("ER__.1.positive._0.negative.", {}),
    "brca_gse3143": ("ERlev", {"2": 1, "3": 1}),
    "brca_gse4335": ("X._ER_status_.0.neg._1.pos..", {}),
    "brca_gse96058": ("er_status", {}),
    "brca_vantveer": ("erp", {"yes": 1, "no": 0}),
}
_BATCH = 30


Family = tuple[str, list[dict[str, Any]], list[Cohort]]


def _read(entries: list[dict[str, Any]]) -> list[Cohort]:
    return [
        read_any(own["expression"], samples=own["samples"], annotation=own.get("annotation"))
        for own in entries
    ]


def _families(root: Path) -> Iterator[Family]:
    breast = [
        {key: value for key, value in own.items() if not key.startswith("event")}
        | {"kind": "classes", "trait": _ER[own["name"]][0], "trait_map": _ER[own["name"]][1]}
        for own in entries(root, "breast")[:-1]
    ]
    cohorts, leukaemia = _read(breast), entries(root, "aml")[:-1]
    thirds = [cohorts[3].subset(cohorts[3].samples.index[start::3]) for start in range(3)]
    yield "ER, thirds of GSE96058", [breast[3] | {"name": name} for name in "abc"], thirds
    yield "ER, five platforms", breast, cohorts
    yield "AML", leukaemia, _read(leukaemia)


def run(inputs: Inputs) -> Tables:
    rows, draw = [], np.random.default_rng(0)
    for family, members, cohorts in _families(inputs.cohorts.parent / "outcomes"):
        alarms: dict[tuple[str, str], list[bool]] = {}
        for out, new in enumerate(cohorts):
            names = [own["name"] for own in members if own is not members[out]]
            config = {"datasets": [*members, {"combine": names}], "folds": 3}
            *specs, spec = resolve(config | {"methods": ["adaptive_nsi"]})["datasets"]
            pairs = [pair for pair in zip(specs, cohorts, strict=True) if pair[1] is not new]
            dataset, own = (
                combine_cohorts(
                    [(CohortSettings.of(entry), raw) for entry, raw in pairs],
                    CombineSettings.of(spec),
                ).dataset,
                prepare_dataset(new, CohortSettings.of(specs[out]))[0],
            )
            everyone, full = (
                own.trait.index,
                fit_final_model(dataset, Plan.of(dataset, FitSettings.of(spec))),
            )
            batches = [("mixed", everyone)]
            batches += [("mixed", draw.choice(everyone, _BATCH, replace=False)) for _ in range(3)]
            classes = own.trait.groupby(own.trait).groups.values()
            batches += [("one class", ids) for ids in classes if len(ids) >= 15]
            (panel,) = full.distil_gene_panels(
                dataset, np.ones(len(dataset.trait), dtype=bool), [20]
            )
            for model, fitted in (("full", full), ("panel", panel)):
                signature = build_signature(dataset, FinalModelSettings.of(spec), fitted, {}, None)
                for batch, ids in batches:
                    said = predict(signature, new.subset(ids), min_weight=0.1).attrs["warnings"]
                    alarms.setdefault((model, batch), []).append("one subtype" in " ".join(said))
        rows += [
            {
                "family": family,
                "model": model,
                "batch": batch,
                "trials": len(own),
                "alarms": sum(own),
            }
            for (model, batch), own in alarms.items()
        ]
    yield "Alarms for a batch of one subtype", rows
