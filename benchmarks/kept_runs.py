"""Varied studies whose every output is written to a folder, to compare two versions of the code.

    python benchmarks/kept_runs.py FOLDER [NAME ...]

It uses released names only, so it runs on an earlier release too. `same_results.py` does that.
The studies whose names start with "real" need ../shared, and the others are simulated.
"""

import os
import socket
import sys
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from click.testing import CliRunner
from nsi.cli import main as command_line  # the path that every release has

import nsi
from nsi.study.simulation.outcomes import outcome_cohort

SHARED = Path(__file__).resolve().parents[2] / "shared"
QUICK = {"repeats": 3, "folds": 3, "stability": {"pairs": 5}, "gene_sets": []}
SURVIVAL = {"trait": "months", "event": "status"}
COMPETING = {"trait": "months", "event": "cause", "event_values": [1], "competing_values": [2]}
Keys = dict[str, Any]


def write_simulated(name: str, samples: int, seed: int, strength: float = 1.5) -> Keys:
    """Write one cohort's table, its Ct values and its sheet. Returns its entry for `nsi.run`."""
    cohort = outcome_cohort(samples, 120, strength, seed)
    draw, sheet = np.random.default_rng(seed), cohort.samples.copy()
    is_dead = sheet["status"] == "dead"
    sheet["cause"] = np.where(is_dead, draw.choice([1, 1, 2], samples), 0)
    sheet["site"] = draw.choice(["north", "south", "west"], samples)
    sheet["days"] = (sheet["months"].astype(float) * 30.4).round()
    sheet["person"] = [f"P{number // 2}" for number in range(samples)]
    sheet["visit"] = np.resize(["before", "after"], samples)
    sheet.loc[sheet.index[:3], "age"] = ""
    values = cohort.expression.round(4)
    loading = pd.Series(draw.normal(0, 1, samples), values.index)
    cycles = (34 - values).assign(ACTB=18.0, GAPDH=20.0).add(loading, axis=0).round(3)
    values.T.to_csv(f"{name}.csv")
    values.iloc[:2].T.to_csv(f"{name}_two.csv")
    cycles.T.to_csv(f"{name}_ct.csv")
    sheet.to_csv(f"{name}_sheet.csv")
    return {"name": name, "expression": f"{name}.csv", "samples": f"{name}_sheet.csv"}


def simulated_studies() -> Iterator[tuple[str, Any, Keys]]:
    """Each study's name, source and keys."""
    first, second = write_simulated("first", 150, 1), write_simulated("second", 90, 2)
    third, new = write_simulated("third", 80, 3), write_simulated("new", 70, 4)
    noise, tiny = write_simulated("noise", 40, 5, strength=0), write_simulated("tiny", 3, 6)
    Path("known.csv").write_text("gene,weight\nG1,1\nG2,-1\nG7,0.2\nNONE,1\n")
    Path("listed.csv").write_text("gene\nG1\nG2\nG3\nG4\n")
    sets = [[f"SET{i}", "", *(f"G{j}" for j in range(i, 121, 5))] for i in range(1, 6)]
    Path("sets.gmt").write_text("".join("\t".join(row) + "\n" for row in sets))
    checked = QUICK | {"validate_on": [new], "known_signatures": ["known.csv", "listed.csv"]}
    adjusted = checked | {"covariates": ["age", "site"], "gene_sets": ["sets.gmt"]}
    design = {"sensitivity": 0.9, "require": ["G9"], "exclude": ["G3", "NONE"], "max_genes": 6}
    in_days = second | {"trait": "days", "event": "status"}

    yield "numeric", first, adjusted | {"trait": "value", "validate_on": [new, tiny]}
    yield "block", first, QUICK | {"trait": "value", "dense": ["G1", "G2"], "known_genes": ["G1"]}
    yield "binary", first, adjusted | {"trait": "response"}
    yield "cutoff", first, checked | {"trait": "response", "prevalence": 0.1, "signature": design}
    yield "classes", first, adjusted | {"trait": "subtype"}
    yield "paired", first, QUICK | {"trait": "visit", "covariates": ["person"]}
    yield "survival", first, adjusted | SURVIVAL
    yield "competing", first, adjusted | COMPETING
    yield "noise", noise, checked | SURVIVAL | {"thresholds": [0.5, 0.9]}
    yield "paper_only", first, QUICK | {"trait": "response", "protocols": ["paper"]}
    yield "combined_survival", [first | SURVIVAL, in_days, third | SURVIVAL], QUICK
    yield "combined_competing", [first, second], adjusted | COMPETING
    yield "combined_numeric", [first, second, third], adjusted | {"trait": "value"}
    yield "combined_classes", [first, second], checked | {"trait": "subtype"}


def real_studies() -> Iterator[tuple[str, Any, Keys]]:
    """As `simulated_studies`, with pathways and published signatures."""

    def cohort(name: str) -> Keys:
        folder = SHARED / "outcomes" / name
        files = {"expression": folder / "expression.tsv.gz", "samples": folder / "samples.tsv"}
        if (folder / "annotation.tsv").is_file():
            files["annotation"] = folder / "annotation.tsv"
        return {"name": name} | files

    known = SHARED / "knowledge"
    keys = QUICK | {
        "gene_sets": [known / "gene_sets/h.all.v7.0.symbols.gmt"],
        "gene_table": SHARED / "geo/gene_info/Homo_sapiens.gene_info.gz",
    }
    ovarian = {"trait": "days_to_death", "event": "vital_status"}
    ovarian |= {"known_signatures": [known / "signatures/ovarian_tcga2011.tsv"]}
    ovarian |= {"validate_on": [cohort("ov_gse14764")]}
    breast = {"trait": "er_status", "kind": "classes", "covariates": ["age_at_diagnosis", "nhg"]}
    leukaemia = {"trait": "label", "validate_on": [cohort("aml_gse13159")]}
    bladder = {
        "expression": SHARED / "cohorts/bladder_dyrskjot_expr.tsv.gz",
        "samples": SHARED / "cohorts/bladder_dyrskjot_pheno.tsv",
    }
    progression = COMPETING | {"trait": "time", "event": "status", "covariates": ["age", "T1"]}
    yield "real_ovarian", [cohort("ov_emtab386"), cohort("ov_gse8842")], keys | ovarian
    yield "real_breast", cohort("brca_gse96058"), keys | breast
    yield "real_leukaemia", [cohort("aml_gse6891"), cohort("aml_gse17855")], keys | leukaemia
    yield "real_bladder", bladder, keys | progression


def commands(name: str, keys: Keys) -> Iterator[str]:
    """Scoring and calibrating with a simulated study's signatures, rightly and wrongly."""
    panel, sheet = f"{name}/signature_panel.json", "--samples new_sheet.csv"
    outcome = f"--trait {keys.get('trait', 'months')}"
    if "trait" not in keys or "event" in keys:
        outcome += f" --event {keys.get('event', 'status')}"
    if "competing_values" in keys:
        outcome += " --event-value 1 --competing-value 2"
    for rescale in ("auto", "cohort", "ranks"):
        yield f"predict {name}/signature.json new.csv {sheet} --rescale {rescale}"
    yield f"predict {panel} new_two.csv {sheet} --times 12,24"
    yield f"predict {panel} new_ct.csv {sheet}"
    yield f"calibrate {panel} new.csv -o {name}/plain.json"
    yield f"predict {name}/plain.json new_two.csv {sheet}"
    references = "--ct --reference-gene ACTB --reference-gene GAPDH"
    yield f"calibrate {panel} new_ct.csv {references} {sheet} {outcome} -o {name}/local.json"
    yield f"predict {name}/local.json second_ct.csv --samples second_sheet.csv"
    yield f"predict {name}/local.json second.csv --samples second_sheet.csv"


def write_study(name: str, source: Any, keys: Keys) -> None:
    """Save a study in the folder `name`, with all that it and the commands print."""
    study = nsi.run(source, progress=False, threads=1, **keys)
    study.save(name)
    printed = [repr(study), study._repr_html_()]
    if not name.startswith("real"):
        for command in commands(name, keys):
            result = CliRunner().invoke(command_line, command, catch_exceptions=False)
            printed.append(f"$ nsi {command}\n{result.output}")
    Path(name, "printed.txt").write_text("\n".join(printed), encoding="utf-8")


def main(folder: str, *names: str) -> None:
    Path(folder).mkdir(parents=True, exist_ok=True)
    os.chdir(folder)
    sources: list[Callable[[], Iterator[tuple[str, Any, Keys]]]] = [simulated_studies]
    if SHARED.is_dir():
        sources.append(real_studies)
    with socket.socket() as closed:  # no download may reach NCBI
        closed.bind(("127.0.0.1", 0))
        os.environ["NSI_GEO_URL"] = f"http://127.0.0.1:{closed.getsockname()[1]}"
        for studies in sources:
            for name, source, keys in studies():
                if not names or name in names:
                    start = time.process_time()
                    write_study(name, source, keys | {"download": {"retries": 0}})
                    print(f"{name}\t{time.process_time() - start:.2f}", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
