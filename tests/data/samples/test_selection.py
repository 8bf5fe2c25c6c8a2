import json

import jsonschema
import numpy as np
import pytest
import yaml
from geo_files import cohort_of, matrix_text, tags, write

from nsi.config import schema
from nsi.data.sheet.selection import encode_covariates, select_samples
from nsi.data.sources import read_any
from nsi.errors import InputError
from nsi.report.inspection.one_cohort import describe


def select(cohort, text):
    return select_samples(cohort, yaml.safe_load(text))


@pytest.mark.parametrize(
    ("cells", "numbers"),
    [
        (["45 years", "50y", "61 Yrs", "7 years old", "unknown"], [45, 50, 61, 7]),
        (["0", "24 h", "48 hours", "N/A"], [0, 24, 48]),
        (["−1.5", "1e2", "1,200.5", "+3", None], [-1.5, 100, 1200.5, 3]),
        (["5 ng/ml", "6 ng/mL", "7ng/ml"], [5, 6, 7]),
        (["1,5", "2,25", "3"], [1.5, 2.25, 3]),
        (["1", "2", "3", "2", "1,2"], [1, 2, 3, 2]),
        (["1", "2", "3", "2a", "inf"], [1, 2, 3]),
    ],
)
def test_numbers_with_and_without_units(cells, numbers):
    assert select(cohort_of(x=cells), "trait: x").trait.tolist() == numbers


@pytest.mark.parametrize(
    ("cells", "cause"),
    [
        (["45 years", "6 months", "3 years"], "mixes units"),
        (["2y", "6m", "3y"], "mixes units"),
        (["45", "50", "6 months"], "mixes units"),
        (["900", "1,200", "800"], "decimals or thousands"),
        (["G1", "G2", "G3"], "trait_map"),
        (["1", "1.0", "1"], "nothing to predict"),
        (["1", "2", "NA"], "too few samples"),
    ],
)
def test_unusable_traits(cells, cause):
    with pytest.raises(InputError, match=cause):
        select(cohort_of(x=cells), "trait: x")


def test_bounds_and_codes_are_named_not_guessed():
    cohort = cohort_of(age=["40", "50", "60", ">89", ">89", "2.8/2.6", "-99"])
    selection = select(cohort, "trait: age")
    assert list(selection.dropped) == ["s3", "s4", "s5"]
    assert '">89" (2), "2.8/2.6" (1)' in selection.warnings[0] and "-99" in selection.warnings[1]
    mapped = select(cohort, "{trait: age, trait_map: {'>89': 90, -99: null}}")
    assert mapped.trait.tolist() == [40, 50, 60, 90, 90]


def test_trait_is_found_whatever_its_case_spacing_or_unit():
    cohort = cohort_of(**{"Age at diagnosis (years)": "123", "cd4+": "456", "cd4-": "789"})
    for name in ("age_at_diagnosis", " AGE AT  DIAGNOSIS(years)"):
        assert cohort.trait(name).tolist() == [1, 2, 3]
    assert cohort.trait("CD4-").tolist() == [7, 8, 9]
    with pytest.raises(InputError, match=r"Numeric ones: .*cd4\+ \(3 samples\)"):
        cohort.trait("cd4")


@pytest.mark.parametrize("through_json", [False, True])
def test_labels_that_yaml_turns_into_booleans_and_numbers(through_json):
    cohort = cohort_of(icu=["Yes", "no", "yes", "no", "no"], stage=["1.0", "2", "2", "3", "1"])
    spec = yaml.safe_load("{trait: icu, trait_map: {yes: 1, no: 0}, keep: {Stage: [1, 2, 5]}}")
    selection = select_samples(cohort, json.loads(json.dumps(spec)) if through_json else spec)
    assert selection.trait.to_dict() == {"s0": 1, "s1": 0, "s2": 1, "s4": 0}
    assert "keep" in selection.dropped["s3"] and '"5"' in selection.warnings[0]
    assert select(cohort, "{trait: stage, keep: {icu: no}}").trait.tolist() == [2, 3, 1]
    with pytest.raises(InputError, match='Its values: "Yes", "no"'):
        select(cohort, "{trait: stage, keep: {icu: maybe}}")


def test_sample_of_unknown_group_is_left_out():
    cohort = cohort_of(y="1234", patient=["A", "a", "unknown", "B"])
    selection = select(cohort, "{trait: y, group: Patient}")
    assert selection.groups.to_dict() == {"s0": "A", "s1": "A", "s3": "B"}
    assert selection.trait.index.equals(selection.groups.index)


def test_covariates_are_coded_alike_for_new_samples():
    cohort = cohort_of(
        y="1234", stage=["II", "I", "NA", "ii."], age=["40 y", ">89", "50 y", "60 y"]
    )
    selection = select(cohort, "{trait: y, covariates: [stage, age]}")
    assert selection.covariates.columns.tolist() == ["stage=II", "age"]
    np.testing.assert_array_equal(selection.covariates.T, [[1, 0, np.nan, 1], [40, np.nan, 50, 60]])
    coding = json.loads(json.dumps(selection.covariate_coding))
    for sample in cohort.samples.index:
        alone = encode_covariates(cohort.samples.loc[[sample]], coding)
        assert alone.equals(selection.covariates.loc[[sample]])
    for columns, cause in (
        ({"stage": ["IV"], "age": ["1"]}, '"IV"'),
        ({"stage": ["I"]}, 'no characteristic "age"'),
        ({"stage": ["I"], "age": ["6 months"]}, "was in years"),
    ):
        with pytest.raises(InputError, match=cause):
            encode_covariates(cohort_of(**columns).samples, coding)
    with pytest.raises(InputError, match="both the trait and a covariate"):
        select(cohort, "{trait: y, covariates: [Y]}")


@pytest.mark.parametrize("cells", [tuple("12345679"), ("yes", "no") * 4])
def test_description_ends_with_a_config_that_works(tmp_path, cells):
    ids, table = [f"GSM{i}" for i in range(8)], ['"p1"' + "\t1.5" * 8, '"p2"' + "\t4" * 8]
    text = matrix_text(tags(*(f"#1 'score': {cell}" for cell in cells)), table=table, samples=ids)
    path = write(tmp_path / "odd: name #1.txt", text)
    description = describe(path)
    assert "8 samples × 2 features" in description and "GPL9" in description
    config = yaml.safe_load(description[description.index("# For your config") :])
    jsonschema.validate(config, schema())
    (entry,) = config["datasets"]
    assert len(select_samples(read_any(entry["matrix"]), entry).trait) == 8
