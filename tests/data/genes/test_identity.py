import numpy as np
import pandas as pd
import pytest
from gene_tables import GENES, ensembl, write_gene_info, write_hgnc
from mirror import serve

from nsi import InputError
from nsi.data.cohort import Cohort, symbol_series
from nsi.data.genes.gene_table import GeneTables, read_gene_table
from nsi.data.genes.identity import Names, find_listed_genes, gene_rows
from nsi.data.remote.fetch import fetch_dataset
from nsi.data.remote.gene_tables import gene_tables
from nsi.data.sources import load_dataset, read_any


def cohort(ids, symbols=None, levels=None, **info):
    levels = np.arange(len(ids)) if levels is None else levels
    values = np.add.outer(levels, [0.0, 1.0])
    return Cohort(values, pd.DataFrame(index=["a", "b"]), symbol_series(ids, symbols), info)


def common(*cohorts, table=None):
    rows = gene_rows(cohorts, table)[0]
    return {gene: own.tolist() for gene, own in rows[(rows >= 0).all(axis=1)].iterrows()}


@pytest.fixture(params=[write_gene_info, write_hgnc])
def table(request, tmp_path):
    return request.param(tmp_path / "genes")


@pytest.mark.parametrize(
    ("first", "second", "gene"),
    [
        ("TP53", "tp53", "TP53"),
        ("HLA.A", "HLA-A", "HLA-A"),
        ("TP53", "TP53|7157", "TP53"),
        ("TP53", "TP53 (7157)", "TP53"),
        ("TP53", "ENSG00000141510.5_TP53", "TP53"),
        ("ENSG00000141510.5", "ENSG00000141510.16", "ENSG00000141510"),
        ("ENSG00000141510", "TP53|ENSG00000141510.2", "TP53"),
        ("1007_s_at", "X1007_s_at", "1007_s_at"),
        ("0610005C13Rik", "X0610005C13Rik", "0610005C13Rik"),
    ],
)
def test_spellings_need_no_table(first, second, gene):
    assert common(cohort(["AR", first]), cohort([second, "ESR1"])) == {gene: [1, 0]}


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ("NKX2-1", "NKX2-2"),
        ("AC004.1", "AC004.2"),
        ("ENSG00000182378.5", "ENSG00000182378.5_PAR_Y"),
    ],
)
def test_other_genes_stay_apart(first, second):
    assert not common(cohort([first]), cohort([second]))


def test_ids_and_other_names_meet_at_the_approved_symbol(table):
    cohorts = [
        cohort(["HER2", "SEPT2", "p53"]),
        cohort(["7157", "2064", "4735"]),
        cohort([f"{ensembl(number)}.3" for number in (4735, 7157, 2064)]),
    ]
    assert not common(*cohorts)
    expected = {"ERBB2": [0, 1, 2], "SEPTIN2": [1, 2, 0], "TP53": [2, 0, 1]}
    assert common(*cohorts, table=table) == expected


def test_an_approved_symbol_wins_and_an_ambiguous_alias_is_not_guessed(table):
    among = Names(["AREG", "ERBB2", "NEU1", "p1", "p2"], ["", "", "", "TP53", "X///TP53"])
    found = find_listed_genes(["AR", "NEU", "her2", "7157", "LOC374"], among, GeneTables(table))
    assert found == [[], [], [1], [3, 4], [0]]
    assert common(cohort(["HER2", "ERBB2"]), cohort(["2064"]), table=table) == {"ERBB2": [1, 0]}


def test_the_highest_probe_stands_for_a_gene_in_any_order():
    for order in ([0, 1, 2], [2, 1, 0], [1, 0, 2]):
        own = cohort(["p0", "p1", "p2"], ["AR"] * 3, [1, 5, 5])
        own.values[2] = own.values[2, ::-1]
        own = Cohort(own.values[order], own.samples, own.symbols.iloc[order])
        assert own.features[gene_rows([own])[0].loc["AR", 0]] == "p1"


def test_spot_numbers_do_not_match_across_platforms():
    ids = ["101", "205", "333"]
    assert len(common(cohort(ids, platform="GPL1"), cohort(ids, platform="GPL1"))) == 3
    assert not common(cohort(ids, platform="GPL1"), cohort(ids, platform="GPL2"))


def test_the_table_is_downloaded_once_and_only_when_needed(tmp_path):
    write_gene_info(tmp_path / "geo/gene_info/Homo_sapiens.gene_info.gz")
    new, old = cohort(["ERBB2", "TP53"]), cohort(["HER2", "TP53"])
    with serve(tmp_path / "geo") as mirror:
        common(new, cohort(["tp53"]), table=gene_tables({}, tmp_path))
        assert not mirror.requests
        for _ in range(2):
            assert len(common(new, old, table=gene_tables({}, tmp_path))) == 2
        assert len(mirror.requests) == 1
    rows, warnings = gene_rows([new, old], gene_tables({}, tmp_path / "offline"))
    assert list(rows.index) == ["ERBB2", "HER2", "TP53"]
    assert "`gene_table`" in warnings[0]


@pytest.mark.parametrize(
    "ids", [["13982", "11835"], [ensembl(n, "ENSMUSG") for n in (13982, 11835)]]
)
def test_a_users_table_of_mouse_ids_gets_symbols(tmp_path, ids):
    folder = tmp_path / "geo/gene_info"
    write_gene_info(folder / "Homo_sapiens.gene_info.gz")
    mouse = [("Esr1", 13982, ""), ("Ar", 11835, "")]
    write_gene_info(folder / "Mus_musculus.gene_info.gz", mouse, 10090, "ENSMUSG")
    cohort(ids).expression.T.rename_axis("gene").to_csv(tmp_path / "values.csv")
    spec = {"expression": str(tmp_path / "values.csv"), "orientation": "samples_in_columns"}
    with serve(tmp_path / "geo") as mirror:
        assert not any(read_any(spec["expression"], orientation=spec["orientation"]).symbols)
        assert not mirror.requests
        found = load_dataset(spec, fetch_dataset(spec, tmp_path / "resources"))
    assert found.symbols.tolist() == ["Esr1", "Ar"]


def test_another_file_is_no_gene_table(tmp_path):
    (tmp_path / "probes.csv").write_text("probe,symbol\n1007_s_at,DDR1\n1053_at,RFC2\n")
    with pytest.raises(InputError, match="goes under `annotation`"):
        read_gene_table(tmp_path / "probes.csv")


def test_the_real_table(shared):
    tables = GeneTables(shared / "geo/gene_info/Homo_sapiens.gene_info.gz")
    among = Names(["ERBB2", "MT-CO2", "PTGS2", "SEPTIN9", "TP53"])
    found = find_listed_genes(["HER2", "COX2", "SEPT9", "ENSG00000141510.16"], among, tables)
    assert found == [[0], [], [3], [4]]
    spots = np.random.default_rng(0).choice(11000, 2000, replace=False) + 1
    assert not tables.get("9606").has_numbers(list(map(str, spots)))


@pytest.mark.parametrize("spots", [range(365, 372), [367, 374, 2064, 3105, 4735, 4758, 7157]])
def test_a_spots_number_is_no_entrez_id(tmp_path, spots):
    tables = GeneTables(write_gene_info(tmp_path / "genes.gz"))
    symbols = [symbol for symbol, *_ in GENES]
    among = Names(map(str, spots), symbols)
    found = find_listed_genes([str(entrez) for _, entrez, *_ in GENES], among, tables)
    assert found == [[row] for row in range(len(GENES))]
    assert find_listed_genes(["367"], among, tables, numbers_are_feature_ids=True) == [
        [list(spots).index(367)]
    ]


def test_row_numbers_match_nothing_without_a_gene_table():
    among = Names(map(str, range(1, 400)), [f"G{n}" for n in range(1, 400)])
    assert find_listed_genes(["367", "G367"], among, GeneTables()) == [[], [366]]
