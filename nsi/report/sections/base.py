"""The base class of the report's sections."""

from collections.abc import Callable, Iterable
from importlib import import_module
from typing import Any, ClassVar

from nsi.findings import Finding
from nsi.notes import Note
from nsi.outcomes.registry import view_of
from nsi.outcomes.view import View
from nsi.report.html_table import HtmlTable
from nsi.study.results import Results

# The function that draws each figure, by the name of the figure's file.
Figures = dict[str, Callable[[Results], Any]]


class ReportSection:
    """One section of the report: its findings, notes, tables, figures and methods text.

    A subclass overrides what it has, and is listed in `registry.SECTIONS`. It only words and lays
    out what `nsi.study.verdicts` decides. Its template is the HTML file of its module's name,
    beside it. Without one, the page shows its tables and then its figures.
    """

    anchor: ClassVar[str]  # its id in the page
    link: ClassVar[str]  # its name in the page's menu
    title: ClassVar[str]
    opens_page: ClassVar[bool] = False  # it stands above the summary, and has no row in it
    folds_findings: ClassVar[bool] = False  # its template places its findings; else they come first
    opens_methods: ClassVar[bool] = False  # its paragraphs come first in the methods text

    def __init__(self, results: Results) -> None:
        self.results = results
        self.view = view_of(results)

    @property
    def applies_to_study(self) -> bool:
        """Whether the report shows this section for this study."""
        return True

    @property
    def template(self) -> str:
        """The file name of the section's template, which need not exist."""
        module_name = type(self).__module__.rpartition(".")[2]
        return f"{module_name}.html"

    def findings(self) -> Iterable[Finding | None]:
        """The section's findings, in order. None stands for one that this study does not have."""
        return ()

    def notes(self) -> Iterable[Note]:
        """The notes that this section's results call for, beyond those that the steps stored."""
        return ()

    def tables(self) -> dict[str, HtmlTable | None]:
        """The section's tables, by the names that its template uses; None for an absent one."""
        return {}

    def figures(self) -> Figures:
        """The functions that draw the section's figures, by the names of the figures' files.

        Import the drawing code inside this method, so that findings alone load no matplotlib.
        """
        return {}

    def methods_paragraphs(self) -> Iterable[str]:
        """The section's paragraphs of the methods text."""
        return ()


def outcome_figures(view: View) -> Figures:
    """Load the functions that draw one kind of outcome's own figures."""
    figures = {}
    for name, place in view.drawings.items():
        module, _, function = place.partition(":")
        figures[name] = getattr(import_module(f"nsi.report.figures.{module}"), function)
    return figures


def draw_nothing(results: Results) -> None:
    """Stand in for a figure that this study does not have, so that its old files are removed."""
