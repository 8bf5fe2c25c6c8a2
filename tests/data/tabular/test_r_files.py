"""Objects that R itself writes, in each of its formats, against the CSV that it writes of them."""

import gzip
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest

from nsi import InputError
from nsi.data.files import r_stream, r_values
from nsi.data.sources import read_any

SCRIPT = r"""
suppressMessages({library(Biobase); library(SummarizedExperiment); library(edgeR)})
set.seed(1)
m <- matrix(rpois(360, 50), 30, dimnames = list(paste0(1000 + 1:30, "_at"), paste0("S", 1:12)))
x <- m + 0.25; x[2, 3] <- NA
pheno <- data.frame(age = c(NA, 41:51), arm = factor(rep(c("é", "b"), 6)), ok = c(TRUE, FALSE),
                    seen = as.Date("2020-01-01") + 0:11, row.names = colnames(m))
genes <- data.frame(symbol = paste0(LETTERS[1:10], "X", 1:30), row.names = rownames(m))
write.csv(m, "m.csv"); write.csv(x, "x.csv")
eset <- ExpressionSet(x, AnnotatedDataFrame(pheno), AnnotatedDataFrame(genes))
for (version in 2:3) for (ascii in c(FALSE, TRUE, NA)) for (how in c("gzip", "bzip2", "xz"))
  saveRDS(eset, paste0("eset", version, ascii, how, ".rds"), ascii, version, how)
writeBin(serialize(eset, NULL, xdr = FALSE), "eset_native.rds")
saveRDS(list(GPL1 = eset), "eset_list.rds")
old <- eset; storageMode(old) <- "list"; saveRDS(old, "eset_as_list.rds")
held <- new.env(hash = FALSE); delayedAssign("exprs", x + 0, assign.env = held)
invisible(held$exprs); old@assayData <- held; saveRDS(old, "eset_promise.rds")
code <- compiler::cmpfun(function(a, ...) { for (i in a) if (i) sum(a, i); file.create("ran") })
fit <- lm(age ~ arm, pheno); others <- list(as.raw(1:3), 1i, quote(a + b), sum, .BaseNamespaceEnv)
delayedAssign("lazy", file.create("ran"))
for (ascii in c(FALSE, TRUE))
  save(code, others, lazy, eset, file = paste0("eset", ascii, ".RData"), ascii = ascii, version = 2,
       eval.promises = FALSE)
se <- SummarizedExperiment(list(tpm = x, counts = m), colData = pheno, rowData = genes)
saveRDS(se, "se.rds")
ranges <- GRanges("1", IRanges(1:30, width = 5), symbol = genes$symbol)
names(ranges) <- rownames(m)
rowRanges(se) <- ranges; se$arm <- Rle(se$arm); saveRDS(se, "se_ranged.rds")
Fields <- setRefClass("ShallowSimpleListAssays", fields = list(data = "SimpleList"))
attr(se, "assays") <- Fields(data = SimpleList(counts = unname(m))); saveRDS(se, "se_old.rds")
saveRDS(DGEList(m, samples = pheno, genes = genes), "se_dge.rds")
saveRDS(x, "plain_matrix.rds"); saveRDS(t(x), "plain_turned.rds")
saveRDS(ExpressionSet(x), "plain_eset.rds"); saveRDS(as.data.frame(x), "plain_frame.rds")
saveRDS(Matrix::Matrix(x, sparse = TRUE), "plain_sparse.rds")
saveRDS(data.frame(probe = rownames(x), x, row.names = NULL), "plain_ids.rds")
saveRDS(as.data.frame.table(x, responseName = "value"), "plain_long.rds")
save(x, pheno, genes, file = "with_sheet.RData"); save(x, m, pheno, file = "two.RData")
saveRDS(pheno, "sheet.rds"); saveRDS(code, "code.rds"); saveRDS(unname(x), "unnamed.rds")
"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("r")
    (folder / "make.R").write_text(SCRIPT)
    if not shutil.which("Rscript"):
        pytest.skip("needs R")
    done = subprocess.run(["Rscript", "make.R"], cwd=folder, capture_output=True, text=True)
    if "there is no package" in done.stderr:
        pytest.skip("needs R with Biobase, SummarizedExperiment and edgeR")
    assert done.returncode == 0, done.stderr
    return folder


def assert_values(cohort, truth):
    expected = pd.read_csv(truth, index_col=0).T
    assert cohort.features.tolist() == list(expected) and list(cohort.samples.index) == list(
        expected.index
    )
    np.testing.assert_array_equal(cohort.expression, expected)


def assert_described(cohort):
    assert cohort.samples.loc["S2", ["age", "arm", "ok", "seen"]].tolist() == [
        "41",
        "b",
        "FALSE",
        "2020-01-02",
    ]
    assert pd.isna(cohort.samples.loc["S1", "age"]) and len(cohort.samples.columns) == 4


@pytest.mark.parametrize(("start", "truth", "count"), [("eset", "x", 24), ("se", "m", 4)])
def test_containers_bring_their_samples_and_symbols(folder, start, truth, count):
    paths = list(folder.glob(f"{start}*"))
    assert len(paths) == count
    for path in paths:
        cohort = read_any(path)
        assert_values(cohort, folder / f"{truth}.csv")
        assert_described(cohort)
        assert cohort.symbols.iloc[11] == "BX12"
    assert not (folder / "ran").exists()


def test_matrices_and_frames(folder):
    paths = list(folder.glob("plain*"))
    assert len(paths) == 7
    for path in paths:
        cohort = read_any(path, samples=str(folder / "sheet.rds"))
        assert_values(cohort, folder / "x.csv")
        assert_described(cohort)


def test_large_vectors_are_read_in_pieces_from_a_file_that_is_compressed_twice(folder, monkeypatch):
    monkeypatch.setattr(r_stream, "_LARGE", 100)
    monkeypatch.setattr(r_values, "_VALUES_AT_ONCE", 150)
    (path := folder / "twice.gz").write_bytes(gzip.compress((folder / "se.rds").read_bytes()))
    assert_values(read_any(path), folder / "m.csv")
    assert_values(read_any(path, expression_sheet="tpm"), folder / "x.csv")


def test_several_objects(folder):
    assert_described(read_any(folder / "with_sheet.RData"))
    with pytest.raises(InputError, match="`expression_sheet: x` or `expression_sheet: m`"):
        read_any(folder / "two.RData")
    cohort = read_any(folder / "two.RData", expression_sheet="m")
    assert_values(cohort, folder / "m.csv")
    assert_described(cohort)


@pytest.mark.parametrize(("name", "cause"), [("code", "holds no matrix"), ("unnamed", "no names")])
def test_what_holds_no_table_is_refused(folder, name, cause):
    with pytest.raises(InputError, match=cause):
        read_any(folder / f"{name}.rds")


def test_damage_gives_a_message(folder, tmp_path):
    whole, rng = gzip.decompress((folder / "se.rds").read_bytes()), np.random.default_rng(0)
    path, refused = tmp_path / "damaged.rds", 0
    for position in rng.integers(20, len(whole), 60):
        path.write_bytes(whole[:position])
        with pytest.raises(InputError, match="truncated"):
            read_any(path)
        path.write_bytes(whole[:position] + rng.bytes(2) + whole[position + 2 :])
        try:
            read_any(path)
        except InputError:
            refused += 1
    assert refused > 10
