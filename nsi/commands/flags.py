"""The flags that stand for the keys of a dataset. Every key has one."""

from collections.abc import Callable
from functools import cache
from typing import Any

import click

gene_table = click.option(
    "--gene-table", metavar="FILE", help="NCBI's gene_info or HGNC's set; else fetched if needed."
)
_STUDY_OPTIONS = [
    click.option(
        "--trait", metavar="NAME", help="The characteristic to predict; for survival, the time."
    ),
    click.option(
        "--event", metavar="NAME", help="For survival: the characteristic that holds events."
    ),
    click.option(
        "--event-value",
        "event_values",
        multiple=True,
        metavar="LABEL",
        help="A value of --event that is an event, if in doubt. Repeat it for more.",
    ),
    click.option(
        "--competing-value",
        "competing_values",
        multiple=True,
        metavar="LABEL",
        help="A value of --event that rules the event out, such as a death of another cause. "
        "Repeat it for more; none censors them.",
    ),
    click.option(
        "--follow-up", metavar="NAME", help="For survival: the time of those without the event."
    ),
    click.option(
        "--origin", metavar="NAME", help="For survival: the date that time is counted from."
    ),
    click.option(
        "--time-unit", metavar="UNIT", help="For survival: days, months or years, if nothing says."
    ),
    click.option(
        "--kind",
        type=click.Choice(["auto", "numeric", "classes", "survival"]),
        help="Needed for classes that are written as numbers.",
    ),
    click.option("--positive", metavar="LABEL", help="The positive class, against all others."),
    click.option(
        "--prevalence",
        type=click.FloatRange(0, 1, min_open=True, max_open=True),
        metavar="SHARE",
        help="The positive class's share in real use, if samples were chosen by class.",
    ),
    click.option(
        "--group",
        metavar="NAME",
        help="Samples that share this stay on one side of a split. Unless given, repeated people "
        "are found from the data; none turns that off.",
    ),
    click.option(
        "--covariate",
        "covariates",
        multiple=True,
        metavar="NAME",
        help="A clinical variable for every model. Repeat it for more.",
    ),
    click.option(
        "--categorical", multiple=True, metavar="NAME", help="A covariate whose numbers are labels."
    ),
    click.option(
        "--keep", multiple=True, metavar="NAME=VALUE", help="Only such samples. Repeat it for more."
    ),
    click.option(
        "--top-k",
        multiple=True,
        type=click.IntRange(1),
        metavar="K",
        help="Screen to the K strongest genes. Repeat it for more.",
    ),
    click.option(
        "--validate-on",
        multiple=True,
        metavar="ACCESSION_OR_FILE",
        help="A cohort with the same outcome, to test the signature on.",
    ),
    click.option(
        "--known-signature",
        "known_signatures",
        multiple=True,
        metavar="FILE",
        help="A signature.json or a table of genes, to compare with. Repeat it for more.",
    ),
    click.option(
        "--subgroup",
        "subgroups",
        multiple=True,
        metavar="NAME",
        help="Give the accuracy within each level of this. Repeat it for more.",
    ),
    click.option(
        "--gene-sets",
        multiple=True,
        metavar="FILE",
        help="A GMT file of pathways, in place of Hallmark. Repeat it for more.",
    ),
    click.option(
        "--max-genes",
        type=click.IntRange(1),
        metavar="N",
        help="Make the signature itself a panel, of this size.",
    ),
    *(
        click.option(
            f"--{name}",
            multiple=True,
            metavar="GENES",
            help=f"Genes that the panel {verb} hold: a file, or names with commas between.",
        )
        for name, verb in {"candidates": "may", "require": "must", "exclude": "must not"}.items()
    ),
    *(
        click.option(
            f"--{name}",
            type=click.FloatRange(0, 1, min_open=True, max_open=True),
            metavar="SHARE",
            help=f"Set the cut-off between two classes for this {name}.",
        )
        for name in ("sensitivity", "specificity")
    ),
    click.option(
        "--platform", multiple=True, metavar="GPL", help="The platform, if a series has several."
    ),
    click.option(
        "--samples",
        multiple=True,
        metavar="FILE",
        help="A sample sheet; one for each source, in their order.",
    ),
    click.option(
        "--annotation", multiple=True, metavar="FILE", help="A table of ids and gene symbols."
    ),
    gene_table,
    click.option("--name", metavar="NAME", help="What to call the study, and its folder."),
]


_NO_FLAGS = {"accession", "matrix", "example", "combine", "analyse"}  # the sources settle these


def study_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """The options for the keys that are used most."""
    for option in reversed(_STUDY_OPTIONS):
        command = option(command)
    return command


@cache
def other_keys() -> dict[str, dict[str, Any]]:
    """The schema of each dataset key that has no option of its own."""
    from nsi.config import schema  # only when it is needed, so that `nsi --help` starts at once

    taken = _NO_FLAGS | {own.name for own in click.command()(study_options(lambda: None)).params}
    known = schema()["$defs"]["dataset"]["properties"]
    return {key: node for key, node in known.items() if key not in taken}


class StudyCommand(click.Command):
    """Takes the other keys as flags too. They are left out of the help, which names the rule."""

    rule = "Any other key of a dataset is a flag too"
    examples = "--samples-sheet Patients, --repeats 3, --normalise '{log2: false}'"

    def takes(self, key: str) -> bool:
        return True

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        known = {own.name for own in self.params}
        self.params += [
            click.Option(
                [f"--{key.replace('_', '-')}"], multiple=node.get("type") == "array", hidden=True
            )
            for key, node in other_keys().items()
            if key not in known and self.takes(key)
        ]
        return super().parse_args(ctx, args)

    def format_epilog(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        formatter.write_paragraph()
        formatter.write_text(f"{self.rule}, with its value as in the config: {self.examples}.")


class ReadingCommand(StudyCommand):
    """For a command that reads data, and fits nothing."""

    rule = "Any key of a dataset that says how its files are read is a flag too"
    examples = "--orientation samples_in_rows"

    def takes(self, key: str) -> bool:
        from nsi.data.family.members import OF_READING

        return key in OF_READING
