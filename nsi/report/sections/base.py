"""What a section gives the page, the terminal and the tables of findings and notes."""

from collections.abc import Callable, Iterable
from importlib import import_module
from typing import Any, ClassVar

from nsi.findings import Finding
from nsi.notes import Note
from nsi.outcomes.registry import view_of
from nsi.outcomes.view import View
from nsi.report.html_table import Table
from nsi.study.results import Results

Figures = dict[str, Callable[[Results], Any]]  # what draws each, by its file's name


def outcome_figures(view: View) -> Figures:
    """Load the functions that draw one kind of outcome's own figures."""
    figures = {}
    for name, place in view.drawings.items():
        module, _, function = place.partition(":")
        figures[name] = getattr(import_module(f"nsi.report.figures.{module}"), function)
    return figures


class ReportSection:
    """Its template is the file of its module's name, beside it. Without one, the page shows its
    tables and then its figures."""

    anchor: ClassVar[str]
    link: ClassVar[str]  # its name in the page's menu
    title: ClassVar[str]
    opens_page: ClassVar[bool] = False  # it stands above the summary, and has no row in it
    folds_findings: ClassVar[bool] = False  # its template places them; else they head it
    opens_methods: ClassVar[bool] = False

    def __init__(self, results: Results) -> None:
        self.results, self.view = results, view_of(results)

    @property
    def applies(self) -> bool:
        """Whether this run has anything for it."""
        return True

    @property
    def template(self) -> str:
        return f"{type(self).__module__.rpartition('.')[2]}.html"

    def findings(self) -> Iterable[Finding | None]:
        return ()

    def notes(self) -> Iterable[Note]:
        """Notes that this section's tables give cause for, beyond those of the steps."""
        return ()

    def tables(self) -> dict[str, Table | None]:
        return {}

    def figures(self) -> Figures:
        """By file name. Import the drawing code in here, so that findings load no matplotlib."""
        return {}

    def methods(self) -> Iterable[str]:
        """Its paragraphs of the methods."""
        return ()
