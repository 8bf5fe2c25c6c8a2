"""Each fault ends the terminal's output with one message, and no traceback."""

import os

import pytest
from click.testing import CliRunner
from runs import NSI, execute, snakemake

from nsi import __version__
from nsi.commands.cli import main
from nsi.config import read_config, resolve
from nsi.study.simulation.cohort import write_simulated_geo_mirror


def test_geo_out_of_reach(tmp_path):
    shown = snakemake(tmp_path, {"download": {"retries": 0}}, succeeds=False)
    assert shown.count("NSI stopped") == 1
    assert f"{os.environ['NSI_GEO_URL']}/series/GSE102nnn/GSE102484/matrix/" in shown
    assert "resources/" in shown
    assert "make example" in shown


def test_a_misspelt_key(tmp_path):
    assert 'Did you mean "thresholds"' in snakemake(tmp_path, {"treshold": 0.4}, succeeds=False)


@pytest.mark.long
@pytest.mark.parametrize(
    ("samples", "kept", "trait", "message"),
    [
        (30, 1.0, "weight {x} $(y)", "age at diagnosis"),
        (6, 1.0, "age at diagnosis", "too few samples"),
        (30, 0.5, "age at diagnosis", "truncated"),
    ],
)
def test_bad_data(tmp_path, samples, kept, trait, message):
    content = write_simulated_geo_mirror(tmp_path, samples, 300).read_bytes()
    (tmp_path / "my {data}; 1.gz").write_bytes(content[: int(len(content) * kept)])
    shown = execute([*NSI, "run", "my {data}; 1.gz", "--trait", trait], tmp_path, succeeds=False)
    assert shown.count(message) == 1
    assert message in shown.splitlines()[-1]
    assert "WorkflowError" not in shown


@pytest.mark.parametrize(
    "arguments",
    [[], ["GSE1"], ["GSE1", "--example"], ["--example", "--trait", "x"], ["--example", "-c", "0"]],
)
def test_bad_usage_exits_with_2(arguments):
    assert CliRunner().invoke(main, ["run", *arguments]).exit_code == 2


def test_a_misplaced_flag_is_named_as_it_is_typed():
    shown = CliRunner().invoke(main, ["run", "--example", "--covariate", "age"]).output
    assert "--covariate goes with" in shown


def test_init_writes_a_config_and_never_overwrites(tmp_path):
    path, runner = str(tmp_path / "c.yaml"), CliRunner()
    assert runner.invoke(main, ["init", path]).exit_code == 0
    assert resolve(read_config(path))["datasets"][0]["accession"] == "GSE102484"
    (tmp_path / "c.yaml").write_text("mine")
    assert runner.invoke(main, ["init", path]).exit_code == 1
    assert (tmp_path / "c.yaml").read_text() == "mine"
    assert __version__ in runner.invoke(main, ["--version"]).output


@pytest.mark.long
def test_annotation_saved_by_hand_is_taken_up(tmp_path):
    config = {"matrix": str(write_simulated_geo_mirror(tmp_path, 30, 300)), "trait": "stage"}
    target = "work/GSE102484/raw/cohort.json"
    snakemake(tmp_path, config, target)
    assert '"SIM1"' not in (tmp_path / target).read_text()
    (tmp_path / "resources").mkdir(exist_ok=True)
    next(tmp_path.rglob("GPL570.annot.gz")).rename(tmp_path / "resources/GPL570.annot.gz")
    snakemake(tmp_path, config, target)
    assert '"SIM1"' in (tmp_path / target).read_text()
    assert "Nothing to be done" in snakemake(tmp_path, config, target)
