"""The `nsi` command. It parses arguments and prints; the work is done elsewhere."""

import shlex
import shutil
import sys
from pathlib import Path
from typing import Any

import click

from nsi import __version__
from nsi.commands.flags import ReadingCommand, StudyCommand, gene_table, study_options
from nsi.errors import InputError

_platform = click.option("--platform", metavar="GPL", help="The platform, if a series has several.")
_samples = click.option("--samples", metavar="FILE", help="A sample sheet for the data.")
_annotation = click.option("--annotation", metavar="FILE", help="A table of ids and gene symbols.")


class _Commands(click.Group):
    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except BrokenPipeError:
            raise
        except (InputError, OSError) as error:
            raise click.ClickException(str(error)) from None


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="nsi")
def main() -> None:
    """From a GEO accession to a validated gene signature.

    Start with `nsi run --example`. Exit codes: 0 done, 1 bad input or a failed run, 2 bad usage.
    """


@main.command(cls=StudyCommand)
@click.argument("sources", nargs=-1, metavar="[ACCESSION_OR_FILE]...")
@study_options
@click.option("--config", metavar="FILE", help="Run a config, such as `nsi init` writes.")
@click.option(
    "--example",
    is_flag=True,
    help="Run a simulated cohort; needs no network. --kind picks its outcome.",
)
@click.option("--cores", "-c", metavar="N", help="Cores to use, for Snakemake.  [default: all]")
@click.option("--profile", help="A Snakemake profile: slurm, generic, or a folder of your own.")
@click.option(
    "--target",
    type=click.Choice(["all", "download", "paper", "simulation"]),
    default="all",
    help="Only download, only make the paper's tables, or run its simulation study.",
)
@click.option("--dry-run", "-n", is_flag=True, help="List the steps that are due, and run none.")
@click.option(
    "--verbose", "-v", is_flag=True, help="Show all of Snakemake's output, and the evidence."
)
def run(
    sources: tuple[str, ...],
    config: str | None,
    example: bool,
    cores: str | None,
    profile: str | None,
    target: str,
    dry_run: bool,
    verbose: bool,
    **dataset: Any,
) -> None:
    """Run the workflow in this folder, and print the main results.

    \b
    nsi run GSE4107 --trait age
    nsi run GSE96058 --trait "overall survival days" --event "overall survival event"
    nsi run GSE55235 GSE55457 --trait "disease state"
    nsi run counts.csv --samples sheet.csv --trait response
    nsi run --config config.yaml --profile slurm
    """
    from nsi.commands import launch

    given = {key: value for key, value in dataset.items() if value not in (None, ())}
    chosen = sum(map(bool, (sources, config, example)))
    if example:
        config = str(launch.example_config_path(given.pop("kind", "auto")))
    if chosen > 1 or (not chosen and target != "simulation"):
        raise click.UsageError("Give one of: accessions or files, --config FILE, or --example.")
    if given and not sources:
        flag = next(option.opts[0] for option in run.params if option.name in given)
        raise click.UsageError(f"{flag} goes with an accession or a file.")
    if cores not in (None, "all") and not (str(cores).isdigit() and int(str(cores)) > 0):
        raise click.UsageError("--cores takes a positive whole number, or all.")
    if sources:
        from nsi.commands import arguments

        typed = _typed(given)
        if "trait" not in given and target in ("all", "paper"):
            given |= (picked := _picked(sources, given))
            typed += arguments.as_flags(picked)
            _say(f"The same, without asking: {shlex.join(['nsi', 'run', *sources, *typed])}")
        are_here = all(Path(own).exists() for own in (*sources, *given.get("validate_on", ())))
        may_read = "trait" in given and (are_here or not dry_run)
        advice = arguments.way_out(sources, typed) if may_read else ""
        settings = arguments.settings(sources, given, _say, advice)
    else:
        settings = launch.build_run_settings(None, given, config)
    if dry_run:
        click.echo(launch.describe_dry_run(settings, target, cores, profile, verbose))
    elif launch.run_workflow(settings, target, cores, profile, verbose):
        width = min(shutil.get_terminal_size().columns, 100) if sys.stdout.isatty() else None
        click.echo(launch.summarise_finished_run(settings, target, verbose, width))
    else:
        sys.exit(1)


def _say(text: str) -> None:
    from nsi.commands.terminal.display import replace_control_characters

    click.echo(replace_control_characters(text), err=True)


def _typed(given: dict[str, Any]) -> list[str]:
    """The options again, as they were typed."""
    return [
        word
        for option in run.params
        if (values := given.get(str(option.name))) is not None
        for value in (values if isinstance(values, tuple) else [values])
        for word in (option.opts[0], str(value))
    ]


def _is_attended() -> bool:
    """Whether someone sees a question and can answer it. A script is never kept waiting."""
    return all(own is not None and own.isatty() for own in (sys.stdin, sys.stdout, sys.stderr))


def _picked(sources: tuple[str, ...], given: dict[str, Any]) -> dict[str, Any]:
    """The keys of the outcome that the user picks. A script gets the choices as commands."""
    from nsi.commands import arguments
    from nsi.commands.terminal.display import replace_control_characters

    if len(sources) > 1:
        raise click.UsageError(f"Give --trait. {arguments.way_out(sources, _typed(given))}")
    try:
        found = arguments.choices(sources[0], given)
    except InputError as error:
        raise click.UsageError(
            replace_control_characters(f"Give --trait. None can be offered: {error}")
        ) from None
    if not _is_attended():
        start = ["nsi", "run", *sources, *_typed(given)]
        lines = [f"# {text}\n{shlex.join(start + arguments.as_flags(own))}" for text, own in found]
        opening = "Give --trait. These outcomes are on offer, the likeliest first:\n"
        raise click.UsageError(replace_control_characters("\n".join([opening, *lines])))
    _say("What is to be predicted? The likeliest come first.")
    for number, (text, keys) in enumerate(found, start=1):
        _say(f"{number:>3}. {shlex.join(arguments.as_flags(keys))}\n     {text}")
    return found[click.prompt("Number", type=click.IntRange(1, len(found)), err=True) - 1][1]


@main.command()
@click.argument("path", default="config.yaml", type=click.Path(dir_okay=False, path_type=Path))
def init(path: Path) -> None:
    """Write a commented config to PATH (config.yaml unless given)."""
    from nsi.bundle import ROOT
    from nsi.data.files.atomic import write_text

    if path.exists():
        raise InputError(f"{path} exists, and is left as it is. Give another name.")
    write_text(path, (ROOT / "examples/template.yaml").read_text(encoding="utf-8"))
    click.echo(f"Wrote {path}. Edit it, then: nsi run --config {path}")


@main.command(cls=StudyCommand)
@click.argument("sources", nargs=-1, required=True, metavar="ACCESSION_OR_FILE...")
@study_options
@click.option("--output", "-o", type=click.Path(path_type=Path), help="Save the config here.")
def inspect(sources: tuple[str, ...], output: Path | None, **dataset: Any) -> None:
    """Show what a dataset holds, or several side by side, and a config that analyses them."""
    from nsi.commands import arguments

    text = arguments.inspection(sources, {key: value for key, value in dataset.items() if value})
    click.echo(text)
    if output:
        arguments.save_config(text, output)
        _say(f"Wrote {output}. Check it, then: nsi run --config {output}")


@main.command(cls=ReadingCommand)
@click.argument("signature")
@click.argument("data")
@_platform
@_samples
@_annotation
@gene_table
@click.option("--output", "-o", metavar="FILE", help="Write the table here, not to the terminal.")
@click.option(
    "--rescale",
    type=click.Choice(["auto", "frozen", "cohort", "ranks"]),
    default="auto",
    help="frozen: the signature's own normalisation. cohort: standardise each gene within DATA. "
    "ranks: each sample on its own, from another platform; gives an ordering only.",
)
@click.option("--times", metavar="T,T,…", help="For survival: give its probability at these times.")
@click.option(
    "--min-weight",
    type=click.FloatRange(0, 1),
    help="Refuse DATA that holds less than this share of the weight.  "
    "[default: 0.33; once calibrated, 0.8]",
)
def predict(signature: str, data: str, output: str | None, **options: Any) -> None:
    """Score DATA, an accession or a file, with a signature.json or a table of weights."""
    from nsi.signature import scoring
    from nsi.study import tables

    if output and Path(output).resolve() in {
        Path(name).resolve()
        for name in (signature, data, *map(options.get, ("samples", "annotation", "gene_table")))
        if name
    }:
        raise InputError(f"{output} is an input, and is left as it is. Give another --output.")
    options["times"] = _times(options["times"])
    scores = scoring.predict_table(
        signature, data, **{k: v for k, v in options.items() if v is not None}
    )
    click.echo(scoring.account(scores), err=True)
    table = scores.rename_axis("sample").reset_index()
    if output:
        tables.write_table(table, output, scores.attrs["simulated"])
    else:
        click.echo(tables.format_table(table, scores.attrs["simulated"]), nl=False)


def _times(given: str | None) -> list[float]:
    try:
        return [float(own) for own in (given or "").replace(",", " ").split()]
    except ValueError:
        raise click.UsageError("--times takes numbers, such as 12,36,60.") from None


@main.command()
@click.argument("signature")
@click.argument("data")
@click.option(
    "--output",
    "-o",
    default="local.json",
    show_default=True,
    metavar="FILE",
    help="The calibrated signature. Its calculator (.html) and formula (.tsv) go beside it.",
)
@click.option("--ct", is_flag=True, help="DATA holds qPCR's Ct values.")
@click.option(
    "--reference-gene",
    "reference_genes",
    multiple=True,
    metavar="GENE",
    help="Corrects for the amount of RNA. Repeat it for more.",
)
@click.option("--log2/--no-log2", default=None, help="Whether to take logs.  [default: detected]")
@_samples
@click.option("--trait", metavar="NAME", help="The batch's outcome; for survival, the time.")
@click.option("--event", metavar="NAME", help="For survival: the column that holds events.")
@click.option(
    "--event-value", "event_values", multiple=True, metavar="LABEL", help="What marks an event."
)
@click.option(
    "--competing-value",
    "competing_values",
    multiple=True,
    metavar="LABEL",
    help="What marks a competing event.",
)
@click.option("--follow-up", metavar="NAME", help="The time of those without the event.")
@click.option("--origin", metavar="NAME", help="The date that time is counted from.")
@click.option("--time-unit", type=click.Choice(["hours", "days", "weeks", "months", "years"]))
@click.option("--positive", metavar="LABEL", help="The positive class, if it has another name.")
@click.option("--times", metavar="T,T,…", help="The times that the calculator gives risks for.")
@click.option(
    "--min-weight",
    type=click.FloatRange(0, 1),
    help="Refuse DATA that holds less than this share of the weight.  [default: 0.33]",
)
@_platform
@_annotation
@gene_table
def calibrate(signature: str, data: str, **options: Any) -> None:
    """Move a signature to your laboratory, with DATA: 20 reference samples or more.

    \b
    nsi calibrate signature_panel.json batch.csv --ct --reference-gene ACTB -o local.json
    nsi predict local.json patient.csv
    """
    from nsi.api import calibration
    from nsi.commands.terminal.display import replace_control_characters

    given = {key: value for key, value in options.items() if value not in (None, ())}
    given["times"] = _times(options["times"])
    calibration.calibrate(
        signature, data, say=lambda text: click.echo(replace_control_characters(text)), **given
    )
