"""Starts Snakemake on the bundled workflow for `nsi run`, and tells the user how the run ended."""

import fcntl
import json
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path

from nsi.bundle import PACKAGE, ROOT
from nsi.commands.engine.internals import is_up_to_date_message, slurm_job_name
from nsi.commands.engine.rule_job import FAILURE_PREFIX
from nsi.commands.terminal.answer import (
    format_dataset_results,
    format_paper_results,
    format_warning,
)
from nsi.commands.terminal.display import open_progress_display, print_snakemake_output
from nsi.commands.terminal.failure import explain_failed_run
from nsi.commands.terminal.progress import RunProgress
from nsi.commands.terminal.watch import SnakemakeResult, run_snakemake_with_display
from nsi.config import Config, read_config, resolve
from nsi.data.files.atomic import write_text
from nsi.errors import InputError
from nsi.wording import counted

# The config file of `nsi run --example`, for a numeric outcome.
EXAMPLE_CONFIG = ROOT / "examples/simulated.yaml"
# The file that takes all of Snakemake's output.
RUN_LOG = Path("logs/run.log")
_UP_TO_DATE_MESSAGE = "Nothing to be done: the results are up to date."
# How long to wait for `scancel`. Snakemake's Slurm plugin waits as long.
_SCANCEL_TIMEOUT_SECONDS = 60
# The executor plugin that each bundled cluster profile needs.
_PLUGIN_BY_PROFILE = {"slurm": "slurm", "generic": "cluster_generic"}
# A shell reports a command that a signal ended by this number plus the signal's.
_SIGNAL_EXIT_STATUS_BASE = 128


def example_config_path(kind: str) -> Path:
    """The path of the bundled example config for a kind of outcome, such as "survival"."""
    if kind in ("auto", "numeric"):
        return EXAMPLE_CONFIG
    return EXAMPLE_CONFIG.with_stem(f"simulated_{kind}")


def build_run_settings(source: str | None, dataset: Config, config: str | Path | None) -> Config:
    """Build a run's complete, validated settings from an accession, a data file or a config file.

    `source` is the accession or data file, and `dataset` holds the options that go with it.
    Without a source, the file `config` is read. With neither, the settings are the defaults.
    """
    if source:
        from nsi.commands.arguments import config_from_arguments

        return config_from_arguments([source], dataset)
    if config:
        return resolve(read_config(config), [Path(config).parent])
    return resolve({})


def run_workflow(
    settings: Config, target: str, cores: str | None, profile: str | None, verbose: bool = False
) -> bool:
    """Run the workflow in the current folder, showing its progress; return whether it succeeded.

    `target` is the Snakemake rule to make, such as "all". `cores` and `profile` are the values of
    Snakemake's options of those names. If the run fails, its cause is printed. If it is
    interrupted, this process exits.
    """
    config_path = Path("work/config.json")
    command = _build_snakemake_command(config_path, target, cores, profile)
    with _lock_working_folder() as (lock_descriptor, was_last_run_killed):
        write_text(config_path, json.dumps(settings, indent=1, ensure_ascii=False))
        if was_last_run_killed:
            _exit_if_interrupted(
                run_snakemake_with_display([*command, "--unlock"], RUN_LOG, _show_no_progress)
            )
        with open_progress_display(verbose) as update_display:
            run = run_snakemake_with_display(
                command, RUN_LOG, update_display, keep=[lock_descriptor]
            )
        # Exiting inside the lock marks the run as killed, in case Snakemake had no time to unlock.
        _exit_if_interrupted(run)
    if not run.succeeded:
        print(
            explain_failed_run(run.progress, run.output, f"{RUN_LOG} has the rest."),
            file=sys.stderr,
        )
    elif is_up_to_date_message(run.output):
        print(_UP_TO_DATE_MESSAGE, file=sys.stderr)
    return run.succeeded


def _show_no_progress(progress: RunProgress, output: str) -> None:
    """Print nothing. This takes the place of a progress display when Snakemake must be silent."""


def _exit_if_interrupted(run: SnakemakeResult) -> None:
    """If a signal stopped the run, cancel its Slurm jobs, tell the user, and exit this process."""
    if not run.was_interrupted:
        return
    job_name = slurm_job_name(run.output)
    if job_name:
        _cancel_slurm_jobs(job_name)
    print("Interrupted. The same command goes on from here.", file=sys.stderr)
    sys.exit(_SIGNAL_EXIT_STATUS_BASE + run.stopped_by)


def _cancel_slurm_jobs(job_name: str) -> None:
    """Cancel all Slurm jobs of this name with `scancel`; if that fails, tell the user to do so.

    Snakemake's own cancelling misses the jobs that it is just submitting or querying.
    """
    command = ["scancel", f"--name={job_name}"]
    try:
        subprocess.run(command, check=True, timeout=_SCANCEL_TIMEOUT_SECONDS)
    except (OSError, subprocess.SubprocessError, KeyboardInterrupt):
        print(f"Slurm may still have jobs. Cancel them: {' '.join(command)}", file=sys.stderr)


def describe_dry_run(
    settings: Config, target: str, cores: str | None, profile: str | None, verbose: bool = False
) -> str:
    """Do a dry run of the workflow, and return a text that lists the steps a real run would take.

    The arguments are those of `run_workflow`. Results, logs and the saved config are not touched.
    """
    with tempfile.TemporaryDirectory() as folder:
        config_path = Path(folder, "config.json")
        write_text(config_path, json.dumps(settings, ensure_ascii=False))
        command = [*_build_snakemake_command(config_path, target, cores, profile), "--dry-run"]
        run = run_snakemake_with_display(
            command, Path(folder, "log"), print_snakemake_output if verbose else _show_no_progress
        )
    _exit_if_interrupted(run)
    progress = run.progress
    if not run.succeeded:
        explanation = explain_failed_run(progress, run.output, "--verbose shows the rest.")
        raise InputError(explanation.strip().removeprefix(FAILURE_PREFIX))
    if not progress.steps:
        return _UP_TO_DATE_MESSAGE if is_up_to_date_message(run.output) else run.output
    job_numbers = progress.started or progress.steps
    labels = [f"  {progress.describe_job(number)}" for number in job_numbers]
    return "\n".join([f"A run would take {counted(len(labels), 'step')}:", *labels])


def _build_snakemake_command(
    config_path: Path, target: str, cores: str | None, profile: str | None
) -> list[str]:
    """Build the command line that runs Snakemake on the bundled workflow.

    The settings are passed as a file, which keeps users' text out of the command lines that
    Snakemake builds for cluster jobs.
    """
    command = [sys.executable, "-P", str(PACKAGE / "commands/engine/tether.py"), target]
    command += ["--snakefile", str(ROOT / "Snakefile")]
    command += ["--configfile", str(config_path), "--rerun-incomplete"]
    if profile:
        command += ["--profile", _resolve_cluster_profile(profile)]
    if cores or not profile:
        command += ["--cores", cores or "all"]
    return command


@contextmanager
def _lock_working_folder() -> Iterator[tuple[int, bool]]:
    """Lock the current folder against other runs for the length of a `with` block.

    It yields the lock's file descriptor, and whether the last run was killed. A run writes to the
    lock file and empties it at its end, so any text in the file is from a run that did not end.

    Snakemake's own lock outlives a killed run. This one ends with the processes that hold it.
    """
    Path("work").mkdir(exist_ok=True)
    with Path("work/run.lock").open("a+") as file:
        was_last_run_killed = file.tell() > 0
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(
                "Another run is using this folder. Wait for it, or use another."
            ) from None
        except OSError:  # a file system without locks: only Snakemake's can be trusted
            was_last_run_killed = False
        print("running", file=file, flush=True)
        yield file.fileno(), was_last_run_killed
        file.truncate(0)


def _resolve_cluster_profile(name: str) -> str:
    """Turn the name of a bundled Snakemake profile into its path, if its plugin is installed.

    Any other name, or one that exists as a path, is the user's own profile and is returned as is.
    """
    if name not in _PLUGIN_BY_PROFILE or Path(name).exists():
        return name
    plugin = _PLUGIN_BY_PROFILE[name]
    if not find_spec(f"snakemake_executor_plugin_{plugin}"):
        raise InputError(
            f"The {name} profile needs a plugin: "
            f"pip install snakemake-executor-plugin-{plugin.replace('_', '-')}"
        )
    return str(ROOT / "profiles" / name)


def summarise_finished_run(
    settings: Config, target: str, verbose: bool = False, width: int | None = None
) -> str:
    """Compose the summary that `nsi run` prints after it has successfully made `target`.

    `verbose` adds the evidence for each finding. Lines are wrapped to `width`, unless it is None.
    """
    datasets = settings["datasets"]
    if target == "download":
        return _summarise_downloads([spec["name"] for spec in datasets], width)
    if target == "simulation":
        return "Report: results/simulation/report.html"
    analysed_names = [spec["name"] for spec in datasets if spec.get("analyse", True)]
    if target == "paper":
        return "\n".join(f"\n{format_paper_results(name, width)}" for name in analysed_names)
    return "\n".join(f"\n{format_dataset_results(name, verbose, width)}" for name in analysed_names)


def _summarise_downloads(dataset_names: Sequence[str], width: int | None) -> str:
    """List the warnings from the downloads, and say whether any file is still missing."""
    gene_tables_path = Path("work/gene_tables.json")
    paths = [Path("work", name, "source.json") for name in dataset_names]
    paths.append(gene_tables_path)
    records = {path: json.loads(path.read_bytes()) for path in paths if path.is_file()}

    warnings = [text for record in records.values() for text in record.get("warnings", ())]
    lines = [format_warning(text, width) for text in dict.fromkeys(warnings)]
    lacks_gene_tables = bool(records.get(gene_tables_path, {}).get("warnings"))
    lacks_platform_annotation = any(
        record.get("awaited") and "platform" not in record["files"] for record in records.values()
    )
    if lacks_gene_tables or lacks_platform_annotation:
        lines.append("Some files are missing from resources/. The rest can run without them.")
    else:
        lines.append("The files are in resources/. The rest can run without a network.")
    return "\n".join(lines)
