"""The commands and the R code of docs/guides/assay.md, with a simulated laboratory's files."""

import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest
from laboratories import as_ct
from runs import execute
from test_docs import ASSAY, blocks, commands, tools_on_path  # noqa: F401  (a fixture)

from nsi import Signature, read_geo
from nsi.study.simulation.cohort import SIZES, simulate_cohort, write_series_matrix
from nsi.study.tables import read_table


@pytest.mark.long
def test_from_three_runs_to_one_patient(tmp_path):
    lines = commands(ASSAY)
    for line in lines[:3]:
        execute(line, tmp_path)
    panels = map(Signature.load, tmp_path.glob("results/*/signature_panel.json"))
    genes = sorted({gene for own in panels for gene in own.features["gene"]})
    drawn = simulate_cohort(61, SIZES["small"][1], seed=5)
    write_series_matrix(drawn, tmp_path / "new_series_matrix.txt.gz")
    cohort, draw = read_geo(tmp_path / "new_series_matrix.txt.gz"), np.random.default_rng(0)
    values = pd.DataFrame(drawn.values.T, cohort.samples.index, drawn.truth["gene"])[genes]
    values = values * draw.uniform(0.7, 1.2, len(genes)) + draw.normal(0, 0.1, values.shape)
    for end, table in {"": (2**values).round(1), "_ct": as_ct(values).round(2)}.items():
        table[1:].to_csv(tmp_path / f"batch{end}.csv")
        table[:1].T.to_csv(tmp_path / f"patient{end}.csv", index_label="gene")
    sheet = cohort.samples.rename(columns={"os months": "months", "vital status": "status"})
    sheet[1:].to_csv(tmp_path / "sheet.csv")
    sheet[:1][["age at diagnosis"]].to_csv(tmp_path / "patient_sheet.csv")
    for line in lines[3:]:
        said = execute(line, tmp_path)
        assert ("percentile" if line[1] == "predict" else "Wrote") in said
    (answer,) = read_table(tmp_path / "answer.tsv").to_dict("records")
    assert 0 < answer["risk_60_low"] < answer["risk_60"] < answer["risk_60_high"] < 1
    if not shutil.which("Rscript"):
        pytest.skip("the guide's R code needs Rscript")
    (tmp_path / "score.R").write_text(*blocks(ASSAY, "r"))
    printed = subprocess.check_output(["Rscript", "score.R"], cwd=tmp_path, text=True)
    assert float(printed.split()[-1]) == pytest.approx(answer["score"], abs=1e-7)
