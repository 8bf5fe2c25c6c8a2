"""Noticing a batch of one subtype, which standardising within the batch would split in two.

A signature's genes rise and fall together because the training samples differ in what it measures.
In a batch that does not, each gene still gets an SD of 1, but they no longer move together, and
the score varies less than it did in training.

That takes classes which the genes tell well apart. A weak model's scores vary less in any new
samples than in those that it was fitted to.
"""

from contextlib import suppress

import numpy as np
import pandas as pd

from nsi.data.cohort import Cohort
from nsi.data.genes.gene_table import GeneTables
from nsi.errors import InputError
from nsi.measures.censoring import Array
from nsi.notes import Note
from nsi.signature.alignment import align, as_given
from nsi.signature.stored import Signature
from nsi.study.dataset import Dataset

# These were chosen on the cohorts of benchmarks/batches.py. A batch's SD of scores, over the one to
# expect, is narrow under the first. Under the second it is so if the batch also leans to one class.
_NARROW, _NARROWER_THAN_USUAL = 0.6, 0.85
_LEANING = 0.75  # the correlation between how its genes are shifted and how they follow the score
_FEWEST_GENES = 10  # for that correlation
_LEAST_AUC = 0.8


def _weights(features: pd.DataFrame) -> Array:
    """Features × scores, for standardised genes. There is a score for each of several classes."""
    own = features["class_weights"] if "class_weights" in features else features["weight"]
    return np.array(own.tolist()).reshape(len(features), -1) * features[["sd"]].to_numpy()


def _standardised(values: Array) -> Array:
    """Samples × features. Gaps, and features that do not vary, become 0."""
    table = pd.DataFrame(values)
    return (
        ((table - table.mean()) / table.std(ddof=0).where(lambda sd: sd > 1e-9))
        .fillna(0.0)
        .to_numpy()
    )


def with_score_correlations(terms: pd.DataFrame, dataset: Dataset) -> pd.DataFrame:
    """`terms` with `score_r`: each gene's correlation with each score, in the training samples."""
    is_gene = (terms["block"] != "covariate").to_numpy()
    if not is_gene.any() or not dataset.kind.classes:
        return terms
    genes = terms[is_gene]
    values = _standardised(
        dataset.cohort.values[dataset.genes.index.get_indexer(genes["feature"])].T
    )
    scores = _standardised(values @ _weights(genes))
    found = np.zeros((len(terms), scores.shape[1]))
    found[is_gene] = values.T @ scores / len(values)
    return terms.assign(score_r=found.round(4).tolist())


def spread_of_scores(features: pd.DataFrame, values: pd.DataFrame) -> float:
    """The batch's SD of scores over the training samples', from the genes that it has; of several
    classes, the least."""
    standard, weights = _standardised(values.to_numpy(float)), _weights(features)
    has = standard.any(axis=0)
    expected = (weights * np.array(features["score_r"].tolist()))[has].sum(axis=0)
    usable = expected > 1e-12
    return float(np.min((standard @ weights).std(axis=0)[usable] / expected[usable], initial=1.0))


def _leans(signature: Signature, cohort: Cohort, tables: GeneTables) -> bool:
    """Whether one class's genes are up and the others' are down: by ranks within each sample, or
    by the values themselves, since a table of a panel's genes alone has no ranks to speak of.
    Another platform shifts genes too, which hides this but does not fake it."""
    features, views = signature.features, [as_given(signature, cohort, tables)]
    with suppress(InputError):
        views.append(align(signature, cohort, "ranks", 0.0, None, tables=tables).values)
    follows = pd.DataFrame(features["score_r"].tolist(), features.index)
    shifts = (
        ((values.mean() - features["mean"]) / features["sd"]).dropna()
        for values in views
        if values is not None
    )
    return any(
        len(own) >= _FEWEST_GENES and follows.corrwith(own).abs().max() > _LEANING for own in shifts
    )


def narrow_batch(
    signature: Signature, values: pd.DataFrame, cohort: Cohort, tables: GeneTables
) -> list[Note]:
    """`values` are the cohort's, as they were aligned."""
    features, auc = signature.features, (signature.about.get("expected_error") or {}).get("auc")
    if "score_r" not in features or features.empty or (auc or 1) < _LEAST_AUC:
        return []
    spread = spread_of_scores(features, values)
    if spread >= _NARROWER_THAN_USUAL or (
        spread >= _NARROW and not _leans(signature, cohort, tables)
    ):
        return []
    return [
        Note(
            "narrow-batch",
            f"The samples of {cohort.name} differ less than the training samples did: their scores "
            f"vary {spread:.0%} as much. They may be all of one subtype. Genes were standardised "
            "within them, so their calls and probabilities are not to be trusted; only their order "
            "is. Score them together with a mixed batch from the same platform.",
        )
    ]
