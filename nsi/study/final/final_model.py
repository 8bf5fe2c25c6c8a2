"""Fitting the final model and its short panel on all samples, and writing them as signatures."""

from dataclasses import replace
from typing import Any, NamedTuple

import pandas as pd

from nsi.models.methods import METHODS
from nsi.notes import Note
from nsi.notes.study import REQUIRED_GENES_UNUSED
from nsi.signature.formula import formula_table
from nsi.signature.genes_only import fit_gene_score_level
from nsi.signature.local.training import training_facts_for_calibration
from nsi.signature.stored import Signature
from nsi.study.dataset import Dataset
from nsi.study.final.building import build_signature
from nsi.study.final.cutoffs import check_cutoff_aim, choose_cutoffs, cutoff_table
from nsi.study.final.nested_accuracy import (
    expected_error,
    final_model_predictions,
    panel_table,
    with_requested_cutoffs,
    with_requested_panels,
)
from nsi.study.final.penalties import penalty_tables
from nsi.study.final.reference_genes import suggest_reference_genes
from nsi.study.fitting.design import panel_design
from nsi.study.fitting.fitted import DatasetModel
from nsi.study.fitting.protocols import fit_scheduled_methods
from nsi.study.fitting.records import FitRecord
from nsi.study.job import Job
from nsi.study.plan import FULL_MODEL, Plan
from nsi.study.settings import FinalModelSettings, PanelSettings

# The nested splits are numbered from 1. The fit on all samples seeds its folds with this number.
_FINAL_FIT_REPEAT = 0


class FinalModels(NamedTuple):
    """A study's signature and its short panel, with the tables that describe them."""

    signature: Signature
    panel: Signature  # the signature again, if `max_genes` makes that a panel
    predictions: pd.DataFrame  # the signature's, for the nested test samples
    accuracy_by_size: pd.DataFrame  # panel.tsv
    panel_predictions: pd.DataFrame  # the panel's, for the nested test samples
    cutoffs: pd.DataFrame  # cutoffs.tsv
    reference_genes: pd.DataFrame  # reference_genes.tsv
    notes: list[Note]  # on the panel's design and the cut-off


def fit_signature_and_panel(
    dataset: Dataset,
    settings: FinalModelSettings,
    fits: list[FitRecord],
    splits: pd.DataFrame,
    normalisation: dict[str, Any],
    threads: int = 1,
) -> FinalModels:
    """Fit the signature and its panel on all samples, and estimate their accuracy in new samples.

    The estimates come from `fits`, the records of the nested splits in `splits`. `normalisation`
    is the frozen recipe, which the signatures store.
    """
    plan = Plan.of(dataset, settings)
    design = panel_design(dataset, settings.signature)
    notes = [*design.notes, *check_cutoff_aim(dataset, settings.signature)]
    fits = with_requested_panels(dataset, plan, fits, splits, threads)
    fits = with_requested_cutoffs(dataset, plan, fits, splits, threads)

    full_model = _fit_full_model(dataset, plan, threads)
    (panel_model,) = full_model.distil_gene_panels(
        dataset, dataset.all_samples, [plan.panel_size], design
    )
    cutoffs = choose_cutoffs(
        dataset, plan, dataset.all_samples, _FINAL_FIT_REPEAT, full_model.threshold, threads
    )
    reference_genes = suggest_reference_genes(dataset, design, panel_model.weighted_features)

    # By number of genes. There is only one size if `max_genes` makes the signature a panel.
    signatures = {}
    predictions = {}
    for size in {plan.max_genes, plan.panel_size}:
        sized_settings = replace(settings, signature=replace(settings.signature, max_genes=size))
        sized_plan = Plan.of(dataset, sized_settings)
        error = expected_error(dataset, sized_plan, fits, splits)
        model = full_model if size == FULL_MODEL else panel_model
        signature = build_signature(
            dataset, sized_settings, model, normalisation, error, cutoffs.get(size)
        )
        predictions[size] = final_model_predictions(dataset, sized_plan, fits, splits)
        signature.about |= {
            "reference_genes": reference_genes["gene"].tolist(),
            "held_out": training_facts_for_calibration(
                signature.kind, dataset.observed, predictions[size]
            ),
        }
        if len(signature.covariates):
            gene_scores = model.training_gene_scores(dataset, dataset.all_samples)
            signature.about["gene_score_level"] = fit_gene_score_level(
                signature, gene_scores, predictions[size], dataset.observed
            )
        signatures[size] = signature

    signature = signatures[plan.max_genes]
    panel = signatures[plan.panel_size]
    if design.required.any() and panel.features.empty:
        notes.append(REQUIRED_GENES_UNUSED())
    return FinalModels(
        signature=signature,
        panel=panel,
        predictions=predictions[plan.max_genes],
        accuracy_by_size=panel_table(dataset, plan, fits, splits),
        panel_predictions=predictions[plan.panel_size],
        cutoffs=cutoff_table({"signature": signature, "panel": panel}),
        reference_genes=reference_genes,
        notes=notes,
    )


def fit_final_model(dataset: Dataset, plan: Plan, threads: int = 1) -> DatasetModel:
    """Fit the signature's model on all samples: the full model, or a panel of `max_genes` genes."""
    full_model = _fit_full_model(dataset, plan, threads)
    design = panel_design(dataset, plan.settings.signature)
    if plan.max_genes == FULL_MODEL:
        return full_model
    (panel_model,) = full_model.distil_gene_panels(
        dataset, dataset.all_samples, [plan.max_genes], design
    )
    return panel_model


def _fit_full_model(dataset: Dataset, plan: Plan, threads: int) -> DatasetModel:
    """Fit the final method on all samples at each screen, and return the best cross-validated."""
    all_samples = dataset.all_samples
    models = fit_scheduled_methods(
        dataset, plan, all_samples, _FINAL_FIT_REPEAT, threads=threads, schedule=plan.final_schedule
    )
    candidates = (model for model in models if model.method in METHODS)  # not the covariates alone
    return min(candidates, key=lambda model: model.sort_key(dataset, all_samples))


def check_panel_settings_step(job: Job) -> None:
    """Run the workflow's step that refuses an impossible panel, cut-off or prevalence.

    It runs early, so that the user need not wait for the fits to learn of the mistake.
    """
    dataset = Dataset.of(job)
    settings = job.settings(PanelSettings)
    # Each of these calls is made for the error that it may raise.
    if settings.prevalence and not dataset.kind.is_binary:
        dataset.kind.at_prevalence(settings.prevalence)
    panel_design(dataset, settings.signature)
    check_cutoff_aim(dataset, settings.signature)
    job.work_folder.write("panel_checked", b"")


def signature_step(job: Job) -> None:
    """Run the workflow's step that fits the signature and its panel, and writes their tables."""
    dataset = Dataset.of(job)
    settings = job.settings(FinalModelSettings)
    models = fit_signature_and_panel(
        dataset,
        settings,
        job.read_records("fitted"),
        job.read_result_table("splits"),
        job.read_record("normalised/recipe.json"),
        job.threads,
    )
    job.work_folder.write("signature.json", models.signature.to_json().encode())
    job.work_folder.write("signature_panel.json", models.panel.to_json().encode())
    job.write_tables(
        dataset.simulated,
        signature_predictions=models.predictions,
        panel_predictions=models.panel_predictions,
        panel=models.accuracy_by_size,
        cutoffs=models.cutoffs,
        reference_genes=models.reference_genes,
        formula=formula_table(models.panel),
    )
    plan = Plan.of(dataset, settings)
    screen = models.signature.about["threshold"]
    curve_and_path = penalty_tables(dataset, plan, _FINAL_FIT_REPEAT, screen, job.threads)
    job.write_tables(dataset.simulated, **curve_and_path)
    job.write_notes(models.notes)
