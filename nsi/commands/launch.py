"""Starting Snakemake on the bundled workflow, for `nsi run`."""

import fcntl
import json
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path

from nsi.bundle import PACKAGE, ROOT
from nsi.commands.engine.internals import found_nothing_to_do, slurm_job_name
from nsi.commands.rule_job import MARK
from nsi.commands.terminal.answer import answer, paper_answer, warning
from nsi.commands.terminal.display import display, everything
from nsi.commands.terminal.failure import last_words
from nsi.commands.terminal.watch import Outcome, watch
from nsi.config import Config, read_config, resolve
from nsi.data.files.atomic import write_text
from nsi.errors import InputError
from nsi.wording import counted

EXAMPLE = ROOT / "examples/simulated.yaml"
LOG = Path("logs/run.log")
_UP_TO_DATE = "Nothing to be done: the results are up to date."
_SCANCEL_SECONDS = 60
_PLUGINS = {"slurm": "slurm", "generic": "cluster_generic"}


def example(kind: str) -> Path:
    return EXAMPLE if kind in ("auto", "numeric") else EXAMPLE.with_stem(f"simulated_{kind}")


def settings_for(source: str | None, dataset: Config, config: str | Path | None) -> Config:
    """The complete, validated settings for one accession or file, or for a config file."""
    if source:
        from nsi.commands.arguments import settings

        return settings([source], dataset)
    return resolve(read_config(config), [Path(config).parent]) if config else resolve({})


def run_workflow(
    settings: Config, target: str, cores: str | None, profile: str | None, verbose: bool = False
) -> bool:
    """Run in the current folder, with its progress on the terminal; say if it finished."""
    saved = Path("work/config.json")
    command = _command(saved, target, cores, profile)
    with _sole_run() as (lock, was_killed):
        write_text(saved, json.dumps(settings, indent=1, ensure_ascii=False))
        if was_killed:
            _exit_if_stopped(watch([*command, "--unlock"], LOG, lambda *_: None))
        with display(verbose) as show:
            outcome = watch(command, LOG, show, keep=[lock])
        _exit_if_stopped(outcome)  # as a killed run, in case Snakemake had no time to unlock
    if not outcome.succeeded:
        print(last_words(outcome.progress, outcome.output, f"{LOG} has the rest."), file=sys.stderr)
    elif found_nothing_to_do(outcome.output):
        print(_UP_TO_DATE, file=sys.stderr)
    return outcome.succeeded


def _exit_if_stopped(outcome: Outcome) -> None:
    if outcome.was_interrupted:
        if name := slurm_job_name(outcome.output):
            _cancel_slurm_jobs(name)
        print("Interrupted. The same command goes on from here.", file=sys.stderr)
        sys.exit(128 + outcome.stopped_by)


def _cancel_slurm_jobs(name: str) -> None:
    """Snakemake's own cancelling misses the jobs that it is just submitting or asking after."""
    command = ["scancel", f"--name={name}"]
    try:
        subprocess.run(command, check=True, timeout=_SCANCEL_SECONDS)
    except (OSError, subprocess.SubprocessError, KeyboardInterrupt):
        print(f"Slurm may still have jobs. Cancel them: {' '.join(command)}", file=sys.stderr)


def planned_steps(
    settings: Config, target: str, cores: str | None, profile: str | None, verbose: bool = False
) -> str:
    """What a run would do, in words. Results, logs and the saved config stay as they are."""
    with tempfile.TemporaryDirectory() as folder:
        saved = Path(folder, "config.json")
        write_text(saved, json.dumps(settings, ensure_ascii=False))
        command = [*_command(saved, target, cores, profile), "--dry-run"]
        outcome = watch(command, Path(folder, "log"), everything if verbose else lambda *_: None)
    _exit_if_stopped(outcome)
    progress = outcome.progress
    if not outcome.succeeded:
        words = last_words(progress, outcome.output, "--verbose shows the rest.")
        raise InputError(words.strip().removeprefix(MARK))
    if not progress.steps:
        return _UP_TO_DATE if found_nothing_to_do(outcome.output) else outcome.output
    labels = [f"  {progress.label(number)}" for number in progress.started or progress.steps]
    return "\n".join([f"A run would take {counted(len(labels), 'step')}:", *labels])


def _command(saved: Path, target: str, cores: str | None, profile: str | None) -> list[str]:
    # A file keeps users' text out of the command lines that Snakemake builds for cluster jobs.
    command = [sys.executable, "-P", str(PACKAGE / "commands/engine/tether.py"), target]
    command += ["--snakefile", str(ROOT / "Snakefile")]
    command += ["--configfile", str(saved), "--rerun-incomplete"]
    if profile:
        command += ["--profile", _profile(profile)]
    if cores or not profile:
        command += ["--cores", cores or "all"]
    return command


@contextmanager
def _sole_run() -> Iterator[tuple[int, bool]]:
    """Lock the folder; give the lock's descriptor, and whether the last run was killed.

    Snakemake's own lock outlives a killed run. This one ends with the processes that hold it.
    """
    Path("work").mkdir(exist_ok=True)
    with Path("work/run.lock").open("a+") as file:
        was_killed = file.tell() > 0
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(
                "Another run is using this folder. Wait for it, or use another."
            ) from None
        except OSError:  # a file system without locks: only Snakemake's can be trusted
            was_killed = False
        print("running", file=file, flush=True)
        yield file.fileno(), was_killed
        file.truncate(0)


def _profile(name: str) -> str:
    if name not in _PLUGINS or Path(name).exists():
        return name
    if not find_spec(f"snakemake_executor_plugin_{_PLUGINS[name]}"):
        raise InputError(
            f"The {name} profile needs a plugin: "
            f"pip install snakemake-executor-plugin-{_PLUGINS[name].replace('_', '-')}"
        )
    return str(ROOT / "profiles" / name)


def closing_words(
    settings: Config, target: str, verbose: bool = False, width: int | None = None
) -> str:
    names = [spec["name"] for spec in settings["datasets"]]
    if target == "download":
        sources = (Path("work", name, "source.json") for name in names)
        tables = Path("work/gene_tables.json")
        records = {p: json.loads(p.read_bytes()) for p in [*sources, tables] if p.is_file()}
        warned = [text for own in records.values() for text in own.get("warnings", ())]
        lines = [warning(text, width) for text in dict.fromkeys(warned)]
        is_short = records.get(tables, {}).get("warnings") or any(
            own.get("awaited") and "platform" not in own["files"] for own in records.values()
        )
        end = "The files are in resources/. The rest can run without a network."
        if is_short:
            end = "Some files are missing from resources/. The rest can run without them."
        return "\n".join([*lines, end])
    if target == "simulation":
        return "Report: results/simulation/report.html"
    analysed = [spec["name"] for spec in settings["datasets"] if spec.get("analyse", True)]
    if target == "paper":
        return "\n".join(f"\n{paper_answer(name, width)}" for name in analysed)
    return "\n".join(f"\n{answer(name, verbose, width)}" for name in analysed)
