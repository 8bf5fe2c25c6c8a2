"""The view for each kind of outcome."""

from nsi.outcomes.classes.view import ClassesView
from nsi.outcomes.competing.view import CompetingView
from nsi.outcomes.numeric.view import NumericView
from nsi.outcomes.survival.view import SurvivalView
from nsi.outcomes.view import View
from nsi.study.results import Results

VIEWS: dict[str, type[View]] = {
    "numeric": NumericView,
    "classes": ClassesView,
    "survival": SurvivalView,
}


def view_of(results: Results) -> View:
    return (CompetingView if results.kind.competing_values else VIEWS[results.kind.name])(results)
