"""Starting Snakemake on the bundled workflow, for `nsi run`."""

import fcntl
import json
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path

from nsi.bundle import ROOT
from nsi.config import Config, read_config, resolve
from nsi.data.files.atomic import write_text
from nsi.errors import InputError

EXAMPLE = ROOT / "examples/simulated.yaml"
_OUTCOME_KEYS = ("trait", "kind", "positive", "event", "event_values")
_PLUGINS = {"slurm": "slurm", "generic": "cluster_generic"}


def example(kind: str) -> Path:
    return EXAMPLE if kind in ("auto", "numeric") else EXAMPLE.with_stem(f"simulated_{kind}")


def settings_for(source: str | None, dataset: Config, config: str | Path | None) -> Config:
    """The complete, validated settings for one accession or file, or for a config file."""
    if source:
        from nsi.data.sources import source_spec

        dataset = {k: list(v) if isinstance(v, tuple) else v for k, v in dataset.items()}
        if isinstance(dataset.get("keep"), list):
            dataset["keep"] = _kept(dataset["keep"])
        shared = {
            key: value for key, value in dataset.items() if key in (*_OUTCOME_KEYS, "gene_table")
        }
        others = [
            source_spec(other, shared) | {"analyse": False}
            for other in dataset.pop("validate_on", [])
        ]
        if others:
            dataset["validate_on"] = [
                spec["name"] for spec in resolve({"datasets": others})["datasets"]
            ]
        return resolve({"datasets": [source_spec(source, dataset), *others]})
    return resolve(read_config(config), [Path(config).parent]) if config else resolve({})


def _kept(rules: list[str]) -> dict[str, list[str]]:
    kept: dict[str, list[str]] = {}
    for rule in rules:
        name, _, value = rule.partition("=")
        if not name.strip() or not value.strip():
            raise InputError(f'--keep is "{rule}". Write NAME=VALUE, such as --keep tissue=tumour.')
        kept.setdefault(name.strip(), []).append(value.strip())
    return kept


def run_workflow(settings: Config, target: str, cores: str | None, profile: str | None) -> bool:
    """Run in the current folder, with Snakemake's progress on the terminal; say if it finished."""
    # A file keeps users' text out of the command lines that Snakemake builds for cluster jobs.
    saved = Path("work/config.json")
    command = [sys.executable, "-m", "snakemake", target, "--snakefile", str(ROOT / "Snakefile")]
    command += ["--configfile", str(saved), "--quiet", "rules", "host", "--rerun-incomplete"]
    if profile:
        command += ["--profile", _profile(profile)]
    if cores or not profile:
        command += ["--cores", cores or "all"]
    with _sole_run() as (lock, was_killed):
        write_text(saved, json.dumps(settings, indent=1, ensure_ascii=False))
        if was_killed:
            subprocess.run([*command, "--unlock"], capture_output=True)
        with subprocess.Popen(command, pass_fds=[lock]) as snakemake:
            try:
                return snakemake.wait() == 0
            except KeyboardInterrupt:  # it got the signal too, and is cancelling its jobs
                snakemake.wait()
                sys.exit(130)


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


def closing_words(settings: Config, target: str) -> str:
    if target == "download":
        return "The files are in resources/. The rest can run without a network."
    if target == "simulation":
        return "Report: results/simulation/report.html"
    from nsi.report.text.findings import headline

    lines = []
    for spec in settings["datasets"]:
        if spec.get("analyse", True):
            folder = Path("results", spec["name"])
            lines += ["", spec["name"], *(f"  {sentence}" for sentence in headline(folder))]
            lines.append(f"Report: {folder / 'report.html'}")
    return "\n".join(lines)
