"""Other people's files in a whole run: checked before the fits, and read as the user says."""

import pytest

import nsi
from nsi.study.fitting import protocols
from nsi.study.simulation.outcomes import outcome_cohort

COHORT = outcome_cohort(60, 40, 2.0, 1)
QUICK = {"methods": ["lasso"], "top_k": [20], "repeats": 2, "folds": 3, "gene_sets": []}
QUICK |= {"stability": {"pairs": 5}, "trait": "value", "progress": False}


@pytest.mark.parametrize(
    ("key", "cause"), [("gene_sets", "holds no gene set"), ("known_signatures", "What does")]
)
def test_a_bad_file_stops_the_run_before_any_fit(tmp_path, monkeypatch, key, cause):
    monkeypatch.setattr(protocols, "fit_step", lambda job: pytest.fail("a model was fitted"))
    (path := tmp_path / "own.csv").write_text("gene,Wert\nG1,0.5\nG2,2.5\n")
    with pytest.raises(nsi.InputError, match=cause):
        nsi.run(COHORT, **QUICK | {key: [str(path)]})


def test_the_users_answer_reaches_the_table_of_results(tmp_path):
    (path := tmp_path / "own.csv").write_text("gene,Wert\nG1,0.5\nG2,2.5\n")
    study = nsi.run(COHORT, known_signatures=[str(path)], weight_columns={"Wert": "ratio"}, **QUICK)
    assert study.tables["known_signatures"]["method"][0].endswith("the logarithms of Wert")
