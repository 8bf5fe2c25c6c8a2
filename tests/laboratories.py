"""Simulated panels, and a laboratory that measures their genes in its own way."""

from functools import cache

import numpy as np
import pandas as pd

from nsi.config import resolve
from nsi.data.sheet.covariates import choose_coding, encode_covariates
from nsi.signature.stored import Signature
from nsi.study.final.final_model import fit_signature_and_panel
from nsi.study.fitting.protocols import fit_and_predict_split
from nsi.study.fitting.splits import draw_split_table, stored_training_mask
from nsi.study.plan import Plan
from nsi.study.settings import FinalModelSettings, FitSettings, SplitSettings
from nsi.study.simulation.outcomes import outcome_cohort, simulate_outcome

GENES = 30
CT = {"ct": True, "reference_genes": ["ACTB", "GAPDH"]}


def settings(**keys):
    quick = {"methods": ["ridge"], "thresholds": [0], "folds": 3, "repeats": 2}
    return resolve({"datasets": [{"example": "small", **quick, **keys}]})["datasets"][0]


def models(dataset, **keys):
    """As the workflow does it: the fits know nothing of `keys`."""
    plain = settings()
    splits = draw_split_table(dataset, SplitSettings.of(plain))
    masks = {repeat: stored_training_mask(splits, "nested", repeat) for repeat in (1, 2)}
    fits = [
        fit
        for r, own in masks.items()
        for fit in fit_and_predict_split(dataset, Plan.of(dataset, FitSettings.of(plain)), own, r)
    ]
    return fit_signature_and_panel(
        dataset, FinalModelSettings.of(settings(**keys)), fits, splits, {}
    )


def with_site(sheet):
    return sheet.assign(site=np.resize(["north", "south", "<b>west"], len(sheet)))


@cache
def _panel(kind, covariates):
    dataset = simulate_outcome(kind, 150, GENES, 1.5)
    if covariates:
        sheet = with_site(dataset.cohort.samples)
        dataset.covariate_coding = choose_coding(sheet, ["age", "site"], "", "", [])
        dataset.covariates = encode_covariates(sheet, dataset.covariate_coding)
    return models(dataset, signature={"max_genes": 8}).panel.to_json()


def panel(kind, covariates=False):
    return Signature.from_json(_panel(kind, covariates), "the panel")


def batch(size=60, seed=2):
    """Samples × genes on another platform, and their sheet."""
    cohort = outcome_cohort(size, GENES, 1.5, seed)
    gains = np.random.default_rng(0).uniform(0.6, 1.2, GENES)
    return cohort.expression * gains + 1.0, with_site(cohort.samples)


def as_ct(values, seed=0):
    """Each sample has its own amount of RNA, which two reference genes show."""
    loading = pd.Series(np.random.default_rng(seed).normal(0, 1, len(values)), values.index)
    return (34 - values).assign(ACTB=18.0, GAPDH=20.0).add(loading, axis=0)
