"""A quick cut of the audit of reading, on simulated studies, and proof that it can fail."""

import pytest

from benchmarks.disguises.grading import GOOD_GRADES, audit
from benchmarks.disguises.material import Material
from nsi.data.matching import ids
from nsi.data.sheet.columns import Column
from nsi.data.sheet.outcome import survival

# The last three hold platelets, a column of units, and a measurement that looks like ids.
SEEDS = (*range(24), 31, 54, 107)


def test_no_disguise_is_misread_in_silence_and_few_need_a_question():
    verdicts = [audit(seed, Material()) for seed in SEEDS]
    assert [str(verdict) for verdict in verdicts if verdict.grade not in GOOD_GRADES] == []
    assert sum(verdict.grade == "right" for verdict in verdicts) > 0.7 * len(SEEDS)


FAULTS = {
    "a join on a measurement": (ids, "_rests_on_ids", lambda *_: True),
    "ids lost over a zero": (ids, "pair_look_alikes", lambda *_: {}),
    "platelets as a plate": (
        Column,
        "is_batch",
        property(lambda x: "plate" in x.name or "batch" in x.name.lower()),
    ),
    "a column of units ignored": (survival, "unit_column", lambda *_: None),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_the_cut_catches_a_fault_that_is_put_back(monkeypatch, fault):
    monkeypatch.setattr(*FAULTS[fault])
    assert any(audit(seed, Material()).grade not in GOOD_GRADES for seed in SEEDS[::-1])
