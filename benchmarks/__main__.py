"""Run the benchmarks and print their tables. Peers that are not installed are left out."""

import argparse
import os
import platform
import tempfile
from importlib import import_module
from pathlib import Path

import pandas as pd

from benchmarks.inputs import Inputs

SPEED = ["solver", "likelihoods", "reading", "sample_files", "pipeline", "start_up", "growth"]
SPEED += ["large", "in_process", "side_steps", "inference_peer"]
STATISTICS = ["panel", "outcomes", "families", "new_samples", "adaptive", "biology"]
STATISTICS += ["claims", "noise", "small_studies", "reading_audit"]
STATISTICS += ["calibration", "coverage", "simulation", "sheets", "batches", "review", "people"]
STATISTICS += ["local_risks", "local_intervals", "inference"]


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", help=f"{SPEED} by default; also {STATISTICS}")
    parser.add_argument("--cohorts", type=Path, default=Path("../shared/cohorts"))
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - {*SPEED, *STATISTICS}:
        parser.error(f"no benchmark {unknown.pop()}; choose from {SPEED + STATISTICS}")
    print(f"{platform.platform()}, {os.cpu_count()} cores, Python {platform.python_version()}")
    with tempfile.TemporaryDirectory() as scratch:
        inputs = Inputs(Path(scratch), arguments.cohorts.resolve())
        for name in arguments.names or SPEED:
            for title, rows in import_module(f"benchmarks.{name}").run(inputs):
                table = pd.DataFrame(rows).to_string(index=False, float_format="{:.4g}".format)
                print(f"\n{title}\n{table}", flush=True)


if __name__ == "__main__":
    main()
