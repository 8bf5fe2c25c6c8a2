"""The list of steps, and what an edit to the code makes each of them repeat."""

import ast
import json
import logging
import re
import shutil
import sys

import pytest
from runs import execute

from nsi import InputError
from nsi.bundle import PACKAGE
from nsi.config import resolve
from nsi.data.store import Memory
from nsi.models.methods import METHODS
from nsi.outcomes.registry import kind_of
from nsi.study.job import Job
from nsi.study.judging.metrics import estimate
from nsi.study.steps import STEPS, nested_splits, schedule

_DIGESTS = (
    "import json; from nsi.commands.engine.digests import code_digest;"
    "from nsi.study.steps import STEPS;"
    "print(json.dumps({name: code_digest(step) for name, step in STEPS.items()}))"
)
FITTING = {"fit", "signature", "stability", "cohorts"}


def test_each_job_comes_after_those_that_it_needs():
    cohorts = [{"name": name, "example": "small", "analyse": False} for name in "abc"]
    both = {"name": "both", "combine": ["a", "b"], "validate_on": "c", "subgroups": ["age"]}
    config = resolve({"datasets": [*cohorts, both]})
    datasets, made = {own["name"]: own for own in config["datasets"]}, set()
    for step, wildcards in (jobs := schedule("both", datasets)):
        name = wildcards["dataset"]
        assert set(step.inputs(name, datasets, nested_splits(datasets[name]))) <= made, step.name
        made |= {path.format(**wildcards) for path in step.makes}
    names = [step.name for step, _ in jobs]
    assert names.count("fit") == 2 and names.count("read") == 3 and "normalise" not in names


def test_a_job_cannot_read_what_its_step_does_not_need():
    job = Job(STEPS["screen"], {"dataset": "x"}, Memory(), [], logging.getLogger())
    with pytest.raises(AssertionError, match="does not say that it needs results/x/splits"):
        job.table("splits")


def test_an_unknown_kind_or_metric_has_no_fallback():
    with pytest.raises(InputError, match="counts"):
        METHODS["lasso"].build_estimator({}, "counts")
    with pytest.raises(InputError, match="counts"):
        kind_of({"kind": "counts"})
    with pytest.raises(KeyError, match="kappa"):
        estimate({"measures": [{"kappa": None}], "units": []}, "kappa")


def test_every_note_has_a_code_that_can_be_searched_for():
    calls = [n for path in PACKAGE.rglob("*.py") for n in ast.walk(ast.parse(path.read_text()))]
    notes = [n for n in calls if isinstance(n, ast.Call) and getattr(n.func, "id", "") == "Note"]
    codes = [n.args[0].value for n in notes if n.args and isinstance(n.args[0], ast.Constant)]
    assert len(codes) > 100 and all(re.fullmatch(r"[a-z]+(-[a-z]+)*", own) for own in codes)


@pytest.fixture(scope="module")
def copy(tmp_path_factory):
    folder = tmp_path_factory.mktemp("checkout")
    shutil.copytree(PACKAGE, folder / "nsi", ignore=shutil.ignore_patterns("kernels-*"))
    return folder, json.loads(execute([sys.executable, "-c", _DIGESTS], folder))


@pytest.mark.parametrize(
    ("path", "old", "new", "due", "spared"),
    [
        ("report/sections/genes.py", "No gene is stable", "None is", {"report"}, "the rest"),
        ("report/sections/genes.html", "need not cause", "may not cause", {"report"}, "the rest"),
        ("study/preparing.py", "depend much on", "vary with", set(), FITTING | {"normalise"}),
        (
            "data/samples/soundness.py",
            "start far from",
            "begin far from",
            set(),
            FITTING | {"read"},
        ),
        ("study/plan.py", "been lucky than", "had luck than", set(), FITTING),
        ("study/review/decisions.py", "arange(1, 100)", "arange(2, 100)", {"review"}, FITTING),
        ("study/plan.py", "_MARGIN = 3.0", "_MARGIN = 4.0", {"fit", "signature"}, {"read"}),
        ("models/adaptive.py", "import numpy as np", "import numpy as np, os", {"fit"}, {"read"}),
        ("solver/active_set.py", "import numpy as np", "import numpy as np, os", {"fit"}, {"read"}),
    ],
)
def test_what_an_edit_repeats(copy, path, old, new, due, spared):
    folder, before = copy
    text = (file := folder / "nsi" / path).read_text()
    assert old in text
    file.write_text(text.replace(old, new))
    after = json.loads(execute([sys.executable, "-c", _DIGESTS], folder))
    file.write_text(text)
    changed = {name for name in before if before[name] != after[name]}
    changed -= {"simulation_report", "paper_tables"}  # cheap, and beside the report's templates
    assert changed == due if spared == "the rest" else changed >= due and not changed & spared
