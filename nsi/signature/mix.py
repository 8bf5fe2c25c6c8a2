"""Noticing a batch of one subtype, which standardising within the batch would split in two.

A signature's genes rise and fall together because the training samples differ in what it measures.
In a batch that does not, each gene still gets an SD of 1, but they no longer move together, and
the score varies less than it did in training. Such a batch is called narrow.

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
from nsi.notes import scoring as scoring_notes
from nsi.signature.alignment import align_features, raw_values_if_on_training_scale
from nsi.signature.stored import Signature

# All these limits were chosen on the cohorts of benchmarks/batches.py.

# A batch is narrow if the SD of its scores is under this share of the SD to expect.
_NARROW_SD_RATIO = 0.6
# Under this share it is narrow only if its genes are also shifted towards one class.
_SUSPECT_SD_RATIO = 0.85
# Genes count as so shifted if their shifts correlate more than this with their `score_r`.
_SHIFT_CORRELATION = 0.75
# That correlation is taken only over this many genes or more.
_FEWEST_GENES_TO_CORRELATE = 10
# A model with a lower AUC is too weak for a narrow batch to be told from any other.
_LEAST_AUC = 0.8


def add_score_correlations(terms: pd.DataFrame, cohort: Cohort) -> pd.DataFrame:
    """Add to a signature's terms `score_r`: each gene's correlation with each score in training.

    `cohort` is the normalised training data. Only a signature of classes is to be given these,
    since they turn on the check for a narrow batch.
    """
    is_gene = (terms["block"] != "covariate").to_numpy()
    if not is_gene.any():
        return terms
    genes = terms[is_gene]
    rows = cohort.features.get_indexer(genes["feature"])
    values = _standardise_columns(cohort.values[rows].T)
    scores = _standardise_columns(values @ _weights_per_sd(genes))
    correlations = np.zeros((len(terms), scores.shape[1]))
    correlations[is_gene] = values.T @ scores / len(values)
    return terms.assign(score_r=correlations.round(4).tolist())


def low_score_variance_notes(
    signature: Signature, values: pd.DataFrame, cohort: Cohort, tables: GeneTables
) -> list[Note]:
    """A warning if a batch's scores vary so little that its samples may all be of one subtype.

    There is none if the batch seems mixed, or if the signature cannot tell. `values` are the
    cohort's, as samples × the signature's features.
    """
    features = signature.features
    auc = (signature.about.get("expected_error") or {}).get("auc") or 1.0  # 1 if it is not known
    is_weak_model = auc < _LEAST_AUC
    if "score_r" not in features or features.empty or is_weak_model:
        return []
    sd_ratio = score_sd_ratio(features, values)
    if sd_ratio >= _SUSPECT_SD_RATIO:
        return []
    if sd_ratio >= _NARROW_SD_RATIO and not _is_shifted_towards_a_class(signature, cohort, tables):
        return []
    return [scoring_notes.NARROW_BATCH(dataset=cohort.name, sd_ratio=sd_ratio)]


def score_sd_ratio(features: pd.DataFrame, values: pd.DataFrame) -> float:
    """The SD of a batch's scores divided by the training samples' SD, and 1 at most.

    Both count only the genes that the batch has. With a score for each class, it is the least.
    """
    z_scores = _standardise_columns(values.to_numpy(float))
    weights = _weights_per_sd(features)
    is_measured = z_scores.any(axis=0)
    # A score's SD is the sum over its genes of the weight per SD times the correlation with it.
    correlations = np.array(features["score_r"].tolist())
    expected_sds = (weights * correlations)[is_measured].sum(axis=0)
    batch_sds = (z_scores @ weights).std(axis=0)
    is_usable = expected_sds > 1e-12
    return float(np.min(batch_sds[is_usable] / expected_sds[is_usable], initial=1.0))


def _is_shifted_towards_a_class(signature: Signature, cohort: Cohort, tables: GeneTables) -> bool:
    """Whether one class's genes are higher in a cohort than in training, and the others' lower.

    It looks at the ranks within each sample, and at the values themselves, since a table of a
    panel's genes alone has no ranks to speak of. Another platform shifts genes too, which hides
    this but does not fake it.
    """
    features = signature.features
    value_tables = [raw_values_if_on_training_scale(signature, cohort, tables)]
    with suppress(InputError):
        by_ranks = align_features(signature, cohort, "ranks", 0.0, None, tables=tables)
        value_tables.append(by_ranks.values)
    score_correlations = pd.DataFrame(features["score_r"].tolist(), features.index)
    for values in value_tables:
        if values is None:
            continue
        shifts = ((values.mean() - features["mean"]) / features["sd"]).dropna()
        if len(shifts) < _FEWEST_GENES_TO_CORRELATE:
            continue
        if score_correlations.corrwith(shifts).abs().max() > _SHIFT_CORRELATION:
            return True
    return False


def _weights_per_sd(features: pd.DataFrame) -> Array:
    """The weights of standardised genes, as features × scores. Several classes each have one."""
    weights = features["class_weights"] if "class_weights" in features else features["weight"]
    return np.array(weights.tolist()).reshape(len(features), -1) * features[["sd"]].to_numpy()


def _standardise_columns(values: Array) -> Array:
    """Give each column a mean of 0 and an SD of 1. Missing values and constant columns become 0."""
    table = pd.DataFrame(values)
    sds = table.std(ddof=0)
    z_scores = (table - table.mean()) / sds.where(sds > 1e-9)
    return z_scores.fillna(0.0).to_numpy()
