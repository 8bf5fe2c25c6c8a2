"""The list of steps, and what an edit to the code makes each of them repeat."""

import ast
import json
import logging
import shutil
import sys

import pytest
from runs import execute

from nsi import InputError
from nsi.bundle import PACKAGE
from nsi.commands.engine.digests import source_files_affecting_step
from nsi.config import resolve
from nsi.data.store import Memory
from nsi.models.methods import METHODS
from nsi.outcomes.registry import kind_of
from nsi.study.job import Job
from nsi.study.judging.metrics import estimate_metric
from nsi.study.steps import STEPS
from nsi.study.wiring import input_paths, schedule_jobs, single_split_batches

_DIGESTS = (
    "import json; from nsi.commands.engine.digests import code_digest;"
    "from nsi.study.steps import STEPS;"
    "print(json.dumps({f'{name}{ending}': code_digest(step, bool(ending))"
    "for name, step in STEPS.items() for ending in ('', ' of a file')}))"
)
COMPUTING = {name for name, step in STEPS.items() if not step.downloads}
REPORTS = {"report", "paper_tables", "simulation_report"}
AFTER_THE_FITS = {"cohorts", "check_review", "review", "validate", "biology", "stability", *REPORTS}
AFTER_THE_FITS |= {"dense_set", "dense_block"}


def test_each_job_comes_after_those_that_it_needs():
    cohorts = [{"name": name, "example": "small", "analyse": False} for name in "abc"]
    both = {"name": "both", "combine": ["a", "b"], "validate_on": "c", "subgroups": ["age"]}
    config = resolve({"datasets": [*cohorts, both]})
    datasets, made = {own["name"]: own for own in config["datasets"]}, set()
    for step, wildcards in (jobs := schedule_jobs("both", datasets)):
        name = wildcards["dataset"]
        assert (
            set(input_paths(step, name, datasets, single_split_batches(datasets[name]))) <= made
        ), step.name
        made |= {path.format(**wildcards) for path in step.makes}
    names = [step.name for step, _ in jobs]
    assert names.count("fit") == 2 and names.count("read") == 3 and "normalise" not in names


def test_a_job_cannot_read_what_its_step_does_not_need():
    job = Job(STEPS["screen"], {"dataset": "x"}, Memory(), [], logging.getLogger())
    with pytest.raises(AssertionError, match="does not say that it needs results/x/splits"):
        job.read_result_table("splits")


def test_an_unknown_kind_or_metric_has_no_fallback():
    with pytest.raises(InputError, match="counts"):
        METHODS["lasso"].build_estimator({}, "counts")
    with pytest.raises(InputError, match="counts"):
        kind_of({"kind": "counts"})
    with pytest.raises(KeyError, match="kappa"):
        estimate_metric({"measures": [{"kappa": None}], "units": []}, "kappa")


@pytest.fixture(scope="module")
def copy(tmp_path_factory):
    folder = tmp_path_factory.mktemp("checkout")
    shutil.copytree(PACKAGE, folder / "nsi", ignore=shutil.ignore_patterns("kernels-*"))
    return folder, json.loads(execute([sys.executable, "-c", _DIGESTS], folder))


def steps_repeated_by_an_edit(copy, path):
    folder, before = copy
    file = folder / "nsi" / path
    content = file.read_bytes()
    file.write_bytes(content + b"\n")
    after = json.loads(execute([sys.executable, "-c", _DIGESTS], folder))
    file.write_bytes(content)
    return {name for name in before if before[name] != after[name]}


@pytest.mark.parametrize(
    ("path", "due"),
    [
        ("report/sections/genes.html", REPORTS),
        ("report/pack/checklist.yaml", REPORTS),
        ("study/review/decisions.py", AFTER_THE_FITS),
        ("study/tables.py", COMPUTING),
        ("study/paper/published/mse.tsv", COMPUTING),
        ("models/adaptive.py", COMPUTING),
        ("commands/cli.py", set()),
    ],
)
def test_what_an_edit_repeats(copy, path, due):
    assert steps_repeated_by_an_edit(copy, path) == due | {f"{name} of a file" for name in due}


def test_an_edit_to_the_r_reader_repeats_only_the_jobs_that_name_a_file(copy):
    repeated = steps_repeated_by_an_edit(copy, "data/files/r_stream.py")
    assert repeated == {f"{name} of a file" for name in COMPUTING}


def files_imported_by(path):
    """Those inside functions too, but not those that only the type checker reads."""
    waiting = [ast.parse((PACKAGE / path).read_text())]
    while waiting:
        node = waiting.pop()
        if isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING":
            continue
        waiting += ast.iter_child_nodes(node)
        if isinstance(node, ast.ImportFrom) and node.module.startswith("nsi."):
            stem = node.module.removeprefix("nsi.").replace(".", "/")
            files = [f"{stem}.py", f"{stem}/__init__.py"]
            files += [f"{stem}/{alias.name}.py" for alias in node.names]
            yield from (file for file in files if (PACKAGE / file).is_file())


def test_no_step_imports_a_file_that_its_digest_leaves_out():
    imports = {}
    for name in COMPUTING:
        module = STEPS[name].module
        reached, waiting = set(), [module.removeprefix("nsi.").replace(".", "/") + ".py"]
        while waiting:
            path = waiting.pop()
            if path not in reached:
                reached.add(path)
                if path not in imports:
                    imports[path] = list(files_imported_by(path))
                waiting += imports[path]
        assert len(reached) > 10
        assert reached - set(source_files_affecting_step(module, True)) == set(), name
