"""The view for each kind of outcome."""

from nsi.report.kinds.base import View
from nsi.report.kinds.classes import ClassesView
from nsi.report.kinds.competing import CompetingView
from nsi.report.kinds.numeric import NumericView
from nsi.report.kinds.survival import SurvivalView
from nsi.report.results import Results

VIEWS: dict[str, type[View]] = {
    "numeric": NumericView,
    "classes": ClassesView,
    "survival": SurvivalView,
}


def view_of(results: Results) -> View:
    return (CompetingView if results.kind.competing_values else VIEWS[results.kind.name])(results)
