"""The short answer that ends a run. The report has the evidence."""

import json
import shutil
import sys
import textwrap
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from nsi import __version__
from nsi.commands.terminal.display import printable
from nsi.wording import counted


def gather(folder: Path) -> dict[str, Any]:
    """The report's findings and warnings. Its job saves them, as it has the libraries loaded."""
    from nsi.report.summary import summary
    from nsi.study.results import Results

    return summary(Results(folder))


def answer(name: str, verbose: bool = False, width: int | None = None, root: Path = Path()) -> str:
    """A dataset's answer, wrapped to `width` if there is one. `verbose` adds the evidence."""
    folder, saved = root / "results" / name, root / "work" / name / "answer.json"
    found = json.loads(saved.read_bytes()) if saved.is_file() else {}
    found = found if found.get("version") == __version__ and "answers" in found else gather(folder)
    blocks = [laid_out(name, found, verbose, width), f"Report: {folder / 'report.html'}"]
    if found.get("opening"):
        blocks.insert(0, _opening(name, found["opening"], folder, width))
    return "\n\n".join(blocks)


def paper_answer(name: str, width: int | None = None, root: Path = Path()) -> str:
    """What the target `paper` made."""
    found = json.loads((root / "work" / name / "opening.json").read_bytes())
    return _opening(name, found, root / "results" / name, width)


def ending(targets: Sequence[Path]) -> str:
    """The last words of plain Snakemake, which was asked for these files."""
    width = min(shutil.get_terminal_size().columns, 100) if sys.stdout.isatty() else None
    said = {}
    for path in sorted(targets, key=lambda path: path.suffix == ".html"):  # a report says more
        name = path.parent.name
        if path.match("results/simulation/report.html"):
            said[name] = f"Report: {path}"
        elif path.match("results/*/report.html"):
            said[name] = answer(name, False, width, path.parents[2])
        elif path.match("work/*/opening.json"):
            said[name] = paper_answer(name, width, path.parents[2])
    return "\n".join(f"\n{own}" for own in said.values())


def _opening(name: str, found: dict[str, Any], folder: Path, width: int | None) -> str:
    lines = [f"{name}: {found['title']}", *(_wrapped("  ", own, width) for own in found["lead"])]
    for caption, rows in found["tables"]:
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        lines += ["", _wrapped("  ", caption, width)]
        lines += ["  " + "  ".join(map(str.rjust, row, widths)) for row in rows]
    lines += ["", *(_wrapped("  ", own, width) for own in found["remarks"])]
    return "\n".join([*lines, f"  Figure 2, beside these tables: {folder / 'paper/figure2.png'}"])


def laid_out(name: str, found: dict[str, Any], verbose: bool, width: int | None) -> str:
    """The summary; with `verbose`, every finding with its evidence, and every note."""
    rows, notes = found["answers"], found["beside"]
    if verbose:
        rows = [(topic, f"{text} {evidence}") for topic, text, evidence, _ in found["findings"]]
        notes = found["warnings"]
    indent = max(len(topic) for topic, _ in rows) + 2
    lines = [name, *[_wrapped("  ", found["banner"], width)] * bool(found["banner"])]
    lines += [_wrapped(f"  {topic:{indent}}", text, width) for topic, text in rows]
    closing = [warning(text, width) for text in dict.fromkeys(notes)]
    if found["routine"] and not verbose:
        closing.append(f"  notes.tsv has {counted(found['routine'], 'more note')}, on the data.")
    return "\n".join([*lines, *[""] * bool(closing), *closing])


def warning(text: str, width: int | None = None) -> str:
    return _wrapped("  Warning: ", text, width)


def _wrapped(head: str, text: str, width: int | None) -> str:
    text = printable(text.replace("\n", " ")).strip()
    if width is None:
        return head + text
    return textwrap.fill(
        text,
        width,
        initial_indent=head,
        subsequent_indent=" " * len(head),
        break_long_words=False,  # paths and addresses must stay whole to be copied
        break_on_hyphens=False,
    )
