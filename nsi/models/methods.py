"""The table of methods that a study can compare, with the estimator that each stands for.

It imports no estimator until one is built, so any module may read it cheaply.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from importlib import import_module
from typing import Any

from nsi.errors import InputError

# The families of estimators, each with the end of its classes' names. A kind of outcome names one.
ESTIMATOR_SUFFIXES = {"numeric": "", "classes": "Classifier", "survival": "Survival"}
# From this many samples, times the classes if there are over two, fits take the economies that
# docs/method/models.md lists.
# Chosen on the subtypes of GSE96058's cut, and cohorts simulated from it.
LARGE_COHORT_SIZE = 1000
# The number of cross-validation folds that "auto" stands for, as in cv.glmnet.
_DEFAULT_FOLD_COUNT = 10
# The same in a large cohort, to save time. Three are too few at any size: they weaken the lasso.
_LARGE_COHORT_FOLD_COUNT = 5


@dataclass(frozen=True)
class Method:
    """A method that a study can fit: its label and colour in reports, and its estimator classes."""

    label: str
    colour: str  # from Okabe and Ito's colour-blind-safe palette
    estimator: str  # the import path of a `TunedRegressor`
    options: Mapping[str, str] = field(default_factory=dict)  # its argument → a config key
    likelihood: str = ""  # for other kinds: the import path, less "Classifier" or "Survival"
    # For the methods text. {key} stands for the words that the report has for a key of the config.
    description: str = ""
    likelihood_description: str = ""  # takes its place for other kinds, if the model differs

    def describe(self, kind: str) -> str:
        """The description of the estimator for this kind of outcome."""
        if _class_name_suffix(kind):
            return self.likelihood_description or self.description
        return self.description

    def applies_to(self, kind: str) -> bool:
        """Whether the method has an estimator for "numeric", "classes" or "survival" outcomes."""
        needs_likelihood = bool(_class_name_suffix(kind))
        return not needs_likelihood or bool(self.likelihood)

    def build_estimator(
        self, settings: Mapping[str, Any], kind: str = "numeric", **shared: Any
    ) -> Any:
        """Import and construct the method's estimator for this kind of outcome.

        The method's options are read from `settings`, by their config keys. `shared` are further
        arguments for the estimator, such as `cv`.
        """
        suffix = _class_name_suffix(kind)
        import_path = self.likelihood + suffix if suffix else self.estimator
        module, _, class_name = import_path.rpartition(".")
        estimator_class = getattr(import_module(module), class_name)
        options = {
            argument: settings[key] for argument, key in self.options.items() if key in settings
        }
        return estimator_class(**options, **shared)


def _class_name_suffix(family: str) -> str:
    """The ending of the estimators' class names for a family of outcomes, such as "Classifier"."""
    if family not in ESTIMATOR_SUFFIXES:
        raise InputError(
            f'No estimators are known for "{family}". Use {", ".join(ESTIMATOR_SUFFIXES)}.'
        )
    return ESTIMATOR_SUFFIXES[family]


def _declare_baseline_method(label: str, colour: str, class_name: str, source: str) -> Method:
    """Describe a method of `nsi.baselines` that has an estimator for every kind of outcome."""
    import_path = f"nsi.baselines.{class_name}"
    return Method(label, colour, import_path, likelihood=import_path, description=source)


METHODS = {
    "nsi": Method(
        label="NSI",
        colour="#0072B2",
        estimator="nsi.NSICV",
        options={"dense": "dense", "dense_alpha": "dense_alpha"},
        likelihood="nsi.NSI",
        description="Yu and Yang 2023; {dense_alpha} on the dense block",
        likelihood_description="Yu and Yang 2023, with the likelihood in place of their squared "
        "error; {dense_alpha} on the dense block",
    ),
    "bradic": Method(
        label="Bradic",
        colour="#E69F00",
        estimator="nsi.baselines.Bradic",
        options={"dense": "dense", "precision": "bradic_precision"},
        description="Bradic, Fan and Zhu 2022, as adapted by Yu and Yang 2023; precision by the "
        "{bradic_precision}",
    ),
    "fbs": Method(
        label="FBS",
        colour="#CC79A7",
        estimator="nsi.baselines.FBS",
        options={"penalty": "fbs_penalty"},
        description="Hazimeh and Mazumder 2020; {fbs_penalty} penalty",
    ),
    "lasso": _declare_baseline_method("Lasso", "#009E73", "Lasso", "Tibshirani 1996"),
    "adaptive_nsi": Method(
        label="AdaptiveNSI",
        colour="#D55E00",
        estimator="nsi.AdaptiveNSI",
        options={"dense": "dense"},
        likelihood="nsi.AdaptiveNSI",
        description="an average of lassos with {adaptive_dense}, under several ridge penalties, "
        "weighted by their cross-validated likelihood; it is pruned if that predicts clearly "
        "better, and shrunk if it is not clearly better than no genes; compare Chernozhukov, "
        "Hansen and Liao 2017",
        likelihood_description="an average of {adaptive_families}, weighted by their "
        "cross-validated likelihood and then scaled to fit the held-out predictions; compare "
        "Chernozhukov, Hansen and Liao 2017",
    ),
    "ridge": _declare_baseline_method("Ridge", "#56B4E9", "Ridge", "Hoerl and Kennard 1970"),
    "elastic_net": _declare_baseline_method(
        "Elastic net", "#000000", "ElasticNet", "Zou and Hastie 2005"
    ),
}
# The methods that Yu and Yang compare.
PAPER_METHODS = ("nsi", "bradic", "fbs", "lasso")
# The default methods for classes and survival, where Bradic and FBS do not apply.
_LIKELIHOOD_DEFAULTS = ["nsi", "lasso", "ridge", "adaptive_nsi"]
# The labels of the rows in result tables that are yardsticks, not methods.
REFERENCE_LABELS = {
    "mean": "Mean only",
    "covariates": "Covariates only",
    "true_support": "Least squares on the true support",
}


def methods_for_outcome(kind: str, names: list[str]) -> list[str]:
    """Decide which methods to fit for this kind of outcome, given the `names` in the config.

    For classes and survival, the default list is replaced by their own default. Any other list is
    kept, and raises `InputError` if one of its methods does not apply.
    """
    needs_likelihood = bool(_class_name_suffix(kind))
    if needs_likelihood and names == [*PAPER_METHODS, "adaptive_nsi"]:
        return _LIKELIHOOD_DEFAULTS.copy()
    unsuitable = [name for name in names if not METHODS[name].applies_to(kind)]
    if unsuitable:
        suitable = ", ".join(name for name, method in METHODS.items() if method.applies_to(kind))
        raise InputError(
            f'"{unsuitable[0]}" is a least-squares method, and does not apply to {kind}. Leave '
            f"`methods` out, or choose from: {suitable}."
        )
    return names


def default_fold_count(samples: int, classes: int = 1) -> int:
    """The number of cross-validation folds for `cv="auto"`: ten, or five in a large cohort."""
    predictors_per_sample = classes if classes > 2 else 1
    if samples * predictors_per_sample >= LARGE_COHORT_SIZE:
        return _LARGE_COHORT_FOLD_COUNT
    return _DEFAULT_FOLD_COUNT
