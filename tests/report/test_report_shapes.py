"""Every shape of run gets a page, and that page says what the run could and could not show."""

import html
import re

import numpy as np
import pandas as pd
import pytest
from PIL import Image, ImageColor
from result_folders import analyse, cohort, edit_json

from nsi.report.figures import canvas, font
from nsi.report.figures import genes as gene_figures
from nsi.report.figures import thresholds as threshold_figures
from nsi.report.gene_table import MAX_GENE_ROWS
from nsi.report.page import write_report
from nsi.study.paper.beside_published import published_comparison
from nsi.study.results import Results
from nsi.study.tables import read_table, write_table

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")


def words(folder):
    page = (folder / "report.html").read_text().split("<body>")[1].split("<script>")[0]
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", page)).split())


def is_stamped(path):
    corner = np.asarray(Image.open(path))[:30, -160:]
    return bool((corner == ImageColor.getrgb(canvas.ALERT)).all(axis=2).any())


SHAPES = {
    "paper only, top-k, binary, none of the paper's methods": (
        80,
        {"protocols": ["paper"], "top_k": [20], "trait": "high", "methods": ["ridge"]},
        ["optimistic and from one split", "top 20 by |r|", "Lasso was not run", "two values"],
        ["Nadeau", "Common", "Tibshirani"],
    ),
    "one nested split of twelve samples": (
        12,
        {"protocols": ["nested"], "repeats": 1, "methods": ["lasso", "adaptive_nsi"]},
        ["One split gives no interval", "could be tested against the Lasso", "only 12 samples"],
        ["95% interval", "paper protocol's"],
    ),
    "no gene at any threshold": (
        80,
        {"thresholds": [0.99], "stability": {"pairs": 5, "cutoff": 1, "false_genes": 0.001}},
        ["do not show clearly", "holds no gene: it predicts the mean", "No gene passed any screen"],
        ["Better than"],
    ),
}


@pytest.mark.parametrize(("samples", "settings", "said", "unsaid"), SHAPES.values(), ids=SHAPES)
def test_shapes_of_run(tmp_path, samples, settings, said, unsaid):
    write_report(analyse(tmp_path, cohort(samples), **settings))
    text = words(tmp_path)
    assert [phrase for phrase in said if phrase not in text] == []
    assert [phrase for phrase in unsaid if phrase in text] == []
    assert not re.search(r"\b(nan|None\b(?! was)|inf)\b", text)
    for name in ("mse", "selected_genes", "overlap"):
        assert (tmp_path / "figures" / f"{name}.pdf").read_bytes().startswith(b"%PDF")


def test_a_simulated_run_is_labelled_in_every_figure(reported):
    figures = list((reported / "figures").glob("*.png"))
    assert len(figures) == (reported / "report.html").read_text().count("<img alt=") == 18
    assert all(map(is_stamped, figures))
    assert "These data are simulated" in words(reported)


def test_inputs_are_shown_without_their_folders(folder):
    matrix = {"path": "/private/place/cohort.txt", "sha256": "ab" * 32}
    edit_json(folder / "provenance.json", inputs={"matrix": matrix})
    write_report(folder)
    assert f"cohort.txt {'ab' * 32}" in words(folder)
    assert "/private" not in (folder / "report.html").read_text()


def test_a_second_report_is_the_same_and_drops_what_no_longer_applies(reported, folder):
    (folder / "figures").mkdir()
    (folder / "figures/validation.png").touch()
    for path in folder.glob("validation*.tsv"):
        path.unlink()
    write_report(folder)
    again = {path.name: path.read_bytes() for path in (folder / "figures").iterdir()}
    first = (reported / "figures").iterdir()
    assert again == {path.name: path.read_bytes() for path in first if path.stem != "validation"}
    assert "External validation" not in words(folder)


@pytest.mark.long
def test_a_large_stand_in_for_the_papers_cohort(folder):
    results, rng = Results(folder), np.random.default_rng(0)
    ids = [f"cg{i}" for i in range(450_000)]
    extra = pd.DataFrame({"feature": ids, "gene": ids, "correlation": 0.1})
    screening = pd.concat([results["screening"].drop(columns="data"), extra])
    screening.to_csv(folder / "screening.tsv", sep="\t", index=False)
    terms = [
        {"feature": i, "gene": "", "block": "background", "weight": 0.1, "sd": 1}
        for i in ids[:5000]
    ]
    edit_json(folder / "signature.json", features=terms)
    samples = results["samples"].iloc[rng.integers(80, size=10_000)]
    write_table(samples.assign(pc1=rng.normal(size=10_000), outlier=False), folder / "samples.tsv")
    stages = results["distributions"].groupby("stage").sample(10_000, replace=True, random_state=0)
    write_table(stages, folder / "distributions.tsv")
    results["stability"][:0].to_csv(folder / "stability.tsv", sep="\t", index=False)
    tables = (results[name] for name in ("mse", "gene_counts", "repeated_genes"))
    comparison = published_comparison(*tables, screening["correlation"])
    write_table(comparison, folder / "published_comparison.tsv", simulated=True)
    edit_json(folder / "provenance.json", "config", accession="GSE102484", trait="18-gene score")

    write_report(folder)
    text, passed = words(folder), (screening["correlation"].abs() > 0.4).sum()
    assert (folder / "report.html").stat().st_size < 2_500_000
    assert f"Only the first {MAX_GENE_ROWS:,} features" in text and "No gene is stable" in text
    assert "No verdict on the paper's results is possible" in text
    assert "Screens, protocols and each" not in text  # the paper's tables are not folded away
    assert f"On |r| simulated {passed} published 1,934" in text


def test_the_figures_draw_the_numbers_in_the_tables(reported):
    results = Results(reported)
    nested, paper = threshold_figures.draw_accuracy_by_threshold(results).figure.axes
    for protocol, axes in (("nested", nested), ("paper", paper)):
        (drawn,) = [line for line in axes.lines if line.get_marker() == "o"]
        table = results.where("mse", protocol=protocol, method="nsi")
        assert list(drawn.get_ydata()) == table["mse"].tolist()

    chosen = results.where(
        "selected_genes", protocol="paper", threshold=results.signature_metadata["threshold"]
    )
    chosen = chosen[chosen["block"] != "covariate"]
    nsi, lasso = (set(chosen["feature"][chosen["method"] == name]) for name in ("nsi", "lasso"))
    sizes = sorted(filter(None, map(len, (nsi & lasso, nsi - lasso, lasso - nsi))), reverse=True)
    assert [
        bar.get_height() for bar in gene_figures.draw_method_overlap(results).figure.axes[0].patches
    ] == sizes


def test_predictions_are_single_held_out_ones_of_each_splits_chosen_model(reported):
    results = Results(reported)
    points = results.held_out
    tested = read_table(reported / "predictions.tsv").query("protocol == 'nested'")
    assert sorted(points["sample"]) == sorted(tested["sample"].unique())
    choices = results.signature_metadata["expected_error"]["choices"]
    used = points[["repeat", "threshold", "method"]].drop_duplicates().to_dict("records")
    assert used == choices


def test_a_pdf_embeds_truetype_and_letters_beyond_the_cut_font(tmp_path):
    def draw(text):
        figure, _ = canvas.figure_with_panels((3, 2))
        figure.text(0.1, 0.9, text)
        return canvas.DrawnFigure(figure, "")

    canvas.draw_and_save_figures({"one": draw}, "Возраст ≥ 5 µg", tmp_path, simulated=False)
    pdf = (tmp_path / "one.pdf").read_bytes()
    assert set(re.findall(rb"/BaseFont /\w+\+(\S+)", pdf)) == {b"DejaVuSans"}
    assert b"/FontFile2" in pdf and b"/Type3" not in pdf and len(font.font_families()) == 2
