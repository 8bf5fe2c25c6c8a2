"""Small files that would fill the memory are refused, by the limit that the manual states."""

import gzip
import struct

import pytest

from nsi import InputError
from nsi.config import read_config
from nsi.data.files.tables import TableOptions
from nsi.data.formats.sample_sheet import read_sample_sheet
from nsi.data.genes.gene_list import read_gene_list
from nsi.data.genes.gene_sets import read_gene_sets
from nsi.data.genes.weight_table import read_weight_table
from nsi.data.settings import LimitError, Limits
from nsi.data.sources import read_any

READERS = [
    lambda path, limits: read_sample_sheet(path, TableOptions(limits)),
    lambda path, limits: read_weight_table(path, limits=limits),
    lambda path, limits: read_gene_sets(path, limits=limits),
    read_gene_list,
]


@pytest.mark.parametrize("read", READERS)
@pytest.mark.parametrize(
    ("row", "count", "limit"),
    [
        ("TP53\t0.5\n", 9_000, "8,000 rows"),
        ("TP53" + "\t1" * 99 + "\n", 900, "80,000 cells"),
        ("TP53\t" + "x" * 999 + "\n", 1_100, "1 MB, counted after"),
    ],
    ids=["rows", "cells", "bytes"],
)
def test_tables_that_are_held_whole(tmp_path, read, row, count, limit):
    (path := tmp_path / "t.gz").write_bytes(gzip.compress((row * count).encode()))
    with pytest.raises(LimitError, match=f"more than {limit}.*`limits: table_mb`"):
        read(path, Limits(table_mb=1))


@pytest.mark.parametrize("read", READERS)
def test_the_default_stops_an_endless_table(tmp_path, read):
    (path := tmp_path / "t.gz").write_bytes(gzip.compress(b"TP53\t0.5\n" * 100_000) * 4000)
    with pytest.raises(LimitError, match="2,000,000 rows"):
        read(path, Limits())


def integers(*numbers):
    return struct.pack(f">{len(numbers)}i", *numbers)


def symbol(name):
    return integers(1, 9, len(name)) + name


SEQUENCE = integers(238, 2) + symbol(b"compact_intseq") + integers(254, 14, 3)
SEQUENCE += struct.pack(">3d", 1e12, 1, 1) + integers(254)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (integers(14, 2**30), "r_object_gb"),
        (integers(14, -1, 100, 0), "r_object_gb"),
        (integers(16, 2**30), "r_object_gb"),
        (integers(19, 2**30), "r_object_gb"),
        (integers(16, 1, 9, 2**30), "r_object_gb"),
        (SEQUENCE, "r_object_gb"),
        (integers(19, 1) * 5000, "nested too deeply"),
    ],
    ids=["numbers", "long vector", "strings", "list", "one string", "1:n", "nested"],
)
def test_r_objects_are_refused_by_their_stated_size(tmp_path, content, cause):
    (tmp_path / "x.rds").write_bytes(b"X\n" + integers(2, 0, 0) + content)
    with pytest.raises(LimitError, match=cause):
        read_any(tmp_path / "x.rds")


def doubling(template, levels):
    return "k0: &k0 {a: 1}\n" + "".join(template.format(n + 1, n) for n in range(levels))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (doubling("k{0}: &k{0} [*k{1}, *k{1}]\n", 25), "200,000 values"),
        (doubling("k{0}: &k{0} {{<<: [*k{1}, *k{1}, *k{1}, *k{1}]}}\n", 12), "200,000 values"),
        (doubling("k{0}: &k{0} [*k{1}]\n", 99), "30 deep"),
        ("datasets: &a [*a]", "200,000 values"),
        ("datasets: " + "[" * 5000 + "]" * 5000, "30 deep"),
        ("#" * 2_000_001, "2 MB"),
    ],
    ids=["aliases", "merges", "deep aliases", "itself", "deep", "large"],
)
def test_configs(tmp_path, text, cause):
    (tmp_path / "c.yaml").write_text(text)
    with pytest.raises(InputError, match=cause):
        read_config(tmp_path / "c.yaml")


def test_a_config_may_share_its_settings(tmp_path):
    (tmp_path / "c.yaml").write_text("datasets: [&a {trait: age}, {<<: *a, name: b}]")
    assert read_config(tmp_path / "c.yaml")["datasets"][1] == {"trait": "age", "name": "b"}
