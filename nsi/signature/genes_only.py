"""A signature without its covariates, for samples in which those were not recorded.

Its score is the gene score. The risk of a patient with average covariates is not the average risk,
so a study also fits the gene score's own level, and stores it in the signature's `about`.
"""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from nsi.errors import InputError
from nsi.measures.censoring import Array
from nsi.notes import Note
from nsi.notes import scoring as scoring_notes
from nsi.outcomes.parts import GENES
from nsi.outcomes.registry import level_of
from nsi.signature.stored import Signature, shift_intercepts


def without_covariates(signature: Signature) -> tuple[Signature, list[Note]]:
    """A copy of a signature that scores by its genes alone, and a note on what that means."""
    if signature.covariates.empty:
        return signature, []
    if signature.local:
        raise InputError(
            "This signature was calibrated with its covariates. To score without them, calibrate "
            "the run's signature again with `--genes-only`."
        )
    if signature.features.empty:
        raise InputError("The signature holds no gene, so there is no gene score.")
    names = [entry["name"] for entry in signature.covariate_coding]
    genes = _with_covariates_at_means(signature)
    level = signature.about.get("gene_score_level")
    if not level:
        genes.about["expected_error"] = None  # it may be the whole model's alone
        return genes, [scoring_notes.COVARIATES_AT_MEANS(covariates=names)]
    held_out = genes.about["held_out"] | {"spread": level["spread"]}
    genes = replace(genes, intercept=level["intercept"], outcome=level["outcome"])
    genes.about["held_out"] = held_out
    return genes, [scoring_notes.GENES_ONLY(covariates=names)]


def _with_covariates_at_means(signature: Signature) -> Signature:
    """A copy of a signature that has no covariates, and scores as if each were at its mean."""
    genes = replace(
        signature,
        terms=signature.terms[signature.terms["block"] != "covariate"],
        covariate_coding=[],
        about={key: item for key, item in signature.about.items() if key != "gene_score_level"},
        outcome=signature.kind.without_covariates.outcome,
    )
    return shift_intercepts(genes, signature.centre - genes.centre)


def fit_gene_score_level(
    signature: Signature, training_scores: Array, held_out: pd.DataFrame, observed: pd.DataFrame
) -> dict[str, Any] | None:
    """Fit the intercept or baseline hazard of the gene score, as `about` stores it.

    `training_scores` are the gene scores of all samples, whose outcomes are `observed`. They are
    too sure, so they only cut the risk groups. The level is fitted to the nested predictions
    `held_out`, as a laboratory's would be. The result is None if those cannot give it.
    """
    genes = _with_covariates_at_means(signature)
    kind = genes.kind.with_groups_cut_at(training_scores)
    if held_out.empty or not GENES.is_in(kind, held_out):
        return None
    alone = GENES.predictions(kind, held_out)
    spread = level_of(kind).measure_calibration_variances(alone, observed)
    shift = np.zeros(len(genes.centre))
    if not kind.has_times or kind.outcome["horizon"] is not None:
        rows = held_out.drop_duplicates("sample")
        scores = rows[kind.score_column_names("gene_score")].to_numpy(float)
        scores = scores - scores.mean(axis=0) + genes.centre
        try:
            correction = level_of(kind).fit_to_local_outcomes(
                kind.wrap_scores(scores if kind.intercepts else scores[:, 0]),
                kind.outcome_from_table(rows),
                signature.about,
            )
        except InputError:
            return None
        kind, shift, spread = correction.kind, correction.shift, spread or correction.spread
    genes = shift_intercepts(replace(genes, outcome=kind.outcome), shift)
    return {
        "intercept": genes.intercept,
        "outcome": genes.outcome,
        "spread": {key: np.asarray(item).tolist() for key, item in spread.items()},
    }
