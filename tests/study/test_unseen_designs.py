"""Simulated likenesses of public studies on which a default run once said something false."""

import numpy as np
import pandas as pd
import pytest

import nsi
from nsi.data.sources import read_any

QUICK = {"methods": ["adaptive_nsi"], "repeats": 4, "folds": 3, "stability": {"pairs": 5}}


def study_of(values, sheet, **keys):
    ids = [f"s{n:02}" for n in range(len(values))]
    expression = pd.DataFrame(values + 8, ids, [f"G{n}" for n in range(values.shape[1])])
    options = QUICK | {"gene_sets": [], "progress": False} | keys
    return expression, nsi.run(expression, samples=pd.DataFrame(sheet, ids), **options)


def test_a_gene_is_given_to_the_class_that_it_sets_apart_within_people():
    draw = np.random.default_rng(0)
    person, arm = np.repeat(np.arange(12), 4), np.tile(list("abcd"), 12)
    values = draw.normal(size=(48, 60))
    values[:, :10] = 0.1 * values[:, :10] + draw.normal(6, 1.5, (48, 10)) * (arm == "a")[:, None]
    kept = draw.permutation(48)[:42]
    sheet = {"arm": arm[kept], "donor": person[kept]}
    _, study = study_of(values[kept], sheet, trait="arm", group="donor")
    planted = study.tables["associations"].set_index("gene").loc[[f"G{n}" for n in range(10)]]
    assert set(planted["towards"]) == {"a"} and (planted["q_value"] < 0.01).all()


@pytest.mark.parametrize(("power", "is_warned"), [(2.0, True), (0.1, False)])
def test_a_very_skewed_trait_is_named_and_a_constant_gets_no_interval(power, is_warned):
    values = np.random.default_rng(0).normal(size=(60, 40))
    _, study = study_of(values, {"enzyme": np.exp(power * values[:, 0])}, trait="enzyme")
    assert ("trait-skewed" in set(study.notes["code"])) == is_warned
    floor = study.tables["performance"].query("method == 'mean'").set_index("metric")["high"]
    assert floor["r2"].isna().all() and floor["mse"].notna().all()


def test_a_table_of_a_panels_genes_from_one_class_is_noticed():
    draw, is_case = np.random.default_rng(0), np.arange(60) < 45
    values = draw.normal(size=(60, 400)) + draw.normal(size=400) + draw.normal(size=(60, 1)) / 2
    values[:, :30] += np.outer(2.5 * is_case + 0.75 * draw.normal(size=60), np.tile([1, -1], 15))
    sheet = {"state": np.where(is_case, "tumour", "normal")}
    expression, study = study_of(values, sheet, trait="state", normalise={"quantile": True})
    table = expression[study.panel.features.index]

    def said(rows):
        return " ".join(nsi.predict_table(study.panel, rows).attrs["warnings"])

    assert "one subtype" in said(table[is_case]) and "one subtype" not in said(table[::2])


@pytest.mark.parametrize("heading", ["clone", "IMAGE"])
def test_numbers_before_the_symbols_are_the_ids(heading, tmp_path):
    draw = np.random.default_rng(0)
    table = pd.DataFrame(draw.normal(8, 1, (40, 6)), columns=list("abcdef"))
    table.insert(0, "symbol", [f"GENE{n}" * (n % 5 > 0) for n in range(40)])
    table.insert(0, heading, 20_000 + draw.permutation(9000)[:40])
    table.to_csv(tmp_path / "values.csv", index=False)
    cohort = read_any(tmp_path / "values.csv")
    assert cohort.features.tolist() == table[heading].astype(str).tolist()
    assert cohort.samples.index.tolist() == list("abcdef") and cohort.symbols.iloc[1] == "GENE1"
