"""An input that changes is noticed whatever its date, and one that does not is not read again."""

import hashlib
import json
import os
import re
import shutil

import numpy as np
import pandas as pd
import pytest
from gene_tables import write_gene_info
from geo_files import TABLE, matrix_text, platform_text, publish, write
from mirror import Drop, Stall, Status, serve
from runs import NSI, execute, overwrite, snakemake

from nsi.commands.engine import checksums
from nsi.commands.engine.checksums import ChecksumCache
from nsi.data.remote.addresses import hallmark
from nsi.data.remote.gene_tables import gene_tables


def move(new, path):
    new.replace(path)


def point(new, path):
    path.unlink()
    path.symlink_to(new)


@pytest.fixture
def reads(monkeypatch):
    """The files that get hashed. Files count as settled at once."""
    names, digest = [], hashlib.file_digest
    monkeypatch.setattr(checksums, "MIN_CACHE_AGE_SECONDS", -1)
    monkeypatch.setattr(hashlib, "file_digest", lambda f, n: names.append(f.name) or digest(f, n))
    return names


@pytest.mark.parametrize("replace", [move, shutil.copy2, point])
def test_a_replacement_of_the_same_size_and_date(replace, reads, tmp_path):
    path, new = write(tmp_path / "sheet", "age 1"), write(tmp_path / "new", "age 2")

    def checksum():
        return ChecksumCache(tmp_path / "store").hash_files([path])[str(path)]

    assert checksum() == checksum() == hashlib.sha256(b"age 1").hexdigest()
    assert len(reads) == 1
    before = path.stat()
    while new.stat().st_ctime_ns <= before.st_ctime_ns or new.stat().st_mtime != before.st_mtime:
        os.utime(new, ns=(before.st_atime_ns, before.st_mtime_ns))  # until the clock has ticked
    replace(new, path)
    assert checksum() == hashlib.sha256(b"age 2").hexdigest()


def test_a_fresh_file_and_a_damaged_store_are_not_trusted(reads, tmp_path, monkeypatch):
    monkeypatch.setattr(checksums, "MIN_CACHE_AGE_SECONDS", float("inf"))
    path = write(tmp_path / "sheet", "age 1")
    for _ in range(2):
        ChecksumCache(write(tmp_path / "damaged", "[1")).hash_files([path])
        ChecksumCache(tmp_path / "store").hash_files([path])
    assert len(reads) == 4


@pytest.mark.parametrize(
    ("key", "named", "other"),
    [
        ("matrix", "GSE7_series_matrix-1.txt", "GSE7_series_matrix-2.txt"),
        ("samples", "data_clinical_sample.txt", "data_clinical_patient.txt"),
    ],
)
def test_files_that_a_setting_only_implies(key, named, other, tmp_path):
    path, found = write(tmp_path / named, "named"), set()
    for text in ("one", "two"):
        write(tmp_path / other, text)
        found.add(ChecksumCache(tmp_path / "store").hash_files_of_setting(key, str(path)))
    assert len(found) == 2


@pytest.mark.long
def test_each_kind_of_source_is_fetched_again(tmp_path):
    table = str(write(tmp_path / "table.csv", "id,S1\nAR,1\n"))
    keys = ("expression", "samples", "annotation", "gene_table")
    files = {key: write(tmp_path / f"{key} {{1}}.csv", "id,S1\nAR,1\n") for key in keys}
    files["matrix"] = write(tmp_path / "matrix.txt", matrix_text())
    datasets = [{"name": key, "expression": table, key: str(files[key])} for key in keys]
    datasets += [{"name": "matrix", "matrix": "matrix.txt"}, {"name": "same", "expression": table}]
    datasets += [{"name": "saved", "accession": "GSE7"}]
    config = {"datasets": datasets, "download": {"retries": 0}}
    publish(tmp_path / "geo", "GSE7_series_matrix.txt.gz", matrix_text())
    publish(tmp_path / "geo", "GPL9.annot.gz", platform_text("ID\tGene symbol", "p1\tAR"))

    def fetched():
        return set(re.findall(r"wildcards: dataset=(\w+)", snakemake(tmp_path, config, "download")))

    with serve(tmp_path / "geo"):
        assert len(fetched()) == len(datasets)
        for key in keys:
            overwrite(files[key], "AR", "AX")
        overwrite(files["matrix"], "1.5", "9.5")
        saved = write(
            tmp_path / "resources/GSE7_series_matrix.txt.gz", matrix_text(table=TABLE[:1])
        )
        os.utime(saved, (0, 0))
        os.utime(table)
        assert fetched() == {*files, "saved"}
        assert fetched() == set()
        shutil.rmtree(tmp_path / ".snakemake")  # and with it, any record of the inputs
        assert snakemake(tmp_path, config, "download", "-n").count("rule fetch:") == len(datasets)


@pytest.mark.long
def test_the_download_target_brings_the_gene_table_that_a_match_may_need(tmp_path):
    publish(tmp_path / "geo", "GSE7_series_matrix.txt.gz", matrix_text())
    publish(tmp_path / "geo", "GPL9.annot.gz", platform_text("ID\tGene symbol", "p1\tAR"))
    write_gene_info(tmp_path / "geo/gene_info/Homo_sapiens.gene_info.gz")
    dataset = {"name": "first", "accession": "GSE7"}
    with serve(tmp_path / "geo") as mirror:
        snakemake(tmp_path, {"datasets": [dataset]}, "download")
        assert mirror.asked("gene_sets") and not mirror.asked("gene_info")
        write(tmp_path / "geo/gene_sets" / hallmark().name, "HALLMARK_X\t\tHER2\n")
        snakemake(tmp_path / "online", {"datasets": [dataset]}, "download")
        assert len(list(tmp_path.glob("online/resources/[hH]*"))) == 2
        config = {"datasets": [dataset | {"validate_on": ["other"]}, dataset | {"name": "other"}]}
        snakemake(tmp_path, config, "download")
        assert "Nothing to be done" in snakemake(tmp_path, config, "download")
    offline = gene_tables({"download": {"retries": 0}}, tmp_path / "resources")
    assert offline.get("9606").of_alias("HER2") == ["ERBB2"]


@pytest.mark.long
@pytest.mark.parametrize("lost", ["gene_sets", "gene_info", "GPL9"])
def test_the_next_download_brings_what_a_passing_fault_withheld(lost, tmp_path):
    publish(tmp_path / "geo", "GSE7_series_matrix.txt.gz", matrix_text())
    publish(tmp_path / "geo", "GPL9.annot.gz", platform_text("ID\tGene symbol", "p1\tAR"))
    write_gene_info(tmp_path / "geo/gene_info/Homo_sapiens.gene_info.gz")
    write(tmp_path / "geo/gene_sets" / hallmark().name, "HALLMARK_X\t\tHER2\n")
    line = [*NSI, "run", "GSE7", "--target", "download", "--cores", "1"]
    with serve(tmp_path / "geo") as mirror:
        mirror.fail(lost, *[Drop()] * 5 if lost == "GPL9" else [Stall()])
        first = " ".join(execute(line, tmp_path).split())
        second = execute(line, tmp_path)
    assert "The files are in resources/" in second and "reached" not in second
    assert len(list(tmp_path.glob("resources/[!.]*"))) == 4
    assert "127.0.0.1 cannot be reached" in first and "The files are in" not in first
    assert len(mirror.asked("series_matrix")) == 1


@pytest.mark.long
def test_a_late_hallmark_repeats_only_what_needs_it(tmp_path):
    genes = [f"{stem}{n}" for stem in ("ABCA", "KRT", "MMP", "WNT") for n in range(1, 11)]
    values = pd.DataFrame(np.random.default_rng(0).normal(8, 1, (40, 30)), genes).add_prefix("S")
    values.to_csv(tmp_path / "x.csv")
    values.iloc[:5].sum().rename("age").to_csv(tmp_path / "s.csv", index_label="id")
    dataset = {"name": "x", "expression": "x.csv", "samples": "s.csv", "trait": "age"}
    config = {"datasets": [dataset], "methods": ["lasso"], "protocols": ["nested"], "repeats": 1}
    sets = "\t".join(["HALLMARK_X", "", *genes[:12]])
    write(tmp_path / "geo/gene_sets" / hallmark().name, f"{sets}\n")
    target = "results/x/gene_sets.tsv"

    def rules(*options):
        return re.findall(r"rule (\w+):", snakemake(tmp_path, config, target, *options))

    with serve(tmp_path / "geo") as mirror:
        mirror.fail("gene_sets", Status(404), Status(404))
        assert "fit" in rules()
        assert (rules("-n"), len(mirror.asked("gene_sets"))) == ([], 1)
        assert (rules(), len(mirror.asked("gene_sets"))) == ([], 2)
        assert rules() == ["biology"]
        assert (rules(), len(mirror.asked("gene_sets"))) == ([], 3)
    assert "HALLMARK_X" in (tmp_path / target).read_text()


@pytest.mark.long
def test_a_new_sheet_and_folder_reach_the_dataset_through_a_run_that_was_cut_short(tmp_path):
    def quantify(number):
        rows = "".join(f"G{gene}\t9\t8\t1\t{5.5 + gene * number}\n" for gene in range(1, 9))
        text = f"Name\tLength\tEffectiveLength\tTPM\tNumReads\n{rows}"
        return write(tmp_path / f"quants/S{number}/quant.genes.sf", text)

    files = [quantify(number) for number in range(12)]
    sheet = write(
        tmp_path / "sheet.csv", "id,age\n" + "".join(f"S{n},{40 + n}\n" for n in range(12))
    )
    dataset = {"name": "x", "expression": "quants", "samples": "sheet.csv", "trait": "age"}
    config, clinical = {"datasets": [dataset]}, "work/x/normalised/clinical.json"
    snakemake(tmp_path, config, clinical)
    overwrite(sheet, "S3,43", "S3,99")
    snakemake(tmp_path, config, "work/x/raw/values.npy")  # the matrix comes out as it was
    snakemake(tmp_path, config, clinical)
    assert 99 in json.loads((tmp_path / clinical).read_text())["trait"]
    overwrite(files[5], "10.5", "11.5")
    assert "rule read:" in snakemake(tmp_path, config, clinical, "--dry-run")
