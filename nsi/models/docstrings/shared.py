"""Descriptions of the arguments, attributes and example data that estimators share.

Each is written once here. A docstring asks for one with a line such as `$impute`, and the decorator
`fill_docstring` puts the text there, so that `help` shows it in full.
"""

from inspect import cleandoc
from string import Template
from typing import TypeVar

Documented = TypeVar("Documented")

_METHOD_DESCRIPTIONS = {
    "adaptive_likelihood_method": """
        With `dense="auto"` it averages the lasso, four ridges on all features, and the lasso's
        features on top of a ridge, as in lava (Chernozhukov, Hansen and Liao 2017). The ridges
        shrink all features alike, or less for one with a larger variance, a larger score statistic,
        or both. So, unlike the other estimators, it depends on the features' units. With a dense
        block, it averages the lasso and NSI at several strengths of ridge on that block.

        The weights follow each model's held-out likelihood. The average is one linear model, which
        is then multiplied by the factor that best calibrates its held-out predictions. Features
        are selected only if it beats the model without them by two standard errors, and a sparse
        part helps.
        """,
}

_CONSTRUCTOR_ARGUMENTS = {
    "impute": """
        impute : bool, default=False
            Whether X may hold missing values (NaN). Each is then replaced by the training mean of
            its column. Otherwise a missing value raises `InputError`.
        """,
    "tuning_parameters": """
        cv : "auto", int, cross-validation splitter or iterable, default="auto"
            The folds that tune the model: a number of shuffled folds, a scikit-learn splitter, or
            (train, test) pairs of indices. "auto" is ten folds, or five from 1,000 samples (times
            the number of classes, if there are over two). A number or "auto" never gives more folds
            than samples or groups, and for classes and survival it stratifies by class or event.
        random_state : int, RandomState instance or None, default=0
            The seed that shuffles the folds. It is used only if `cv` is a number or "auto".
        screen : CorrelationScreen or None, default=None
            A filter on the features. Each fold applies it afresh to its own training samples, so
            that held-out samples do not help to choose features. None keeps every feature.
        covariates : array-like or None, default=None
            Columns of X, such as age, that skip the screen and are never penalised. Give
            positions, a boolean mask, or the names of a DataFrame's columns.
        n_jobs : int or None, default=None
            The number of threads. None is one, and -1 is all cores. Results do not depend on it.
        """,
    "rule": """
        rule : {"min", "1se"}, default="min"
            Which `alpha` to take from the cross-validated curve. "min" is the one with the lowest
            error. "1se" is the largest whose error is within one standard error of that, which
            gives a simpler model. They are glmnet's `lambda.min` and `lambda.1se`.
        """,
    "ties": """
        ties : {"efron", "breslow"}, default="efron"
            The approximation to the partial likelihood where several events have the same time.
        """,
    "dense_alpha": """
        dense_alpha : float, default=0.0
            The strength of the ridge penalty on the dense block. At 0, as in the paper, a block so
            large that it fits the training samples exactly raises `InputError`.
        """,
    "standardize": """
        standardize : bool, default=True
            Whether the penalties apply to the coefficients of columns scaled to variance 1, as in
            glmnet. `coef_` is in the units of X either way.
        """,
    "eps": """
        eps : float or None, default=None
            The smallest lasso penalty to try, as a share of the least penalty that selects
            nothing. None follows glmnet: 0.01 with more features than samples, and otherwise 1e-4.
        """,
    "adaptive_dense": """
        dense : "auto", int, array-like or None, default="auto"
            The features of the dense part. "auto" puts every feature in both the sparse and the
            dense part. A number q takes the q features most associated with y, ranked afresh in
            each fold. Positions, a boolean mask or column names give a fixed block, which skips
            the screen, and None gives no block. A block may have more features than X has samples.
        """,
    "likelihood_nsi_penalty": """
        alpha : float or None, default=None
            The strength of the lasso penalty on the sparse block. None chooses it by
            cross-validation, as `NSICV` does. A number fits that one model without folds, as `NSI`
            does. If both `alpha` and `dense_alpha` are 0, every feature is in the dense block.
        dense : "auto", int, array-like or None, default="auto"
            The dense block. A number q takes the q features with the largest score statistics,
            ranked afresh in each fold. Positions, a boolean mask or column names give a fixed
            block, which skips the screen, and None gives no block. With `alpha=None`, "auto"
            chooses q by cross-validation from 1, 2, 5, 10, 20, 50, 100 and 200. The limit is half
            of the events, or of the samples outside the largest class, less the covariates. With a
            given `alpha`, "auto" means no block.
        """,
    "likelihood_nsi_solver": """
        solver : {"exact"}, default="exact"
            The only solver for a likelihood, which takes proximal Newton steps.
        tol : float, default=1e-9
            The largest violation of an optimality condition that the final fit may have.
        max_iter : int, default=100
            The most Newton steps in one solve at a given `alpha`. With `alpha=None` it is not used.
        n_alphas : int, default=50
            The number of log-spaced lasso penalties to try, if `alpha` is None.
        early_stopping : bool, default=True
            Whether to stop trying smaller penalties, and larger blocks, once the cross-validated
            loss is well past its minimum.
        """,
}

_CALL_ARGUMENTS = {
    "training_X": """
        X : array-like of shape (n_samples, n_features)
            The training data, with a row for each sample. It may hold NaN only with `impute=True`.
        """,
    "new_X": """
        X : array-like of shape (n_samples, n_features)
            The samples to predict for, with the columns that were given to `fit`.
        """,
    "numeric_y": """
        y : array-like of shape (n_samples,)
            The numeric outcome.
        """,
    "survival_y": """
        y : DataFrame or structured array of length n_samples
            The follow-up of each sample: a DataFrame with the columns `time` (0 or more) and
            `event` (1 for an event, 0 if censored), or scikit-survival's structured array.
        """,
    "groups": """
        groups : array-like of shape (n_samples,) or None, default=None
            A label for each sample, such as its patient. Samples with the same label stay in one
            fold. If `cv` is a splitter, the labels are passed on to it.
        """,
    "strata": """
        strata : array-like of shape (n_samples,) or None, default=None
            A label for each sample, such as its cohort. Each stratum has its own baseline hazard.
        """,
    "class_y": """
        y : array-like of shape (n_samples,)
            The class labels. There must be two or more classes, and no label may be missing.
        """,
    "sample_weight": """
        sample_weight : array-like of shape (n_samples,) or None, default=None
            A weight of 0 or more for each sample. A weight of 2 acts as the row given twice, within
            one fold, and 0 leaves the row out. Only the ratios of the weights matter.
        """,
    "fitted_self": """
        self : object
            The fitted estimator.
        """,
}

_ATTRIBUTES = {
    "regressor_attributes": """
        coef_ : ndarray of shape (n_features,)
            The coefficients, in the order and the units of the columns of X.
        intercept_ : float
            The constant term: a prediction is `intercept_ + X @ coef_`.
        """,
    "classifier_attributes": """
        classes_ : ndarray of shape (n_classes,)
            The class labels, sorted.
        coef_ : ndarray of shape (n_features,) or (n_classes, n_features)
            The coefficients, in the order and the units of the columns of X. With two classes
            they give the log odds of `classes_[1]`. With more, there is a row for each class.
        intercept_ : float or ndarray of shape (n_classes,)
            The constant term, or with over two classes one for each.
        """,
    "survival_attributes": """
        coef_ : ndarray of shape (n_features,)
            The log hazard ratios, in the order and per unit of the columns of X.
        intercept_ : float
            The constant that gives the mean training sample a prediction of 0.
        baseline_hazard_ : dict
            For each stratum, the cumulative hazard at a prediction of 0, as a step function with
            `times` and `values`. Without strata the only key is None. A cross-validated model
            estimates it from held-out predictions, since those of training samples are too good.
        baseline_scores_ : tuple of two ndarrays
            The rows of X, and the predictions for them, that gave `baseline_hazard_`.
        """,
    "separated": """
        separated_ : bool
            Whether the unpenalised columns separate the outcome perfectly. A weak prior then keeps
            their coefficients finite, and `fit` gives a `SeparationWarning`.
        """,
    "tuning_attributes": """
        cv_error_ : float
            The chosen model's mean loss on held-out samples: the squared error for a numeric
            outcome, and otherwise the negative log-likelihood.
        screened_ : ndarray of bool, of shape (n_features,)
            The features that the final fit could use: those that passed the screen or were named,
            other than covariates and constant columns.
        """,
    "path_attributes": """
        alpha_ : float
            The lasso penalty that cross-validation chose.
        alphas_ : ndarray of shape (n_tried,)
            The lasso penalties along the chosen model's path, largest first.
        cv_errors_, cv_errors_se_ : ndarray of shape (n_tried,)
            The cross-validated error at each of `alphas_`, and its standard error over the folds.
        """,
    "block_attributes": """
        dense_ : ndarray of bool, of shape (n_features,)
            The columns in the dense block, and the covariates.
        dense_size_ : int
            The number of features in the dense block, without the covariates.
        """,
    "likelihood_nsi_attributes": """
        alpha_ : float
            The lasso penalty that was given or chosen.
        alphas_ : ndarray of shape (n_tried,)
            The lasso penalties tried with the chosen block, largest first. Like the cross-validated
            errors, it is set only if `alpha` is None.
        cv_errors_, cv_errors_se_ : ndarray of shape (n_tried,)
            The cross-validated loss at each of `alphas_`, and its standard error over the folds.
        converged_ : bool
            Whether the optimality conditions hold to `tol`, or to 1e-7 if that is larger.
        n_iter_ : int
            The number of Newton steps that the fit on all samples took.
        """,
    "adaptive_attributes": """
        sparse_ : ndarray of bool, of shape (n_features,)
            The selected features. Count them here, and not in `coef_`, where the dense part gives
            each of its features a small coefficient.
        sparse_coef_ : ndarray, shaped as `coef_`
            The sparse part of `coef_`. It is 0 outside `sparse_`.
        dense_coef_ : ndarray, shaped as `coef_`
            The rest of the coefficients: `coef_ - sparse_coef_`.
        dense_ : ndarray of bool, of shape (n_features,)
            The unselected columns that the model may use, the covariates included.
        background_ : ndarray of bool, of shape (n_features,)
            The columns of `dense_` that are neither covariates nor in a block that you asked for.
        """,
    "adaptive_likelihood_attributes": """
        alpha_ : float
            The best penalty of the plain lasso.
        dense_alpha_ : float
            The ridge penalty of the best single model. It is infinite if that is the plain lasso.
        slope_ : float
            The calibration factor, from 0.1 to 3, by which the average was multiplied.
        """,
    "elastic_net_ridge": """
        ridge_ : float
            The ridge penalty with the lowest cross-validated error.
        """,
    "ridge_attributes": """
        alpha_ : float
            The ridge penalty that cross-validation chose.
        alphas_ : ndarray of shape (n_tried,)
            The ridge penalties that were tried, largest first.
        cv_errors_, cv_errors_se_ : ndarray of shape (n_tried,)
            The cross-validated error at each of `alphas_`, and its standard error over the folds.
        dense_ : ndarray of bool, of shape (n_features,)
            The columns in use: every feature of `screened_`, and the covariates.
        background_ : ndarray of bool, of shape (n_features,)
            The columns of `dense_` other than the covariates.
        """,
    "mean": """
        mean_ : ndarray of shape (n_features,)
            The training mean of each column, which replaces a missing value.
        """,
    "input_attributes": """
        n_features_in_ : int
            The number of columns of the X that was given to `fit`.
        feature_names_in_ : ndarray of shape (n_features,)
            The names of those columns. It is set only if X was a DataFrame with text for names.
        """,
}

_REFERENCES = {
    "nsi_paper": """
        Yu and Yang (2023). An iterative algorithm for high-dimensional linear models with both
        sparse and non-sparse structures. arXiv:2311.05339.
        """,
    "lava_paper": """
        Chernozhukov, Hansen and Liao (2017). A lava attack on the recovery of sums of dense and
        sparse signals. Annals of Statistics 45, 39–76.
        """,
    "lasso_paper": """
        Tibshirani (1996). Regression shrinkage and selection via the lasso. Journal of the Royal
        Statistical Society B 58, 267–288.
        """,
    "elastic_net_paper": """
        Zou and Hastie (2005). Regularization and variable selection via the elastic net. Journal
        of the Royal Statistical Society B 67, 301–320.
        """,
    "ridge_paper": """
        Hoerl and Kennard (1970). Ridge regression: biased estimation for nonorthogonal problems.
        Technometrics 12, 55–67.
        """,
    "cox_paper": """
        Cox (1972). Regression models and life-tables. Journal of the Royal Statistical Society B
        34, 187–220.
        """,
}

_EXAMPLE_DATA = {
    "numeric_example": """
        >>> import numpy as np
        >>> rng = np.random.default_rng(0)
        >>> X = rng.normal(size=(100, 20))
        >>> y = 3 * X[:, 0] - 2 * X[:, 1] + rng.normal(scale=0.5, size=100)

        Of these 20 simulated features, only the first two affect y.
        """,
    "classes_example": """
        >>> import numpy as np
        >>> rng = np.random.default_rng(0)
        >>> X = rng.normal(size=(150, 20))
        >>> log_odds = 3 * X[:, 0] - 2 * X[:, 1]
        >>> y = np.where(log_odds > rng.logistic(size=150), "tumour", "normal")

        Of these 20 simulated features, only the first two affect the class.
        """,
    "survival_example": """
        >>> import numpy as np
        >>> import pandas as pd
        >>> rng = np.random.default_rng(0)
        >>> X = rng.normal(size=(150, 20))
        >>> time = rng.exponential(size=150) / np.exp(1.5 * X[:, 0] - X[:, 1])
        >>> y = pd.DataFrame({"time": np.minimum(time, 3.0), "event": time < 3.0})

        Of these 20 simulated features, only the first two affect the hazard.
        """,
}

_INDENTED_TEXT = (
    _METHOD_DESCRIPTIONS
    | _CONSTRUCTOR_ARGUMENTS
    | _CALL_ARGUMENTS
    | _ATTRIBUTES
    | _REFERENCES
    | _EXAMPLE_DATA
)
_SHARED_TEXT = {name: cleandoc(text).rstrip() for name, text in _INDENTED_TEXT.items()}


def fill_docstring(documented: Documented) -> Documented:
    """Replace each `$name` in a class's or function's docstring by the shared text of that name.

    An unknown name raises KeyError on import. Under `python -OO` there is no docstring to fill.
    """
    if documented.__doc__ is not None:
        documented.__doc__ = Template(cleandoc(documented.__doc__)).substitute(_SHARED_TEXT)
    return documented
