"""The table of methods. It imports no estimator until one is built, so anything may read it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from importlib import import_module
from typing import Any


@dataclass(frozen=True)
class Method:
    label: str
    colour: str  # from Okabe and Ito's colour-blind-safe palette
    estimator: str  # the import path of a `TunedRegressor`
    options: Mapping[str, str] = field(default_factory=dict)  # its argument → a config key

    def build(self, settings: Mapping[str, Any], **shared: Any) -> Any:
        module, _, name = self.estimator.rpartition(".")
        own = {argument: settings[key] for argument, key in self.options.items() if key in settings}
        return getattr(import_module(module), name)(**own, **shared)


_BLOCK = {"dense": "dense"}
METHODS = {
    "nsi": Method("NSI", "#0072B2", "nsi.NSICV", _BLOCK | {"dense_alpha": "dense_alpha"}),
    "bradic": Method(
        "Bradic", "#E69F00", "nsi.baselines.Bradic", _BLOCK | {"precision": "bradic_precision"}
    ),
    "fbs": Method("FBS", "#CC79A7", "nsi.baselines.FBS", {"penalty": "fbs_penalty"}),
    "lasso": Method("Lasso", "#009E73", "nsi.baselines.Lasso"),
    "adaptive_nsi": Method("AdaptiveNSI", "#D55E00", "nsi.AdaptiveNSI", _BLOCK),
    "ridge": Method("Ridge", "#56B4E9", "nsi.baselines.Ridge"),
    "elastic_net": Method("Elastic net", "#000000", "nsi.baselines.ElasticNet"),
}
PAPER_METHODS = ("nsi", "bradic", "fbs", "lasso")

# Rows of the result tables that are yardsticks, not methods.
REFERENCES = {
    "mean": "Mean only",
    "covariates": "Covariates only",
    "true_support": "Least squares on the true support",
}
