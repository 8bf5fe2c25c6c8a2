"""Every use of a part of Snakemake that its manual does not promise.

Each has an answer for when that part is gone, which costs the display or speed, never the run.
Two must be made before this package is loaded: `current_basedir` in the Snakefile, and the early
import in `tether.py`.
"""

import re
import sys
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

T = TypeVar("T")


def _ask(question: Callable[[], T], otherwise: T) -> T:
    with suppress(Exception):
        return question()
    return otherwise


def due_jobs(workflow: Any) -> list[dict[str, Any]]:
    """The jobs that are going to run, as far as that can be told."""

    def describe(job: Any) -> dict[str, Any]:
        return {
            "number": workflow.dag.jobid(job),
            "rule": job.rule.name,
            "wildcards": dict(job.wildcards.items()),
            "logs": list(map(str, job.log)),
        }

    with suppress(Exception):
        due = workflow.dag.needrun_jobs(exclude_finished=False)
        return [describe(job) for job in due if job.output]
    return []


def targets(workflow: Any) -> set[str]:
    """The rules and files that the command line names."""
    return _ask(lambda: set(workflow.dag_settings.targets), set())


def target_files(workflow: Any) -> list[Path]:
    """What the user asked for: a target's outputs, or its inputs if it only gathers files."""
    with suppress(Exception):
        jobs = [] if workflow.remote_exec else workflow.dag.targetjobs
        return [Path(str(file)) for job in jobs for file in job.output or job.input]
    return []


def runs_jobs(workflow: Any) -> bool:
    """Whether this is surely neither a dry run nor `--touch`."""
    return _ask(lambda: not (workflow.dryrun or workflow.touch), False)


def leads_a_run(workflow: Any) -> bool:
    """Whether jobs will run, and this Snakemake is not itself one of them.

    That is known only once the Snakefile has been read.
    """
    is_main = _ask(lambda: bool(workflow.is_main_process and workflow.executor_plugin), False)
    return is_main and runs_jobs(workflow)


def runs_locally(workflow: Any) -> bool:
    return _ask(lambda: bool(workflow.local_exec), False)


def given_configs(workflow: Any) -> list[Path]:
    """The files of `--configfile`."""
    return _ask(lambda: list(map(Path, workflow.overwrite_configfiles)), [])


def keep_default_target(workflow: Any, rules: Any) -> None:
    """Snakemake forgets that of an included file. In a module, the rule may have another name."""
    name = _ask(lambda: rules.all.rule.name, "all")
    with suppress(Exception):
        workflow.default_target = name


def listen(logger: Any, handler: Any) -> None:
    """Add a handler to the Snakefile's `logger`, unless it has one of that class."""
    with suppress(Exception):
        if type(handler) not in map(type, logger.handlers):
            logger.addHandler(handler)


def may_be_benchmarked() -> bool:
    """Whether Snakemake may be measuring the process of the script that is running."""
    job = getattr(sys.modules["__main__"], "snakemake", None)
    return job is not None and _ask(lambda: job.bench_iteration is not None, True)


def slurm_job_name(output: str) -> str:
    """The name that the Slurm plugin gives to all jobs of a run; "" if it told none."""
    return next(iter(re.findall(r"^SLURM run ID: (\S+)$", output, re.MULTILINE)), "")


def found_nothing_to_do(output: str) -> bool:
    return "Nothing to be done" in output
