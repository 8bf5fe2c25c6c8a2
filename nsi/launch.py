"""Starting Snakemake on the bundled workflow, for `nsi run`."""

import json
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

from nsi.bundle import ROOT
from nsi.config import Config, read_config, resolve
from nsi.data.atomic import write_text
from nsi.errors import InputError

EXAMPLE = ROOT / "examples/simulated.yaml"
_PLUGINS = {"slurm": "slurm", "generic": "cluster_generic"}


def settings_for(source: str | None, dataset: Config, config: str | Path | None) -> Config:
    """The complete, validated settings for one accession or file, or for a config file."""
    if source:
        from nsi.data.sources import source_spec

        return resolve({"datasets": [source_spec(source, dataset)]})
    return resolve(read_config(config), [Path(config).parent]) if config else resolve({})


def run_workflow(settings: Config, target: str, cores: str | None, profile: str | None) -> bool:
    """Run in the current folder, with Snakemake's progress on the terminal; say if it finished."""
    # A file keeps users' text out of the command lines that Snakemake builds for cluster jobs.
    saved = Path("work/config.json")
    write_text(saved, json.dumps(settings, indent=1, ensure_ascii=False))
    command = [sys.executable, "-m", "snakemake", target, "--snakefile", str(ROOT / "Snakefile")]
    command += ["--configfile", str(saved), "--quiet", "rules", "host", "--rerun-incomplete"]
    if profile:
        command += ["--profile", _profile(profile)]
    if cores or not profile:
        command += ["--cores", cores or "all"]
    with subprocess.Popen(command) as snakemake:
        try:
            return snakemake.wait() == 0
        except KeyboardInterrupt:  # it got the signal too, and is cancelling its jobs
            snakemake.wait()
            sys.exit(130)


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
    from nsi.report.findings import headline

    lines = []
    for spec in settings["datasets"]:
        if spec.get("analyse", True):
            folder = Path("results", spec["name"])
            lines += ["", spec["name"], *(f"  {sentence}" for sentence in headline(folder))]
            lines.append(f"Report: {folder / 'report.html'}")
    return "\n".join(lines)
