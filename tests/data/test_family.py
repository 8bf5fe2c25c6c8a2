"""Several simulated cohorts that name one outcome, and their covariates, each in its own way."""

import numpy as np
import pandas as pd
import pytest
import yaml
from click.testing import CliRunner
from clinical_sheets import patients, save, words_for

from nsi import InputError
from nsi.commands import arguments
from nsi.commands.cli import main
from nsi.data.family.covariates import agreed
from nsi.data.sheet.synonyms import concept, same_labels

P = patients(40)
SEX = P.index % 2 == 0


@pytest.fixture
def family(tmp_path, monkeypatch):
    """Writes a folder for each sheet, and gives their names."""
    monkeypatch.chdir(tmp_path)

    def write(*sheets):
        for name, columns in zip("abc", sheets, strict=False):
            (tmp_path / name).mkdir()
            ids = [f"{name}{n}" for n in P.index]
            table, _ = save(
                tmp_path / name, pd.DataFrame({"id": ids} | columns), ids, "samples.tsv"
            )
            table.rename(table.with_name("expression.tsv"))
        return list("abc"[: len(sheets)])

    return write


OS = {"OS_MONTHS": P.days / 30, "OS_STATUS": words_for(P.dead, "1:DECEASED", "0:LIVING")}
RFS = {"rfs days": P.relapse_days, "rfs event": P.relapsed.astype(int)}
SPLIT = {"days_to_death": P.days.where(P.dead), "last_contact_days": P.days.where(~P.dead)}
SPLIT["vital"] = words_for(P.dead, "Dead", "Alive")


def combined(sources, **options):
    said = []
    config = arguments.config_from_arguments(sources, options, said.append, "ADVICE")
    return {spec["name"]: spec for spec in config["datasets"]}, " ".join(said)


def test_inspect_ends_with_a_config_of_the_shared_outcome_and_covariates(family):
    first = RFS | OS | {"Age": P.age, "Sex": words_for(SEX, "M", "F"), "arm": SEX}
    second = SPLIT | {"age_at_diagnosis": P.age, "gender": words_for(SEX, "male", "female")}
    line = ["inspect", *family(first, second), "--covariate", "sex", "--output", "c.yaml"]
    text = CliRunner().invoke(main, line).stdout
    a, b, both = yaml.safe_load(text[text.index("\ndatasets:") :])["datasets"]
    assert text.count(f"{P.dead.sum()} events in 40 samples") == 2 and "12 genes in common" in text
    assert (a["trait"], b["follow_up"]) == ("OS_MONTHS", "last_contact_days")
    assert b["covariate_map"] == {"age": "age_at_diagnosis", "sex": "gender"}
    assert (both["combine"], both["covariates"]) == (["a", "b"], ["sex"])
    assert "Combining" in CliRunner().invoke(main, ["run", "--config", "c.yaml", "-n"]).output
    assert "left as it is" in CliRunner().invoke(main, [*line[:3], "-o", "a/samples.tsv"]).output


def test_run_matches_what_is_beyond_doubt_and_says_so(family):
    a, b, c = family(OS, RFS | SPLIT, OS)
    keys = {"trait": "OS_MONTHS", "event": "OS_STATUS", "validate_on": (c,), "max_genes": 5}
    specs, said = combined([a, b], **keys)
    assert specs["b"]["event"] == "vital" and said.startswith('In b: The time is "days_to_death"')
    assert specs["combined"]["validate_on"] == ["c"] and not specs["c"]["analyse"]
    assert specs["combined"]["signature"]["max_genes"] == 5


@pytest.mark.parametrize(
    ("other", "cause"),
    [
        (RFS, "it is relapse here, and death elsewhere"),
        ({"os": P.days, "censor": P.dead.astype(int)}, "event_values"),
        ({"age": P.age}, "nothing like"),
    ],
)
def test_run_stops_in_doubt_and_points_to_the_config(family, other, cause):
    line = ["run", *family(OS, other), "--trait", "OS_MONTHS", "--event", "OS_STATUS"]
    done = CliRunner().invoke(main, line)
    assert done.exit_code == 1 and cause in done.output
    assert (
        "nsi inspect a b --trait OS_MONTHS --event OS_STATUS --output cohorts.yaml" in done.output
    )


def test_classes_are_found_by_their_labels_and_never_paired_by_guess(family):
    first = {
        "state": words_for(P.dead, "Crohn", "healthy control"),
        "er": words_for(SEX, "yes", "no"),
    }
    second = {"dx": words_for(P.dead, "crohn", "Normal"), "smoker": words_for(SEX, "yes", "no")}
    a, b, c = family(first, second, {"state": words_for(P.dead, "inflamed", "quiet")})
    specs, said = combined([a, b], trait="state")
    assert specs["b"]["trait"] == "dx" and '"Normal" is "healthy control"' in said
    with pytest.raises(InputError, match="nothing like"):
        combined([a, b], trait="er")
    with pytest.raises(InputError, match="pairs are a guess"):
        combined([a, c], trait="state")


def test_a_sheet_for_each_source(family):
    tables = [f"{name}/expression.tsv" for name in family(OS, OS)]
    with pytest.raises(InputError, match="once for each"):
        combined(tables, trait="OS_MONTHS", samples=("a/samples.tsv",))
    with pytest.raises(InputError, match="None of the samples"):
        combined(tables, trait="OS_MONTHS", samples=("b/samples.tsv", "a/samples.tsv"))


@pytest.mark.parametrize(
    ("theirs", "ours", "expected"),
    [
        ("M F", "Female Male", "Male Female"),
        ("1 0", "neg pos", "pos neg"),
        ("0 1 2", "N0 N1 N2 N3", "N0 N1 N2"),
        ("Stage_IIb Stage_IV", "4 2b", "2b 4"),
        ("G1 G3", "grade_1 grade_2 grade_3", "grade_1 grade_3"),
        ("1 2 3 4", "N0 N1 N2 N3", ""),
        ("T1 T2", "N1 N2", ""),
        ("0 1", "F M", ""),
        ("ER+ ER-", "ER- ER+", "ER+ ER-"),
        ("a b recurrence", "a b recurrence_free", "a b"),
    ],
)
def test_labels_that_are_plainly_the_same(theirs, ours, expected):
    found = same_labels(theirs.split(), ours.split())
    assert [found[label] for label in theirs.split() if label in found] == expected.split()


def test_names_that_are_plainly_the_same():
    assert concept("Age (years)") == concept("age_at_initial_pathologic_diagnosis") == "age"
    assert concept("ER__.1.positive._0.negative.") == concept("er status")
    assert (
        len({concept(name) for name in ("stage", "T stage", "HER2", "HER3", "age at death")}) == 5
    )


@pytest.mark.parametrize(
    ("first", "second", "cause"),
    [
        (["M", "F"], [0, 1], "cannot be matched"),
        ([0, 1], [1, 2], "cannot be matched"),
        (["low", "high"], ["low", "raised", "grave"], "cannot be matched"),
        (range(40, 80), ["young", "old"], "cannot be matched"),
        (range(40, 80), range(15_000, 29_000, 350), "other units"),
        (["I", "II", "III"], ["II", "III", "IV"], None),
        (range(40, 80), range(20, 60), None),
        (["a", "b", "c"], ["a", "b"], None),
    ],
)
def test_covariates_that_cannot_be_matched_are_refused(first, second, cause):
    sheets = {
        name: pd.DataFrame({"x": np.resize(list(own), 40).astype(str)}, dtype=object)
        for name, own in (("a", first), ("b", second))
    }
    if cause:
        with pytest.raises(InputError, match=cause):
            agreed("x", sheets)
    else:
        assert agreed("x", sheets)[0]["b"].equals(sheets["b"]["x"])
