"""Typed settings against the schema, the rules and the type checker."""

import re
import subprocess
import sys
from dataclasses import FrozenInstanceError

import pytest

from nsi.bundle import ROOT
from nsi.config import resolve, schema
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
