"""Sentences of the methods that several sections and pages share."""

from collections.abc import Mapping
from typing import Any

from nsi.models.methods import METHODS, default_fold_count
from nsi.notation import join_with_and
from nsi.report.notation import method_label
from nsi.wording import listed

_MAX_NAMED_LEVELS = 12  # of a categorical covariate; more would swamp the sentence


def describe_methods(config: Mapping[str, Any], kind: str = "numeric") -> str:
    """A sentence that names the methods in `config`, each as it is for this kind of outcome."""
    precision = {
        "sample": "inverse sample covariance",
        "graphical_lasso": "graphical lasso of Friedman, Hastie and Tibshirani 2008",
    }
    words = {
        "dense_alpha": f"a ridge of {config['dense_alpha']:g}"
        if config["dense_alpha"]
        else "no penalty",
        "bradic_precision": precision[config["bradic_precision"]],
        "fbs_penalty": config["fbs_penalty"],
        "adaptive_dense": "a dense part of all genes",
        "adaptive_families": "the lasso, four ridges on all genes, and the lasso's genes on "
        "top of a ridge",
    }
    if config.get("dense") != "auto":
        words["adaptive_dense"] = "the dense block"
        words["adaptive_families"] = "the lasso, and NSI with several ridges on the dense block"
    methods = []
    for name in config["methods"]:
        description = METHODS[name].describe(kind).format(**words) if name in METHODS else ""
        methods.append(
            f"{method_label(name)} ({description})" if description else method_label(name)
        )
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
