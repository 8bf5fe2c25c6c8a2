"""The paper's simulation study in full, and AdaptiveNSI again with γ of random sign and size."""

import json

from benchmarks.inputs import Inputs, Tables
from benchmarks.measuring import measure
from benchmarks.pipeline import SNAKEMAKE
from nsi.config import resolve
from nsi.study.tables import read_table


def run(inputs: Inputs) -> Tables:
    settings = [entry | {"random_gamma": True} for entry in resolve({})["simulation"]["settings"]]
    studies = {"as published": {}, "random γ": {"settings": settings, "methods": ["adaptive_nsi"]}}
    for number, (name, simulation) in enumerate(studies.items()):
        folder, config = inputs.scratch / f"simulation{number}", inputs.scratch / "simulation.json"
        config.write_text(json.dumps({"simulation": simulation}))
        usage = measure([*SNAKEMAKE, "simulation", "-d", folder, "--configfile", config])
        summary = read_table(folder / "results/simulation/summary.tsv")
        summary = summary.drop_duplicates(["setting", "method"]).sort_values(
            "setting", kind="stable"
        )
        oracle = summary[summary["method"] == "true_support"].set_index("setting")["l2"]
        summary["vs_true_support"] = summary["l2"] / summary["setting"].map(oracle)
        summary["published_sds_off"] = (summary["l2"] - summary["published_l2"]) / summary[
            "published_l2_sd"
        ]
        columns = "n p q rho method l2 fpr tpr vs_true_support published_l2 published_sds_off"
        yield (
            f"Simulation, {name}: {usage.seconds:.0f} s",
            summary[columns.split()].to_dict("records"),
        )
