"""GMT files as their makers write them, and as spreadsheets save them again."""

import gzip
import zipfile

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
    ],
)
def test_what_is_no_gmt_is_refused(text, cause, tmp_path):
    (tmp_path / "own.gmt").write_text(text)
    with pytest.raises(InputError, match=cause):
        read_gene_sets(tmp_path / "own.gmt")
