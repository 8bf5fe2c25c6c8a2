"""Classes and survival as series write them."""

import numpy as np
import pytest
from geo_files import cohort_of

from nsi.data.sheet.offers.suggestions import suggestions
from nsi.data.sheet.selection import select_samples
from nsi.data.sources import read_geo
from nsi.errors import InputError
from nsi.report.inspection.one_cohort import describe
from nsi.study.preparing import prepare_dataset
from nsi.study.settings import CohortSettings
from nsi.study.simulation.outcomes import KINDS, outcome_cohort

TIMES = [str(3 + 7 * i) for i in range(12)]


def survival(event, censored, name="status", time="os months", **keys):
    cohort = cohort_of(**{time: TIMES, name: [event, censored, censored] * 4})
    return select_samples(cohort, {"trait": time, "event": name} | keys)


@pytest.mark.parametrize(
    ("event", "censored"),
    [
        ("1", "0"),
        ("Dead", "Alive"),
        ("deceased", "living"),
        ("event", "censored"),
        ("1:DECEASED", "0:LIVING"),
        ("1 [event (death)]", "0 [censored]"),
        ("DOD (dead of disease)", "NED (no evidence of disease)"),
        ("DM", "NODM"),
    ],
)
def test_spellings_of_events(event, censored):
    chosen = survival(event, censored)
    assert chosen.event.tolist() == [1, 0, 0] * 4
    assert chosen.outcome["event_values"] == [event] and chosen.outcome["unit"] == "months"


@pytest.mark.parametrize(
    ("event", "censored", "name"),
    [
        ("1", "0", "censored"),
        ("2", "1", "status"),
        ("death unrelated to cancer", "alive", "status"),
    ],
)
def test_in_doubt_the_user_is_asked(event, censored, name):
    with pytest.raises(InputError, match="event_values"):
        survival(event, censored, name)
    assert survival(event, censored, name, event_values=[event]).event.tolist() == [1, 0, 0] * 4


@pytest.mark.parametrize(("event", "censored"), [("{}", "{}+"), ("{} (D)", "{} (A)")])
def test_time_and_event_in_one_cell(event, censored):
    cells = [(censored if i % 3 else event).format(time) for i, time in enumerate(TIMES)]
    chosen = select_samples(cohort_of(os=cells), {"trait": "os", "kind": "survival"})
    assert chosen.event.tolist() == [1, 0, 0] * 4
    assert chosen.trait.tolist() == list(map(float, TIMES))


@pytest.mark.parametrize(
    ("time", "event"),
    [
        ("os (m)", "death (1)"),
        ("t.rfs", "e.rfs"),
        ("survival years", "status"),
        ("drfs_even_time_years", "drfs_1_event_0_censored"),
        ("follow up months", "patient status"),
        ("OS_MONTHS", "OS_STATUS"),
    ],
)
def test_pairs_are_suggested_first_and_never_fitted_silently(time, event):
    reads = [str(10**6 + i) for i in range(12)]
    cohort = cohort_of(**{"total reads": reads, time: TIMES, event: list("100" * 4)})
    assert suggestions(cohort.samples)[0] == {"trait": time, "event": event}
    assert select_samples(cohort, {"trait": time, "event": event}).event.sum() == 4
    assert "`event`" in select_samples(cohort, {"trait": time}).warnings[0]
    assert "`kind: classes`" in select_samples(cohort, {"trait": event}).warnings[0]


@pytest.mark.parametrize("series", ["GSE64810", "GSE52778", "GSE167630"])
def test_real_series_suggest_no_technical_number_first(shared, series):
    entry = suggestions(read_geo(next(shared.glob(f"geo/series/*/{series}/matrix/*"))).samples)[0]
    assert not {"reads", "rin", "pmi"} & set(entry["trait"].lower().split())


def test_an_ambiguous_token_is_a_label_and_gaps_are_named():
    cells = ["ND", "T2D"] * 5 + ["#NULL!", "NA"]
    chosen = select_samples(cohort_of(state=cells), {"trait": "state"})
    assert chosen.outcome["classes"] == ["ND", "T2D"] and len(chosen.trait) == 10
    assert "#NULL!" in chosen.dropped["s10"] and "s11" in chosen.dropped


def test_the_controls_of_a_real_series_stay(shared):
    assert "ND (18)" in describe(next(shared.glob("geo/series/*/GSE164416/matrix/*"))).replace(
        '"', ""
    )


def test_classes_are_renamed_merged_or_set_against_the_rest():
    cohort = cohort_of(type=["a", "b", "c"] * 4 + ["rare"] * 2)
    assert "rare" in select_samples(cohort, {"trait": "type"}).warnings[0]
    merged = select_samples(cohort, {"trait": "type", "trait_map": {"b": "a", "rare": None}})
    assert merged.outcome["classes"] == ["a", "c"]
    assert select_samples(cohort, {"trait": "type", "positive": "b"}).trait.sum() == 4


@pytest.mark.parametrize(
    ("kind", "column", "cells", "cause"),
    [
        ("survival", "status", ["dead"] * 2 + ["alive"] * 28, "2 events"),
        ("binary", "response", ["yes"] * 30, "cannot be predicted as classes"),
        ("binary", "response", ["yes"] * 2 + ["no"] * 28, "4 samples or more"),
    ],
)
def test_too_little_information_is_refused(kind, column, cells, cause):
    cohort = outcome_cohort(30, 20)
    cohort.samples[column] = cells
    with pytest.raises(InputError, match=cause):
        prepare_dataset(cohort, CohortSettings.of(KINDS[kind]))


def test_negative_times_are_named_and_zero_times_kept():
    cohort = outcome_cohort(40, 20)
    cohort.samples.loc[["S1-1", "S1-2"], "months"] = ["-3", "0"]
    dataset, _ = prepare_dataset(cohort, CohortSettings.of(KINDS["survival"]))
    assert "S1-1" not in dataset.trait and np.isclose(dataset.trait["S1-2"], 0)
    assert any("negative" in text for text in dataset.cohort.info["warnings"])
