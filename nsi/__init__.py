"""Non-sparse Iteration (Yu and Yang, arXiv:2311.05339), and the tools around it.

Public names load on first use, so that a job imports only the libraries it needs.
"""

import sys
from importlib import import_module
from typing import TYPE_CHECKING, Any

from nsi.moved import Finder

if TYPE_CHECKING:
    from nsi.api.calibration import calibrate
    from nsi.api.plots import plot_cv, plot_path
    from nsi.api.running import run
    from nsi.api.study import Study
    from nsi.data.sources import read_geo
    from nsi.errors import InputError
    from nsi.models.adaptive import AdaptiveNSI
    from nsi.models.inference.infer import infer
    from nsi.models.likelihood.adaptive import AdaptiveNSIClassifier, AdaptiveNSISurvival
    from nsi.models.likelihood.nsi import NSIClassifier, NSISurvival
    from nsi.models.nsi import NSI, NSICV
    from nsi.models.refitting.path import path
    from nsi.models.screen import CorrelationScreen
    from nsi.signature.scoring import predict, predict_table
    from nsi.signature.stored import Signature

__version__ = "0.5.0"
__all__ = [
    "NSI",
    "NSICV",
    "AdaptiveNSI",
    "AdaptiveNSIClassifier",
    "AdaptiveNSISurvival",
    "CorrelationScreen",
    "InputError",
    "NSIClassifier",
    "NSISurvival",
    "Signature",
    "Study",
    "calibrate",
    "infer",
    "path",
    "plot_cv",
    "plot_path",
    "predict",
    "predict_table",
    "read_geo",
    "run",
]

_MODULES = {
    "InputError": "nsi.errors",
    "NSI": "nsi.models.nsi",
    "NSICV": "nsi.models.nsi",
    "AdaptiveNSI": "nsi.models.adaptive",
    "NSIClassifier": "nsi.models.likelihood.nsi",
    "NSISurvival": "nsi.models.likelihood.nsi",
    "AdaptiveNSIClassifier": "nsi.models.likelihood.adaptive",
    "AdaptiveNSISurvival": "nsi.models.likelihood.adaptive",
    "CorrelationScreen": "nsi.models.screen",
    "infer": "nsi.models.inference.infer",
    "path": "nsi.models.refitting.path",
    "plot_cv": "nsi.api.plots",
    "plot_path": "nsi.api.plots",
    "Signature": "nsi.signature.stored",
    "predict": "nsi.signature.scoring",
    "predict_table": "nsi.signature.scoring",
    "read_geo": "nsi.data.sources",
    "calibrate": "nsi.api.calibration",
    "run": "nsi.api.running",
    "Study": "nsi.api.study",
}

sys.meta_path.insert(0, Finder())


def __getattr__(name: str) -> Any:
    """Import one of the public names, when it is first asked for."""
    if name not in _MODULES:
        raise AttributeError(f"module 'nsi' has no attribute {name!r}")
    return getattr(import_module(_MODULES[name]), name)


def __dir__() -> list[str]:
    """List the public names, for tab completion."""
    return [*__all__, "__version__"]
