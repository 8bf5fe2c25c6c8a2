"""The docs' commands, code, configs and links, against a small simulated GSE102484."""

import gzip
import os
import re
import shlex
import shutil
import sys
import tarfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml
from click.testing import CliRunner
from clinical_sheets import gdc, patients
from mirror import serve
from runs import execute

from docs import make_reference
from nsi.bundle import ROOT
from nsi.commands.cli import main
from nsi.config import resolve, schema
from nsi.study.simulation.cohort import (
    simulate_cohort,
    write_series_matrix,
    write_simulated_geo_mirror,
)
from nsi.study.tables import read_table

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
# The guides whose commands are run in full, in this order.
WALKTHROUGH = [ROOT / f"docs/guides/{name}.md" for name in ("walkthrough", "scoring", "cohorts")]
ASSAY = ROOT / "docs/guides/assay.md"  # run by test_assay_guide.py
TCGA = ROOT / "docs/guides/tcga.md"


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), flags=re.M | re.S)


def commands(page):
    return [
        shlex.split(line, comments=True)
        for block in blocks(page, "sh")
        for line in block.splitlines()
    ]


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), flags=re.M)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


@pytest.fixture(autouse=True)
def tools_on_path(monkeypatch):
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")


@pytest.mark.long
def test_the_walkthrough_then_all_python(tmp_path):
    write_simulated_geo_mirror(tmp_path / "geo", 80, 400)
    for seed, name in enumerate(("GSE55235", "GSE55457", "GSE55584"), 2):
        path = tmp_path / f"geo/series/GSE55nnn/{name}/matrix/{name}_series_matrix.txt.gz"
        write_series_matrix(simulate_cohort(50, 400, seed), path, name, "GPL570")
        tag = b"disease state" if seed == 2 else b"clinical status"
        text = gzip.decompress(path.read_bytes()).replace(b" responder", b" rheumatoid arthritis")
        path.write_bytes(gzip.compress(text.replace(b"response", tag)))
    for page in WALKTHROUGH:
        for block in blocks(page, "yaml"):
            (tmp_path / block.split()[1]).write_text(block)
    lines = [line for page in WALKTHROUGH for line in commands(page)]
    code = "\n".join(block for page in PAGES for block in blocks(page, "python"))
    with serve(tmp_path / "geo"):
        for line in [*lines, [sys.executable, "-c", code]]:
            execute(line, tmp_path)
    assert len((tmp_path / "scores.tsv").read_text().splitlines()) == 81
    validation = read_table(tmp_path / "results/combined/validation.tsv").iloc[0]
    assert validation["features_used"] == 10 and validation["random_median"] < validation["auc"]


@pytest.mark.long
def test_from_a_simulated_gdc_download_to_a_report(tmp_path):
    people, draw = patients(40), np.random.default_rng(0)
    sheet = pd.DataFrame({"File ID": [f"{n:08x}-1a2b-4c3d" for n in range(44)]})
    sheet["File Name"] = sheet["File ID"].str[::-1] + ".rna_seq.augmented_star_gene_counts.tsv"
    sheet["Case ID"] = [*people.id, *people.id[:4]]
    sheet["Sample ID"] = sheet["Case ID"] + (["-01A"] * 40 + ["-11A"] * 4)
    sheet["Tissue Type"] = ["Tumor"] * 40 + ["Normal"] * 4
    sheet.to_csv(tmp_path / "gdc_sample_sheet.tsv", sep="\t", index=False)
    gdc(people).to_csv(tmp_path / "clinical.tsv", sep="\t", index=False)
    genes = pd.DataFrame({"gene_id": [f"ENSG{n:011}.1" for n in range(60)]})
    genes = genes.assign(gene_name=[f"SIM{n}" for n in range(60)], gene_type="protein_coding")
    with tarfile.open(tmp_path / "gdc_download.tar.gz", "w:gz") as archive:
        for folder, name in zip(sheet["File ID"], sheet["File Name"], strict=True):
            counts = dict.fromkeys(("unstranded", "stranded_first"), draw.poisson(300, 60))
            text = genes.assign(**counts).to_csv(sep="\t", index=False)
            (tmp_path / "file").write_text(f"# gene-model: GENCODE v36\n{text}")
            archive.add(tmp_path / "file", f"{folder}/{name}")
    inspect, run = commands(TCGA)
    execute(inspect, tmp_path)
    with (tmp_path / "tcga.yaml").open("a") as config:
        config.write("methods: [lasso]\nrepeats: 2\nprotocols: [nested]\nstability: {pairs: 5}\n")
    assert f"Used: {people.dead.sum()} events in 40 samples" in execute(run, tmp_path)
    assert "not a tumour" not in (page := next(tmp_path.glob("results/*/report.html")).read_text())
    assert "The flow of samples" in page and "Tissue Type is" in page


@pytest.mark.long
@pytest.mark.parametrize(
    "line",
    [line for page in PAGES if page not in [*WALKTHROUGH, TCGA, ASSAY] for line in commands(page)],
    ids=" ".join,
)
def test_other_commands_as_far_as_their_plan(line, tmp_path, monkeypatch):
    """In full these take minutes, a cluster or GEO. Other tests run each kind on small inputs."""
    for name in ("examples", "profiles"):
        shutil.copytree(ROOT / name, tmp_path / name)
    shutil.copy(ROOT / "config.yaml", tmp_path)
    monkeypatch.chdir(tmp_path)
    if line[0] == "make":
        assert ".venv/bin/" in execute([*line, "--dry-run"], ROOT)
    elif line[0].endswith("snakemake"):
        assert "Job stats" in execute(["snakemake", *line[1:], "-n", "-s", ROOT / "Snakefile"])
    else:
        assert line[0].endswith("nsi")
        assert "A run would take" in CliRunner().invoke(main, [*line[1:], "--dry-run"]).output


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_configs_are_valid_and_links_lead_somewhere(page):
    for block in blocks(page, "yaml"):
        assert resolve({"datasets": [{"example": "small", "trait": "age"}]} | yaml.safe_load(block))
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), (path, anchor)


def test_the_reference_has_every_key_of_the_schema():
    def keys(node):
        for key, entry in node.get("properties", {}).items():
            yield key
            yield from keys(entry)

    text = make_reference.settings_page()
    everything = {key for node in (schema(), *schema()["$defs"].values()) for key in keys(node)}
    undocumented = {key for key in everything if not re.search(rf"^(\| `|### ){key}\b", text, re.M)}
    assert undocumented == {"datasets"}
