"""What the page says of themes, genes and the panel."""

import re
import shutil

import pytest
from result_folders import analyse, cohort, edit_table

from nsi.report.page import write_report
from nsi.report.summary import collect_findings
from nsi.study.results import Results


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    keys = {"methods": ["ridge", "lasso"], "signature": {"method": "ridge"}, "thresholds": [0]}
    return analyse(tmp_path_factory.mktemp("biology"), cohort(), [("new", cohort(seed=2))], **keys)


@pytest.fixture
def folder(original, tmp_path):
    return shutil.copytree(original, tmp_path / "copy")


def answers(folder):
    return {own.topic: own.answer for own in collect_findings(Results(folder))}


def test_the_answer_names_the_strongest_theme_and_follows_its_sign(folder):
    top = Results(folder)["gene_sets"].iloc[0]
    for statistic, way in ((5.0, "higher"), (-5.0, "lower")):
        edit_table(folder, "gene_sets", statistic=statistic)
        said = answers(folder)["Biology"]
        assert top["set"] in said and said.endswith(f'is associated with a {way} "score".')


def test_without_themes_genes_are_named_and_without_either_one_line_says_so(folder):
    edit_table(folder, "gene_sets", q_value=0.5, theme="")
    (folder / "theme_expression.tsv").write_text("theme\tgene\tsample\tz\n")
    assert Results(folder)["associations"]["gene"][0] in answers(folder)["Biology"]
    edit_table(folder, "associations", q_value=0.5)
    assert answers(folder)["Biology"].startswith("No gene or programme is associated")


def test_the_panel_is_validated_after_the_signature_and_the_methods_are_folded(folder):
    results = Results(folder)
    table = results["validation"]
    assert table["model"].tolist() == ["signature", "panel"]
    assert table["features_used"].tolist() == [len(results.terms), 20]
    assert results["validation_predictions"]["sample"].is_unique
    assert f"{table['pearson'][1]:.2f}" in answers(folder)["Panel, validated"]
    write_report(folder)
    page = (folder / "report.html").read_text()
    shown = re.sub(r"<details>.*?</details>", "", page, flags=re.S)
    assert all(f'id="{name}"' in shown for name in ("themes", "panel-weights"))
    assert (
        'id="counts"' in page and 'id="associations"' not in shown and "beat the Lasso" not in shown
    )
