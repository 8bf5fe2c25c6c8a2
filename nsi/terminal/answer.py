"""The short answer that ends a run. The report has the evidence."""

import json
import textwrap
from pathlib import Path
from typing import Any

from nsi.terminal.display import printable

_LEFT_TO_THE_REPORT = {"Against the Lasso", "Protocols"}
_WITH_EVIDENCE = {"Classes", "Events", "Validation"}  # how labels were read; what chance gives


def gather(folder: Path) -> dict[str, Any]:
    """The report's findings and warnings. Its job saves them, as it has the libraries loaded."""
    from nsi.report.results import Results
    from nsi.report.text.accuracy import headline_doubts
    from nsi.report.text.cautions import cautions
    from nsi.report.text.findings import SIMULATED, findings

    results = Results(folder)
    doubts = headline_doubts(results)  # the first finding states these
    return {
        "banner": SIMULATED if results.simulated else "",
        "findings": findings(results),
        "warnings": [sentence for sentence in cautions(results) if sentence not in doubts],
    }


def answer(name: str, verbose: bool = False, width: int | None = None) -> str:
    """A dataset's answer, wrapped to `width` if there is one. `verbose` adds the evidence."""
    folder, saved = Path("results", name), Path("work", name, "answer.json")
    found = json.loads(saved.read_bytes()) if saved.is_file() else gather(folder)
    rows = [("Data", found["banner"])] if found["banner"] else []
    for topic, sentence, evidence in found["findings"]:
        if verbose or topic in _WITH_EVIDENCE:
            rows.append((topic, f"{sentence} {evidence}"))
        elif topic not in _LEFT_TO_THE_REPORT:
            rows.append((topic, sentence))
    indent = max(len(topic) for topic, _ in rows) + 2
    lines = [name, *(_wrapped(f"  {topic:{indent}}", text, width) for topic, text in rows)]
    if found["warnings"]:
        lines += ["", *(warning(text, width) for text in dict.fromkeys(found["warnings"]))]
    return "\n".join([*lines, "", f"Report: {folder / 'report.html'}"])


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
