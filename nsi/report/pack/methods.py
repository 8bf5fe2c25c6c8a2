"""methods.md: the report's methods, to paste into a paper."""

import re

from nsi.report import summary
from nsi.report.sections.data import input_file_table
from nsi.report.text.citations import cited_references
from nsi.study.results import Results

_MARKDOWN_MARKS = re.compile(
    r"[\\`*\[\]<$~]"  # characters that always have a meaning
    r"|&(?=#?\w+;)"  # an ampersand that starts an entity
    r"|(?<![^\W_])_|_(?![^\W_])"  # an underscore, unless it stands between letters or digits
)


def methods_file_text(results: Results) -> str:
    """The text of methods.md: the methods, the software, the inputs' checksums and references."""
    paragraphs = summary.methods_paragraphs(results)
    versions = [f"{name} {version}" for name, version in results.provenance["versions"].items()]
    input_lines = [
        f"- {_escape_markdown(f'{role}: {name}')}, {checksum}"
        for role, name, checksum in input_file_table(results).rows
    ]
    reference_lines = [f"- {_escape_markdown(work)}" for work in cited_references(paragraphs)]

    blocks = [f"# Methods: {_escape_markdown(results.title)}"]
    if results.simulated:
        blocks.append(f"**{summary.SIMULATED_BANNER}**")
    blocks += [
        *map(_escape_markdown, paragraphs),
        "## Software",
        _escape_markdown(f"{', '.join(versions)}. config.yaml has every setting."),
        "## Input files, with their SHA-256",
        "\n".join(input_lines),
        "## References",
        "\n".join(reference_lines),
    ]
    return "\n\n".join(blocks) + "\n"


def _escape_markdown(text: str) -> str:
    """Put a text on one line, and escape the characters that Markdown would act on.

    A name from the user's files then makes no link, tag, formula or emphasis.
    """
    return _MARKDOWN_MARKS.sub(r"\\\g<0>", " ".join(text.split()))
