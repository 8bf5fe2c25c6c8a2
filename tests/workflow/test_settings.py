"""Typed settings against the schema, the rules and the type checker."""

import re
import subprocess
import sys
from dataclasses import FrozenInstanceError
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

from nsi import Signature
from nsi.bundle import ROOT
from nsi.commands.cli import main
from nsi.commands.flags import options_as_keys
from nsi.config import resolve, schema
from nsi.data.settings import OutcomeSettings, SourceSettings
from nsi.setting import settings_declared_in
from nsi.study.keys import dataset_keys
from nsi.study.steps import STEPS

RULES = "".join(path.read_text() for path in (ROOT / "workflow/rules").glob("*.smk"))
TYPES = [own.settings for own in STEPS.values() if own.settings.names()]
# These choose which jobs there are, and so reach a rule as its inputs.
SHAPE_THE_RUN = {"combine", "validate_on", "analyse"}


def test_every_key_of_a_dataset_reaches_a_rule_that_uses_it():
    """`aggregate` watches them all, to record them, and so does not count."""
    watched = {key.split(".")[0] for kind in TYPES for key in kind.names()}
    assert watched | SHAPE_THE_RUN == set(schema()["$defs"]["dataset"]["properties"])


def test_every_other_key_is_a_shorthand_or_read_by_a_rule():
    others = schema()["properties"].keys() - schema()["$defs"]["dataset"]["properties"].keys()
    assert {key for key in others if f'SETTINGS["{key}"]' not in RULES} == set()


def test_each_rule_is_one_step_and_each_step_has_its_rule():
    rules = dict(re.findall(r"^rule (\w+):\n((?:    .*\n)+)", RULES, flags=re.M))
    assert rules.keys() == STEPS.keys()
    for name, body in rules.items():
        assert set(re.findall(r'(?:needs|makes|step)\(\s*"(\w+)"', body)) == {name}


@pytest.mark.parametrize("kind", dict.fromkeys(TYPES), ids=lambda k: k.__name__)
def test_defaults_are_the_schemas_and_settings_are_frozen(kind):
    (entry,) = resolve({"datasets": [{"example": "small", "widen": False}]})["datasets"]
    assert kind.of(entry | {"name": None}) == kind()
    with pytest.raises(FrozenInstanceError):
        setattr(kind(), kind.names()[0], None)


def test_a_key_is_declared_once_and_has_one_default_in_every_step():
    declarations, defaults = {}, {}
    for kind in TYPES:
        for key in settings_declared_in(kind):
            assert declarations.setdefault(key.name, key) == key
        for name, value in vars(kind()).items():
            assert name in dataset_keys()
            assert defaults.setdefault(name, value or None) == (value or None), name


def flags_of(command):
    return {option.name for option in main.commands[command].params}


def test_each_command_takes_a_flag_for_every_key_that_it_reads():
    set_by_arguments = {"accession", "matrix", "example", "combine", "analyse"}
    for command in ("run", "inspect"):
        assert dataset_keys().keys() - flags_of(command) <= set_by_arguments
    reading = set(SourceSettings.names()) - set_by_arguments
    assert reading | {"normalise", "weight_columns"} <= flags_of("predict")
    assert reading | set(OutcomeSettings.names()) - {"kind"} <= flags_of("calibrate")


def test_brackets_make_a_list_only_for_a_key_that_takes_one():
    keys = options_as_keys({"value_column": "[RNA]", "dense": "[ESR1, PGR]"})
    assert keys == {"value_column": "[RNA]", "dense": ["ESR1", "PGR"]}


@pytest.fixture
def workbook_and_weights(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    draw = np.random.default_rng(0)
    genes = pd.Index([f"SIM{number}" for number in range(30)], name="gene")
    with pd.ExcelWriter("batch.xlsx") as book:
        for sheet in ("first", "second"):
            samples = [f"{sheet}{number}" for number in range(25)]
            pd.DataFrame(draw.normal(8, 1, (30, 25)), genes, samples).to_excel(
                book, sheet_name=sheet
            )
    Path("weights.csv").write_text("gene,Effect\nSIM1,1.5\nSIM2,0.7\nSIM3,1.2\n")


def test_predict_takes_the_meaning_of_a_column_that_it_asks_for(workbook_and_weights):
    line = ["predict", "weights.csv", "batch.xlsx", "--expression-sheet", "first"]
    assert "weight_columns" in CliRunner().invoke(main, line).output
    assert CliRunner().invoke(main, [*line, "--weight-columns", "{Effect: ratio}"]).exit_code == 0
    refusal = CliRunner().invoke(main, ["calibrate", *line[1:]]).output
    assert "no risks to calibrate" in refusal and "weight_columns" not in refusal


@pytest.mark.parametrize("command", ["predict", "calibrate"])
def test_a_command_takes_the_keys_that_it_asks_for(command, workbook_and_weights):
    terms = pd.DataFrame({"feature": ["SIM1", "SIM2"], "gene": "", "block": "sparse"})
    about = {"trait": "grade", "trait_sd": 1.0, "samples": 200, "simulated": True}
    about |= {"platform": "", "accession": "", "dataset": "made"}
    Signature(0.0, terms.assign(weight=1.0, mean=8.0, sd=1.0), {}, [], about).save("made.json")
    line = [command, "made.json", "batch.xlsx"]
    assert re.search("expression.sheet", CliRunner().invoke(main, line).output)
    line += ["--expression-sheet", "second"]
    done = CliRunner().invoke(main, line, catch_exceptions=False)
    assert done.exit_code == 0, done.output
    refused = CliRunner().invoke(main, [*line, "--limits", "{file_gb: 1e-9}"])
    assert refused.exit_code == 1 and "limits: file_gb" in refused.output
    mistyped = CliRunner().invoke(
        main, [*line, "--limits", "{file_gb: much}"], catch_exceptions=False
    )
    assert mistyped.exit_code == 1 and "limits.file_gb" in mistyped.output


@pytest.mark.long
def test_mypy_rejects_a_misspelt_setting(tmp_path):
    pytest.importorskip("mypy")
    (tmp_path / "step.py").write_text(
        "from nsi.study.settings import FitSettings\n"
        "def step(settings: FitSettings) -> int:\n"
        "    return settings.folds + settings.signature.max_gens\n"
    )
    line = [sys.executable, "-m", "mypy", "--follow-imports=silent", tmp_path / "step.py"]
    found = subprocess.run(line, cwd=ROOT, capture_output=True, text=True).stdout
    assert 'no attribute "max_gens"' in found and "Found 1 error" in found
