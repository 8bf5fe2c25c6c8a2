"""A quick cut of the audit of claims, and proof that it catches faults that are put back."""

import numpy as np
import pytest

from benchmarks.audit.checks import audit, run
from benchmarks.audit.studies import PREVALENCE, Recipe, make
from nsi.measures import intervals
from nsi.outcomes import regression
from nsi.outcomes.competing.outcome import CompetingOutcome
from nsi.outcomes.survival.outcome import SurvivalOutcome
from nsi.study.biology import associations
from nsi.study.checks import design
from nsi.study.dataset import Dataset
from nsi.study.fitting import splits
from nsi.study.validating import one_cohort

# Where the truth is plain, so that no claim rests on luck.
CUT = [
    "plain/multiclass/separating",
    "pairs/binary/separating",
    "repeated people/survival/separating",
    "aliased batch/binary/weak",
    "covariate copies/survival/weak",
    "covariate with gaps/numeric/separating",
    "rare level/survival/separating",
    "gaps/binary/separating",
    "absent in a class/binary/separating",
    "one-way change/binary/separating",
    "swapped labels/binary/separating",
    "cohorts/numeric/separating",
    "reversed cohort/binary/separating",
    "validation fails/numeric/separating",
    "competing events, unplaced/survival/separating",
    "covariate explains all, validated/binary/separating",
    "covariate and genes, validated without it/survival/separating",
    "two cohorts, plain/multiclass/separating",
    "small/binary/separating",
    "known signature/numeric/separating",
    "plain/survival/none",
    "plain/binary/none",
    "covariate and genes/multiclass/none",
]


def planted(name):
    return make(Recipe(*name.split("/")))


def problems(name, twice=False):
    """The faults, with what is plainly there and was missed, and what is plainly false."""
    claims, faults = audit(planted(name), twice)
    due = {"prediction", "biology"} | {own.name for own in claims if "warning: " in own.name}
    missed = [own.name for own in claims if own.name in due and own.is_true and not own.made]
    false = [own.name for own in claims if not own.is_true and own.made > 0.5]
    # One study may have a false programme or stable gene, and a reversed cohort spoils prediction.
    allowed = {"share of false programmes", "false stable genes"}
    allowed |= {"prediction"} if "reversed" in name else set()
    # One p-value may be small by chance. benchmarks/noise.py measures their rates.
    allowed |= {own for own in false if own.startswith("p: ")}
    return faults + [own for own in missed + false if own not in allowed]


@pytest.mark.parametrize("name", CUT)
def test_a_study_says_what_is_true_of_it(name):
    assert problems(name, twice=name == "gaps/binary/separating") == []


def one_direction_for_all(patch):
    patch.setattr(
        associations, "direction_labels", lambda kind, contrasts, statistics: list(contrasts)
    )


def prior_as_estimate(patch):
    real = regression.fit_maximum_likelihood
    patch.setattr(regression, "fit_maximum_likelihood", lambda *given: (real(*given)[0], []))


def genes_get_the_credit(patch):
    patch.setattr(one_cohort, "measure_genes_and_covariates_apart", lambda *given: {})


def one_way_change_unnoticed(patch):
    patch.setattr(design, "_normalisation_artefact_notes", lambda *given: [])


def covariate_with_a_gap_dropped(patch):
    def dropped(dataset):
        return Dataset(**vars(real(dataset)) | {"covariates": dataset.covariates.dropna(axis=1)})

    real = Dataset.with_imputed_covariates.fget
    patch.setattr(Dataset, "with_imputed_covariates", property(dropped))


def competing_events_censored(patch):
    patch.setattr(CompetingOutcome, "observed_risk", SurvivalOutcome.observed_risk)


def variance_quartered(patch):
    def quartered(*given):
        mean, variance, freedom = real(*given)
        return mean, variance / 4, freedom

    real = intervals._mean_and_variance_over_splits
    patch.setattr(intervals, "_mean_and_variance_over_splits", quartered)


def patients_never_held_out(patch):
    real = splits._stratified_test_groups
    patch.setattr(
        splits,
        "_stratified_test_groups",
        lambda groups, order, *rest: real(groups, np.sort(order), *rest),
    )


@pytest.mark.parametrize(
    ("fault", "name", "caught_as"),
    [
        (one_direction_for_all, "plain/survival/weak", "`towards`"),
        (prior_as_estimate, "rare level/survival/weak", "a level with no events"),
        (genes_get_the_credit, "validation of covariates/numeric/weak", "the genes' part"),
        (one_way_change_unnoticed, "one-way change/binary/separating", "share of false genes"),
        (covariate_with_a_gap_dropped, "covariate with gaps/numeric/weak", "share of false genes"),
        (competing_events_censored, "competing events/survival/weak", "an incidence"),
        (variance_quartered, "plain/survival/none", "narrower than the samples allow"),
        (patients_never_held_out, "plain/survival/weak", "curves lose patients"),
    ],
)
def test_the_audit_fails_when_a_fault_is_put_back(fault, name, caught_as, monkeypatch):
    fault(monkeypatch)
    assert caught_as in " ".join(problems(name))


@pytest.mark.long
def test_prevalence_brings_the_probabilities_to_those_of_the_population():
    risks = {}
    for name in ("case-control", "case-control, prevalence"):
        truth = planted(f"{name}/binary/weak")
        truth.keys["methods"] = ["lasso"]
        study = run(truth)
        risks[name] = study.tables["validation_predictions"]["predicted"].mean()
    assert risks["case-control"] > 2 * PREVALENCE
    assert risks["case-control, prevalence"] == pytest.approx(PREVALENCE, abs=0.04)
