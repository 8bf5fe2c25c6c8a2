"""methods.md: the report's methods, to paste into a paper."""

import re

from nsi.report import summary
from nsi.report.sections.data import inputs
from nsi.report.text.citations import cited
from nsi.study.results import Results


def methods_file(results: Results) -> str:
    paragraphs, record = summary.methods_paragraphs(results), results.provenance
    versions = ", ".join(f"{name} {version}" for name, version in record["versions"].items())
    files = inputs(results).rows
    blocks = [
        f"# Methods: {_as_text(results.title)}",
        *[f"**{summary.SIMULATED}**"] * results.simulated,
        *map(_as_text, paragraphs),
        "## Software",
        _as_text(f"{versions}. config.yaml has every setting."),
        "## Input files, with their SHA-256",
        "\n".join(f"- {_as_text(f'{role}: {name}')}, {digest}" for role, name, digest in files),
        "## References",
        "\n".join(f"- {_as_text(work)}" for work in cited(paragraphs)),
    ]
    return "\n\n".join(blocks) + "\n"


def _as_text(text: str) -> str:
    """So that a name from the user's files makes no link, tag, formula or emphasis."""
    marks = r"[\\`*\[\]<$~]|&(?=#?\w+;)|(?<![^\W_])_|_(?![^\W_])"
    return re.sub(marks, r"\\\g<0>", " ".join(text.split()))
