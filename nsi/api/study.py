"""`nsi.Study`: the results of a study, whether it ran in this process or was saved earlier."""

from collections.abc import Iterator, Mapping
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from nsi.commands.terminal.answer import format_findings
from nsi.data.store import Folder, Memory, Store
from nsi.errors import InputError
from nsi.report import summary
from nsi.report.paper.opening import build_paper_opening
from nsi.report.render import render_template
from nsi.signature.stored import Signature
from nsi.study.results import Results
from nsi.study.steps import PACK, PAPER, RESULTS

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class _StudyTables(Mapping[str, pd.DataFrame]):
    """A study's result tables, as a read-only dictionary by name.

    A table is parsed when it is first asked for. The caller gets a copy, so changing it changes
    no figure.
    """

    def __init__(self, results: Results) -> None:
        """Offer the tables of these results."""
        self._results = results

    def __getitem__(self, name: str) -> pd.DataFrame:
        """A copy of the named table. An unknown name raises a KeyError that lists the tables."""
        if name not in self._results:
            raise KeyError(f'There is no table "{name}". This study has: {", ".join(self)}.')
        return self._results[name].copy()

    def __iter__(self) -> Iterator[str]:
        """The tables' names, which are those of their files without ".tsv"."""
        file_names = self._results.store.names()
        return (name.removesuffix(".tsv") for name in file_names if name.endswith(".tsv"))

    def __len__(self) -> int:
        """The number of tables."""
        return sum(1 for _ in self)

    def __repr__(self) -> str:
        """List the tables' names, without parsing any table."""
        return f"<Tables: {', '.join(self)}>"


class Study:
    """The results of one study: its findings, tables, figures and gene signature.

    `nsi.run` returns one, and `Study.load` opens one from a folder. It is held in memory until it
    is saved. Printing it gives the summary, which a notebook shows as a page.

    Parameters
    ----------
    store : Store
        The study's result files. This is for NSI's own use: call `nsi.run` or `Study.load`.

    Attributes
    ----------
    name : str
        The name of the analysed dataset.
    tables : mapping of str to pandas.DataFrame
        The result tables by name, such as "performance"; docs/reference/tables.md lists them. Each
        is a copy, so changing it does not change the study.
    findings : pandas.DataFrame
        What the study found, with a `topic`, a `verdict` and its `text` in each row.
    decisions : pandas.DataFrame
        Every decision on how the input was read, with its basis and the key that overrides it.
    notes : pandas.DataFrame
        Every warning, doubt and assumption, with a `code`, a `severity` and its `text`.
    signature : Signature
        The final model, which scores new samples.
    panel : Signature or None
        A version of the signature with few genes. It is None if the study has none.
    settings : dict
        Every key of the config, with the value that it had.
    provenance : dict
        The inputs, software versions and automatic decisions, as provenance.json has them.

    Examples
    --------
    These data are simulated: 60 samples × 30 genes, and a trait that follows the gene G0.

    >>> import numpy as np
    >>> import pandas as pd
    >>> import nsi
    >>> rng = np.random.default_rng(0)
    >>> expression = pd.DataFrame(rng.normal(8, 1, (60, 30))).add_prefix("G").rename("S{}".format)
    >>> sheet = pd.DataFrame({"score": 2 * expression["G0"] + rng.normal(0, 1, 60)})
    >>> study = nsi.run(
    ...     expression, samples=sheet, trait="score", name="simulated", methods=["lasso"],
    ...     top_k=[10], repeats=2, stability={"pairs": 5}, gene_sets=[], progress=False,
    ... )
    >>> study.name, study.settings["repeats"], study.provenance["samples"]
    ('simulated', 2, 60)
    >>> study.findings.set_index("topic")["verdict"]["prediction"]
    'shown'
    >>> study.tables["associations"]["gene"][0]
    'G0'
    >>> "G0" in study.signature.features.index
    True

    Draw one figure, or save everything with the report, and open it again:

    >>> study.figure("volcano").savefig("volcano.png")
    >>> study.save("results/simulated").as_posix()
    'results/simulated/report.html'
    >>> nsi.Study.load("results/simulated").name
    'simulated'
    """

    def __init__(self, store: Store) -> None:
        """Open the results in `store`, and add the findings and notes to it if it lacks them."""
        self._results = Results(store)
        if "findings" not in self._results or "notes" not in self._results:
            summary.write_conclusions(self._results)
        self.tables: Mapping[str, pd.DataFrame] = _StudyTables(self._results)

    @classmethod
    def load(cls, folder: str | Path) -> "Study":
        """Open a study that this or any earlier release of NSI saved.

        Parameters
        ----------
        folder : str or pathlib.Path
            One dataset's results, such as ``results/GSE102484``, written by the workflow or by
            `save`. The folder is not changed.

        Returns
        -------
        Study
            The study, with its own copy of the results in memory.

        Raises
        ------
        InputError
            If the folder holds no finished study, or a damaged one.
        """
        saved_files = Folder(folder)
        for name in ("provenance.json", "signature.json"):
            if name not in saved_files:
                raise InputError(
                    f"{folder} holds no finished study: it has no {name}. Give a dataset's own "
                    "folder, such as results/GSE102484."
                )
        store = Memory()
        for name in saved_files.names():
            if name.endswith((".tsv", ".json")):
                store.write(name, saved_files.read(name))
        try:
            return cls(store)
        except (KeyError, ValueError) as error:
            raise InputError(
                f"{folder} is damaged or incomplete: {error}. Restore it, or run the study again."
            ) from None

    @property
    def name(self) -> str:
        """The name of the analysed dataset, such as "GSE102484"."""
        return self.provenance["name"]

    @property
    def provenance(self) -> dict[str, Any]:
        """The inputs, software versions and automatic decisions, as provenance.json has them."""
        return self._results.store.json("provenance.json")

    @property
    def settings(self) -> dict[str, Any]:
        """Every key of the config, with the value that it had in this study."""
        return self.provenance["config"]

    @property
    def findings(self) -> pd.DataFrame:
        """What the study found, with a `topic`, a `verdict` and its `text` in each row."""
        return self.tables["findings"]

    @property
    def notes(self) -> pd.DataFrame:
        """Every warning, doubt and assumption, with a `code`, a `severity` and its `text`."""
        return self.tables["notes"]

    @property
    def decisions(self) -> pd.DataFrame:
        """Each `decision` on the input, with its `value`, `basis`, `evidence` and `key`."""
        return self._results.decisions

    @cached_property
    def signature(self) -> Signature:
        """The final model, which scores new samples."""
        return self._read_signature("signature.json")

    @cached_property
    def panel(self) -> Signature | None:
        """A version of the signature with few genes; None in studies from before there were any."""
        name = "signature_panel.json"
        return self._read_signature(name) if name in self._results.store else None

    def _read_signature(self, file_name: str) -> Signature:
        """Parse one of the study's signature files."""
        return Signature.from_json(self._results.store.read(file_name).decode(), file_name)

    def figure(self, name: str) -> "Figure":
        """Draw one of the report's figures, for you to show, change or save.

        Parameters
        ----------
        name : str
            The name of the figure's file in a saved study's ``figures/``, without its ending, such
            as "volcano", "pca" or "roc".

        Returns
        -------
        matplotlib.figure.Figure
            A new figure. A notebook shows it without pyplot, and its ``savefig`` writes it.

        Raises
        ------
        InputError
            If this study has no such figure. The message lists other names to try.
        """
        from nsi.report.figures.canvas import draw_unsaved_figure
        from nsi.report.page import figure_functions

        results = self._results
        drawing_functions = figure_functions(results)
        if name in drawing_functions:
            figure = draw_unsaved_figure(drawing_functions[name], results, results.simulated)
            if figure is not None:
                return figure
        other_names = [other for other in drawing_functions if other != name]
        raise InputError(f'This study has no figure "{name}". Try: {", ".join(other_names)}.')

    def save(self, folder: str | Path) -> Path:
        """Write all that the workflow would write: the tables, signature, figures and report.

        Parameters
        ----------
        folder : str or pathlib.Path
            Where to write them. It is made if need be. An earlier study there is replaced, and
            other files are left as they are.

        Returns
        -------
        pathlib.Path
            The path of ``report.html``.

        Raises
        ------
        InputError
            If `folder` is a file, or if it holds no study but has a file that would be overwritten.
        """
        from nsi.report.page import write_report
        from nsi.report.paper.folder import write_paper_folder

        target, store = Folder(folder), self._results.store
        result_names = {Path(path).name for path in RESULTS}
        study_files = {*store.names(), *result_names, *PACK, "report.html"}
        _refuse_to_overwrite_user_files(folder, study_files)
        # This comes first, as it marks the folder as a study's even if the saving is cut short.
        target.write("provenance.json", store.read("provenance.json"))
        for name in study_files:
            if name in store:
                target.write(name, store.read(name))
            else:
                target.remove(name)  # an earlier study's file would pass for one of this study's
        write_paper_folder(build_paper_opening(self._results), target.path)
        write_report(target.path)
        return target.path / "report.html"

    def __repr__(self) -> str:
        """The study's summary as plain text, as the command `nsi run` prints it."""
        return format_findings(self.name, summary.terminal_summary(self._results), False, 100)

    def _repr_html_(self) -> str:
        """The study's summary as HTML, which a notebook shows."""
        results = self._results
        answers, cautions, _ = summary.build_overview(results)
        return render_template(
            "notebook.html",
            name=results.title,
            banner=summary.SIMULATED_BANNER if results.simulated else "",
            answers=answers,
            cautions=cautions,
        )


def _refuse_to_overwrite_user_files(folder: str | Path, study_files: set[str]) -> None:
    """Raise InputError if saving a study in `folder` would replace a file that is not a study's.

    `study_files` are the names that saving writes or removes, apart from the paper's tables and
    figure. A folder that has provenance.json holds an earlier study, which may be replaced.
    """
    target = Folder(folder)
    paper_files = [path.partition("}/")[2] for path in PAPER.makes if path.startswith("results/")]
    clashes = sorted(name for name in (*study_files, *paper_files) if name in target)
    if target.path.is_file() or (clashes and "provenance.json" not in clashes):
        obstacle = target.path / clashes[0] if clashes else folder
        raise InputError(
            f"{obstacle} exists and is no part of a study, so it is left as it is. Give another "
            "folder."
        )
