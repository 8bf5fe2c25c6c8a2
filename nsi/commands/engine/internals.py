"""Every use of a part of Snakemake that its manual does not promise to keep.

Each function has a fallback for when that part is gone. The fallback may cost the progress display
or some speed, but never the run. Two more such uses are elsewhere, because they come before this
package is loaded: `current_basedir` in the Snakefile, and the early import in `tether.py`.

`workflow` is always the object of that name in the Snakefile.
"""

import re
import sys
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

T = TypeVar("T")


def _call_with_fallback(function: Callable[[], T], fallback: T) -> T:
    """Return the result of `function()`, or `fallback` if it raises any exception."""
    with suppress(Exception):
        return function()
    return fallback


def list_planned_jobs(workflow: Any) -> list[dict[str, Any]]:
    """List the jobs that Snakemake plans to run, each with its number, rule, wildcards and logs.

    Rules without outputs are left out. The list is empty if Snakemake's plan cannot be read.
    """
    with suppress(Exception):
        return [
            {
                "number": workflow.dag.jobid(job),
                "rule": job.rule.name,
                "wildcards": dict(job.wildcards.items()),
                "logs": [str(log) for log in job.log],
            }
            for job in workflow.dag.needrun_jobs(exclude_finished=False)
            if job.output
        ]
    return []


def command_line_targets(workflow: Any) -> set[str]:
    """The rules and files that the user named as targets on Snakemake's command line."""
    return _call_with_fallback(lambda: set(workflow.dag_settings.targets), set())


def requested_files(workflow: Any) -> list[Path]:
    """The files that the user asked for: each target rule's outputs, or its inputs if it has none.

    The list is empty inside a cluster job.
    """
    with suppress(Exception):
        jobs = [] if workflow.remote_exec else workflow.dag.targetjobs
        return [Path(str(file)) for job in jobs for file in job.output or job.input]
    return []


def will_execute_jobs(workflow: Any) -> bool:
    """Whether Snakemake will really execute jobs, unlike in a dry run or with `--touch`.

    False if that cannot be told.
    """
    return _call_with_fallback(lambda: not (workflow.dryrun or workflow.touch), False)


def is_main_process_of_real_run(workflow: Any) -> bool:
    """Whether this is the main Snakemake process of a real run, and not a job or a dry run.

    That is known only once the Snakefile has been read.
    """
    is_main_process = _call_with_fallback(
        lambda: bool(workflow.is_main_process and workflow.executor_plugin), False
    )
    return is_main_process and will_execute_jobs(workflow)


def is_local_run(workflow: Any) -> bool:
    """Whether Snakemake runs its jobs on this machine, and not on a cluster."""
    return _call_with_fallback(lambda: bool(workflow.local_exec), False)


def command_line_config_files(workflow: Any) -> list[Path]:
    """The config files that the user passed to Snakemake with `--configfile`."""
    return _call_with_fallback(lambda: [Path(path) for path in workflow.overwrite_configfiles], [])


def restore_default_target(workflow: Any, rules: Any) -> None:
    """Make the rule `all` the one that Snakemake runs when the user names no target.

    Snakemake forgets the default target of an included file. When the workflow is used as a
    module, the rule may have another name.
    """
    rule_name = _call_with_fallback(lambda: rules.all.rule.name, "all")
    with suppress(Exception):
        workflow.default_target = rule_name


def add_log_handler_once(logger: Any, handler: Any) -> None:
    """Add a logging handler to Snakemake's logger, unless it already has one of that class."""
    with suppress(Exception):
        if type(handler) not in map(type, logger.handlers):
            logger.addHandler(handler)


def may_be_benchmarked() -> bool:
    """Whether Snakemake may be measuring this script's time and memory for a `benchmark:` file."""
    job = getattr(sys.modules["__main__"], "snakemake", None)
    if job is None:
        return False
    return _call_with_fallback(lambda: job.bench_iteration is not None, True)


def slurm_job_name(output: str) -> str:
    """Find, in Snakemake's output, the name shared by a run's Slurm jobs; "" if there is none."""
    match = re.search(r"^SLURM run ID: (\S+)$", output, re.MULTILINE)
    return match[1] if match else ""


def is_up_to_date_message(output: str) -> bool:
    """Whether Snakemake's output says that all results were already up to date."""
    return "Nothing to be done" in output
