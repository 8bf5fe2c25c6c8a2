"""The estimators that NSI is compared with. Each tunes itself by cross-validation."""

from nsi.models.bradic import Bradic
from nsi.models.fbs import FBS
from nsi.models.likelihood.penalised import (
    ElasticNetClassifier,
    ElasticNetSurvival,
    LassoClassifier,
    LassoSurvival,
    RidgeClassifier,
    RidgeSurvival,
)
from nsi.models.penalised import ElasticNet, Lasso, Ridge

__all__ = [
    "FBS",
    "Bradic",
    "ElasticNet",
    "ElasticNetClassifier",
    "ElasticNetSurvival",
    "Lasso",
    "LassoClassifier",
    "LassoSurvival",
    "Ridge",
    "RidgeClassifier",
    "RidgeSurvival",
]
