import pandas as pd
from hypothesis import given
from hypothesis import strategies as st

from nsi.study.checks.distributions import sample_table
from nsi.study.paper.beside_published import published_comparison
from nsi.study.paper.gene_counts import gene_count_table, repeated_genes_table
from nsi.study.tables import format_table, read_table, write_table

GENES = pd.Series({"a1": "A", "a2": "A", "b": "B", "c": "C"})


def fit(threshold, method, features):
    selected = [(feature, "sparse", 1.0) for feature in features] + [("age", "covariate", 1.0)]
    where = {"protocol": "paper", "repeat": 1, "threshold": threshold, "method": method}
    return where | {"remaining": 4, "selected": selected}


FITS = [
    fit("0.4", "nsi", ["a1", "b", "c"]),
    fit("0.4", "lasso", ["a1", "b"]),
    fit("0.4", "adaptive_nsi", []),
    fit("0.5", "nsi", ["a2", "c"]),
    fit("0.5", "lasso", ["a2", "b", "c"]),
    fit("0.5", "adaptive_nsi", ["b"]),
]


def test_common_and_repeated_genes():
    counts = gene_count_table(FITS, ["nsi", "lasso", "adaptive_nsi"])
    assert counts.iloc[:, 2:].to_numpy().tolist() == [[4, 2, 3, 2, 0], [4, 2, 2, 3, 1]]
    assert repeated_genes_table(FITS, GENES, {"a2"}).to_numpy().tolist() == [
        ["paper", "A", "a1, a2", 2, True]
    ]


def test_the_comparison_counts_both_ways_of_screening():
    mse = pd.DataFrame([{"protocol": "paper", "threshold": "0.4", "method": "nsi", "mse": 0.3}])
    repeated = pd.DataFrame({"protocol": "paper", "gene": ["BUB1B///X", "Y"]})
    table = published_comparison(
        mse, gene_count_table(FITS, ["nsi"]), repeated, pd.Series([0.7, -0.7, 0.1])
    )
    rows = table.set_index(["quantity", "threshold", "method"])
    assert rows.loc["remaining", "0.6", ""].tolist() == [96, 2]
    assert rows.loc["remaining_signed", "0.6", ""].tolist() == [96, 1]
    assert rows.loc["mse", "0.4", "nsi"].tolist() == [0.2662, 0.3]
    assert rows.loc["repeated_genes_found", "", ""].tolist() == [8, 1]


@given(st.lists(st.text("=+-@'\" 0aNA,é", max_size=5), min_size=1, max_size=5))
def test_text_survives_and_is_never_a_formula(tmp_path, ids):
    table = pd.DataFrame({"sample": [*ids, "NA"], "value": -1.5})
    write_table(table, tmp_path / "table.tsv")
    assert read_table(tmp_path / "table.tsv").to_dict("list") == table.to_dict("list")
    for line in format_table(table).splitlines():
        assert not line.removeprefix('"').lstrip(" ").startswith(("=", "+", "-", "@"))


def test_a_scrambled_sample_is_an_outlier(dataset):
    dataset.cohort.values[:, 5] = dataset.cohort.values[::-1, 5]
    table = sample_table(dataset)
    assert table["outlier"][5]
    assert table["outlier"].sum() <= 3
    assert table["pc1_share"][0] >= table["pc2_share"][0] > 0
