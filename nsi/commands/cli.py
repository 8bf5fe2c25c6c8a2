"""The `nsi` command. It parses arguments and prints; the work is done elsewhere."""

import shlex
import shutil
import sys
from pathlib import Path
from typing import Any

import click

from nsi import __version__
from nsi.commands.flags import keys_as_flags, options_as_keys, with_flags_for_dataset_keys
from nsi.data.settings import OutcomeSettings, SourceSettings
from nsi.errors import InputError

# The keys that `predict` and `calibrate` read, and so take as flags.
_PREDICT_KEYS = (*SourceSettings.names(), "weight_columns", "normalise")
# The kind of outcome is the signature's own.
_CALIBRATE_KEYS = {*SourceSettings.names(), *OutcomeSettings.names()} - {"kind"}

# How each command's help ends, since it lists only the flags that are used most.
_STUDY_EPILOG = (
    "Any other key of a dataset is a flag too, with its value as in the config: "
    "--samples-sheet Patients, --repeats 3, --normalise '{log2: false}'."
)
_READING_EPILOG = (
    "Any key of a dataset that says how its files are read is a flag too, with its value as in "
    "the config: --orientation samples_in_rows."
)
# Longer lines are hard to read, however wide the terminal is.
_WIDEST_LINE = 100


class _Commands(click.Group):
    """The group of all commands. It reports bad input in one sentence, with no traceback."""

    def invoke(self, ctx: click.Context) -> Any:
        """Run the chosen command, and turn an error in the input or a file into click's own."""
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


@with_flags_for_dataset_keys(several_sources=True)
@main.command(epilog=_STUDY_EPILOG)
@click.argument("sources", nargs=-1, metavar="[ACCESSION_OR_FILE]...")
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

    options = _given_options(dataset)
    inputs_given = sum(bool(choice) for choice in (sources, config, example))
    if inputs_given > 1 or (inputs_given == 0 and target != "simulation"):
        raise click.UsageError("Give one of: accessions or files, --config FILE, or --example.")
    if example:
        config = str(launch.example_config_path(options.pop("kind", "auto")))
    if options and not sources:
        raise click.UsageError(
            f"{_options_as_command_line(options)[0]} goes with an accession or a file."
        )
    if cores not in (None, "all") and not (str(cores).isdigit() and int(str(cores)) > 0):
        raise click.UsageError("--cores takes a positive whole number, or all.")

    if sources:
        settings = _config_for_sources(sources, options, target, dry_run)
    else:
        settings = launch.build_run_settings(None, options, config)
    if dry_run:
        click.echo(launch.describe_dry_run(settings, target, cores, profile, verbose))
    elif launch.run_workflow(settings, target, cores, profile, verbose):
        width = None
        if sys.stdout.isatty():
            width = min(shutil.get_terminal_size().columns, _WIDEST_LINE)
        click.echo(launch.summarise_finished_run(settings, target, verbose, width))
    else:
        sys.exit(1)


def _given_options(options: dict[str, Any]) -> dict[str, Any]:
    """Keep the options that the user gave. Click has None or () for each of the others."""
    return {name: value for name, value in options.items() if value not in (None, ())}


def _config_for_sources(
    sources: tuple[str, ...], options: dict[str, Any], target: str, dry_run: bool
) -> dict[str, Any]:
    """Build the config of `nsi run` for accessions or files, asking for the outcome if need be."""
    from nsi.commands import arguments

    flags = _options_as_command_line(options)
    if "trait" not in options and target in ("all", "paper"):
        outcome_keys = _ask_for_outcome(sources, options)
        options = options | outcome_keys
        flags += keys_as_flags(outcome_keys)
        _print_to_stderr(
            f"The same, without asking: {shlex.join(['nsi', 'run', *sources, *flags])}"
        )

    # A dry run downloads nothing, so it can match the cohorts' outcomes only in local files.
    cohorts = (*sources, *options.get("validate_on", ()))
    may_read = not dry_run or all(Path(source).exists() for source in cohorts)
    advice = ""
    if "trait" in options and may_read:
        advice = arguments.advice_to_save_config(sources, flags)
    return arguments.config_from_arguments(sources, options, _print_to_stderr, advice)


def _print_to_stderr(text: str) -> None:
    """Print text to standard error, without any characters that would control the terminal."""
    from nsi.commands.terminal.display import replace_control_characters

    click.echo(replace_control_characters(text), err=True)


def _options_as_command_line(options: dict[str, Any]) -> list[str]:
    """Write the options of `nsi run` as the words of a command line again."""
    words = []
    for option in run.params:
        if option.name in options:
            values = options[option.name]
            for value in values if isinstance(values, tuple) else [values]:
                words += [option.opts[0], str(value)]
    return words


def _can_ask_user() -> bool:
    """Whether someone sees a question and can answer it. A script is never kept waiting."""
    streams = (sys.stdin, sys.stdout, sys.stderr)
    return all(stream is not None and stream.isatty() for stream in streams)


def _ask_for_outcome(sources: tuple[str, ...], options: dict[str, Any]) -> dict[str, Any]:
    """List the possible outcomes, and return the keys of the one that the user picks.

    In a script there is no one to ask, so this raises an error that has a command for each.
    """
    from nsi.commands import arguments
    from nsi.commands.terminal.display import replace_control_characters

    if len(sources) > 1:
        advice = arguments.advice_to_save_config(sources, _options_as_command_line(options))
        raise click.UsageError(f"Give --trait. {advice}")
    try:
        outcomes = arguments.possible_outcomes(sources[0], options)
    except InputError as error:
        message = f"Give --trait. None can be offered: {error}"
        raise click.UsageError(replace_control_characters(message)) from None

    if not _can_ask_user():
        command = ["nsi", "run", *sources, *_options_as_command_line(options)]
        lines = ["Give --trait. These outcomes are on offer, the likeliest first:\n"]
        for description, keys in outcomes:
            lines += [f"# {description}", shlex.join(command + keys_as_flags(keys))]
        raise click.UsageError(replace_control_characters("\n".join(lines)))

    _print_to_stderr("What is to be predicted? The likeliest come first.")
    for number, (description, keys) in enumerate(outcomes, start=1):
        _print_to_stderr(f"{number:>3}. {shlex.join(keys_as_flags(keys))}\n     {description}")
    picked = click.prompt("Number", type=click.IntRange(1, len(outcomes)), err=True)
    _, keys = outcomes[picked - 1]
    return keys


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


@with_flags_for_dataset_keys(several_sources=True)
@main.command(epilog=_STUDY_EPILOG)
@click.argument("sources", nargs=-1, required=True, metavar="ACCESSION_OR_FILE...")
@click.option("--output", "-o", type=click.Path(path_type=Path), help="Save the config here.")
def inspect(sources: tuple[str, ...], output: Path | None, **dataset: Any) -> None:
    """Show what a dataset holds, or several side by side, and a config that analyses them."""
    from nsi.commands import arguments

    options = {name: value for name, value in dataset.items() if value}
    description = arguments.describe_sources(sources, options)
    click.echo(description)
    if output:
        arguments.save_suggested_config(description, output)
        _print_to_stderr(f"Wrote {output}. Check it, then: nsi run --config {output}")


@with_flags_for_dataset_keys(_PREDICT_KEYS)
@main.command(epilog=_READING_EPILOG)
@click.argument("signature")
@click.argument("data")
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
@click.option("--genes-only", is_flag=True, help="Score without the signature's covariates.")
def predict(
    signature: str,
    data: str,
    output: str | None,
    rescale: str,
    times: str | None,
    min_weight: float | None,
    genes_only: bool,
    **options: Any,
) -> None:
    """Score DATA, an accession or a file, with a signature.json or a table of weights."""
    from nsi.signature import scoring
    from nsi.study import tables
    from nsi.study.keys import named_files

    keys = _validated_keys_from_flags(options)
    inputs = [signature, data, *named_files(keys).values()]
    if output and Path(output).resolve() in [Path(name).resolve() for name in inputs]:
        raise InputError(f"{output} is an input, and is left as it is. Give another --output.")
    scores = scoring.predict_table(
        signature,
        data,
        times=_parse_times(times),
        rescale=rescale,
        min_weight=min_weight,
        genes_only=genes_only,
        normalise_settings=keys.pop("normalise", None),
        **keys,
    )
    click.echo(scoring.describe_scoring(scores), err=True)
    table = scores.rename_axis("sample").reset_index()
    if output:
        tables.write_table(table, output, scores.attrs["simulated"])
    else:
        click.echo(tables.format_table(table, scores.attrs["simulated"]), nl=False)


def _validated_keys_from_flags(options: dict[str, Any]) -> dict[str, Any]:
    """Convert the given flags to a dataset's keys, and check their values as a config's are."""
    from nsi.config.checking import check_against_schema

    keys = options_as_keys(_given_options(options))
    return check_against_schema({"datasets": [keys]})["datasets"][0]


def _parse_times(text: str | None) -> list[float]:
    """Read the value of --times, which has numbers with commas or spaces between."""
    try:
        return [float(time) for time in (text or "").replace(",", " ").split()]
    except ValueError:
        raise click.UsageError("--times takes numbers, such as 12,36,60.") from None


@with_flags_for_dataset_keys(_CALIBRATE_KEYS)
@main.command(epilog=_READING_EPILOG)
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
@click.option("--times", metavar="T,T,…", help="The times that the calculator gives risks for.")
@click.option(
    "--min-weight",
    type=click.FloatRange(0, 1),
    help="Refuse DATA that holds less than this share of the weight.  [default: 0.33]",
)
@click.option("--genes-only", is_flag=True, help="Leave the signature's covariates out.")
def calibrate(
    signature: str,
    data: str,
    output: str,
    ct: bool,
    reference_genes: tuple[str, ...],
    log2: bool | None,
    times: str | None,
    min_weight: float | None,
    genes_only: bool,
    **options: Any,
) -> None:
    """Move a signature to your laboratory, with DATA: 20 reference samples or more.

    \b
    nsi calibrate signature_panel.json batch.csv --ct --reference-gene ACTB -o local.json
    nsi predict local.json patient.csv
    """
    from nsi.api import calibration
    from nsi.commands.terminal.display import replace_control_characters

    keys = _validated_keys_from_flags(options)
    if min_weight is not None:
        keys["min_weight"] = min_weight
    calibration.calibrate(
        signature,
        data,
        output,
        ct=ct,
        log2=log2,
        reference_genes=reference_genes,
        times=_parse_times(times),
        genes_only=genes_only,
        say=lambda text: click.echo(replace_control_characters(text)),
        **keys,
    )
