"""The verdict on the paper's results, against published figures that are made up here."""

import shutil

import pandas as pd
import pytest
from result_folders import analyse, cohort, edit_json

from nsi import Study
from nsi.commands.terminal.answer import format_dataset_results
from nsi.report.paper.opening import build_paper_opening
from nsi.study.paper import layout
from nsi.study.paper.layout import PaperTables
from nsi.study.results import Results
from nsi.study.tables import read_table, write_table

METHODS = ["nsi", "bradic", "fbs", "lasso"]
THRESHOLDS = ["0.5", "0.45", "0.4"]


@pytest.fixture(scope="module")
def fitted(tmp_path_factory):
    """A simulated cohort that passes for the real GSE102484."""
    raw, settings = cohort(simulated=False), {"methods": METHODS, "protocols": ["paper"]}
    folder = analyse(tmp_path_factory.mktemp("paper"), raw, thresholds=[0.4, 0.45, 0.5], **settings)
    edit_json(folder / "provenance.json", "config", accession="GSE102484", trait="18-gene score")
    return folder


@pytest.fixture
def arrange(fitted, tmp_path, monkeypatch):
    """Makes up published figures, and sets at how many thresholds our NSI is ahead."""
    folder = shutil.copytree(fitted, tmp_path / "results/GSE102484")
    monkeypatch.setattr(layout, "PUBLISHED", tmp_path)
    r = read_table(folder / "screening.tsv")["correlation"]
    repeated = {"protocol": "paper", "gene": ["Aa /// BB", "CC"], "features": "", "thresholds": 2}
    write_table(pd.DataFrame(repeated).assign(known=False), folder / "repeated_genes.tsv")

    def arrange(genes="AA CC XX YY", ahead=2, extra=0, screen=abs):
        counts = [(screen(r) > float(level)).sum() for level in THRESHOLDS]
        table = pd.DataFrame({"threshold": THRESHOLDS} | dict.fromkeys(METHODS, 7))
        write_table(table.assign(nsi=0.1234), tmp_path / "mse.tsv")
        counts[-1] += extra
        write_table(table.assign(remaining=counts, common=3), tmp_path / "gene_counts.tsv")
        (tmp_path / "repeated_genes.txt").write_text(genes)
        mse = read_table(folder / "mse.tsv")
        is_ahead = (mse["method"] == "nsi") & mse["threshold"].isin(THRESHOLDS[:ahead])
        write_table(mse.assign(mse=0.5 - 0.1 * is_ahead), folder / "mse.tsv")
        return folder

    return arrange


def verdict(folder):
    return build_paper_opening(Results(folder)).finding


def test_a_reproduction_opens_the_terminal_and_the_page(arrange, tmp_path):
    sentence = (
        "results are reproduced: 3 of the 3 counts of remaining genes match, 2 of the 4 repeated "
        "genes came back (AA, CC), and NSI has a lower error than the Lasso at 2 of 3 thresholds."
    )
    folder = arrange()
    said = format_dataset_results("GSE102484", root=tmp_path)
    assert said.splitlines()[1].endswith(sentence)
    assert "0.45  0.4000 (0.1234)  0.5000 (7.0000)" in said and "simulated" not in said
    page = Study.load(folder).save(tmp_path / "saved").read_text()
    assert page.count(sentence) == 1 and page.index(sentence) < page.index('id="summary"')
    assert read_table(tmp_path / "saved/paper/table5.tsv")["nsi"].tolist() == [0.4, 0.4, 0.5]
    findings = read_table(tmp_path / "saved/findings.tsv").set_index("topic")
    assert findings.loc["reproduction", "verdict"] == "shown"


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"extra": 1}, "not fully reproduced: 2 of the 3 counts"),
        ({"genes": "AA XX YY"}, "1 of the 3 repeated genes came back (AA)"),
        ({"ahead": 1}, "than the Lasso at 1 of 3"),  # a tie is no win
        ({"extra": 1, "genes": "XX", "ahead": 0}, "are not reproduced"),
    ],
)
def test_each_result_that_fails_to_come_back(arrange, changes, words):
    found = verdict(arrange(**changes))
    assert found.verdict == "not shown" and words in found.answer


def test_counts_that_match_only_on_signed_r_are_said_to(arrange):
    assert (
        "3 counts of remaining genes match (on signed r" in verdict(arrange(screen=lambda r: r))[1]
    )


@pytest.mark.parametrize(
    ("keys", "values", "words"),
    [((), {"simulated": True}, "simulated"), (["config"], {"keep": {"er": "pos"}}, "`keep`")],
)
def test_no_verdict_on_other_data(arrange, keys, values, words):
    edit_json((folder := arrange()) / "provenance.json", *keys, **values)
    assert verdict(folder).verdict == "untested" and words in verdict(folder).answer


def test_no_verdict_at_other_thresholds(fitted):
    assert verdict(fitted).answer.endswith("the thresholds are not the paper's.")


def test_tables_say_where_they_depart_from_the_papers():
    levels = {"protocol": "nested", "threshold": ["0", "top100", "0.4", "top20", "0.6"]}
    scores = pd.DataFrame(levels).assign(method="ridge", value=[5, 4, 2, 3, 1])
    counts = pd.DataFrame(levels).assign(remaining=9, common=0, ridge=0)
    files = PaperTables.of(scores, counts, counts[:0], "c_index").tables_by_file_name()
    assert files["table5"]["ridge"].tolist() == [1, 2, 3, 4, 5]
    assert files["table5"].iloc[0].tolist() == ["0.6", 1, "c_index", "nested"]
    assert list(files["table6"]) == ["threshold", "remaining", "ridge", "protocol"]
