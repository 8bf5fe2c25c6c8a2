import os
import shutil
import sys
import tomllib

import pytest
import yaml
from packaging.requirements import Requirement
from runs import execute

from nsi import __version__
from nsi.bundle import PACKAGE, ROOT
from nsi.commands.terminal.watch import run_snakemake_with_display

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]


def assert_pins_satisfy(lines, requirements):
    pins = dict(line.split("==") for line in lines)
    wanted = {requirement.name: requirement for requirement in map(Requirement, requirements)}
    assert pins.keys() == wanted.keys()
    assert all(version in wanted[name].specifier for name, version in pins.items())


def test_environments_agree_with_pyproject():
    conda = yaml.safe_load((ROOT / "envs/nsi.yaml").read_text())["dependencies"][-1]["pip"]
    pins, more = (
        (ROOT / f"envs/requirements{kind}.txt").read_text().split() for kind in ("", "-dev")
    )
    assert set(pins) <= set(conda) <= {*pins, *more}
    assert_pins_satisfy(pins, PROJECT["dependencies"])
    assert_pins_satisfy(conda, PROJECT["dependencies"] + PROJECT["optional-dependencies"]["h5ad"])
    extras = [line for lines in PROJECT["optional-dependencies"].values() for line in lines]
    assert_pins_satisfy(more, extras)
    citation = yaml.safe_load((ROOT / "CITATION.cff").read_text())
    assert __version__ == citation["version"]


@pytest.mark.long
@pytest.mark.parametrize(
    ("modules", "absent"),
    [
        (
            "nsi, nsi.config, nsi.data.remote.fetch, nsi.commands.cli, "
            "nsi.commands.engine.rule_job, nsi.commands.engine.digests",
            {"numpy", "requests"},
        ),
        (
            "nsi.data.sources, nsi.signature.scoring, nsi.study.paper.method_tables",
            {"sklearn", "numba", "matplotlib"},
        ),
        ("nsi.study.fitting.protocols, nsi.baselines", {"matplotlib"}),
        ("nsi.study.downloads", {"sklearn", "numba", "matplotlib"}),
        ("nsi.report.page", {"sklearn", "numba"}),
    ],
)
def test_jobs_import_only_what_they_need(modules, absent):
    loaded = execute([sys.executable, "-c", f"import sys, {modules}; print(*sys.modules)"]).split()
    assert absent.isdisjoint(loaded)


def test_kernels_work_with_nowhere_to_cache_them(tmp_path, monkeypatch):
    """Files stand where the cache folders would go, which stops root too."""
    shutil.copytree(PACKAGE, tmp_path / "nsi", ignore=shutil.ignore_patterns("__pycache__"))
    (tmp_path / "nsi/solver/__pycache__").touch()
    for name in ("HOME", "XDG_CACHE_HOME"):
        monkeypatch.setenv(name, os.devnull)
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    code = "import numpy, nsi.solver.compiled as c; print(c.dot(numpy.ones(3), numpy.ones(3)))"
    assert execute([sys.executable, "-c", code], tmp_path) == "3.0\n"
    assert not list(tmp_path.rglob("*.nbc"))
    (tmp_path / ".snakemake").mkdir()
    execute([sys.executable, "-c", code], tmp_path)
    assert list((tmp_path / ".snakemake").rglob("*.nbc"))


def test_a_change_to_a_kernel_reaches_its_callers_in_other_files(tmp_path, monkeypatch, capsys):
    shutil.copytree(PACKAGE, tmp_path / "nsi", ignore=shutil.ignore_patterns("__pycache__"))
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    solver, head = tmp_path / "nsi/solver", "from nsi.solver.compiled import numba_kernel\n"
    (solver / "inner.py").write_text(f"{head}inner = numba_kernel(lambda: 1)")
    (solver / "outer.py").write_text(
        f"{head}from nsi.solver.inner import inner\nouter = numba_kernel(lambda: inner())"
    )
    line = [sys.executable, "-c", "from nsi.solver.outer import outer; print(outer())"]
    first = execute(line, tmp_path)
    assert execute(line, tmp_path) == "1\n"
    (solver / "inner.py").write_text(f"{head}inner = numba_kernel(lambda: 22)")
    assert execute(line, tmp_path).splitlines()[-1] == "22"
    assert len(list(solver.rglob("outer*.nbc"))) == 1
    assert first.count("compiling") == first.count("compiled once") == 1
    twice = [sys.executable, "-c", f"print({first * 2!r})"]
    run_snakemake_with_display(twice, tmp_path / "log", lambda *_: None)
    assert capsys.readouterr().err == first.removesuffix("1\n")


@pytest.mark.install
@pytest.mark.parametrize("source", ["wheel", "git"])
def test_an_installed_copy_runs_the_example(source, tmp_path, monkeypatch):
    monkeypatch.delenv("PYTHONPATH", raising=False)  # a checkout there would hide the copy
    package = f"git+{ROOT.as_uri()}"
    if source == "wheel":
        execute([sys.executable, "-m", "build", "--outdir", tmp_path / "dist", ROOT])
        (package,) = (tmp_path / "dist").glob("*.whl")
    execute([sys.executable, "-m", "venv", tmp_path / "venv"])
    execute(
        [
            tmp_path / "venv/bin/pip",
            "install",
            "--constraint",
            ROOT / "envs/requirements.txt",
            package,
        ]
    )
    (tmp_path / "empty").mkdir()
    shown = execute([tmp_path / "venv/bin/nsi", "run", "--example"], tmp_path / "empty")
    assert shown.rstrip().endswith("results/example/report.html")
    assert (tmp_path / "empty/results/example/report.html").stat().st_size > 100_000
