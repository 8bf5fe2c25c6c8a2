"""Repeated people are found from simulated values, whatever names them, and nobody is made up."""

import numpy as np
import pandas as pd
import pytest

from nsi.data.cohort import Cohort, symbol_series
from nsi.data.sheet.columns import Sheet
from nsi.data.sheet.people.finding import find_people
from nsi.data.sheet.selection import select_samples
from nsi.study.preparing import check_repeats_and_confounding, prepare_dataset
from nsi.study.settings import CohortSettings

PERSON, VISIT = np.repeat(np.arange(30), 2), np.tile(["pre", "post"], 30)


def cohort_of(person=PERSON, personal=1.0, ids=None, **columns):
    """`personal` is the SD of what one person's samples share, beside noise of SD 1."""
    draw, count = np.random.default_rng(0), len(person)
    values = personal * draw.normal(size=(300, count))[:, person] + draw.normal(8, 1, (300, count))
    columns = {"state": np.where(person % 2, "ill", "well")} | columns
    ids = [f"GSM{n}" for n in range(count)] if ids is None else ids
    samples = pd.DataFrame({k: list(map(str, v)) for k, v in columns.items()}, ids, dtype=object)
    return Cohort(values, samples, symbol_series(f"G{n}" for n in range(300)))


def examined(cohort, **keys):
    groups, doubts = check_repeats_and_confounding(
        cohort, select_samples(cohort, {"trait": "state"} | keys)
    )
    unit = None if groups is None else pd.factorize(groups)[0].tolist()
    return unit, doubts


@pytest.mark.parametrize(
    "where",
    [
        {"xyz": PERSON * 7 + 100},
        {"ids": [f"{p + 300}_{n % 2}" for n, p in enumerate(PERSON)]},
        {"title": [f"No{p}{v}" for p, v in zip(PERSON, VISIT, strict=True)]},
        {
            "remark": [
                f"{v} therapy, K{p}, run {n}"
                for n, (p, v) in enumerate(zip(PERSON, VISIT, strict=True))
            ]
        },
        {"age": 30 + PERSON % 27},
    ],
)
def test_people_are_found_wherever_they_are_written(where):
    unit, (note,) = examined(cohort_of(**where))
    assert unit == PERSON.tolist() and (note.code, note.severity) == (
        "patients-grouped",
        "assumption",
    )


@pytest.mark.parametrize("has_column", [False, True])
def test_a_second_operation_stays_with_its_patient(has_column):
    person = np.r_[np.repeat(np.arange(30), 3), np.arange(8)]
    ids = [f"{p + 300}_T{n % 3 + 1}" if n < 90 else f"{p + 300}_2_T1" for n, p in enumerate(person)]
    cohort = cohort_of(person, ids=ids, **{"xyz": person + 300} if has_column else {})
    cohort.values[:, 90:] += np.random.default_rng(1).normal(0, 4, (300, 8))  # less alike
    assert examined(cohort)[0] == person.tolist()


def test_a_few_replicates_among_many_need_no_flag():
    person = np.r_[np.arange(90), np.arange(6)]
    titles = [f"F{own + 1}{'repl' * (at >= 90)}" for at, own in enumerate(person)]
    assert examined(cohort_of(person, title=titles))[0] == person.tolist()


@pytest.mark.parametrize(
    "where",
    [
        {"title": [f"VH{p}_{v}" for p, v in zip(PERSON, VISIT, strict=True)]},
        {"xyz": [f"r{p}" for p in PERSON], "when": VISIT},
    ],
)
def test_where_the_values_cannot_tell_the_doubt_has_a_remedy(where):
    cohort = cohort_of(personal=0, **where)
    unit, (note,) = examined(cohort)
    column = "xyz" if "xyz" in where else "patient in title"
    assert unit is None and note.severity == "doubt" and f"`group: {column}`" in note
    assert examined(cohort, group=column) == (PERSON.tolist(), [])


def test_alike_samples_that_nothing_names_are_doubted():
    unit, (note,) = examined(cohort_of())
    assert unit is None and note.severity == "doubt"


@pytest.mark.parametrize("off", [False, "none"])
def test_grouping_can_be_turned_off_but_not_hidden(off):
    barcodes = [f"TCGA-AA-A{p:03}-0{1 + n % 2}" for n, p in enumerate(PERSON)]
    unit, (note,) = examined(cohort_of(ids=barcodes), group=off)
    assert unit is None and note.severity == "doubt" and note.flatters


def test_a_group_that_divides_people_is_doubted():
    _, (note,) = examined(cohort_of(xyz=PERSON + 100, ward=np.arange(60) % 10), group="ward")
    assert note.severity == "doubt"


@pytest.mark.parametrize("seed", range(4))
def test_single_samples_are_never_grouped(seed):
    draw, person = np.random.default_rng(seed), np.arange(80)
    titles = [f"{'treated' if n % 2 else 'control'}_{n // 2}" for n in person]
    cohort = cohort_of(
        person, title=titles, age=draw.integers(30, 70, 80), code=draw.integers(0, 30, 80)
    )
    groups, (note,) = examined(cohort)
    assert groups is None and (note.code, note.severity) == ("people-or-replicates", "assumption")


def test_batches_and_cells_of_a_design_are_no_people():
    cell = np.repeat(np.arange(15), 4)
    titles = [f"c{own}_{n % 4}" for n, own in enumerate(cell)]
    for columns in ({"plate": cell}, {"dose": cell % 3, "day": cell // 3}):
        assert examined(cohort_of(cell, title=titles, **columns))[0] is None


def test_a_covariate_that_names_people_is_still_the_pairing():
    cohort = cohort_of(state=VISIT, donor=[f"d{p}" for p in PERSON])
    dataset, _ = prepare_dataset(
        cohort, CohortSettings.of({"trait": "state", "covariates": ["donor"]})
    )
    assert dataset.pair_numbers.tolist() == PERSON.tolist() and dataset.covariates.empty


@pytest.mark.parametrize(
    ("numbers", "are_people"),
    [(np.arange(30) * 13 + 7, True), (np.arange(30) + 1, False), (np.arange(30) * 12, False)],
)
def test_codes_that_recur_in_the_other_tissue_name_people_unless_they_count(numbers, are_people):
    """A tumour need not be like its patient's normal tissue."""
    titles = [f"Liver XYZ-{numbers[p]:03}{'AB'[n % 2]}" for n, p in enumerate(PERSON)]
    unit, _ = examined(cohort_of(personal=0, title=titles, state=VISIT))
    assert unit == (PERSON.tolist() if are_people else None)


def test_merged_cells_of_a_factorial_design_are_not_people():
    dose, hours = np.repeat([50, 150, 1500, 2000], 16), np.tile(np.repeat([6, 18, 24, 48], 4), 4)
    arm = np.array([f"{'KG' if d < 1000 else 'K'}{h}" for d, h in zip(dose, hours, strict=True)])
    sheet = pd.DataFrame({"arm": arm, "dose": dose, "when": hours}).astype(str).rename("s{}".format)
    alike = 3.0 * (arm[:, None] == arm)
    assert find_people(Sheet(sheet[["arm"]]), alike).count == 8
    assert find_people(Sheet(sheet), alike) is None


def test_whole_cells_of_a_design_are_not_people_beside_samples_that_stand_alone():
    cell = np.repeat(np.arange(12), 3)
    arm = np.array([f"K{number + 100}" if number > 2 else "" for number in cell], dtype=object)
    arm[:9] = [f"K{number}" for number in range(9)]
    sheet = pd.DataFrame({"arm": arm, "type": cell // 4, "stage": cell % 4}).astype(str)
    alike = 3.0 * (cell[:, None] == cell)
    assert find_people(Sheet(sheet[["arm"]].rename("s{}".format)), alike).count == 18
    assert find_people(Sheet(sheet.rename("s{}".format)), alike) is None
