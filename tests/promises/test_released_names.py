"""Every module, name and argument of each release is still there. Each line is a module.

From 566f483 on, a list has each module's path, and only those names that the docs offer.
"""

import inspect
import pickle
from functools import reduce
from importlib import import_module
from pathlib import Path

import pytest

from nsi import Signature

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning")
LISTS = sorted(Path(__file__).parent.glob("names_*.txt"))
LINES = [line for path in LISTS for line in path.read_text().splitlines()]


@pytest.mark.parametrize("line", LINES, ids=lambda line: line.split()[0])
def test_released_names_and_arguments(line):
    path, *entries = line.split()
    module = import_module(path)
    for entry in entries:
        name, call, arguments = entry.removesuffix(")").partition("(")
        found = reduce(getattr, name.split("."), module)
        if call:
            released = list(filter(None, arguments.split(",")))
            now = inspect.signature(getattr(found, "py_func", found)).parameters
            now = [new for new in now.values() if new.name != "self" and "*" not in str(new)[0]]
            assert [new.name for new in now[: len(released)]] == released, entry
            assert all(new.default is not new.empty for new in now[len(released) :]), entry


def test_other_ways_to_reach_a_moved_module():
    scope = {}
    exec("from nsi.data import soft\nfrom nsi.data.normalise import *", scope)
    assert scope["soft"] is import_module("nsi.data.formats.geo.soft")
    assert callable(scope["normalise"])
    assert pickle.loads(b"cnsi.study.signature\nSignature\n.") is Signature
    with pytest.raises(ModuleNotFoundError):
        import_module("nsi.data.never_released")
