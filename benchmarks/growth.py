"""Time and peak memory at ten times the samples and, separately, ten times the features."""

from collections.abc import Iterator
from itertools import product
from pathlib import Path
from typing import Any

from benchmarks.inputs import Inputs, Tables
from benchmarks.reading import READ, python, time_on
from nsi.study.simulation.cohort import write_simulated_geo_mirror

_READ = f"""{READ}
from nsi.study.fitting.screens import screening_table
from nsi.study.preparing import prepare_dataset
cohort = read_geo(sys.argv[1])"""
_PREPARE = """
from nsi.study.settings import CohortSettings
data = prepare_dataset(cohort, CohortSettings(trait="18-gene score"), 2)[0]
"""
_STEPS = {
    "read": python(READ, "read_geo(sys.argv[1])"),
    "normalise": python(_READ, _PREPARE),
    "screen": python(f"{_READ}\n{_PREPARE}", "screening_table(data)"),
}
_MODEL = """
from nsi.models.methods import METHODS
from nsi.commands.engine.warm_up import warm_up
from nsi.study.simulation.outcomes import simulate_outcome
data = simulate_outcome("{0}", {1}, {2})
warm_up(sys.argv[1], data.kind.name)
target, X = data.observed_outcome.estimator_target, data.cohort.values.T
model = METHODS["{3}"].build_estimator({{}}, data.kind.name)
small = simulate_outcome("{0}", 60, 2500)
small.observed_outcome.estimator_target.fit(model, small.cohort.values.T)
if {1} >= 1000:  # large cohorts have kernels of their own to load
    small = simulate_outcome("{0}", 1000, 300)
    small.observed_outcome.estimator_target.fit(model, small.cohort.values.T)
"""
_FIT = "target.fit(model, X)"
_FIT_SIZES = {"base": (200, 5000), "samples": (2000, 5000), "features": (200, 50_000)}


def _fits(lock: Path) -> Iterator[dict[str, Any]]:
    for kind, method in product(("numeric", "binary", "survival"), ("lasso", "adaptive_nsi")):
        found = {
            name: time_on(lock, python(_MODEL.format(kind, *size, method), _FIT, "process_time"))
            for name, size in _FIT_SIZES.items()
        }
        base = found.pop("base")["seconds"]
        growth = {f"ten_times_{name}": own["seconds"] / base for name, own in found.items()}
        memory = {"peak_mb_at_2000": found["samples"]["peak_mb"]}
        yield {"kind": kind, "method": method, "seconds": base, **growth, **memory}


def run(inputs: Inputs) -> Tables:
    rows = []
    for samples, features in ((683, 54_675), (6830, 54_675), (683, 546_750)):
        path = write_simulated_geo_mirror(inputs.scratch / "growth", samples, features)
        row = {"samples": samples, "features": features, "matrix_mb": samples * features * 8e-6}
        for step, command in _STEPS.items():
            row |= {f"{step}_{key}": value for key, value in time_on(path, command).items()}
        rows.append(row)
        path.unlink()
    yield "Growth, on simulated cohorts; a peak includes the steps before it", rows
    yield (
        "Growth of a fit in CPU time, from 200 × 5,000, simulated",
        list(_fits(inputs.scratch / "lock")),
    )
