import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest
from geo_files import cohort_of, log_values, matrix_text, read_counts, row, tags, write

from nsi.data.normalise.plan import normalise
from nsi.data.sources import read_geo


def in_r(package, expression, path):
    """The matrix that `expression` makes of the file `path`."""
    if not shutil.which("Rscript"):
        pytest.skip("needs R")
    script = f"""
        if (!suppressMessages(requireNamespace("{package}", quietly = TRUE))) quit(status = 3)
        path <- commandArgs(TRUE)[1]
        write.csv({expression}, paste0(path, ".out"))
    """
    job = subprocess.run(["Rscript", "-e", script, path], capture_output=True, text=True)
    if job.returncode == 3:
        pytest.skip(f"needs the R package {package}")
    assert job.returncode == 0, job.stderr
    return pd.read_csv(f"{path}.out", index_col=0)


def as_csv(cohort, tmp_path):
    cohort.expression.T.to_csv(tmp_path / "x.csv")
    return tmp_path / "x.csv"


def test_matrix_agrees_with_geoquery(tmp_path):
    table = ['"a_at"\t1.5\t\t-3e-2', '"b_at"\tnull\t12345.678901\tNA', '"c_at"\t7\t8\t']
    extra = tags("age: 1", "age: 2", "age: 3"), row("!Sample_channel_count", "1", "1", "1")
    path = write(tmp_path / "GSE7_series_matrix.txt.gz", matrix_text(*extra, table=table))
    theirs = in_r("GEOquery", "Biobase::exprs(GEOquery::getGEO(filename=path, getGPL=FALSE))", path)
    pd.testing.assert_frame_equal(read_geo(path).expression.T, theirs, check_names=False)


def test_quantiles_agree_with_limma_with_ties_and_gaps(tmp_path):
    values = log_values(samples=20, shift=0.5).round(1)
    values[:, :8][np.random.default_rng(1).random((600, 8)) < 0.1] = np.nan
    cohort = cohort_of(values)
    call = "limma::normalizeQuantiles(as.matrix(read.csv(path, row.names = 1)))"
    theirs = in_r("limma", call, as_csv(cohort, tmp_path))
    np.testing.assert_allclose(normalise(cohort, {})[0].values, theirs, atol=1e-10, rtol=0)


def test_counts_agree_with_edger(tmp_path):
    values = read_counts(features=3000, samples=34)
    values[:300, :4] *= 6  # a change of composition, which TMM is there to see
    cohort = cohort_of(values)
    call = """{
        y <- edgeR::DGEList(read.csv(path, row.names = 1))
        y <- y[edgeR::filterByExpr(y, large.n = 0, min.prop = 0.1), , keep.lib.sizes = FALSE]
        edgeR::cpm(edgeR::calcNormFactors(y), log = TRUE)
    }"""
    theirs = in_r("edgeR", call, as_csv(cohort, tmp_path))
    ours, _ = normalise(cohort, {})
    assert ours.features.tolist() == theirs.index.tolist()
    np.testing.assert_allclose(ours.values, theirs, atol=1e-9, rtol=0)
