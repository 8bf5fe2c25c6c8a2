"""Write the manual's reference pages and the config's schema from the package's declarations.

Run it with `make reference`. With --check it writes nothing, and fails if a file is out of date.
"""

import math
import sys
from collections import defaultdict
from collections.abc import Iterable, Sequence
from string import Formatter

import yaml

from nsi.bundle import ROOT
from nsi.commands.flags import flag_name
from nsi.config import schema
from nsi.data.files.atomic import write_text
from nsi.notes.note import NoteType, declared_notes
from nsi.setting import Setting, settings_declared_in
from nsi.study.keys import dataset_keys
from nsi.study.run_settings import SimulatedDesign, WorkflowSettings
from nsi.tables import TOPICS, Column, ResultTable

GENERATED = "Written by `make reference` from the declarations in {}. Edit those, not this."
BOUND_WORDS = {
    "minimum": "at least",
    "exclusiveMinimum": "above",
    "maximum": "at most",
    "exclusiveMaximum": "below",
}


def markdown_table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """Lay out rows of text as a Markdown table."""
    lines = []
    for cells in [headings, ["---"] * len(headings), *rows]:
        lines.append("| " + " | ".join(cell.replace("|", r"\|") for cell in cells) + " |")
    return "\n".join(lines)


def markdown_page(title: str, source: str, blocks: Iterable[str]) -> str:
    """Join a page's paragraphs and tables, under its title and a warning not to edit it."""
    opening = [f"<!-- {GENERATED.format(source)} -->", f"# {title}"]
    return "\n\n".join([*opening, *blocks]) + "\n"


def as_yaml(value: object) -> str:
    """Write a value as a config would have it, in backticks."""
    if isinstance(value, str):
        return f"`{value}`"
    text = yaml.safe_dump([value], default_flow_style=True).strip()
    return f"`{text[1:-1]}`"


def setting_row(key: Setting) -> list[str]:
    """A key's row in the manual: its name, its default, and its meaning with its valid values."""
    node = key.json_schema
    sentences = [key.description]
    if "enum" in node:
        sentences.append(f"One of {', '.join(map(as_yaml, node['enum']))}.")
    bounds = [f"{words} {node[bound]}" for bound, words in BOUND_WORDS.items() if bound in node]
    if bounds:
        sentences.append(f"{' and '.join(bounds).capitalize()}.")
    if key.holds == "genes":
        sentences.append("List their names, or give the path of a file.")
    if key.flag and key.flag.name:
        sentences.append(f"Its flag is `{flag_name(key)}`.")
    default = as_yaml(node["default"]) if "default" in node else ""
    return [f"`{key.name}`", default, " ".join(sentences)]


def setting_blocks(keys: Sequence[Setting]) -> list[str]:
    """A table of these keys, and then a heading and a table for each that is a section."""
    blocks = []
    plain_keys = [key for key in keys if not key.nested_settings]
    if plain_keys:
        blocks.append(markdown_table(["Key", "Default", "Meaning"], map(setting_row, plain_keys)))
    for section in keys:
        if section.nested_settings:
            blocks += [f"### {section.name}", section.description]
            blocks += setting_blocks(section.nested_settings)
    return blocks


def settings_page() -> str:
    """The manual's page of every key of the config."""
    keys = dataset_keys().values()
    blocks = [
        "[Configuration](../configuration.md) says how to write a config, and "
        "[Running](../running.md#flags) how to give its keys as flags.",
        "## Within a dataset",
        *setting_blocks([key for key in keys if key.dataset_only]),
        "## Within a dataset, or at the top for all datasets",
        *setting_blocks([key for key in keys if not key.dataset_only]),
        "## At the top only",
        *setting_blocks(settings_declared_in(WorkflowSettings)),
        "Each of the simulation's `settings` has these keys. Those with no default are needed.",
        *setting_blocks(settings_declared_in(SimulatedDesign)),
    ]
    return markdown_page("Settings", "the modules that nsi/setting.py names", blocks)


def column_row(column: Column) -> list[str]:
    """A column's row in the manual: its name, its type and bounds, and its meaning."""
    name, meaning = f"`{column.name}`", column.meaning
    if column.followed_by:
        placeholder = column.followed_by.upper()
        name, meaning = f"`{column.name}{placeholder}`", meaning.format(placeholder)
    if column.suffixes:
        name += f", with {', '.join(f'`{suffix}`' for suffix in column.suffixes)}"
    values = str(column.type)
    if math.isfinite(column.bounds.lowest):
        values += f" from {column.bounds.lowest:g}"
    if math.isfinite(column.bounds.highest):
        values += f" up to {column.bounds.highest:g}"
    return [name, values, f"{meaning} {column.details}".strip()]


def table_blocks(table: ResultTable) -> list[str]:
    """A result table's heading, description and columns."""
    heading = table.path.removeprefix("results/").removeprefix("{dataset}/") or table.name
    return [
        f"### {heading}",
        f"{table.description} {table.details}".strip(),
        markdown_table(["Column", "Holds", "Meaning"], map(column_row, table.columns)),
    ]


def tables_page() -> str:
    """The manual's page of every result table and its columns."""
    blocks = [
        "[Results](../results.md) says where the tables are, and how they are written. Which "
        "columns a table has can depend on the kind of outcome. A column that ends in `_low` or "
        "`_high` is an end of an estimate's 95% interval, and one that ends in `_p` is its p-value."
    ]
    for topic, tables in TOPICS.items():
        blocks.append(f"## {topic}")
        for table in tables:
            blocks += table_blocks(table)
    return markdown_page("Tables", "nsi/tables", blocks)


def note_wording(note: NoteType) -> str:
    """A note's sentences, with each field's name in italics where its value would stand."""
    text = ""
    for literal, field, _, _ in Formatter().parse(f"{note.finding} {note.advice}".strip()):
        text += literal
        if field:
            text += f"*‹{field.replace('_', ' ')}›*"
    return text.replace("\n", " ")


def notes_page() -> str:
    """The manual's page of every note, by its code."""
    rows = defaultdict(list)
    for note in declared_notes():
        rows[note.code].append([f"`{note.code}`", note.severity, note_wording(note)])
    blocks = [
        "Each remark of a run is in `notes.tsv`, with one of these codes. A `doubt` means that the "
        "headline may be wrong. A `warning` means that something was left out, is missing or looks "
        "odd. An `assumption` is a choice that the data left open. A code may have several "
        "wordings.",
        markdown_table(
            ["Code", "Severity", "Wording"], (row for code in sorted(rows) for row in rows[code])
        ),
    ]
    return markdown_page("Notes", "nsi/notes", blocks)


class _DumperWithoutAliases(yaml.SafeDumper):
    """A YAML writer that repeats a shared value in full, since aliases make a schema obscure."""

    def ignore_aliases(self, data: object) -> bool:
        """Say that no value is to be written as an alias."""
        return True


def schema_file() -> str:
    """The config's JSON Schema as YAML, for editors and other tools. NSI does not read it."""
    text = yaml.dump(
        schema(),
        Dumper=_DumperWithoutAliases,
        sort_keys=False,
        allow_unicode=True,
        default_flow_style=None,
        width=100,
    )
    return f"# {GENERATED.format('the modules that nsi/setting.py names')}\n{text}"


def main(arguments: Sequence[str]) -> None:
    """Write each generated file that is out of date, or with --check only name those."""
    texts = {
        "docs/reference/settings.md": settings_page(),
        "docs/reference/tables.md": tables_page(),
        "docs/reference/notes.md": notes_page(),
        "workflow/schemas/config.schema.yaml": schema_file(),
    }
    outdated = []
    for name, text in texts.items():
        path = ROOT / name
        if not path.is_file() or path.read_text(encoding="utf-8") != text:
            outdated.append(name)
    if "--check" not in arguments:
        for name in outdated:
            write_text(ROOT / name, texts[name])
    elif outdated:
        sys.exit(f"Out of date: {', '.join(outdated)}. Run `make reference`.")


if __name__ == "__main__":
    main(sys.argv[1:])
