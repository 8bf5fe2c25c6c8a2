"""Files of gene sets as their makers write them, and as spreadsheets save them again."""

import gzip
import zipfile
from itertools import zip_longest

import numpy as np
import pandas as pd
import pytest

from nsi import InputError
from nsi.data.genes.gene_sets import read_gene_sets

GMT = "p53, and so on\t\tTP53\tMDM2\tTP53\nOther\thttp://a.b/c\tESR1\n"
SETS = {"p53, and so on": ["TP53", "MDM2"], "Other": ["ESR1"]}


@pytest.mark.parametrize(
    "content",
    [
        GMT.encode(),
        gzip.compress(GMT.encode(), mtime=0),
        GMT.replace("\n", "\t\t\r\n").encode("utf-16"),
        f"# from a paper\nMy sets\n\n{GMT}{GMT}".encode("utf-8-sig"),
        GMT.replace("TP53", "TP53,1.0").replace("a.b", '5" end').encode(),
        b'"p53, and so on",,TP53,MDM2\nOther,na,ESR1,NA\n',
        b"p53, and so on;;TP53;MDM2\rOther;na;ESR1;\r",
    ],
)
def test_every_form_gives_the_same_sets(content, tmp_path):
    (tmp_path / "own.gmt").write_bytes(content)
    found = read_gene_sets(tmp_path / "own.gmt")
    assert (found.name, found.sets, found.warnings) == ("own", SETS, [])


def test_an_archive_names_and_dates(tmp_path):
    with zipfile.ZipFile(tmp_path / "own.gmt.zip", "w") as archive:
        rows = "Other\t\t2-Sep\nStatin%WikiPathways_20260610%WP1%Mus musculus\tx\t16971\n"
        archive.writestr("own.gmt", GMT + rows)
    found = read_gene_sets(tmp_path / "own.gmt.zip")
    assert list(found.sets) == [*SETS, "Other #2", "Statin (WP1)"]
    assert found.name == "own" and "2-Sep" in found.warnings[0]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("TP53\nMDM2\n", "holds no gene set"),
        ("set\tgene\np53\tTP53\n", "holds no gene set"),
        ("\tna\tTP53\n", "no name"),
        ("<html>Log in</html>", "web page"),
        ("", "empty"),
        ("gene,A,B\n" + "".join(f"G{n},{n % 2},{1 - n % 2}\n" for n in range(20)), "no gene"),
        ("# none yet\n", "only comments"),
        ("gene\tweight\n" + "".join(f"G{n}\t0.3\n" for n in range(9)), "holds no gene set"),
        ("id\tS1\tS2\tS3\n" + "".join(f"G{n}\t1.{n}\t2.{n}\t3.{n}\n" for n in range(9)), "no gene"),
        ("id\tS1\tS2\tS3\n" + "".join(f"G{n}\t1{n}\t0\t3{n}\n" for n in range(9)), "no gene"),
        ("id,x,age,state\n" + "".join(f"S{n},{n},5{n},Alive\n" for n in range(9)), "no gene"),
    ],
)
def test_what_is_no_gmt_is_refused(text, cause, tmp_path):
    (tmp_path / "own.gmt").write_text(text)
    with pytest.raises(InputError, match=cause):
        read_gene_sets(tmp_path / "own.gmt")


def joined(rows, mark="\t"):
    return "".join(mark.join(row) + "\n" for row in rows)


def gmt(sets, describe):
    return [[name, *describe(n, name), *genes] for n, (name, genes) in enumerate(sets.items())]


def turned(rows):
    return zip_longest(*rows, fillvalue="")


def pairs(sets):
    return [(name, gene) for name, genes in sets.items() for gene in genes]


LAYOUTS = {
    "gmt": lambda s: joined(gmt(s, lambda n, name: ["na"])),
    "gmt with ids": lambda s: joined(gmt(s, lambda n, name: [f"R-HSA-{n + 100}"])),
    "gmt with its names twice": lambda s: joined(gmt(s, lambda n, name: [name])),
    "gmt with sizes": lambda s: joined(gmt(s, lambda n, name: [str(len(s[name]))])),
    "gmt with a header": lambda s: "name\tdescription\tgenes\n" + LAYOUTS["gmt"](s),
    "gmt with no description": lambda s: joined(gmt(s, lambda n, name: [])),
    "genes in one cell": lambda s: joined([name, "a set", ", ".join(s[name])] for name in s),
    "two cells": lambda s: joined([name, ";".join(s[name])] for name in s),
    "gmx": lambda s: joined(turned(gmt(s, lambda n, name: ["na"]))),
    "gmx with prose": lambda s: joined(turned(gmt(s, lambda n, name: [f"The set {n}"]))),
    "columns": lambda s: joined(turned(gmt(s, lambda n, name: [])), ","),
    "columns from pandas": lambda s: pd.DataFrame({k: pd.Series(s[k]) for k in s}).to_csv(),
    "pairs from R": lambda s: pd.DataFrame(pairs(s), columns=["ont", "gene"]).to_csv(
        index_label=False
    ),
    "msigdbr": lambda s: joined(
        [["gs_cat", "gs_name", "gene_symbol", "gs_id"], *(["H", *own, "M1"] for own in pairs(s))]
    ),
    "term to gene": lambda s: joined([["term", "gene"], *pairs(s)], ","),
    "other headings": lambda s: joined([["Gene", "Process"], *(own[::-1] for own in pairs(s))]),
    "no header": lambda s: joined(pairs(s)),
    "no header, gene first": lambda s: joined(own[::-1] for own in pairs(s)),
}
SPELLINGS = [
    lambda n: f"{'ABCDEFG'[n % 7]}{'KLMNP'[n % 5]}X{n}",
    lambda n: f"{'ABCDEFG'[n % 7]}{'klmnp'[n % 5]}x{n}",
    lambda n: str(1000 + 37 * n),
    lambda n: f"ENSG{n:011}",
    lambda n: f"G{n}",
]


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_gives_the_same_sets(layout, tmp_path):
    """Whatever the genes and the sets are called, and with no help from the file's name."""
    rng = np.random.default_rng(1)
    for spell in SPELLINGS:
        for pattern in ("HALLMARK_SET_{}", "SET{}", "Cell cycle {}", "#{} cluster"):
            for sizes in ([12, 12, 12, 12], [20, 15, 12, 10, 8], [8, 30, 11], [9, 14]):
                sets = {
                    pattern.format(n): list(map(spell, rng.choice(300, size, replace=False)))
                    for n, size in enumerate(sizes)
                }
                if pattern[0] != "#" or layout.startswith("gmt"):
                    (tmp_path / "own.txt").write_text(LAYOUTS[layout](sets))
                    assert read_gene_sets(tmp_path / "own.txt").sets == sets


def test_sets_named_after_genes_need_the_name_of_the_file(tmp_path):
    rows = [
        ["TP53", "MDM2", "BAX", "FAS"],
        ["MYC", "NPM1", "NCL", "ODC1"],
        ["JUN", "FOS", "IL6", "F3"],
    ]
    for name in ("own.txt", "own.gmt", "own.gmx"):
        (tmp_path / name).write_text(joined(rows))
    with pytest.raises(InputError, match="in each row or in each column"):
        read_gene_sets(tmp_path / "own.txt")
    assert read_gene_sets(tmp_path / "own.gmt").sets["TP53"] == ["MDM2", "BAX", "FAS"]
    assert read_gene_sets(tmp_path / "own.gmx").sets["TP53"] == ["MYC", "JUN"]
