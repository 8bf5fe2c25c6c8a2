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
from nsi.data.genes.gene_table import GeneTables
from nsi.data.genes.identity import Names, find_genes, find_listed, species_warnings
from nsi.data.normalise.scale import detect_scale
from nsi.data.samples.selection import select_samples
from nsi.data.settings import SampleSettings
from nsi.data.wording import amount, counted, listed
from nsi.errors import InputError
from nsi.measures.censoring import Array
from nsi.notes import Note, records
from nsi.study.judging.intervals import pooled_interval
from nsi.study.judging.regression import regress
from nsi.study.kinds.base import Kind
from nsi.study.kinds.table import kind_of
from nsi.study.signature import trust
from nsi.study.signature.local.assay import LAST_CYCLE, SCALES, Assay, best_rows, check_replicates
from nsi.study.signature.local.levels import Spread, level_of, sample_marks
from nsi.study.signature.local.patient import WILD, covariate_values, read_samples, scores_of
from nsi.study.signature.mix import narrow_batch
from nsi.study.signature.reading import tables_for
from nsi.study.signature.stored import Signature

FEWEST_REFERENCES = 20  # fewer fix a gene's mean and SD too roughly
# Round numbers, in SDs: how far past the reference samples a gene may lie without a warning, and
# how far from its training mean a covariate.
_GENE_MARGIN, _COVARIATE_MARGIN = 2.0, 4.0
_FEWEST_FOR_SLOPE = 5  # events, or samples outside the largest class
_RAW_CT = 12  # ΔCt values have a lower median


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
    _require_enough(len(cohort.samples), f"{cohort.name} has")
    tables, about = tables_for(signature, cohort, reading), signature.about
    features = signature.features
    wanted = Names(features.index, features["gene"], about["platform"], about.get("organism", ""))
    found = find_genes(wanted, Names.of(cohort), tables)
    _require_weight(signature, np.array(list(map(bool, found))), cohort, min_weight, tables)
    assay, rows, notes = _assay(signature, cohort, found, scale, reference_genes, tables)
    raw = cohort.expression[
        list(dict.fromkeys([*cohort.features[rows[rows >= 0]], *assay.references]))
    ]
    if (failed := assay.amount(raw).isna()).any():
        cohort.note_dropped(raw.index[failed].tolist(), "a reference gene has no value")
        cohort, raw = cohort.subset(raw.index[~failed]), raw[~failed]
        _require_enough(len(raw), f"With values for all reference genes, {cohort.name} has")
    if assay.references:
        loading = assay.amount(raw)
        margin = _GENE_MARGIN * loading.std()
        assay = replace(assay, loading=[loading.min() - margin, loading.max() + margin])

    values = assay.values(raw)
    is_usable = (values.count() >= FEWEST_REFERENCES / 2) & (raw.nunique() > 1)
    is_usable &= values.std() > 1e-9
    ids = pd.Series(cohort.features[rows], features.index).where(rows >= 0)
    ids = ids.where(ids.isin(values.columns[is_usable]))
    _require_weight(signature, ids.notna().to_numpy(), cohort, min_weight, tables)
    aligned = values.reindex(columns=ids).set_axis(features.index, axis=1)
    notes += _gene_doubts(signature, aligned, assay, cohort, tables)
    local = _in_local_units(signature, ids.dropna(), values, cohort)
    genes = values[local.features.index]

    clinical, said = _covariates(
        local, cohort, outcome.trait is None and reading.get("samples") is None
    )
    said += _odd_values(local, genes, assay.blank_wells(raw)[genes.columns])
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
        notes.append(Note("level-borrowed", level_of(local.kind).borrowed(), "assumption"))
    else:
        local, spread, facts, more = _with_outcomes(
            local, cohort, scores, clinical, spread, outcome, trained
        )
        account, said = account + facts.pop("account"), said + more
        notes += facts.pop("doubts")
    scores = scores_of(local, pd.concat([genes, clinical], axis=1))
    local.terms = _with_limits(local, genes, clinical)
    local.local = facts | {
        "assay": asdict(assay),
        "samples": len(genes),
        "ranked": np.sort(level_of(local.kind).linear(scores), axis=0).tolist(),
        "ranks_covariates": len(clinical.columns) == len(local.covariates),
        "spread": {key: np.asarray(own).tolist() for key, own in spread.items()},
        "account": account,
        "notes": records([*species_warnings([wanted, Names.of(cohort)]), *notes]),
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


def _require_enough(count: int, subject: str) -> None:
    if count < FEWEST_REFERENCES:
        raise InputError(
            f"{subject} {counted(count, 'sample')}, and calibrating takes {FEWEST_REFERENCES} or "
            "more. Add reference samples that were measured in the same way."
        )


def _require_weight(
    signature: Signature, found: Array, cohort: Cohort, least: float, tables: GeneTables
) -> None:
    features = signature.features
    if (share := trust.weight_shares(features)[found].sum()) < least - 1e-9 or not share:
        raise InputError(
            f"{cohort.name} has no usable values for {trust.named(features, ~found)}, which leaves "
            f"{share:.0%} of the signature's weight ({least:.0%} is needed). Its ids are like "
            f"{listed(cohort.features[:2])}. If they are probes, give `--annotation`. Otherwise "
            "measure those genes, design a panel of those that you have with `nsi run "
            "--candidates`, or lower `--min-weight`."
            + "".join(f" {sentence}" for sentence in tables.warnings)
        )


def _assay(
    signature: Signature,
    cohort: Cohort,
    found: list[list[int]],
    scale: str | None,
    reference_genes: Sequence[str],
    tables: GeneTables,
) -> tuple[Assay, Array, list[Note]]:
    """How values are read, each feature's row or -1, and what is in doubt."""
    named = find_listed(list(reference_genes), Names.of(cohort), tables) if reference_genes else []
    if absent := [gene for gene, own in zip(reference_genes, named, strict=True) if not own]:
        raise InputError(
            f"{cohort.name} lacks the reference gene {listed(absent)}. Its ids are like "
            f"{listed(cohort.features[:3])}. Correct the name, or leave it out."
        )
    check_replicates([*found, *named], cohort, scale)
    rows, others = (best_rows(own, cohort, scale or "") for own in (found, named))
    references = dict(zip(cohort.features[others], reference_genes, strict=True))
    if both := [references[own] for own in cohort.features[np.intersect1d(rows, others)]]:
        raise InputError(
            f"{listed(both)} is in the signature, so it cannot be a reference gene. Choose one "
            "from the run's reference_genes.tsv."
        )
    raw = cohort.expression.iloc[:, np.unique([*rows[rows >= 0], *others])]
    scale, notes = _scale(signature, cohort, raw.to_numpy(), scale)
    assay, lowest = Assay(scale, references=references), float(raw.min().min())
    is_raw_ct = scale == "ct" and raw.stack().median() > _RAW_CT
    if scale == "linear":  # as in training; see `_choose_logarithm`
        assay = replace(assay, offset=float(lowest <= 0), floor=max(lowest, 0.0))
    elif is_raw_ct:
        # The last cycle would be an outlier, which would set the gene's SD by itself.
        latest = raw.where((raw < LAST_CYCLE) & (raw != 0)).max().drop(list(references))
        assay = replace(
            assay, undetected=(latest + 1).clip(upper=LAST_CYCLE).fillna(LAST_CYCLE).to_dict()
        )
    elif scale == "ct":
        if (raw >= LAST_CYCLE).any(axis=None):
            raise InputError(
                f"The values of {cohort.name} are too low for Ct values, yet some wells are "
                "undetected. Give the Ct values themselves, with `--reference-gene`."
            )
        text = "The values are too low for Ct, and were taken as ΔCt: lower for more expression."
        notes.append(Note("taken-as-delta-ct", text, "assumption"))
    if not references and (is_raw_ct or detect_scale(cohort).name == "counts"):
        genes = signature.about.get("reference_genes")
        text = (
            "Ct values and counts move with the amount of RNA, which nothing corrects here. Unless "
            "they are corrected already, calibrate again with `--reference-gene`"
        )
        notes.append(
            Note("no-reference-genes", text + (f", such as {listed(genes, 3)}." if genes else "."))
        )
    return assay, rows, notes


def _scale(
    signature: Signature, cohort: Cohort, values: Array, stated: str | None
) -> tuple[str, list[Note]]:
    was_ct = trust.are_like_ct(signature.features["mean"].to_numpy())
    middle = float(np.nanmedian(values))
    if stated == "ct" and was_ct:
        raise InputError(
            "The training values were like Ct values themselves. If they were Ct values, leave out "
            "`--ct`, which would reverse the scores. If not, negate yours and give `--no-log2`."
        )
    if stated == "ct" and middle >= LAST_CYCLE:
        raise InputError(
            f"The values of {cohort.name} lie around {amount(middle)}, too high for Ct values. "
            "Leave out `--ct`, or check the file."
        )
    if stated == "linear" and middle <= 0:
        raise InputError(f"Most values of {cohort.name} have no logarithm. Leave out `--log2`.")
    if stated:
        return stated, []
    if trust.are_like_ct(values) and not was_ct:
        raise InputError(
            f"The values of {cohort.name} lie around {middle:.0f}, as qPCR's Ct values do. If they "
            "are, give `--ct`. If they are logarithms that rise with expression, give `--no-log2`."
        )
    found = detect_scale(cohort)
    if found.name not in ("linear", "counts"):
        return "log", []
    text = f"The values were taken to be unlogged: {found.reason}. If not, give `--no-log2`."
    return "linear", [Note("taken-as-unlogged", text, "assumption")] * found.doubtful


def _gene_doubts(
    signature: Signature, values: pd.DataFrame, assay: Assay, cohort: Cohort, tables: GeneTables
) -> list[Note]:
    """`values` are samples × the signature's features."""
    features, notes = signature.features, []
    if (absent := values.isna().all().to_numpy()).any():
        share = trust.weight_shares(features)[absent].sum()
        text = (
            f"The reference batch has no usable values for {trust.named(features, absent)}, with "
            f"{share:.0%} of the weight. The signature goes without, and may be less accurate."
        )
        notes.append(Note("genes-missing", text))
    # Only their order matters here, and logs that were stated to be logs are not taken for Ct.
    if not trust.are_like_ct(features["mean"].to_numpy()) and trust.reversed_values(
        features, values - values.stack().median(), ""
    ):
        remedy = (
            "If they are Ct or ΔCt values, give"
            if assay.scale != "ct"
            else "If they rise with expression, leave out"
        )
        text = (
            "The genes that were high in training are low in the reference batch, so the scores "
            f"may run backwards. {remedy} `--ct`."
        )
        notes.append(Note("values-reversed", text, "doubt"))
    text = (
        "The reference samples differ less than the training samples did, and may be all of one "
        "subtype. Trust only the order of the scores, or calibrate on a mixed batch."
    )
    return notes + [
        own.changed(text=text) for own in narrow_batch(signature, values, cohort, tables)
    ]


def _odd_values(local: Signature, genes: pd.DataFrame, blank: pd.DataFrame) -> list[Note]:
    """One wrong value in a small batch would set its gene's SD, and so mute that gene."""
    notes, moved = [], genes - genes.mean()
    others = (moved**2).sum() - moved**2 * genes.count() / (genes.count() - 1)
    is_wild = (moved**2 > WILD**2 * others / (genes.count() - 2)) & ~blank
    for code, marks, text in (
        ("undetected", blank, "Undetected wells count as very low"),
        ("reference-outliers", is_wild, "Check these values, which lie far from all the others"),
    ):
        if marks.any(axis=None):
            where = listed(marks.index[marks.any(axis=1)], 4)
            notes.append(
                Note(
                    code,
                    f"{text}: {trust.named(local.features, marks.any().to_numpy())} in {where}.",
                )
            )
    return notes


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
    return _shifted(local, signature.centre - local.centre)


def _shifted(signature: Signature, shift: Array) -> Signature:
    if intercepts := signature.kind.intercepts:
        moved = signature.kind.changed(intercepts=(intercepts + shift).tolist())
        return replace(signature, outcome=moved.outcome)
    return replace(signature, intercept=signature.intercept + float(shift[0]))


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
        return float(np.isin(sample_marks(cohort.samples.index), marks).mean())
    return None


def _spread(local: Signature, genes: pd.DataFrame, scores: Array, trained: float | None) -> Spread:
    """The training data's, with the doubt of the batch's own means and SDs."""
    level = level_of(local.kind)
    spread = local.about.pop("held_out")["spread"] or level.assumed(scores, local.about)
    etas = level.linear(scores_of(local, genes))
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


def _odd_slope(kind: Kind, test: pd.DataFrame, scores: Array) -> tuple[Note, float] | None:
    """If local outcomes follow the score clearly more or less steeply than it says: a doubt, and
    a variance of the slope that lets intervals reach as far as those outcomes show."""
    if scores.shape[1] > 1 or kind.information(test) < _FEWEST_FOR_SLOPE:
        return None
    slope, low, high = regress(kind, test, scores).interval(0)
    if not (low > 1 or high < 1):
        return None
    text = (
        f"In the reference batch, the calibration slope is {slope:.2f} (95% interval {low:.2f} to "
        f"{high:.2f}), where 1 is right. So high and low answers are too "
        f"{'extreme' if slope < 1 else 'moderate'}, and their intervals were widened."
    )
    return Note("slope-off-locally", text, "doubt"), (1 - slope) ** 2 / 2


def _with_outcomes(
    local: Signature,
    cohort: Cohort,
    scores: Array,
    clinical: pd.DataFrame,
    spread: Spread,
    spec: SampleSettings,
    trained: float | None,
) -> tuple[Signature, Spread, dict[str, Any], list[Note]]:
    """With its level corrected; then what to record, and remarks on reading the outcome."""
    if (local.kind.name == "survival") != bool(spec.event):
        remedy = (
            "Leave out `--event`" if spec.event else "Give `--event`, with the time as `--trait`"
        )
        raise InputError(f"The signature's kind of outcome is {local.kind.name}. {remedy}.")
    chosen = select_samples(cohort, replace(spec, kind=local.kind.name), 1)
    own = kind_of(chosen.outcome)
    given = own.observed(chosen.trait, chosen.event)
    kind, observed = level_of(local.kind).adopted(own, given)
    _require_enough(len(observed), f"With a usable outcome, {cohort.name} has")
    said = [*chosen.warnings, *chosen.doubts]
    doubts = (
        local.kind.pairing(own, given, "the reference batch")
        if kind.outcome.get("baseline", True)
        else []
    )
    scores = scores[cohort.samples.index.get_indexer(observed.index)]
    fix = level_of(kind, clinical.loc[observed.index]).corrected(scores, observed, local.about)
    # Nothing is judged by its risks here, and the level says what it made of competing events.
    doubts = [*(own for own in doubts if own.code != "competing-unmatched"), *fix.notes]

    test = observed.assign(**kind.timeless.columns(scores if kind.intercepts else scores[:, 0]))
    name, units = kind.validated_by, np.arange(len(test))
    units = units if chosen.groups is None else pd.factorize(chosen.groups[test.index])[0]
    measure = kind.measure(name, test.rename_axis("sample").reset_index())
    value, low, high, _ = pooled_interval([measure], [units], kind.metrics[name].scale)
    performance = {name: value, f"{name}_low": low, f"{name}_high": min(high, 1.0)}
    figure = (
        f"{kind.metrics[name].label} {value:.2f} (95% interval {low:.2f} to {min(high, 1):.2f})"
    )
    if kind.runs_backwards(performance):
        raise InputError(
            f"The signature orders these patients backwards: {figure}. Check the outcome's labels, "
            "and give `--ct` if and only if the values fall as expression rises."
        )
    account = [fix.text, f"It orders these {len(test)} patients with {figure}."]
    if np.isnan(value):
        performance, account[1] = {}, "These outcomes cannot show how well it orders patients."
    elif not low > kind.chance:
        text = f"In the reference batch, the signature is not shown to beat chance: {figure}."
        doubts.append(Note("not-shown-locally", text))
    if odd := _odd_slope(kind, test, scores):
        doubts.append(odd[0])
        fix.spread["slope"] = np.maximum(spread["slope"], odd[1])
    if trained is None:
        account.append("That is flattered if any of them were trained on.")
    elif trained:
        account.append(
            f"{trained:.0%} of them have the ids of training samples. If they are the same "
            "patients, that figure is flattered: go by the run's report."
        )
        if trained > 0.5 and "quantile" in spread:  # and so is their scatter
            fix.spread["level"] = np.maximum(fix.spread["level"], spread["level"])
    doubts += [
        own.changed(text=own.partition(" Genes were")[0] + " The scores' spread may be off for it.")
        for own in kind.unlike_mix(observed)
    ]
    facts = {
        "outcomes": len(test),
        "performance": performance,
        "account": account,
        "doubts": doubts,
    }
    moved = _shifted(replace(local, outcome=fix.kind.outcome), fix.shift)
    return moved, spread | fix.spread, facts, said
