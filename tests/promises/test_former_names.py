"""A released name that has moved warns, and still does its work."""

import warnings
from importlib import import_module

import numpy as np
import pytest

from nsi.moved.tables import MEMBERS, MOVED, RENAMED
from nsi.study.fitting import splits
from nsi.study.settings import SplitSettings
from nsi.study.simulation.outcomes import simulate_outcome


@pytest.mark.parametrize("module", RENAMED)
def test_each_renamed_name_leads_somewhere_and_warns(module):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DeprecationWarning)
        former = import_module(f"nsi.{module}")
    for name in RENAMED[module]:
        with pytest.warns(DeprecationWarning, match=f"{name} is now nsi"):
            getattr(former, name)


@pytest.mark.parametrize("module", MEMBERS)
def test_each_renamed_member_leads_to_one_that_exists(module):
    for former, present in MEMBERS[module].items():
        owner = getattr(import_module(f"nsi.{module}"), former.partition(".")[0])
        if ":" not in present:
            fields = getattr(owner, "__annotations__", {})
            assigned = getattr(getattr(owner.__init__, "__code__", None), "co_names", ())
            assert hasattr(owner, present) or present in fields or present in assigned, former


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_each_moved_module_imports():
    for module in MOVED:
        assert import_module(f"nsi.{module}")


def test_a_former_function_still_takes_its_settings_as_a_dictionary():
    dataset = simulate_outcome("numeric", 40, 20, 1.0)
    with pytest.warns(DeprecationWarning):
        from nsi.study.splits import split_table

    entry = {"protocols": ["nested"], "repeats": 2, "test_fraction": 0.25, "seed": 3}
    table = split_table(dataset, entry)
    assert table.equals(splits.draw_split_table(dataset, SplitSettings.of(entry)))
    assert table["repeat"].nunique() == 2


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_a_kind_still_has_the_methods_that_outcomes_took_over():
    dataset = simulate_outcome("survival", 40, 20, 1.0)
    observed = dataset.kind.observed(dataset.trait, dataset.event)
    with pytest.warns(DeprecationWarning, match="coded"):
        times, events = dataset.kind.coded(observed)
    assert np.array_equal(times, dataset.trait) and np.array_equal(events, dataset.event)
