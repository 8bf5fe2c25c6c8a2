"""Typed settings against the schema, the rules and the type checker."""

import re
import subprocess
import sys
from dataclasses import FrozenInstanceError

import pytest

from nsi.bundle import ROOT
from nsi.config import resolve, schema
from nsi.data.remote.fetch import SOURCE_KEYS
from nsi.data.settings import SourceSettings, StepSettings
from nsi.study import settings as steps

RULES = "".join(path.read_text() for path in (ROOT / "workflow/rules").glob("*.smk"))
TYPES = [own for own in vars(steps).values() if own in StepSettings.__subclasses__()]
TYPES += [getattr(steps, name) for name in re.findall(r"steps\.(\w+)\.names", RULES)]
# These choose which jobs there are, and so reach a rule as its inputs.
SHAPE_THE_RUN = {"combine", "validate_on", "analyse"}


def test_every_key_of_a_dataset_reaches_a_rule_that_uses_it():
    """`aggregate` watches them all, to record them, and so does not count."""
    watched = set(SOURCE_KEYS)
    for name in re.findall(r"settings\(\*steps\.(\w+)\.names\(\)\)", RULES):
        watched |= {key.split(".")[0] for key in getattr(steps, name).names()}
    assert watched | SHAPE_THE_RUN == set(schema()["$defs"]["dataset"]["properties"])


def test_every_other_key_is_a_shorthand_or_read_by_a_rule():
    others = schema()["properties"].keys() - schema()["$defs"]["dataset"]["properties"].keys()
    assert {key for key in others if f'SETTINGS["{key}"]' not in RULES} == set()


def test_a_script_takes_the_settings_that_its_rule_watches():
    rules = [rule for rule in RULES.split("\nrule ") if "spec=settings(*steps." in rule]
    assert len(rules) >= 9
    for rule in rules:
        script = (ROOT / "workflow/scripts" / re.search(r"scripts/(\w+\.py)", rule)[1]).read_text()
        taken = re.findall(r"(\w+)\.of\(snakemake\.params\.spec\)", script)
        assert taken == re.findall(r"steps\.(\w+)\.names", rule)[:1]


@pytest.mark.parametrize("kind", [SourceSettings, *dict.fromkeys(TYPES)], ids=lambda k: k.__name__)
def test_defaults_are_the_schemas_and_settings_are_frozen(kind):
    (entry,) = resolve({"datasets": [{"example": "small", "widen": False}]})["datasets"]
    assert kind.of(entry | {"name": None}) == kind()
    with pytest.raises(FrozenInstanceError):
        setattr(kind(), kind.names()[0], None)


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
