"""The audit of reading: studies whose truth is known, written as users write them."""

import os

from tqdm import tqdm

from benchmarks.disguises.grading import GOOD_GRADES, audit, tally
from benchmarks.disguises.material import HALVES, load_material
from benchmarks.inputs import Inputs, Tables

_FIRST_SEED = 6000  # the readers were mended on those before it


def run(inputs: Inputs) -> Tables:
    """NSI_DISGUISES is the number of disguises, half of them from each half of the real tables."""
    count = int(os.environ.get("NSI_DISGUISES", "2000")) // len(HALVES)
    for position, half in enumerate(HALVES):
        material = load_material(inputs.cohorts.parent, half)
        first = _FIRST_SEED + position * count
        seeds = range(first, first + count)
        verdicts = [audit(seed, material) for seed in tqdm(seeds, disable=None)]
        yield f"Grades of {count} disguises from the {half} half", tally(verdicts)
        failures = [
            {"seed": verdict.seed, "grade": verdict.grade, "about": ", ".join(verdict.faults)}
            for verdict in verdicts
            if verdict.grade not in GOOD_GRADES
        ]
        yield "Failures", failures or [{"grade": "none"}]
