"""Formats the short summary of the results that is printed at the end of a run.

The HTML report has the evidence behind it. In every function here, `name` is a dataset's name,
`width` is the column at which lines are wrapped (None leaves them whole), and `root` is the folder
that holds `results/` and `work/`.
"""

import json
import shutil
import sys
import textwrap
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from nsi import __version__
from nsi.commands.terminal.display import replace_control_characters
from nsi.wording import counted

# Text is wrapped at this column even on a wider terminal, since long lines are hard to read.
_MAX_LINE_WIDTH = 100


def compute_results_summary(folder: Path) -> dict[str, Any]:
    """Compute the report's findings and warnings from a dataset's folder of results.

    This loads the heavy libraries. The report's job has them loaded anyway, so it saves the same
    summary as answer.json, and that file is used when it can be.
    """
    from nsi.report.summary import terminal_summary
    from nsi.study.results import Results

    return terminal_summary(Results(folder))


def format_dataset_results(
    name: str, verbose: bool = False, width: int | None = None, root: Path = Path()
) -> str:
    """Format a dataset's results for the terminal: its findings, warnings and the report's path.

    The paper's tables come first, if the summary has them. `verbose` adds the evidence for each
    finding.
    """
    results_folder = root / "results" / name
    summary = _load_or_compute_summary(root / "work" / name / "answer.json", results_folder)
    blocks = []
    if summary.get("opening"):
        blocks.append(_format_paper_section(name, summary["opening"], results_folder, width))
    blocks.append(format_findings(name, summary, verbose, width))
    blocks.append(f"Report: {results_folder / 'report.html'}")
    return "\n\n".join(blocks)


def _load_or_compute_summary(saved_path: Path, results_folder: Path) -> dict[str, Any]:
    """Read the saved summary of a dataset's results, or compute it if it is absent or outdated."""
    if saved_path.is_file():
        summary = json.loads(saved_path.read_bytes())
        if summary.get("version") == __version__ and "answers" in summary:
            return summary
    return compute_results_summary(results_folder)


def format_paper_results(name: str, width: int | None = None, root: Path = Path()) -> str:
    """Format for the terminal what the target `paper` made: the paper's tables for one dataset."""
    section = json.loads((root / "work" / name / "opening.json").read_bytes())
    return _format_paper_section(name, section, root / "results" / name, width)


def summarise_target_files(targets: Sequence[Path]) -> str:
    """Summarise the results among the requested files, to be printed when plain Snakemake ends."""
    width = None
    if sys.stdout.isatty():
        width = min(shutil.get_terminal_size().columns, _MAX_LINE_WIDTH)
    text_by_dataset = {}
    # Reports come last, so that their fuller summary replaces that of the paper's tables.
    for path in sorted(targets, key=lambda path: path.suffix == ".html"):
        name = path.parent.name
        if path.match("results/simulation/report.html"):
            text_by_dataset[name] = f"Report: {path}"
        elif path.match("results/*/report.html"):
            text_by_dataset[name] = format_dataset_results(name, width=width, root=path.parents[2])
        elif path.match("work/*/opening.json"):
            text_by_dataset[name] = format_paper_results(name, width=width, root=path.parents[2])
    return "\n".join(f"\n{text}" for text in text_by_dataset.values())


def _format_paper_section(
    name: str, section: dict[str, Any], results_folder: Path, width: int | None
) -> str:
    """Format the results of the paper's analysis as text: title, conclusion, tables and remarks.

    `section` is the content of opening.json.
    """
    lines = [f"{name}: {section['title']}"]
    lines += [_wrap_after_prefix("  ", sentence, width) for sentence in section["lead"]]
    for caption, rows in section["tables"]:
        lines += ["", _wrap_after_prefix("  ", caption, width)]
        lines += _right_align_columns(rows)
    lines.append("")
    lines += [_wrap_after_prefix("  ", remark, width) for remark in section["remarks"]]
    lines.append(f"  Figure 2, beside these tables: {results_folder / 'paper/figure2.png'}")
    return "\n".join(lines)


def _right_align_columns(rows: Sequence[Sequence[str]]) -> list[str]:
    """Format a table's rows as indented lines, with each column aligned to the right."""
    column_widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = []
    for row in rows:
        cells = [cell.rjust(width) for cell, width in zip(row, column_widths, strict=True)]
        lines.append("  " + "  ".join(cells))
    return lines


def format_findings(name: str, summary: dict[str, Any], verbose: bool, width: int | None) -> str:
    """Format a dataset's findings as two columns, topic and conclusion, followed by its warnings.

    `summary` is the content of answer.json. With `verbose`, every finding is shown with its
    evidence, and every note is shown, the routine ones too.
    """
    if verbose:
        rows = [(topic, f"{text} {evidence}") for topic, text, evidence, _ in summary["findings"]]
        notes = summary["warnings"]
    else:
        rows = summary["answers"]
        notes = summary["beside"]

    lines = [name]
    if summary["banner"]:
        lines.append(_wrap_after_prefix("  ", summary["banner"], width))
    topic_width = max(len(topic) for topic, _ in rows) + 2
    lines += [_wrap_after_prefix(f"  {topic:{topic_width}}", text, width) for topic, text in rows]

    note_lines = [format_warning(note, width) for note in dict.fromkeys(notes)]
    if summary["routine"] and not verbose:
        more_notes = counted(summary["routine"], "more note")
        note_lines.append(f"  notes.tsv has {more_notes}, on the data.")
    if note_lines:
        lines += ["", *note_lines]
    return "\n".join(lines)


def format_warning(text: str, width: int | None = None) -> str:
    """Format a warning for the terminal: indented, labelled "Warning:", and wrapped to `width`."""
    return _wrap_after_prefix("  Warning: ", text, width)


def _wrap_after_prefix(prefix: str, text: str, width: int | None) -> str:
    """Put `prefix` before a paragraph and wrap it, indenting later lines by the prefix's length.

    Control characters and line breaks in `text` become spaces.
    """
    text = replace_control_characters(text.replace("\n", " ")).strip()
    if width is None:
        return prefix + text
    return textwrap.fill(
        text,
        width,
        initial_indent=prefix,
        subsequent_indent=" " * len(prefix),
        break_long_words=False,  # paths and addresses must stay whole to be copied
        break_on_hyphens=False,
    )
