"""The simulation page, from repetitions whose means are known."""

import pandas as pd
import pytest

from nsi.config import resolve
from nsi.data.files.atomic import write_json
from nsi.report.simulation.findings import simulation_cautions, simulation_findings
from nsi.report.simulation.page import write_simulation_report
from nsi.study.paper.simulation_summary import summary_table
from nsi.study.tables import read_table, write_table

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")

PAPER = [{"n": 100, "p": 50, "q": 50}, {"n": 100, "p": 40, "q": 60}]
OWN = {"n": 30, "p": 20, "q": 40, "noise": 2}


def study(folder, settings, errors):
    """`errors` has, for each method, its mean ℓ₂ error in each setting."""
    config = resolve({"accession": "GSE1", "simulation": {"settings": settings, "repetitions": 2}})
    options = {**config, **config["simulation"], "methods": [*errors][:-1]}
    runs = pd.DataFrame(
        {"setting": number, "method": method, "l2": l2 + shift, "l1": 9, "fpr": 0.5, "tpr": 1}
        | {"nz": 60, "note": "" if l2 > 0 else "The dense block is too wide."}
        for method, means in errors.items()
        for number, l2 in enumerate(means, start=1)
        for shift in (-0.1, 0.1)
    )
    write_table(summary_table(options["settings"], runs), folder / "summary.tsv", simulated=True)
    write_json(folder / "provenance.json", {"config": options, "versions": {"nsi": "0"}})
    return read_table(folder / "summary.tsv")


def test_a_setting_in_two_tables_counts_once(tmp_path):
    errors = {"lasso": [14, 40], "nsi": [2, 30], "true_support": [1, 2]}
    summary = study(tmp_path, PAPER, errors)
    assert len(summary.query("setting == 1 and method == 'nsi'")) == 2
    assert [finding.answer for finding in simulation_findings(summary)] == [
        "NSI has the lowest mean ℓ₂ error in 2 of 2 settings.",
        "NSI's error is 8.50 times that of least squares on the true support in the median "
        "setting, and 15.00 times at worst.",
        "Our NSI has a lower mean ℓ₂ error than the published NSI in 1 of 2 published settings.",
        "Our mean ℓ₂ error is within one published SD of the paper's in 1 of 2 settings for Lasso.",
    ]


def test_the_page_shows_published_and_own_settings(tmp_path):
    errors = {"lasso": [14, 40, 7], "nsi": [2, 30, float("nan")], "true_support": [1, 2, 3]}
    summary = study(tmp_path, [*PAPER, OWN], errors)
    write_simulation_report(tmp_path)
    page = (tmp_path / "report.html").read_text()
    assert "14.00 (0.14) <small>13.42 (5.46)</small>" in page
    assert "Setting 3: n = 30, p = 20, q = 40" in page and "noise SD 2" in page
    assert "Table 3: Example 2" in page and "Table 2:" not in page
    assert sorted(path.name for path in (tmp_path / "figures").iterdir()) == [
        *("figure1.pdf", "figure1.png", "own_settings.pdf", "own_settings.png")
    ]
    failure, wide = simulation_cautions(summary, 100)
    assert failure == "NSI failed in setting 3: The dense block is too wide."
    assert wide.startswith("In setting 3, the true support")


def test_own_settings_alone_claim_nothing_about_the_paper(tmp_path):
    summary = study(tmp_path, [OWN | {"noise": 0}], {"ridge": [5], "true_support": [1]})
    write_simulation_report(tmp_path)
    assert simulation_findings(summary) == []
    assert (tmp_path / "figures/figure1.png").is_file()
    assert (tmp_path / "report.html").read_text().count("<img") == 1
