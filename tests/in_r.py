"""Asking R for the numbers that a test compares ours with."""

import shutil
import subprocess

import numpy as np
import pytest

KEEP = "options(digits = 15); keep <- function(name, values) write(as.numeric(values), name, 1)\n"


def run_in_r(script, table, folder):
    """Run a script that reads data.csv. Returns a function that loads what it kept, by name."""
    check = ["Rscript", "-e", "library(glmnet); library(survival)"]
    if not shutil.which("Rscript") or subprocess.run(check, capture_output=True).returncode:
        pytest.skip("needs R with glmnet and survival")
    table.to_csv(folder / "data.csv", index=False)
    (folder / "oracle.R").write_text(KEEP + script)
    subprocess.run(["Rscript", "oracle.R"], cwd=folder, check=True)
    return lambda name: np.loadtxt(folder / name)
