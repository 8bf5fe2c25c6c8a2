"""Signatures as people copy them from papers. The genes and weights are made up."""

import math

import numpy as np
import pytest

from nsi import InputError, predict
from nsi.data.genes.weight_table import read_weight_table
from nsi.study.simulation.outcomes import outcome_cohort


def read(tmp_path, text):
    (tmp_path / "t.txt").write_text(text)
    return read_weight_table(tmp_path / "t.txt")


@pytest.mark.parametrize(
    "text",
    [
        "gene\tweight\nG1\t0.5\nG2\t-2\nG3\t1.25\n",
        "G1,0.5\nG2,-2\nG3,1.25\n",
        "G1 0.5\nG2 -2\nG3 1.25\n",
        "Table 2\n\nNo.;Gene Symbol;Cox coefficient;P\n1;G1;0,5;0,01\n2;G2;–2;0,2\n3;G3;1,25;0,03",
        '"","coef"\n"(Intercept)",7\n"G1",0.5\n"G2",-2\n"G3",1.25\n',
        "Id,Symbol,β (SE),HR\n11,G1,0.5 (0.1),1.6\n12,G2,−2** (0.3),0.1\n13,G3,1.25 (0.2),3.5\n",
        "probe\tgene\tweight\n1\tG1\t0.25\n2\t\t9\n3\tG1\t0.25\n4\tG2\t-2\n5\tG3\t1.25\n",
        "Gene,Weight,Direction\nG1,0.5,up\nG2,2,down\nG3,1.25,up\n",
        "Gene,Rank,Importance\nG1,1,0.5\nG2,2,-2\nG3,3,1.25\n",
        "Gene\tHR (95% CI)\tp-value\n"
        + "".join(f"G{n}\t{math.exp(w)} (0.1-9)\t0.01\n" for n, w in enumerate([0.5, -2, 1.25], 1)),
    ],
)
def test_weights(tmp_path, text):
    table = read(tmp_path, text)
    assert table.weights.to_dict() == pytest.approx({"G1": 0.5, "G2": -2, "G3": 1.25})


@pytest.mark.parametrize(
    ("up", "down"),
    [("up", "down"), ("+", "-"), ("1", "-1"), ("Up-regulated", "Down-regulated"), ("poor", "good")],
)
def test_directions(tmp_path, up, down):
    table = read(tmp_path, f"gene,direction\nG1,{up}\nG2,{down}\nG3,{up}\n")
    assert table.weights.tolist() == [1, -1, 1]


@pytest.mark.parametrize(
    "text",
    [
        "G1\nG2\nG3\n",
        "G1, G2, G3\n",
        "Gene,Entrez,Description,p\nG1,71,kinase,0.01\nG2,72,low density,0.02\nG3,73,x,0.1\n",
    ],
)
def test_bare_lists(tmp_path, text):
    table = read(tmp_path, text)
    assert table.basis == "list" and table.weights.index.tolist() == ["G1", "G2", "G3"]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("gene,coef lasso,coef ridge\nG1,1,2\nG2,2,1\n", "Which column"),
        ("gene,weight\nG1,1\nG2,\nG3,2\n", "no usable weight for G2"),
        ("gene,weight\nG1,1\n2-Sep,2\n", "dates"),
        ("gene,weight\nG1,0\nG2,0\n", "Every weight"),
    ],
)
def test_doubts_are_refused(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, text)


def test_a_table_scores_standardised_genes(tmp_path):
    cohort, path = outcome_cohort(30, 20), tmp_path / "t.txt"
    path.write_text("gene,weight\ng1,0.5\nG2,-2\nABSENT,0.1\n")
    z = (cohort.expression - cohort.expression.mean()) / cohort.expression.std(ddof=0)
    np.testing.assert_allclose(predict(path, cohort), 0.5 * z["G1"] - 2 * z["G2"])
    path.write_text("G1\nG2\n")
    with pytest.raises(InputError, match="no weights"):
        predict(path, cohort)
