"""The short answer that ends a run. The report has the evidence."""

import json
import textwrap
from pathlib import Path
from typing import Any

from nsi import __version__
from nsi.terminal.display import printable


def gather(folder: Path) -> dict[str, Any]:
    """The report's findings and warnings. Its job saves them, as it has the libraries loaded."""
    from nsi.report.results import Results
    from nsi.report.summary import summary

    return summary(Results(folder))


def answer(name: str, verbose: bool = False, width: int | None = None) -> str:
    """A dataset's answer, wrapped to `width` if there is one. `verbose` adds the evidence."""
    folder, saved = Path("results", name), Path("work", name, "answer.json")
    found = json.loads(saved.read_bytes()) if saved.is_file() else {}
    found = found if found.get("version") == __version__ else gather(folder)
    return f"{laid_out(name, found, verbose, width)}\n\nReport: {folder / 'report.html'}"


def laid_out(name: str, found: dict[str, Any], verbose: bool, width: int | None) -> str:
    rows = [("Data", found["banner"])] if found["banner"] else []
    for topic, sentence, evidence, in_terminal in found["findings"]:
        if verbose or in_terminal == "with evidence":
            rows.append((topic, f"{sentence} {evidence}"))
        elif in_terminal == "answer":
            rows.append((topic, sentence))
    indent = max(len(topic) for topic, _ in rows) + 2
    lines = [name, *(_wrapped(f"  {topic:{indent}}", text, width) for topic, text in rows)]
    if found["warnings"]:
        lines += ["", *(warning(text, width) for text in dict.fromkeys(found["warnings"]))]
    return "\n".join(lines)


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
