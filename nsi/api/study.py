"""A study's results, whether it ran here or was loaded from a folder."""

from collections.abc import Iterator, Mapping
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from nsi.commands.terminal.answer import format_findings
from nsi.data.store import Folder, Memory, Store
from nsi.errors import InputError
from nsi.report import summary
from nsi.report.paper.opening import opening_of
from nsi.report.render import rendered
from nsi.signature.stored import Signature
from nsi.study.results import Results
from nsi.study.steps import PACK, PAPER, RESULTS

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class _Tables(Mapping[str, pd.DataFrame]):
    """Parsed when they are asked for. Each is a copy, so changing it changes no figure."""

    def __init__(self, results: Results) -> None:
        self._results = results

    def __getitem__(self, name: str) -> pd.DataFrame:
        if name not in self._results:
            raise KeyError(f'There is no table "{name}". This study has: {", ".join(self)}.')
        return self._results[name].copy()

    def __iter__(self) -> Iterator[str]:
        return (name[:-4] for name in self._results.store.names() if name.endswith(".tsv"))

    def __len__(self) -> int:
        return sum(1 for _ in self)

    def __repr__(self) -> str:
        return f"<Tables: {', '.join(self)}>"


class Study:
    """What `nsi.run` returns, and `Study.load` opens. It is held in memory until it is saved.

    Attributes:
        tables: the result tables by name, such as "performance"; docs/results.md lists them.
    """

    def __init__(self, store: Store) -> None:
        self._results = Results(store)
        if "findings" not in self._results or "notes" not in self._results:
            summary.write_conclusions(self._results)
        self.tables: Mapping[str, pd.DataFrame] = _Tables(self._results)

    @classmethod
    def load(cls, folder: str | Path) -> "Study":
        """Open the `results/<name>` of this or any earlier release. The folder is not changed."""
        source, held = Folder(folder), Memory()
        if lacking := [own for own in ("provenance.json", "signature.json") if own not in source]:
            raise InputError(
                f"{folder} holds no finished study: it has no {lacking[0]}. Give a dataset's own "
                "folder, such as results/GSE102484."
            )
        for name in source.names():
            if name.endswith((".tsv", ".json")):
                held.write(name, source.read(name))
        try:
            return cls(held)
        except (KeyError, ValueError) as error:
            raise InputError(
                f"{folder} is damaged or incomplete: {error}. Restore it, or run the study again."
            ) from None

    @property
    def name(self) -> str:
        return self.provenance["name"]

    @property
    def provenance(self) -> dict[str, Any]:
        """The inputs, versions and automatic decisions, as provenance.json has them."""
        return self._results.store.json("provenance.json")

    @property
    def settings(self) -> dict[str, Any]:
        """Every key of the config, with the value that it had."""
        return self.provenance["config"]

    @property
    def findings(self) -> pd.DataFrame:
        """A `topic`, a `verdict` and its `text` in each row."""
        return self.tables["findings"]

    @property
    def notes(self) -> pd.DataFrame:
        """Every warning, doubt and assumption: a `code`, a `severity` and its `text`."""
        return self.tables["notes"]

    @cached_property
    def signature(self) -> Signature:
        return self._stored("signature.json")

    @cached_property
    def panel(self) -> Signature | None:
        """The short panel. Folders from before there were panels have none."""
        name = "signature_panel.json"
        return self._stored(name) if name in self._results.store else None

    def _stored(self, name: str) -> Signature:
        return Signature.parse(self._results.store.read(name).decode(), name)

    def figure(self, name: str) -> "Figure":
        """One of the report's figures, by its file's name, such as "volcano"."""
        from nsi.report.figures.canvas import draw_unsaved_figure
        from nsi.report.page import figures_of

        results, figures = self._results, figures_of(self._results)
        if name in figures and (
            figure := draw_unsaved_figure(figures[name], results, results.simulated)
        ):
            return figure
        others = [own for own in figures if own != name]
        raise InputError(f'This study has no figure "{name}". Try: {", ".join(others)}.')

    def save(self, folder: str | Path) -> Path:
        """Write what the workflow writes into `folder`, and return the report's path.

        An earlier study there is replaced. Files of the user's own are never overwritten.
        """
        from nsi.report.page import write_report
        from nsi.report.paper.folder import write_paper

        target, held = Folder(folder), self._results.store
        ours = {*held.names(), *(Path(path).name for path in RESULTS), *PACK, "report.html"}
        paper = (path.partition("}/")[2] for path in PAPER.makes if path.startswith("results/"))
        taken = sorted(name for name in (*ours, *paper) if name in target)
        if target.path.is_file() or (taken and "provenance.json" not in taken):
            raise InputError(
                f"{target.path / taken[0] if taken else folder} exists and is no part of a study, "
                "so it is left as it is. Give another folder."
            )
        target.write("provenance.json", held.read("provenance.json"))
        for name in ours:
            if name in held:
                target.write(name, held.read(name))
            else:
                target.remove(name)
        write_paper(opening_of(self._results), target.path)
        write_report(target.path)
        return target.path / "report.html"

    def __repr__(self) -> str:
        return format_findings(self.name, summary.summary(self._results), False, 100)

    def _repr_html_(self) -> str:
        results = self._results
        rows, beside, _ = summary.overview(results)
        return rendered(
            "notebook.html",
            name=results.title,
            banner=summary.SIMULATED * results.simulated,
            answers=rows,
            cautions=beside,
        )
