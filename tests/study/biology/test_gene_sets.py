"""Programmes, pathways and themes, on simulated modules."""

import shutil
import subprocess
from dataclasses import replace
from types import SimpleNamespace
from unittest import mock

import numpy as np
import pandas as pd
import pytest
from mirror import serve

from nsi.data.cohort import symbol_series
from nsi.data.genes.gene_sets import Collection
from nsi.data.remote.addresses import hallmark
from nsi.report.sections.biology import describe_gene_set_sources
from nsi.signature.stored import Signature
from nsi.study.biology import gene_sets
from nsi.study.biology.associations import null_distributions
from nsi.study.biology.findings import biology_tables
from nsi.study.biology.gene_sets import DatasetGeneSets
from nsi.study.settings import BiologySettings
from nsi.study.simulation.outcomes import simulate_outcome

CAMERA = """
x <- as.matrix(read.csv("x.csv", row.names = 1)); y <- read.csv("y.csv")[[1]]
sets <- strsplit(readLines("sets.gmt"), "\t"); names(sets) <- sapply(sets, `[`, 1)
found <- limma::camera(x, limma::ids2indices(sets, rownames(x)), cbind(1, y), inter.gene.cor = NA)
write.csv(found, "r.csv")
"""


def genes(first, last):
    return [f"G{number}" for number in range(first, last + 1)]


def modules(seed=0, samples=150):
    """G1 to G100 raise the trait and G101 to G120 lower it. G121 to G140 only move together."""
    dataset, draw = simulate_outcome("numeric", samples, 400), np.random.default_rng(seed)
    factors, values = draw.standard_normal((3, samples)), draw.standard_normal((400, samples))
    values[:140] += 1.5 * np.repeat(factors, [100, 20, 20], axis=0)
    dataset.cohort.values[:] = values
    dataset.trait[:] = factors[0] - 0.6 * factors[1] + draw.normal(0, 0.7, samples)
    return dataset


def gmt(path, sets):
    path.write_text("".join("\t".join([name, "", *own]) + "\n" for name, own in sets.items()))
    return str(path)


def test_themes_are_the_planted_modules_once_each_with_their_share_of_the_score(tmp_path):
    dataset = modules()
    sets = {"up": genes(1, 30), "up too": genes(41, 70), "down": genes(101, 125)}
    sets |= {"idle": genes(201, 300), "tiny": genes(1, 9), "absent": genes(901, 950)}
    terms = pd.DataFrame({"feature": genes(1, 5), "block": "sparse", "weight": 1.0, "mean": 0.0})
    settings = {"gene_sets": [gmt(tmp_path / "own.gmt", sets)]}
    tables, summary = biology_tables(
        dataset, BiologySettings.of(settings), Signature(0.0, terms, {}, [], {})
    )
    table = tables["gene_sets"].set_index("set")
    found = [set(own.split(", ")) for own in table["members"][table["source"] == "programme"]]
    assert found == [set(genes(1, 100)), set(genes(101, 120)), set(genes(121, 140))]
    assert summary["collections"] == [{"name": "own", "sets": 6, "tested": 4}]
    assert table.at["up", "theme"] == table.at["up too", "theme"] != table.at["down", "theme"]
    assert table["theme"][table["q_value"] <= 0.1].nunique() == 2
    assert table.at["down", "statistic"] < 0 < table.at["up", "statistic"]
    assert set(table.at["down", "members"].split(", ")[-5:]) == set(genes(121, 125))
    # Beside all other genes, these seem to go down, since a third of those go up.
    assert table.at["idle", "statistic"] < -5 and table.at["idle", "q_value"] > 0.1
    x = dataset.cohort.expression
    r = x[genes(1, 5)].sum(axis=1).corr((x / x.std())[sets["up"]].mean(axis=1))
    assert table.at["up", "score_share"] == pytest.approx(r**2)
    assert r**2 - 0.05 < summary["score_share"] < 1
    shown = tables["theme_expression"].pivot(index="sample", columns="gene", values="z")
    np.testing.assert_allclose(shown, standardised(x.loc[shown.index, shown.columns]), atol=0.006)


def standardised(table):
    return (table - table.mean()) / table.std(ddof=0)


def test_sets_of_correlated_genes_pass_no_more_often_than_the_rate():
    dataset, draw = modules(samples=60), np.random.default_rng(1)
    own = {f"s{first}": genes(first, first + 19) for first in range(1, 380, 20)}
    sets, passed = DatasetGeneSets.of(dataset, [Collection("own", own)]), []
    for _ in range(100):
        dataset.trait[:] = draw.permutation(dataset.trait.to_numpy())
        passed.append(
            sets.test_against_outcome(null_distributions(dataset))
            .groupby("source")["q_value"]
            .min()
            <= 0.1
        )
    assert 0 < pd.DataFrame(passed).mean().max() <= 0.16


def test_a_shift_of_all_genes_is_no_pathway():
    dataset = modules()
    dataset.cohort.values[:] = np.random.default_rng(2).standard_normal((400, 150))
    dataset.cohort.values[:] += 0.3 * dataset.trait.to_numpy()
    own = {f"s{first}": genes(first, first + 19) for first in range(1, 380, 20)}
    assert (
        DatasetGeneSets.of(dataset, [Collection("own", own)])
        .test_against_outcome(null_distributions(dataset))["q_value"]
        .min()
        > 0.1
    )


def test_probes_of_one_gene_count_once_and_noise_makes_no_programme():
    dataset = modules()
    ids = [f"p{number}" for number in range(400)]
    symbols = symbol_series(ids, ["ONE"] * 100 + genes(101, 400))
    dataset = replace(dataset, cohort=replace(dataset.cohort, symbols=symbols))
    found = DatasetGeneSets.of(dataset, [Collection("own", {"s": ["one", *genes(301, 310)]})]).sets
    assert sorted(len(own.features) for own in found) == [11, 20, 20]
    noise = simulate_outcome("numeric", 14, 2000)
    noise.cohort.values[:] = np.random.default_rng(3).standard_normal((2000, 14))
    assert not DatasetGeneSets.of(noise, []).sets


@pytest.mark.skipif(not shutil.which("Rscript"), reason="needs R")
def test_sets_rank_as_in_camera(tmp_path):
    if subprocess.run(["Rscript", "-e", "library(limma)"], capture_output=True).returncode:
        pytest.skip("needs limma")
    dataset, draw = simulate_outcome("numeric", 80, 600, 2.0), np.random.default_rng(4)
    sets = {f"s{i}": draw.choice(genes(1, 600), 10 + i, replace=False).tolist() for i in range(60)}
    gmt(tmp_path / "sets.gmt", sets)
    dataset.cohort.expression.T.to_csv(tmp_path / "x.csv")
    dataset.trait.to_csv(tmp_path / "y.csv", index=False)
    subprocess.run(["Rscript", "-"], input=CAMERA, text=True, cwd=tmp_path, check=True)
    theirs = pd.read_csv(tmp_path / "r.csv", index_col=0)
    signed = -np.log(theirs["PValue"]) * theirs["Direction"].map({"Up": 1, "Down": -1})
    ours = (
        DatasetGeneSets.of(dataset, [Collection("own", sets)])
        .test_against_outcome(null_distributions(dataset))
        .set_index("set")
    )
    assert ours["statistic"].corr(signed, method="spearman") > 0.95


def test_sets_in_batches_give_the_tables_of_all_at_once(tmp_path, monkeypatch):
    dataset, draw = modules(), np.random.default_rng(0)
    sets = {f"s{n}": genes(first, first + 14) for n, first in enumerate(1 + draw.permutation(150))}
    terms = pd.DataFrame({"feature": genes(1, 5), "block": "sparse", "weight": 1.0, "mean": 0.0})
    given = BiologySettings([gmt(tmp_path / "own.gmt", sets)]), Signature(0.0, terms, {}, [], {})
    whole = biology_tables(dataset, *given)[0]
    summed = mock.Mock(wraps=gene_sets.sum_standardised_genes)
    monkeypatch.setattr(gene_sets, "sum_standardised_genes", summed)
    monkeypatch.setattr(gene_sets, "_SCORES_AT_ONCE", 30 * len(dataset.trait))
    for name, table in biology_tables(dataset, *given)[0].items():
        pd.testing.assert_frame_equal(table, whole[name], rtol=1e-9)
    assert (whole["gene_sets"]["theme"] != "").sum() > 60
    assert max(len(call.args[1]) for call in summed.call_args_list) == 30


def test_hallmark_is_fetched_once_and_its_absence_is_said(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "geo/gene_sets").mkdir(parents=True)
    dataset = modules(samples=40)
    with serve(tmp_path / "geo") as mirror:
        assert not biology_tables(dataset, BiologySettings.of({}))[1][
            "warnings"
        ]  # simulated genes are in no set
        dataset.cohort.info["simulated"] = False
        assert not biology_tables(dataset, BiologySettings.of({"gene_sets": []}))[1]["warnings"]
        assert not mirror.requests
        tables, summary = biology_tables(dataset, BiologySettings.of({}))
        assert "No pathways were tested" in summary["warnings"][0] and len(tables["gene_sets"])
        gmt(tmp_path / "geo/gene_sets" / hallmark().name, {"HALLMARK_UP": genes(1, 20)})
        for _ in range(2):
            assert "Hallmark" in set(
                biology_tables(dataset, BiologySettings.of({}))[0]["gene_sets"]["source"]
            )
        assert len(mirror.requests) == 2


@pytest.mark.parametrize("organism", ["Mus musculus", ""])
def test_mice_get_their_own_hallmark_or_are_told_why_not(organism, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    dataset = modules(samples=40)
    dataset.cohort.info |= {"simulated": False, "organism": organism}
    dataset.cohort.symbols[:] = [f"Gene{number}" for number in range(len(dataset.cohort.symbols))]
    members = dataset.cohort.symbols[:20].tolist()
    for folder in ("geo/gene_sets", "resources"):
        (tmp_path / folder).mkdir(parents=True)
    gmt(tmp_path / "resources/h.all.v2023.1.Hs.symbols.gmt", {"HUMAN": members})
    with serve(tmp_path / "geo"):
        before = biology_tables(dataset, BiologySettings.of({}))
        gmt(tmp_path / "geo/gene_sets/mh.all.v2023.1.Mm.symbols.gmt", {"MOUSE": members})
        after = biology_tables(dataset, BiologySettings.of({}))
    for (tables, summary), name, release, codes in (
        (after, "MOUSE", "2023.1.Mm", []),
        (before, "HUMAN", "2023.1.Hs", ["human-hallmark"]),
    ):
        assert tables["gene_sets"].query("source == 'Hallmark'")["set"].tolist() == [name]
        assert [note.code for note in summary["warnings"]] == codes
        about = {"dataset": {"organism": "Mus musculus"}}
        said = describe_gene_set_sources(
            SimpleNamespace(biology_provenance=summary, provenance=about, where=lambda *_, **__: [])
        )
        for words in (release, "Broad Institute", "Massachusetts", "Regents of the University"):
            assert words in said
        assert ("genes are human" in said) == (name == "HUMAN")


def test_a_collection_that_matches_nothing_is_named(tmp_path):
    settings = {"gene_sets": [gmt(tmp_path / "fly.gmt", {"s": genes(901, 950)})]}
    _, summary = biology_tables(modules(samples=40), BiologySettings.of(settings))
    note = summary["warnings"][0]
    assert note.code == "no-set-matches"
    assert note.startswith("No set of fly has")
