"""The table of methods. It imports no estimator until one is built, so anything may read it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from importlib import import_module
from typing import Any

from nsi.errors import InputError

# The families of estimators, each with the end of its classes' names. A kind of outcome names one.
FAMILIES = {"numeric": "", "classes": "Classifier", "survival": "Survival"}
# From this many samples, times the classes if there are over two, fits take the economies that
# docs/method.md lists. Chosen on the subtypes of GSE96058's cut, and cohorts simulated from it.
LARGE = 1000


@dataclass(frozen=True)
class Method:
    label: str
    colour: str  # from Okabe and Ito's colour-blind-safe palette
    estimator: str  # the import path of a `TunedRegressor`
    options: Mapping[str, str] = field(default_factory=dict)  # its argument → a config key
    likelihood: str = ""  # for other kinds: the import path, less "Classifier" or "Survival"

    def applies_to(self, kind: str) -> bool:
        return not _suffix(kind) or bool(self.likelihood)

    def build(self, settings: Mapping[str, Any], kind: str = "numeric", **shared: Any) -> Any:
        path = self.likelihood + _suffix(kind) if _suffix(kind) else self.estimator
        module, _, name = path.rpartition(".")
        own = {argument: settings[key] for argument, key in self.options.items() if key in settings}
        return getattr(import_module(module), name)(**own, **shared)


def _suffix(family: str) -> str:
    if family not in FAMILIES:
        raise InputError(f'No estimators are known for "{family}". Use {", ".join(FAMILIES)}.')
    return FAMILIES[family]


def _baseline(label: str, colour: str, name: str) -> Method:
    return Method(label, colour, f"nsi.baselines.{name}", likelihood=f"nsi.baselines.{name}")


_BLOCK = {"dense": "dense"}
METHODS = {
    "nsi": Method(
        "NSI", "#0072B2", "nsi.NSICV", _BLOCK | {"dense_alpha": "dense_alpha"}, "nsi.NSI"
    ),
    "bradic": Method(
        "Bradic", "#E69F00", "nsi.baselines.Bradic", _BLOCK | {"precision": "bradic_precision"}
    ),
    "fbs": Method("FBS", "#CC79A7", "nsi.baselines.FBS", {"penalty": "fbs_penalty"}),
    "lasso": _baseline("Lasso", "#009E73", "Lasso"),
    "adaptive_nsi": Method("AdaptiveNSI", "#D55E00", "nsi.AdaptiveNSI", _BLOCK, "nsi.AdaptiveNSI"),
    "ridge": _baseline("Ridge", "#56B4E9", "Ridge"),
    "elastic_net": _baseline("Elastic net", "#000000", "ElasticNet"),
}
PAPER_METHODS = ("nsi", "bradic", "fbs", "lasso")
_LIKELIHOOD_DEFAULTS = ["nsi", "lasso", "ridge", "adaptive_nsi"]


def methods_for(kind: str, names: list[str]) -> list[str]:
    """The default list follows the kind of outcome. Any other is taken at its word."""
    if _suffix(kind) and names == [*PAPER_METHODS, "adaptive_nsi"]:
        return _LIKELIHOOD_DEFAULTS.copy()
    if unfit := [name for name in names if not METHODS[name].applies_to(kind)]:
        fitting = ", ".join(name for name, method in METHODS.items() if method.applies_to(kind))
        raise InputError(
            f'"{unfit[0]}" is a least-squares method, and does not apply to {kind}. Leave '
            f"`methods` out, or choose from: {fitting}."
        )
    return names


def fold_count(samples: int, classes: int = 1) -> int:
    """What "auto" stands for. Three folds are too few at any size: they weaken the lasso."""
    return 5 if samples * (classes if classes > 2 else 1) >= LARGE else 10


# Rows of the result tables that are yardsticks, not methods.
REFERENCES = {
    "mean": "Mean only",
    "covariates": "Covariates only",
    "true_support": "Least squares on the true support",
}
