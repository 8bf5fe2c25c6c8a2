"""Times from two columns and from dates, and outcomes that make no sense. All are simulated."""

import numpy as np
import pandas as pd
import pytest
from clinical_sheets import patients, words_for
from geo_files import cohort_of
from hypothesis import given, settings
from hypothesis import strategies as st

from nsi import InputError
from nsi.data.sheet.offers.suggestions import offers, suggestions
from nsi.data.sheet.selection import select_samples

P = patients(120)
END, STATUS = P.start + pd.to_timedelta(P.days, "D"), words_for(P.dead, "dead", "alive")
SPELLINGS = [
    *("%Y-%m-%d", "%Y/%m/%d", "%Y%m%d", "%Y-%m-%d 00:00:00", "%Y-%m-%dT09:30:00Z", "%Y年%m月%d日"),
    *("%d/%m/%Y", "%m/%d/%Y", "%-m/%-d/%y", "%d.%m.%y", "%d%m%Y", "%y%m%d", "%m/%d/%Y 1:05 PM"),
    *("%d-%b-%y", "%d%b%Y", "%B %-d, %Y", "%a, %d %b %Y", "serial"),
]


def sheet(**columns):
    texts = {
        name: ["" if pd.isna(cell) else str(cell) for cell in cells]
        for name, cells in columns.items()
    }
    return cohort_of(**texts)


def spelt(dates, spelling):
    if spelling == "serial":
        return (dates - pd.Timestamp("1899-12-30")).dt.days
    return dates.dt.strftime(spelling)


def dated(start, end, **keys):
    entry = {"trait": "seen", "origin": "start", "event": "status"} | keys
    return select_samples(sheet(start=start, seen=end, status=STATUS), entry)


@settings(max_examples=40)
@given(st.sampled_from(SPELLINGS), st.sampled_from(SPELLINGS))
def test_dates_in_any_two_spellings_are_read_rightly_or_asked_about(first, second):
    try:
        chosen = dated(spelt(P.start, first), spelt(END, second))
    except InputError as error:
        assert first != second and "year first" in str(error)
    else:
        assert chosen.trait.tolist() == P.days.tolist() and chosen.outcome["unit"] == "days"


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_dates_are_subtracted_and_never_taken_for_durations(spelling):
    start, end = spelt(P.start, spelling), spelt(END, spelling)
    assert dated(start, end).trait.tolist() == P.days.tolist()
    with pytest.raises(InputError, match=r"holds dates.*`origin"):
        dated(start, end, origin=None)


def test_day_and_month_in_doubt():
    start, end = (dates.map(lambda day: day.replace(day=1)) for dates in (P.start, END))
    with pytest.raises(InputError, match="which is the day and which the month"):
        dated(spelt(start, "%d/%m/%Y"), spelt(end, "%d/%m/%Y"))
    mixed = spelt(END, "%d/%m/%Y").where(P.dead, spelt(END, "%m/%d/%Y"))
    with pytest.raises(InputError, match="mixes orders"):
        dated(P.start.dt.date, mixed)
    swapped = spelt(END, "%d/%m/%Y").where(END.dt.day > 12, spelt(END, "%Y-%d-%m"))
    with pytest.raises(InputError, match="may have swapped"):
        dated(P.start.dt.date, swapped)


def test_odd_dates_are_named_and_wrong_origins_refused():
    end = END.dt.date.astype(str).mask(P.index == 0, "2011-02-31").mask(P.index == 1, "1999-01-01")
    chosen = dated(P.start.dt.date, end, time_unit="years")
    assert "not a date" in chosen.dropped["s0"] and "before" in chosen.dropped["s1"]
    assert chosen.trait.tolist() == pytest.approx(P.days[2:] / 365.25)
    with pytest.raises(InputError, match="earlier date"):
        dated(END.dt.date, P.start.dt.date)
    with pytest.raises(InputError, match="a duration already"):
        dated(P.start.dt.date, P.days)


def test_three_columns_of_dates_are_suggested():
    columns = {"date of birth": P.start - pd.to_timedelta(P.age * 365, "D"), "surgery": P.start}
    columns |= {"date of death": END.where(P.dead), "last seen": END.where(~P.dead)}
    cohort = sheet(**{name: spelt(own, "%d.%m.%Y") for name, own in columns.items()}, status=STATUS)
    entry = suggestions(cohort.samples)[0]
    assert (entry["follow_up"], entry["origin"]) == ("last seen", "surgery")
    assert select_samples(cohort, entry).trait.tolist() == P.days.tolist()


def test_follow_up_is_converted_to_the_traits_unit():
    cohort = sheet(days=P.days.where(P.dead), fu_years=P.days.where(~P.dead) / 365.25, e=STATUS)
    chosen = select_samples(cohort, {"trait": "days", "follow_up": "fu_years", "event": "e"})
    assert chosen.trait.tolist() == pytest.approx(P.days)


def doubts(keys=(), **columns):
    first, second, *_ = columns
    entry = {"trait": first, "event": second} | dict(keys)
    return " ".join(select_samples(sheet(**columns), entry).doubts)


def test_a_time_for_one_status_only_stops_and_names_the_other_column():
    with pytest.raises(InputError, match="`follow_up: x2`"):
        doubts(x1=P.days.where(P.dead), e=STATUS, age=P.age, x2=P.days.where(~P.dead))
    with pytest.raises(InputError, match="`trait: x1` and `follow_up: x2`"):
        doubts(x2=P.days.where(~P.dead), e=STATUS, age=P.age, x1=P.days.where(P.dead))


def test_uneven_losses_are_doubted_and_even_ones_are_not():
    half = P.index % 2 == 0
    assert "`trait: os`" in doubts(t=P.days.mask(P.dead & half), e=STATUS, os=P.days)
    assert not doubts(t=P.days.mask(half), e=STATUS, os=P.days)
    assert "a gap means censored" in doubts(t=P.days, e=words_for(P.dead, "1", ""))
    who = P.id.mask(P.dead & half)
    assert 'lack of "who"' in doubts({"group": "who"}, t=P.days, e=STATUS, who=who)


def test_times_from_birth():
    columns = {"t": P.days + 365 * P.age, "e": STATUS, "entry": 365 * P.age}
    assert "`origin: entry`" in doubts(**columns)
    chosen = select_samples(sheet(**columns), {"trait": "t", "event": "e", "origin": "entry"})
    assert chosen.trait.tolist() == P.days.tolist() and not chosen.doubts


def test_days_under_a_heading_of_months():
    assert "longer than anyone lives" in doubts(os_months=P.days, e=STATUS)


def test_two_endpoints_by_their_names_or_by_their_values():
    dead, relapsed = P.dead.astype(int), P.relapsed.astype(int)
    named = doubts(PFS_DAYS=P.relapse_days, OS_STATUS=dead, PFS_STATUS=relapsed)
    assert "different endpoints" in named and "`event: PFS_STATUS`" in named
    plain = doubts(time1=P.relapse_days, status2=dead, time2=P.days, status1=relapsed)
    assert "`event: status1`" in plain
    assert not doubts(time1=P.relapse_days, status1=relapsed, time2=P.days, status2=dead)
    assert not doubts(OS_DAYS=P.days, DSS=(P.dead & P.relapsed).astype(int), OS=dead)


def test_events_that_run_backwards():
    alive = (~P.dead).astype(int)
    assert "`event_values: [0]`" in doubts(t=P.days, flag=alive)
    shuffled = np.random.default_rng(0).permutation(P.days)
    assert '"vital" says the opposite' in doubts(t=shuffled, flag=alive, vital=STATUS)
    with pytest.raises(InputError, match="event_values"):
        doubts(AVAL=P.days, CNSR=alive)
    offer = offers(sheet(AVAL=P.days, CNSR=alive).samples)[0]
    assert offer.entry["event_values"] == [0] and "only you can settle" in offer.notes[0]


def test_sound_outcomes_are_hardly_ever_doubted():
    draw, alarms = np.random.default_rng(5), 0
    for _ in range(60):
        count, shape = draw.integers(20, 300), draw.uniform(0.7, 2)
        death = draw.weibull(shape, count) * draw.uniform(20, 200)
        seen = draw.uniform(draw.uniform(0, 50), 100, count)
        time = pd.Series(np.minimum(death, seen)).mask(draw.random(count) < 0.1)
        alarms += bool(doubts(t=time, e=(death < seen).astype(int)))
    assert alarms <= 2


@pytest.mark.parametrize(
    ("name", "labels", "is_normal"),
    [
        ("type", ["Primary Tumor", "Solid Tissue Normal"], True),
        ("tissue", ["HCC", "adjacent liver"], True),
        ("tag", ["T", "N"], True),
        ("call", ["LumA", "Normal"], False),
        ("subtype", ["Basal carcinoma", "Normal"], False),
        ("ldh", ["raised", "normal"], False),
        ("state", ["WITH TUMOR", "TUMOR FREE"], False),
    ],
)
def test_normal_tissue_leaves_survival_but_is_a_class(name, labels, is_normal):
    cohort = sheet(t=P.days, e=STATUS, **{name: [labels[0], *labels] * 40})
    chosen = select_samples(cohort, {"trait": "t", "event": "e"})
    assert len(chosen.trait) == 120 - 40 * is_normal
    asked = select_samples(cohort, {"trait": "t", "event": "e", "keep": {name: labels}})
    assert len(asked.trait) == len(select_samples(cohort, {"trait": name}).trait) == 120
    for own in (chosen, asked):
        assert ("normal tissue" in str(own.warnings)) == is_normal


def test_barcodes_group_a_patients_samples():
    cohort = sheet(age=[*P.age, *P.age], barcode=[*P.id + ".01A", *P.id + ".06A"])
    assert select_samples(cohort, {"trait": "age"}).groups.tolist() == [*P.id, *P.id]


def test_labels_count_in_a_suggestion_and_a_class_with_a_plus_is_no_time():
    clusters = np.resize([*"12356789", "4ER+", "4ER-"], 120)
    drug = words_for(P.dead, "responder", "non-responder")
    cohort = sheet(lesion=np.resize(["left", "right"], 120), cluster=clusters, folfox=drug)
    entries = suggestions(cohort.samples)
    assert entries[0] == {"trait": "folfox"} and {"trait": "cluster", "kind": "classes"} in entries
    with pytest.raises(InputError, match="no mark of censoring"):
        select_samples(cohort, {"trait": "cluster", "kind": "survival"})
