"""Only a plain outcome is chosen, no meaning is made up, and advice can be followed."""

import re
import shlex

import numpy as np
import pandas as pd
import pytest
import yaml
from click.testing import CliRunner
from clinical_sheets import gdc, patients, save, words_for

import nsi
from nsi import InputError
from nsi.commands import arguments, cli, launch
from nsi.data.cohort import Cohort, symbol_series
from nsi.data.sheet.barcodes import barcode_parts
from nsi.data.sheet.columns import Sheet
from nsi.data.sheet.offers.suggestions import offers
from nsi.data.sheet.selection import select_samples
from nsi.data.sheet.synonyms import concept, misspelt_labels, same_column
from nsi.data.sources import read_any
from nsi.study.preparing import prepare_dataset
from nsi.study.settings import CohortSettings

P = patients(48)
IDS, STATUS = [f"s{n}" for n in P.index], words_for(P.dead, "Dead", "Alive")
FILES = ["expr.tsv", "--samples", "clinical.tsv"]


def cycle(*labels):
    return np.resize(labels, len(P))


def cohort_of(**columns):
    samples = pd.DataFrame({k: list(map(str, v)) for k, v in columns.items()}, IDS, dtype=object)
    values = np.random.default_rng(0).normal(8, 1, (12, len(P)))
    return Cohort(values, samples, symbol_series(f"G{n}" for n in range(12)))


@pytest.fixture
def inspected(tmp_path, monkeypatch):
    """Saves a sheet, and gives what `nsi inspect` prints and its entry."""
    monkeypatch.chdir(tmp_path)

    def inspect(columns, *flags):
        save(tmp_path, pd.DataFrame({"id": IDS} | columns), IDS)
        text = (
            CliRunner().invoke(cli.main, ["inspect", *FILES, *flags], catch_exceptions=False).output
        )
        return text, yaml.safe_load(text[text.index("\ndatasets:") :])["datasets"][0]

    return inspect


@pytest.fixture
def ran(monkeypatch):
    """The analysed dataset of each `nsi run`, which starts no workflow."""
    specs = []
    monkeypatch.setattr(
        launch, "run_workflow", lambda own, *_: specs.append(own["datasets"][-1]) or True
    )
    monkeypatch.setattr(launch, "summarise_finished_run", lambda *_: "")
    return specs


CROSSOVER = {"subject": [f"P{n // 6}" for n in P.index], "meal": cycle("fast", "fed")}
CROSSOVER |= {"arm": cycle("oil", "berry", "none"), "code": cycle("x", "y", "z")}
CROSSOVER["scan batch"] = np.repeat([1, 2], 24)


def test_the_design_is_shown_and_the_choice_left_open(inspected):
    text, entry = inspected(CROSSOVER)
    for line in (
        'People    8, by "subject"',
        "Visits    one person's samples differ in meal, arm",
        "Technical scan",
        "arm = code",
    ):
        assert line in text
    assert not {"trait", "group"} & entry.keys() and "# 2. trait: " in text
    entry = inspected(CROSSOVER, "--trait", "arm")[1]
    assert (entry["trait"], entry["group"]) == ("arm", "subject")


@pytest.mark.parametrize(
    ("columns", "trait"),
    [
        ({"slot": cycle("A", "B"), "os days": P.days, "status": STATUS}, "os days"),
        ({"slot": cycle("A", "B", "C"), "drug": cycle("responder", "non-responder")}, None),
        ({"drug": cycle("responder", "non-responder")}, "drug"),
        ({"diagnosis": cycle("RA", "OA", "SLE"), "response": cycle("yes", "no")}, None),
        ({"slot": cycle("A", "B")}, None),
        ({"sex": cycle("M", "F")}, None),
        ({"days to follow up": P.days, "dm": cycle(0, 1, 1)}, None),
        ({"survival": P.days, "follow up days": cycle(30, 90, 180)}, None),
    ],
)
def test_only_a_survival_pair_or_an_only_outcome_is_picked(inspected, columns, trait):
    assert inspected(columns)[1].get("trait") == trait


def test_a_terminal_asks_and_a_script_gets_commands_that_run(inspected, ran, monkeypatch):
    inspected({"group": cycle("an obese man", "lean", "obese man", "lean"), "a: b": P.age})
    done = CliRunner().invoke(cli.main, ["run", *FILES], input="1\n")
    assert done.exit_code == 2 and not ran
    for line in re.findall(r"^nsi (run .*)", done.output, re.M):
        assert CliRunner().invoke(cli.main, shlex.split(line)).exit_code == 0
    cohort = read_any("expr.tsv", samples="clinical.tsv")
    assert [select_samples(cohort, own).trait.nunique() for own in ran] == [2, P.age.nunique()]
    monkeypatch.setattr(cli, "_can_ask_user", lambda: True)
    CliRunner().invoke(cli.main, ["run", *FILES], input="7\n2\n")
    assert ran[2] == ran[1] and "group" not in ran[2]


def test_any_dataset_key_is_a_flag(inspected, ran):
    inspected(CROSSOVER)
    with pd.ExcelWriter("s.xlsx") as book:
        for name in ("old", "2"):
            pd.DataFrame({"id": IDS, f"dose {name}": P.age}).to_excel(book, sheet_name=name)
    line = ["expr.tsv", "--samples", "s.xlsx", "--samples-sheet", "2", "--repeats", "3"]
    assert "trait: dose 2" in CliRunner().invoke(cli.main, ["inspect", *line]).output
    line += ["--trait", "dose 2", "--group", "none", "--methods", "[lasso, ridge]"]
    CliRunner().invoke(cli.main, ["run", *line, "--normalise", "{log2: false}"])
    assert (ran[0]["repeats"], ran[0]["group"], ran[0]["methods"]) == (3, False, ["lasso", "ridge"])
    assert ran[0]["normalise"]["log2"] is False
    for wrong in (["--normalise", "{log2"], ["--repeats", "many"], ["--limits", "3"]):
        done = CliRunner().invoke(cli.main, ["inspect", *FILES, *wrong], catch_exceptions=False)
        assert done.exit_code == 1 and wrong[0][2:] in done.output


def test_a_sheet_with_too_few_in_each_class_is_told_so(inspected):
    text, _ = inspected({"condition": [f"c{n // 3}x" for n in P.index]})
    assert "16 classes of 3 samples" in text and "Add a sample sheet" not in text


@pytest.mark.parametrize("name", ["Characteristics [batch]", "batch: 1, #2", "batch 'x' {y}"])
def test_printed_remedies_parse_and_settle_their_doubt(name):
    titles = [f"x_{own}_{n}" for n, own in enumerate(cycle("Control", "Control", "Case", "Case"))]
    cases = [
        (cohort_of(**{"state": STATUS, name: P.dead, "batch copy": P.dead}), "state", "confounded"),
        (
            cohort_of(**{name: cycle("a: the x, y", "an owl", "owl")}),
            name,
            "labels-differ-by-a-slip",
        ),
        (cohort_of(disease=cycle("AD", "PD"), title=titles), "disease", "controls-in-classes"),
    ]
    for cohort, trait, code in cases:
        spec = {"trait": trait}
        (note,) = (
            n
            for n in prepare_dataset(cohort, CohortSettings.of(spec))[0].cohort.info["warnings"]
            if n.code == code
        )
        for remedy in re.findall("`(.*?)`", note):
            spec |= yaml.safe_load(remedy)
        assert code not in [
            n.code
            for n in prepare_dataset(cohort, CohortSettings.of(spec))[0].cohort.info["warnings"]
        ]


def test_numbers_have_no_meaning_as_events(inspected):
    text, entry = inspected({"time": P.days, "status": cycle(0, 1, 2), "grade": cycle("lo", "hi")})
    assert entry["event"] == "status" and "event_values" not in entry and "Which values" in text


def test_a_masked_age_is_no_censored_time():
    ages = [f"{age}" if age < 75 else "75+" for age in P.age]
    for name in ("age", "pack years smoked"):
        assert select_samples(cohort_of(**{name: ages}), {"trait": name}).event is None
    assert offers(cohort_of(**{"os months": ages}).samples)[0].entry["kind"] == "survival"


@pytest.mark.parametrize("odd", ["1900-01-01", "1970-01-01", "2099-12-31"])
def test_a_placeholder_is_no_date(odd):
    start, end = (list(own.dt.date) for own in (P.start, P.start + pd.to_timedelta(P.days, "D")))
    (end if odd > "2" else start)[:9] = [odd] * 9
    keys = {"trait": "end", "origin": "start", "event": "status"}
    chosen = select_samples(cohort_of(start=start, end=end, status=STATUS), keys)
    assert chosen.trait.tolist() == P.days[9:].tolist()
    assert [note.code for note in chosen.warnings] == ["placeholder-dates"]
    with pytest.raises(InputError, match="needs the day"):
        select_samples(cohort_of(start=P.start.dt.strftime("%b-%y"), end=end, status=STATUS), keys)


@pytest.mark.parametrize(
    "names",
    [
        "IL-6|IL-8",
        "CA 125|CA 19-9",
        "CD4 count|CD4 percent",
        "CD4 (%)|CD4 (count)",
        "CD4+|CD4-",
        "crp (mg/l)|crp (mg/dl)",
    ],
)
def test_a_number_or_a_measure_is_part_of_a_name(names):
    first, second = names.split("|")
    assert same_column(Sheet(cohort_of(**{second: P.age}).samples), first) is None
    assert concept(first) == concept(f"{first.replace('IL-', 'IL')}".upper())


@pytest.mark.parametrize(
    ("rare", "usual", "is_slip"),
    [
        ("after sugery", "after surgery", True),
        ("non-obese", "nonobese", True),
        ("osteoarthritis", "tissue from an osteoarthritic joint", True),
        ("atypical", "typical", False),
        ("Group III-i", "Group II-ii", False),
        ("Group III-ii", "Group II-iii", False),
        ("ER+", "ER-", False),
        ("hepatitis B", "hepatitis C", False),
        ("melanoma", "metastatic melanoma", False),
    ],
)
def test_slips(rare, usual, is_slip):
    assert misspelt_labels(pd.Series([rare, *[usual] * 9])) == ({rare: usual} if is_slip else {})


def test_validation_is_matched_as_a_combination_is(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    long = "tissue from an osteoarthritic joint"
    first = cohort_of(state=["osteoarthritis", *cycle("healthy", "gout", long)[1:]])
    second = cohort_of(dx=cycle("normal", "Gout", "osteoarthritis"))
    second.values[:] = np.random.default_rng(1).normal(8, 1, second.values.shape)
    for name, cohort in (("a", first), ("b", second)):
        cohort.expression.T.to_csv(f"{name}_expression.tsv", sep="\t")
        cohort.samples.to_csv(f"{name}_samples.tsv", sep="\t")
    a, b = "a_expression.tsv", "b_expression.tsv"
    for sources, more in (([a, b], {}), ([b, a], {}), ([a], {"validate_on": (b,)})):
        specs = arguments.config_from_arguments(
            sources, {"trait": "state"} | more, print, "ADVICE"
        )["datasets"]
        cohorts = {a: first, b: second}
        own = [
            select_samples(cohorts[s["expression"]], s) for s in specs if not s.get("analyse", True)
        ]
        assert own and all(len(chosen.trait) == len(P) for chosen in own)
    with pytest.raises(InputError, match="nothing like"):
        nsi.run(first, trait="state", validate_on=cohort_of(age=P.age), progress=False)


@pytest.mark.parametrize("sex", ["gender", "sex_at_birth"])
def test_plain_covariates_in_the_gdcs_sheet(tmp_path, sex):
    sheet = gdc(P).assign(
        **dict.fromkeys(["demographic.gender", "demographic.sex_at_birth"], "'--")
    )
    sheet[f"demographic.{sex}"] = words_for(sheet.index % 2, "male", "female")
    sheet["diagnoses.ajcc_pathologic_stage"] = words_for(sheet.index % 3, "Stage I", "Stage II")
    sheet["diagnoses.ajcc_clinical_stage"] = "'--"
    expression, path = save(tmp_path, sheet, P.id)
    keys = {"trait": "vital_status", "covariates": ["age", "sex", "stage"]}
    found = select_samples(read_any(expression, samples=path), keys).covariates
    assert list(found) == ["age", "sex=male", "stage=Stage II"]
    assert found["age"].tolist() == pytest.approx(P.age.tolist(), abs=0.1)


def test_the_gdcs_missing_follow_up_is_traced_to_its_file(inspected):
    columns = {"demographic.days_to_death": P.days.where(P.dead), "vital_status": STATUS}
    text, entry = inspected(columns | {"diagnoses.days_to_last_follow_up": ["'--"] * len(P)})
    assert "follow_up.tsv" in text and entry["event"] == "vital_status"


@pytest.mark.parametrize("middle", ["", "-Unsorted", "-Sorted-non-leukemic", ".EOI2"])
def test_a_target_barcode_keeps_its_sample_type(middle):
    assert barcode_parts(f"TARGET-20-PAYLXX{middle}-09A-01R") == (
        "TARGET-20-PAYLXX",
        "09",
        "A",
        "01R",
    )
