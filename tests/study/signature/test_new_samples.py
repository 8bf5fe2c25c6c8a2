"""Scoring under other names, with faulty genes, and by ranks."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from gene_tables import ensembl, write_gene_info
from hypothesis import given, settings
from hypothesis import strategies as st

from nsi import InputError, Signature, predict
from nsi.data.cohort import Cohort, symbol_series
from nsi.data.genes.features import finish_features
from nsi.data.genes.identity import gene_rows
from nsi.data.normalise.plan import normalise
from nsi.data.sources import read_any
from nsi.signature.ranks import add_rank_statistics
from nsi.signature.scoring import describe_scoring, predict_table

GENES = [f"{'ABCD'[n % 4]}G-{n}" for n in range(200)]
ENTREZ = [1000 + 7 * n for n in range(200)]
LEVELS = np.random.default_rng(0).uniform(5, 12, 200)
WEIGHTS = np.r_[4.0, np.resize([1, -1], 19)]
SPELLINGS = {
    "case": lambda n: GENES[n].lower(),
    "R": lambda n: GENES[n].replace("-", "."),
    "bar": lambda n: f"{GENES[n]}|{ENTREZ[n]}",
    "Entrez": lambda n: str(ENTREZ[n]),
    "Ensembl": lambda n: f"{ensembl(ENTREZ[n])}.{n % 9 + 1}",
    "former": lambda n: f"OLD{n}" if n % 3 == 0 else GENES[n],
}


def as_cohort(values, ids=GENES, symbols=None, **info):
    samples = pd.DataFrame(index=[f"S{n}" for n in range(values.shape[1])])
    return finish_features(Cohort(values.copy(), samples, symbol_series(ids, symbols), info), [])


def draw(seed, samples=40):
    return LEVELS[:, None] + np.random.default_rng(seed).normal(size=(200, samples))


def signature_of(cohort, rows=range(20), **normalising):
    normalised, recipe = normalise(cohort, normalising)
    values, symbols = normalised.values[rows], normalised.symbols.iloc[rows]
    terms = pd.DataFrame({"feature": symbols.index, "gene": symbols.to_numpy(), "block": "sparse"})
    terms = terms.assign(weight=WEIGHTS, mean=values.mean(axis=1), sd=values.std(axis=1))
    about = {"platform": "", "simulated": False}
    return Signature(0.0, add_rank_statistics(terms, [normalised]), recipe.to_dict(), [], about)


def said(signature, data, **options):
    return " ".join(predict(signature, data, **options).attrs["warnings"])


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="module")
def signature():
    return signature_of(as_cohort(draw(1, 80)))


@pytest.fixture(scope="module")
def table(tmp_path_factory):
    genes = [(GENES[n], ENTREZ[n], f"OLD{n}") for n in range(200)]
    return write_gene_info(tmp_path_factory.mktemp("genes") / "gene_info.gz", genes)


@pytest.mark.parametrize("rescale", ["auto", "cohort", "ranks"])
@pytest.mark.parametrize("form", SPELLINGS)
@settings(max_examples=2)
@given(order=st.permutations(range(200)), quantile=st.booleans())
def test_renaming_or_reordering_changes_no_score(table, form, rescale, order, quantile):
    signature, values = signature_of(as_cohort(draw(1)), quantile=quantile), draw(2, 12)
    options = {"rescale": rescale}
    options |= {} if form in ("case", "R", "bar") else {"gene_table": table}
    renamed = as_cohort(values[order], list(map(SPELLINGS[form], order)))
    expected = predict(signature, as_cohort(values), **options)
    np.testing.assert_allclose(predict(signature, renamed, **options), expected, atol=1e-9)


def test_ensembl_versions_are_one_platform():
    ids = [ensembl(number) for number in ENTREZ]
    signature, values = signature_of(as_cohort(draw(1), [f"{i}.5" for i in ids])), draw(2, 1)
    for other in (ids, [f"{i}.6" for i in ids]):
        score = predict(signature, as_cohort(values, other)).item()
        assert score == pytest.approx(WEIGHTS @ values[:20, 0])


@pytest.mark.parametrize("order", [slice(None), slice(None, None, -1), slice(1, None)])
def test_rows_of_one_id_are_paired_by_level(order):
    ids = [GENES[0], *GENES]
    training, new = (np.vstack([draw(9)[0] - 2 * LEVELS[0], draw(seed)]) for seed in (1, 2))
    signature = signature_of(as_cohort(training, ids), range(1, 21))
    assert signature.features.index[0].endswith("#2")
    scores = predict(signature, as_cohort(new[order], ids[order]))
    np.testing.assert_allclose(scores, WEIGHTS @ new[1:21])


def test_row_numbers_do_not_outweigh_their_genes():
    numbers, new = [str(n + 1) for n in range(200)], draw(2)
    signature = signature_of(as_cohort(draw(1), numbers, GENES))
    scores = predict(signature, as_cohort(new[::-1], numbers, GENES[::-1]))
    assert np.corrcoef(scores, WEIGHTS @ new[:20])[0, 1] > 0.98


def test_sound_samples_raise_no_alarm(signature):
    new = as_cohort(draw(2))
    assert not said(signature, new) + said(signature, new, rescale="cohort")
    assert not any(said(signature, new.subset([name])) for name in new.samples.index[:10])


def test_missing_genes_are_named_and_weighed_for_each_sample(signature):
    values = draw(2)
    values[0, :3] = np.nan
    scores = predict_table(signature, as_cohort(values[:-1], [GENES[0], "NEW1", *GENES[2:-1]]))
    shares = np.abs(WEIGHTS) * signature.features["sd"].to_numpy()
    shares /= shares.sum()
    np.testing.assert_allclose(scores["weight_found"][2:4], 1 - shares[1] - [shares[0], 0])
    assert scores.attrs["missing"] == [GENES[1]]
    for part in (f"weight: {GENES[1]}", "3 samples (S0, S1, S2)", GENES[0], "`gene_table`"):
        assert part in describe_scoring(scores)


@pytest.mark.parametrize(
    ("samples", "spoilt", "value", "finding"),
    [
        (40, slice(None), 7.0, "one value in all samples for AG-0"),
        (40, slice(2), 0.0, "for AG-0 in 2 samples (S0, S1)"),
        (40, slice(1), 24.0, "for AG-0 in 1 sample (S0)"),
        (1, slice(1), 0.0, "for AG-0 in 1 sample"),
    ],
)
def test_a_dead_or_wild_heavy_gene(signature, samples, spoilt, value, finding):
    values = draw(2, samples)
    values[0, spoilt] = value
    assert finding in said(signature, as_cohort(values))


@pytest.mark.parametrize("samples", [1, 40])
def test_another_base_of_logarithm(signature, samples):
    values = draw(2, samples)
    assert "multiply them by 1.4427" in said(signature, as_cohort(values * np.log(2)))
    with pytest.raises(InputError, match="log10"):
        predict(signature, as_cohort(values * np.log10(2)))


@pytest.mark.parametrize("rescale", ["auto", "cohort", "ranks"])
def test_ct_values(signature, rescale):
    with pytest.raises(InputError, match=r"Ct values.*negate"):
        predict(signature, as_cohort(34 - draw(2)), rescale=rescale)
    if rescale != "auto":
        assert "ΔCt" in said(signature, as_cohort(9 - draw(2)), rescale=rescale)
        assert "Ct" not in said(signature, as_cohort(draw(2) + 16), rescale=rescale)


def test_fractional_counts_are_counts():
    counts = np.random.default_rng(0).poisson(2 ** draw(1)).astype(float)
    signature = signature_of(as_cohort(counts))
    whole, estimated = (predict(signature, as_cohort(own)) for own in (counts, counts + 0.25))
    assert np.abs(whole - estimated).max() < 0.05 * whole.std()


@pytest.mark.parametrize("centred", [False, True])
def test_one_sample_of_another_platform(signature, centred):
    values = draw(2)
    truth = WEIGHTS @ values[:20]
    values = np.vstack([values[:120], draw(3)]) - centred * np.r_[LEVELS[:120], LEVELS][:, None]
    new = as_cohort(2**values, [*GENES[:120], *(f"NEW{n}" for n in range(200))])
    batch = predict(signature, new, rescale="ranks")
    assert np.corrcoef(batch, truth)[0, 1] > 0.85
    alone = predict(signature, new.subset(["S7"]))
    assert alone.item() == pytest.approx(batch["S7"], abs=1e-12)
    assert "not a calibrated risk" in describe_scoring(alone)


def test_ranks_give_no_risk_group_or_survival(signature):
    outcome = {"kind": "survival", "cutoff": 0.0, "horizon": None, "unit": ""}
    signature, new = replace(signature, outcome=outcome), as_cohort(draw(2))
    assert "risk_group" in predict_table(signature, new)
    assert list(predict_table(signature, new, rescale="ranks")) == ["predicted", "weight_found"]
    old = replace(signature, terms=signature.terms.drop(columns=["rank_mean", "rank_sd"]))
    with pytest.raises(InputError, match="holds no ranks"):
        predict(old, new, rescale="ranks")


def test_a_signature_of_several_cohorts(tmp_path):
    cohorts = [as_cohort(draw(1)), as_cohort(draw(3)[5:] / 2, GENES[5:])]
    terms = pd.DataFrame({"feature": GENES[:20], "gene": GENES[:20], "block": "dense"})
    terms = add_rank_statistics(
        terms.assign(weight=WEIGHTS, mean=0, sd=1), cohorts, gene_rows(cohorts)[0]
    )
    Signature(0.0, terms, {}, [], {"platform": "", "simulated": False}).save(tmp_path / "s.json")
    values = draw(2)
    new, standard = as_cohort(values), (values.T - values.mean(axis=1)) / values.std(axis=1)
    np.testing.assert_allclose(predict(tmp_path / "s.json", new), standard[:, :20] @ WEIGHTS)
    few = predict(tmp_path / "s.json", new.subset(new.samples.index[:9]))
    assert np.corrcoef(few, standard[:9, :20] @ WEIGHTS)[0, 1] > 0.85
    with pytest.raises(InputError, match="several cohorts"):
        predict(tmp_path / "s.json", new, rescale="frozen")


@pytest.mark.parametrize(
    ("fault", "model", "reference", "others"),
    [
        ("duplicate-symbol-row-order", "signature", "new", "new_rows_reversed new_deduplicated"),
        ("ensembl-versions", "with_symbols", "ens_same", "ens_newrel ens_nover_one"),
        ("ensembl-versions", "ids_only", "ens_same", "ensonly_nover"),
        ("symbol-forms", "signature", "../natural-log-silent/other", "pipe lower_one"),
    ],
)
def test_real_faults_that_have_right_scores(shared, fault, model, reference, others):
    folder = shared / "faults" / fault
    expected = predict(folder / f"{model}.json", folder / f"{reference}.csv")
    for name in others.split():
        scores = predict(folder / f"{model}.json", folder / f"{name}.csv")
        np.testing.assert_allclose(scores, expected[scores.index])
        assert scores.attrs["weight_found"] == 1


@pytest.mark.parametrize(
    ("path", "cause"),
    [
        ("dead-or-missing-gene-silent/zero_gene", "one value in all samples for STMN3"),
        ("dead-or-missing-gene-silent/na_some", "20 samples"),
        ("dead-or-missing-gene-silent/renamed", "21% of the weight: STMN3"),
        ("natural-log-silent/ln", "natural logarithms"),
        ("fractional-counts/s0.5", "counts: true"),
    ],
)
def test_real_faults_that_are_named(shared, path, cause):
    data = shared / f"faults/{path}.csv"
    assert cause in said(data.with_name("signature.json"), data)


def test_real_ct_values_and_estimated_counts(shared):
    folder = shared / "faults/qpcr-ct-reversed"
    with pytest.raises(InputError, match="negate"):
        predict(folder / "signature.json", folder / "ct.csv", rescale="cohort")
    ct = read_any(folder / "ct.csv", samples=str(folder / "sheet.csv"))
    scores = predict(folder / "signature.json", -ct.expression, rescale="cohort")
    assert scores.corr(ct.trait("score")) > 0.7
    folder = shared / "faults/fractional-counts"
    assert normalise(read_any(folder / "salmon.csv"))[1].counts
    assert not said(folder / "whole_counts.json", folder / "frac.csv")
