"""Sentences of the methods that several sections and pages share."""

from collections.abc import Mapping
from typing import Any

from nsi.models.methods import default_fold_count
from nsi.notation import join_with_and
from nsi.report.notation import method_label
from nsi.wording import listed

_MAX_NAMED_LEVELS = 12  # of a categorical covariate; more would swamp the sentence


def describe_methods(config: Mapping[str, Any]) -> str:
    """A sentence that names the methods in `config`, each with its options and its source."""
    ridge = f"a ridge of {config['dense_alpha']:g}" if config["dense_alpha"] else "no penalty"
    precision = {
        "sample": "inverse sample covariance",
        "graphical_lasso": "graphical lasso of Friedman, Hastie and Tibshirani 2008",
    }
    details = {
        "nsi": f"Yu and Yang 2023; {ridge} on the dense block",
        "bradic": "Bradic, Fan and Zhu 2022, as adapted by Yu and Yang 2023; precision by the "
        + precision[config["bradic_precision"]],
        "fbs": f"Hazimeh and Mazumder 2020; {config['fbs_penalty']} penalty",
        "lasso": "Tibshirani 1996",
        "adaptive_nsi": "NSI with a dense part shrunk as far as cross-validation asks; compare "
        "Chernozhukov, Hansen and Liao 2017",
        "ridge": "Hoerl and Kennard 1970",
        "elastic_net": "Zou and Hastie 2005",
    }
    methods = [
        f"{method_label(name)} ({details[name]})" if name in details else method_label(name)
        for name in config["methods"]
    ]
    folds = default_fold_count(0) if config["folds"] == "auto" else config["folds"]
    return (
        f"We fitted {join_with_and(methods)}. Penalties were tuned by cross-validation with up to "
        f"{folds} folds."
    )


def covariate_coding_sentence(covariate: Mapping[str, Any]) -> str:
    """Say how a covariate entered the models: as a number, or as categories against a reference."""
    if covariate["kind"] == "numeric":
        return f'"{covariate["name"]}" was fitted as a number, with one slope.'
    reference, *other_levels = covariate["levels"]
    levels = listed(other_levels, _MAX_NAMED_LEVELS)
    return f'"{covariate["name"]}" was fitted as categories: {levels} against {reference}.'
