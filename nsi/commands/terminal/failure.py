"""Composes the message that tells the user why a run failed."""

import re
from pathlib import Path

from nsi.commands.engine.rule_job import FAILURE_PREFIX, read_failure_causes, read_logged_warnings
from nsi.commands.terminal.answer import format_warning
from nsi.commands.terminal.display import replace_control_characters
from nsi.commands.terminal.progress import RunProgress

# The last line of a job's traceback, or a shell's "not found"; but not Snakemake's echo of either.
_ERROR_LINE = re.compile(
    r"^(?!Workflow|CalledProcess)(\w+Error: .*|.*: (?:command )?not found)$", re.MULTILINE
)


def explain_failed_run(progress: RunProgress, output: str, where: str) -> str:
    """Explain why a run failed: the warnings given so far, then each distinct cause.

    `output` is all that Snakemake and its jobs printed, and `where` is a sentence that tells the
    user how to see it.
    """
    logs_by_job = {number: list(map(Path, job.logs)) for number, job in progress.steps.items()}
    started_logs = [log for number in progress.started for log in logs_by_job[number]]
    warning_lines = [format_warning(text) for text in read_logged_warnings(started_logs)]

    causes = []
    for number, snakemake_message in progress.failed.items():
        logged_causes = read_failure_causes(logs_by_job[number], since=0)
        if logged_causes:
            causes += logged_causes
        else:
            job_label = progress.describe_job(number)
            causes.append(_explain_unlogged_failure(job_label, snakemake_message, output, where))
    if not causes:
        causes.append(_explain_failure_outside_jobs(progress, output, where))
    distinct_causes = dict.fromkeys(causes)
    return replace_control_characters("\n".join([*warning_lines, "", *distinct_causes]))


def _explain_unlogged_failure(
    job_label: str, snakemake_message: str, output: str, where: str
) -> str:
    """Explain the failure of a job that wrote no cause to its log.

    The last error in Snakemake's output is quoted. If there is none, the job was probably killed.
    """
    error_lines = _ERROR_LINE.findall(output)
    if error_lines:
        return f'{FAILURE_PREFIX}the step "{job_label}" could not run: {error_lines[-1]}\n{where}'
    first_line = f'{FAILURE_PREFIX}the step "{job_label}" ended without giving a cause.'
    if snakemake_message.strip():
        first_line += f" {snakemake_message.strip()}"
    return (
        f"{first_line}\n"
        "If it was killed, it needs more memory or time: use fewer --cores, or on a cluster, "
        f"`set-resources` in the profile. {where}"
    )


def _explain_failure_outside_jobs(progress: RunProgress, output: str, where: str) -> str:
    """Explain a failed run in which no job failed, because the Snakefile or Snakemake stopped."""
    snakefile_message = re.search(f"^{FAILURE_PREFIX}.*", output, re.MULTILINE)
    if snakefile_message:
        return snakefile_message[0]
    last_output_line = output.strip().rpartition("\n")[2]
    last_error = progress.errors[-1] if progress.errors else last_output_line
    return f"{FAILURE_PREFIX}Snakemake could not go on. {last_error.strip()}\n{where}"
