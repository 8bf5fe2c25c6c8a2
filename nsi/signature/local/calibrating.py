"""Moving a signature to a laboratory, with a batch of reference samples that was measured there.

The result's `local` holds:

    assay: an `Assay`.
    samples, outcomes: how many reference samples there were, and how many had an outcome.
    ranked: their η, for percentiles; with the covariates' part if `ranks_covariates`.
    spread: a `Spread`, for intervals.
    performance: how well the signature ordered those with outcomes.
    account: sentences on what was done. notes: records of what is in doubt.

Its terms also have `low` and `high`, beyond which a value is warned of.
"""

from collections.abc import Sequence
from dataclasses import asdict, replace
from typing import Any

import numpy as np
import pandas as pd

from nsi.data.cohort import Cohort
from nsi.data.genes.identity import Names, find_genes, species_warnings
from nsi.data.settings import SampleSettings
from nsi.errors import InputError
from nsi.measures.censoring import Array
from nsi.notes import Note
from nsi.outcomes.level import Spread
from nsi.outcomes.registry import level_of
from nsi.signature import trust
from nsi.signature.local.assay import SCALES
from nsi.signature.local.batch import (
    FEWEST_REFERENCES,
    gene_doubts,
    odd_values,
    require_enough,
    require_weight,
    settle_assay,
)
from nsi.signature.local.outcomes import shifted, with_outcomes
from nsi.signature.local.patient import covariate_values, read_samples, scores_of
from nsi.signature.local.training import hashed_ids
from nsi.signature.reading import tables_for
from nsi.signature.stored import Signature
from nsi.wording import counted, listed

# Round numbers, in SDs: how far past the reference samples a gene may lie without a warning, and
# how far from its training mean a covariate.
_GENE_MARGIN, _COVARIATE_MARGIN = 2.0, 4.0


def calibrated(
    signature: Signature,
    data: Any,
    outcome: SampleSettings,
    scale: str | None,
    reference_genes: Sequence[str],
    min_weight: float,
    reading: dict[str, Any],
) -> tuple[Signature, list[Note]]:
    """See `nsi.calibrate`. `scale` is a key of `SCALES`, or None to tell it from the values.

    Also gives the remarks on reading the batch. They may name samples, so they are not stored.
    """
    _check_signature(signature)
    cohort = read_samples(signature, data, reading, scale == "ct", reference_genes)
    require_enough(len(cohort.samples), f"{cohort.name} has")
    tables, about = tables_for(signature, cohort, reading), signature.about
    features = signature.features
    wanted = Names(features.index, features["gene"], about["platform"], about.get("organism", ""))
    found = find_genes(wanted, Names.of(cohort), tables)
    require_weight(signature, np.array(list(map(bool, found))), cohort, min_weight, tables)
    assay, rows, notes = settle_assay(signature, cohort, found, scale, reference_genes, tables)
    raw = cohort.expression[
        list(dict.fromkeys([*cohort.features[rows[rows >= 0]], *assay.references]))
    ]
    if (failed := assay.amount(raw).isna()).any():
        cohort.note_dropped(raw.index[failed].tolist(), "a reference gene has no value")
        cohort, raw = cohort.subset(raw.index[~failed]), raw[~failed]
        require_enough(len(raw), f"With values for all reference genes, {cohort.name} has")
    if assay.references:
        loading = assay.amount(raw)
        margin = _GENE_MARGIN * loading.std()
        assay = replace(assay, loading=[loading.min() - margin, loading.max() + margin])

    values = assay.values(raw)
    is_usable = (values.count() >= FEWEST_REFERENCES / 2) & (raw.nunique() > 1)
    is_usable &= values.std() > 1e-9
    ids = pd.Series(cohort.features[rows], features.index).where(rows >= 0)
    ids = ids.where(ids.isin(values.columns[is_usable]))
    require_weight(signature, ids.notna().to_numpy(), cohort, min_weight, tables)
    aligned = values.reindex(columns=ids).set_axis(features.index, axis=1)
    notes += gene_doubts(signature, aligned, assay, cohort, tables)
    local = _in_local_units(signature, ids.dropna(), values, cohort)
    genes = values[local.features.index]

    clinical, said = _covariates(
        local, cohort, outcome.trait is None and reading.get("samples") is None
    )
    said += odd_values(local, genes, assay.blank_wells(raw)[genes.columns])
    scores = scores_of(local, pd.concat([genes, clinical], axis=1))
    trained = _trained_on(signature, cohort)
    spread = _spread(local, genes, scores, trained)
    account = [
        f"Froze the mean and SD of {counted(len(genes.columns), 'gene')} in {len(genes)} reference "
        f"samples, from {SCALES[assay.scale]}"
        + (f", against {listed(assay.references.values())}." if assay.references else ".")
    ]
    tested, doubts = _in_training(signature)
    account, notes = account + tested, notes + doubts
    facts: dict[str, Any] = {"outcomes": 0, "performance": {}}
    if outcome.trait is None:
        notes.append(level_of(local.kind).borrowed_note())
    else:
        local, spread, facts, more = with_outcomes(
            local, cohort, scores, clinical, spread, outcome, trained
        )
        account, said = account + facts.pop("account"), said + more
        notes += facts.pop("doubts")
    scores = scores_of(local, pd.concat([genes, clinical], axis=1))
    local.terms = _with_limits(local, genes, clinical)
    local.local = facts | {
        "assay": asdict(assay),
        "samples": len(genes),
        "ranked": np.sort(level_of(local.kind).linear_predictors(scores), axis=0).tolist(),
        "ranks_covariates": len(clinical.columns) == len(local.covariates),
        "spread": {key: np.asarray(own).tolist() for key, own in spread.items()},
        "account": account,
        "notes": [
            note.short_record for note in [*species_warnings([wanted, Names.of(cohort)]), *notes]
        ],
    }
    return local, [*cohort.info["warnings"], *said]


def _check_signature(signature: Signature) -> None:
    if signature.local:
        raise InputError(
            "This signature is calibrated already. Give the run's signature_panel.json or "
            "signature.json."
        )
    if "weights_from" in signature.about:
        raise InputError(
            "A table of weights has no risks to calibrate. Score a batch with `nsi predict`, or "
            "fit its genes: give them to `nsi run` as --candidates."
        )
    if signature.features.empty:
        raise InputError("The signature holds no gene, so there is nothing to calibrate.")


def _in_training(signature: Signature) -> tuple[list[str], list[Note]]:
    """What the run's test samples showed, as sentences of the account and as a doubt."""
    kind, error = signature.kind, signature.about.get("expected_error") or {}
    if (value := error.get(kind.leading)) is None:
        return [], [Note("not-tested", "The run did not measure this signature's accuracy.")]
    figure = f"{kind.metrics[kind.leading].label} {value:.2f}"
    if (low := error.get(f"{kind.leading}_low")) is None or low > kind.chance:
        return [f"In the run's test samples it had {figure}."], []
    text = f"In the run's test samples it had {figure}, which is not shown to beat chance."
    return [], [Note("not-shown-in-training", text)]


def _in_local_units(
    signature: Signature, ids: pd.Series, values: pd.DataFrame, cohort: Cohort
) -> Signature:
    """Each weight for one SD stays. Probes that are one feature here, by `ids`, add theirs up."""
    terms = signature.terms.set_index("feature")
    per_sd = pd.DataFrame(signature.weights, terms.index).mul(terms["sd"], axis=0)
    weights = per_sd.loc[ids.index].groupby(ids, sort=False).sum()
    own = values[weights.index]
    symbols = terms["gene"][ids.index].groupby(ids, sort=False).first()
    genes = pd.DataFrame(
        {"gene": symbols, "block": "sparse", "mean": own.mean(), "sd": own.std(ddof=0)}
    )
    clinical = signature.covariates[genes.columns]
    table = pd.concat([genes, clinical] if len(clinical) else [genes]).rename_axis("feature")
    slopes = pd.concat([weights, per_sd.loc[clinical.index]]).div(table["sd"], axis=0).to_numpy()
    table["weight"] = slopes[np.arange(len(slopes)), np.abs(slopes).argmax(axis=1)]
    if signature.kind.intercepts:
        table["class_weights"] = slopes.tolist()
    about = {key: own for key, own in signature.about.items() if key != "held_out"} | {
        "platform": cohort.info["platform"],
        "organism": cohort.info["organism"] or signature.about.get("organism", ""),
        "simulated": bool(signature.about["simulated"] or cohort.info["simulated"]),
        "held_out": {"spread": signature.about.get("held_out", {}).get("spread")},
    }
    local = replace(signature, terms=table.reset_index(), normalisation={}, about=about)
    return shifted(local, signature.centre - local.centre)


def _covariates(
    local: Signature, cohort: Cohort, are_optional: bool
) -> tuple[pd.DataFrame, list[Note]]:
    """With neither outcomes nor a sheet, the batch may do without them."""
    try:
        clinical, notes = covariate_values(local, cohort)
    except InputError:
        if not are_optional:
            raise
        return pd.DataFrame(index=cohort.samples.index), []
    coding = local.covariate_coding if len(local.covariates) else []
    return clinical, notes + trust.odd_covariates(local.covariates, clinical, coding, cohort.name)


def _with_limits(local: Signature, genes: pd.DataFrame, clinical: pd.DataFrame) -> pd.DataFrame:
    terms = local.terms.set_index("feature")
    seen = pd.concat([genes, clinical], axis=1).reindex(columns=terms.index)
    is_gene, mean, sd = terms["block"] != "covariate", terms["mean"], terms["sd"]
    low = (seen.min() - _GENE_MARGIN * sd).where(is_gene, mean - _COVARIATE_MARGIN * sd)
    high = (seen.max() + _GENE_MARGIN * sd).where(is_gene, mean + _COVARIATE_MARGIN * sd)
    is_flag = (
        ~is_gene & mean.between(0, 1) & (sd**2 > 0.9 * mean * (1 - mean))
    )  # a rare 1 is far out
    is_positive = ~is_gene & (mean > 2 * sd)
    low = low.mask(is_flag, 0.0).mask(is_positive, low.clip(lower=0))
    return terms.assign(low=low, high=high.mask(is_flag, 1.0)).reset_index()


def _trained_on(signature: Signature, cohort: Cohort) -> float | None:
    """The share of the batch that has the ids of training samples, if the signature can tell."""
    if marks := signature.about.get("held_out", {}).get("samples"):
        return float(np.isin(hashed_ids(cohort.samples.index), marks).mean())
    return None


def _spread(local: Signature, genes: pd.DataFrame, scores: Array, trained: float | None) -> Spread:
    """The training data's, with the doubt of the batch's own means and SDs."""
    level = level_of(local.kind)
    spread = local.about.pop("held_out")["spread"] or level.assumed_spread(scores, local.about)
    etas = level.linear_predictors(scores_of(local, genes))
    etas -= etas.mean(axis=0)
    # An SD that is off by a share e changes the slope by e times that gene's part in the score.
    features, variance = local.features, etas.var(axis=0).clip(1e-12)
    moved = (genes - features["mean"]).fillna(0.0).to_numpy()
    parts = local.weights[: len(features)] * (moved.T @ etas) / len(etas) / variance
    steepness = ((moved / features["sd"].to_numpy()) ** 2 @ parts / 2).var(axis=0)
    # The training samples themselves have the very means and SDs.
    shared = (trained or 0.0) * len(etas) / max(len(etas), local.about["samples"])
    size = (1 - shared) / len(etas)
    return spread | {
        "level": spread["level"] + size * variance,
        "slope": spread["slope"] + size * steepness,
    }
