"""Sentences of the methods that several sections and pages share."""

from collections.abc import Mapping
from typing import Any

from nsi.models.methods import default_fold_count
from nsi.notation import joined
from nsi.report.notation import method_label
from nsi.wording import listed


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
    named = [
        method_label(name) + (f" ({details[name]})" if name in details else "")
        for name in config["methods"]
    ]
    folds = default_fold_count(0) if config["folds"] == "auto" else config["folds"]
    return (
        f"We fitted {joined(named)}. Penalties were tuned by cross-validation with up to "
        f"{folds} folds."
    )


def coding_sentence(covariate: Mapping[str, Any]) -> str:
    if covariate["kind"] == "numeric":
        return f'"{covariate["name"]}" was fitted as a number, with one slope.'
    first, *others = covariate["levels"]
    return f'"{covariate["name"]}" was fitted as categories: {listed(others, 12)} against {first}.'
