"""Choosing and fitting the signature, and estimating its error without flattering it.

The rule never looks at test samples. Its error is that of the rule itself, replayed within the
training samples of each nested split, not the best entry of mse.tsv.
"""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import expit

from nsi import __version__
from nsi.models.methods import METHODS
from nsi.notes import Note
from nsi.signature.formula import formula_table
from nsi.signature.local.training import calibration_facts
from nsi.signature.mix import with_score_correlations
from nsi.signature.ranks import with_ranks
from nsi.signature.stored import Signature
from nsi.solver.compiled import Indices
from nsi.study.dataset import Dataset, gene_names
from nsi.study.final import cutoffs
from nsi.study.final.reference_genes import suggest_reference_genes
from nsi.study.fitting.design import panel_design
from nsi.study.fitting.fitted import Fitted
from nsi.study.fitting.protocols import fit_scheduled_methods
from nsi.study.fitting.records import Fit
from nsi.study.fitting.splits import stored_mask
from nsi.study.job import Job
from nsi.study.judging.metrics import estimate, split_measures, summary, with_effects
from nsi.study.judging.predictions import gather_predictions
from nsi.study.plan import Plan, rank
from nsi.study.settings import FinalModelSettings, PanelSettings


class FinalModels(NamedTuple):
    signature: Signature
    panel: Signature  # the signature again, if `max_genes` makes that a panel
    predictions: pd.DataFrame  # the signature's, for the nested test samples
    sizes: pd.DataFrame  # panel.tsv
    panel_predictions: pd.DataFrame
    cutoffs: pd.DataFrame  # cutoffs.tsv
    reference_genes: pd.DataFrame  # reference_genes.tsv
    notes: list[Note]


def final_models(
    dataset: Dataset,
    settings: FinalModelSettings,
    fits: list[Fit],
    splits: pd.DataFrame,
    normalisation: dict[str, Any],
    threads: int = 1,
) -> FinalModels:
    everyone = np.ones(len(dataset.trait), dtype=bool)
    plan = Plan.of(dataset, settings)
    design = panel_design(dataset, settings.signature)
    notes = [*design.notes, *cutoffs.checked(dataset, settings.signature)]
    fits, full = with_panel(dataset, plan, fits, splits, threads), _full_fit(dataset, plan, threads)
    fits = with_cutoffs(dataset, plan, fits, splits, threads)
    limits = cutoffs.chosen(dataset, plan, everyone, 0, full.threshold, threads)
    (panel,) = full.panels(dataset, everyone, [plan.panel_size], design)
    references = suggest_reference_genes(
        dataset, design, panel.features[panel.weights[: len(panel.features)] != 0]
    )
    built, tests = {}, {}
    for size in {plan.max_genes, plan.panel_size}:
        own = replace(settings, signature=replace(settings.signature, max_genes=size))
        sized = Plan.of(dataset, own)
        error = expected_error(dataset, sized, fits, splits)
        fitted = panel if size else full
        built[size] = build_signature(dataset, own, fitted, normalisation, error, limits.get(size))
        tests[size] = held_out_predictions(dataset, chosen_fits(dataset, sized, fits), splits)
        built[size].about |= {
            "reference_genes": references["gene"].tolist(),
            "held_out": calibration_facts(built[size].kind, dataset.observed, tests[size]),
        }
    signature, short = built[plan.max_genes], built[plan.panel_size]
    if design.required.any() and short.features.empty:
        text = "The final model holds no gene, so those of `require` have no weight in the panel."
        notes.append(Note("required-unused", text))
    sizes = panel_table(dataset, plan, fits, splits)
    reached = cutoffs.table({"signature": signature, "panel": short})
    return FinalModels(
        signature,
        short,
        tests[plan.max_genes],
        sizes,
        tests[plan.panel_size],
        reached,
        references,
        notes,
    )


def final_fit(dataset: Dataset, plan: Plan, threads: int = 1) -> Fitted:
    everyone = np.ones(len(dataset.trait), dtype=bool)
    best = _full_fit(dataset, plan, threads)
    design = panel_design(dataset, plan.settings.signature)
    return best.panels(dataset, everyone, [plan.max_genes], design)[0] if plan.max_genes else best


def _full_fit(dataset: Dataset, plan: Plan, threads: int) -> Fitted:
    everyone = np.ones(len(dataset.trait), dtype=bool)
    fits = fit_scheduled_methods(
        dataset, plan, everyone, 0, threads=threads, schedule=plan.final_schedule
    )
    rivals = (fitted for fitted in fits if fitted.method in METHODS)
    return min(rivals, key=lambda fitted: fitted.standing(dataset, everyone))


def with_panel(
    dataset: Dataset, plan: Plan, fits: list[Fit], splits: pd.DataFrame, threads: int = 1
) -> list[Fit]:
    """The fits, with the panels that the settings ask for. They come with the usual ones; for
    another size or design, the one model that won in each split is fitted again."""
    added = {}
    design = panel_design(dataset, plan.settings.signature)
    for fit in chosen_fits(dataset, plan, fits, 0):
        sizes = [s for s in plan.panel_sizes if design.is_given or str(s) not in fit["panels"]]
        if sizes:
            repeat, label = fit["repeat"], fit["threshold"]
            train, own = stored_mask(splits, "nested", repeat), {label: plan.final_schedule[label]}
            *_, full = fit_scheduled_methods(
                dataset, plan, train, repeat, threads=threads, schedule=own
            )
            panels = fit["panels"] | full.panel_predictions(dataset, train, sizes, design)
            added[id(fit)] = fit | {"panels": panels}
    return [added.get(id(fit), fit) for fit in fits]


def with_cutoffs(
    dataset: Dataset, plan: Plan, fits: list[Fit], splits: pd.DataFrame, threads: int = 1
) -> list[Fit]:
    """The fits, where each split's winner and its panel call classes by a cut-off that was chosen
    in that split's training samples."""
    changed = {}
    for fit in chosen_fits(dataset, plan, fits, 0):
        train = stored_mask(splits, "nested", fit["repeat"])
        if limits := cutoffs.chosen(dataset, plan, train, fit["repeat"], fit["threshold"], threads):
            size = str(plan.panel_size)
            panel = cutoffs.called(dataset.kind, fit["panels"][size], limits[plan.panel_size])
            whole = cutoffs.called(dataset.kind, fit, limits[0])
            changed[id(fit)] = whole | {"panels": fit["panels"] | {size: panel}}
    return [changed.get(id(fit), fit) for fit in fits]


def chosen_fits(
    dataset: Dataset, plan: Plan, fits: list[Fit], size: int | None = None
) -> list[Fit]:
    """What the rule picks in each nested split, as a panel of `size`: by default the signature's,
    and with 0 in full."""
    size = plan.max_genes if size is None else size
    method, levels = plan.final_method, plan.final_levels
    fits = [
        f
        for f in fits
        if f["protocol"] == "nested" and f["method"] == method and f["threshold"] in levels
    ]

    def standing(fit: Fit) -> tuple[bool, float]:
        trained = len(dataset.trait) - len(fit["predicted"])
        return rank(dataset, trained, fit["threshold"], fit["candidates"], fit["cv_error"])

    chosen = [
        min((fit for fit in fits if fit["repeat"] == repeat), key=standing)
        for repeat in sorted({fit["repeat"] for fit in fits})
    ]
    return [fit | fit["panels"][str(size)] for fit in chosen] if size else chosen


def held_out_predictions(dataset: Dataset, chosen: list[Fit], splits: pd.DataFrame) -> pd.DataFrame:
    if not chosen:
        return pd.DataFrame(columns=["protocol", "repeat", "threshold", "method", "sample"])
    table = gather_predictions(chosen, splits, dataset.kind, dataset.observed)
    return table[table["method"] != "mean"].reset_index(drop=True)


def expected_error(
    dataset: Dataset, plan: Plan, fits: list[Fit], splits: pd.DataFrame
) -> dict[str, Any] | None:
    """The nested test error of whatever the rule picks in each split; None without such splits."""
    if not (chosen := chosen_fits(dataset, plan, fits)):
        return None
    tests = held_out_predictions(dataset, chosen, splits)
    measured = split_measures(tests, dataset.kind, dataset.observed)
    found = summary(with_effects(measured, tests, dataset.kind, dataset.covariates))
    where = {(fit["repeat"], fit["threshold"]) for fit in chosen}
    plain = [f for f in fits if (f["protocol"], f["method"]) == ("nested", "covariates")]
    if plain := [fit for fit in plain if (fit["repeat"], fit["threshold"]) in where]:
        table = held_out_predictions(dataset, sorted(plain, key=lambda fit: fit["repeat"]), splits)
        alone = split_measures(table, dataset.kind, dataset.observed)
        gap = estimate(measured, dataset.kind.compared_by, alone)
        found |= zip(
            ("vs_covariates", "vs_covariates_low", "vs_covariates_high"), gap, strict=False
        )
    if len(chosen) == 1:  # that interval would be one model's, and not the rule's
        found |= {key: np.nan for key in found if key.endswith(("_low", "_high"))}
    return {key: None if np.isnan(value) else value for key, value in found.items()} | {
        "choices": [{key: fit[key] for key in ("repeat", "threshold", "method")} for fit in chosen]
    }


def panel_table(
    dataset: Dataset, plan: Plan, fits: list[Fit], splits: pd.DataFrame
) -> pd.DataFrame:
    """The nested accuracy at each panel size, then in full, with its paired gap from the full."""
    kind, observed, rows, measured = dataset.kind, dataset.observed, [], {}
    if not (full := chosen_fits(dataset, plan, fits, 0)):
        return pd.DataFrame(columns=["model", "genes"])
    counts = [f["background"] + sum(row[1] != "covariate" for row in f["selected"]) for f in full]
    least = len(gene_names(plan.settings.signature.require))
    sizes = [s for s in plan.panel_sizes if least <= s < max(counts) or s == plan.panel_size]
    for size in (0, *sizes):
        tests = held_out_predictions(dataset, chosen_fits(dataset, plan, fits, size), splits)
        own = measured[size] = split_measures(tests, kind, observed)
        row = {"model": "panel" if size else "full", "genes": size or np.median(counts)}
        gap = estimate(own, kind.leading, measured[0])[:3] if size else ()
        names = ("vs_full", "vs_full_low", "vs_full_high")
        rows.append(row | summary(own) | dict(zip(names, gap, strict=False)))
    return pd.DataFrame([*rows[1:], rows[0]])


def gene_terms(dataset: Dataset, features: Indices) -> pd.DataFrame:
    """The ids, symbols, means and SDs of some features. Gaps are left out."""
    symbols, values = dataset.cohort.symbols.iloc[features], dataset.cohort.values[features]
    terms = pd.DataFrame({"feature": symbols.index, "gene": symbols.to_numpy()})
    # In a combination, the cohorts that have a gene give it an SD of 1.
    spread = np.nanstd(values, axis=1) if dataset.cohorts is None else 1.0
    return terms.assign(mean=np.nanmean(values, axis=1), sd=spread)


def _terms(dataset: Dataset, fitted: Fitted) -> pd.DataFrame:
    """The genes and covariates in use, the heaviest first."""
    model, clinical = fitted.model, dataset.covariates
    others = pd.DataFrame({"feature": clinical.columns, "gene": "", "sd": clinical.std(ddof=0)})
    terms = pd.concat([gene_terms(dataset, fitted.features), others], ignore_index=True)
    own = slice(len(terms))
    terms = terms.assign(
        block=fitted.blocks()[own], weight=fitted.weights[own], mean=model.mean_[own]
    )
    terms = terms[["feature", "gene", "block", "weight", "mean", "sd"]].astype({"sd": float})
    if model.coef_.ndim > 1:
        terms["class_weights"] = model.coef_[:, own].T.tolist()
    terms = terms[terms["weight"] != 0].reset_index(drop=True)
    terms = terms.iloc[np.argsort(-(terms["weight"] * terms["sd"]).abs(), kind="stable")]
    terms = with_score_correlations(terms, dataset)
    if dataset.cohorts is None:
        return with_ranks(terms, [dataset.cohort])
    ranks = pd.DataFrame(dataset.cohort.info["ranks"], dataset.genes.index)
    return terms.join(ranks, on="feature").fillna(dict.fromkeys(ranks, 0.0))


def build_signature(
    dataset: Dataset,
    settings: FinalModelSettings,
    fitted: Fitted,
    normalisation: dict[str, Any],
    error: dict[str, Any] | None,
    cutoff: float | None = None,
) -> Signature:
    """`cutoff` is a score, if `sensitivity` or `specificity` set one."""
    model, info, terms = fitted.model, dataset.cohort.info, _terms(dataset, fitted)
    kind = fitted.reader(dataset, np.ones(len(dataset.trait), dtype=bool))
    cohorts = slice(len(fitted.features) + dataset.covariates.shape[1], None)
    intercept = model.intercept_ + model.coef_[..., cohorts] @ model.mean_[cohorts]
    if model.coef_.ndim > 1:
        kind, intercept = kind.changed(intercepts=intercept.tolist()), 0.0
    kind, shift = kind.at_prevalence(settings.prevalence) if settings.prevalence else (kind, 0.0)
    intercept += shift
    if cutoff is not None:
        kind = kind.changed(
            cutoff=float(expit(cutoff + shift)), aim=cutoffs.aim(settings.signature)
        )
    if model.details().separated:
        kind = kind.changed(separated=True)
    size = settings.signature.max_genes
    about = {
        "dataset": settings.name,
        **{key: dict(info)[key] for key in ("accession", "platform", "organism", "simulated")},
        "samples": len(dataset.trait),
        "trait": dataset.trait.name,
        "trait_mean": float(dataset.trait.mean()),
        "trait_sd": float(dataset.trait.std()),
        "method": fitted.method,
        "threshold": fitted.threshold,
        "rule": (
            f"the lowest cross-validated error of {METHODS[fitted.method].label} over the "
            "thresholds, screening within each fold"
            + (", where a screen had to be clearly better than none" if settings.widen else "")
        ),
        **({"max_genes": size} if size else {}),
        **({"cohorts": list(dataset.measured)} if dataset.cohorts is not None else {}),
        "expected_error": error,
        "nsi_version": __version__,
    }
    return Signature(
        float(intercept), terms, normalisation, dataset.covariate_coding, about, kind.outcome
    )


def check_step(job: Job) -> None:
    """Refuse a design or an aim that cannot hold now, rather than after the fits."""
    dataset, settings = Dataset.of(job), job.settings(PanelSettings)
    if settings.prevalence and len(dataset.kind.classes) != 2:
        dataset.kind.at_prevalence(settings.prevalence)
    rule = settings.signature
    panel_design(dataset, rule)
    cutoffs.checked(dataset, rule)
    job.work.write("panel_checked", b"")


def signature_step(job: Job) -> None:
    dataset, settings = Dataset.of(job), job.settings(FinalModelSettings)
    fits, splits, recipe = (
        job.records("fitted"),
        job.table("splits"),
        job.record("normalised/recipe.json"),
    )
    models = final_models(dataset, settings, fits, splits, recipe, job.threads)
    job.results.write("signature.json", models.signature.text().encode())
    job.results.write("signature_panel.json", models.panel.text().encode())
    job.write_tables(
        dataset.simulated,
        signature_predictions=models.predictions,
        panel_predictions=models.panel_predictions,
        panel=models.sizes,
        cutoffs=models.cutoffs,
        reference_genes=models.reference_genes,
        formula=formula_table(models.panel),
    )
    job.write_notes(models.notes)
