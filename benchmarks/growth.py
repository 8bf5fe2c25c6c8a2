"""Time and peak memory at ten times the samples and, separately, ten times the features."""

from benchmarks.inputs import Inputs, Tables
from benchmarks.reading import READ, python, time_on
from nsi.study.simulation.cohort import write_stand_in

_READ = f"{READ}\nfrom nsi.study import dataset, screening\ncohort = read_geo(sys.argv[1])"
_PREPARE = "data = dataset.prepare(cohort, {'trait': '18-gene score'}, 2)[0]"
_STEPS = {
    "read": python(READ, "read_geo(sys.argv[1])"),
    "normalise": python(_READ, _PREPARE),
    "screen": python(f"{_READ}\n{_PREPARE}", "screening.screening_table(data)"),
}


def run(inputs: Inputs) -> Tables:
    rows = []
    for samples, features in ((683, 54_675), (6830, 54_675), (683, 546_750)):
        path = write_stand_in(inputs.scratch / "growth", samples, features)
        row = {"samples": samples, "features": features, "matrix_mb": samples * features * 8e-6}
        for step, command in _STEPS.items():
            row |= {f"{step}_{key}": value for key, value in time_on(path, command).items()}
        rows.append(row)
        path.unlink()
    yield "Growth, on simulated cohorts; a peak includes the steps before it", rows
