"""Listens to Snakemake's log records, to report a run's progress and how it ended.

Under `nsi run`, the records are passed on as events, which drive the progress display. Under plain
Snakemake, they are used to print the summary of the results, or the cause of a failure, at the very
end. `onsuccess` and `onerror` would not do for that: Snakemake ignores those of a workflow that is
used as a module, and prints more after them.
"""

import json
import logging
import os
import sys
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from nsi.commands.engine import internals
from nsi.commands.engine.rule_job import read_failure_causes

# The environment variable by which `nsi run` names the file for events, one JSON object to a line.
EVENTS_FILE_VARIABLE = "NSI_EVENTS"
# A function that takes the files that the user asked for, and returns the text to print last.
TargetSummariser = Callable[[list[Path]], str]


class SnakemakeLogHandler(logging.Handler):
    """A logging handler that turns Snakemake's log records into progress events for `nsi run`.

    Under plain Snakemake there is no file for events. The handler then prints the causes of any
    failures, or the text that `ending` returns, when the run is over.

    It reads only the fields that Snakemake documents for logger plugins. Most are optional.
    """

    def __init__(self, workflow: Any, ending: TargetSummariser | None = None) -> None:
        super().__init__()
        self._workflow = workflow
        self._summarise_targets = ending
        self._final_summary = ""
        # The variable is removed, because the Snakemake inside a cluster job must not see it.
        self._events_path = os.environ.pop(EVENTS_FILE_VARIABLE, None)
        self._jobs_by_number: dict[int, dict[str, Any]] = {}
        self._failed_logs: list[Path] = []

    def emit(self, record: logging.LogRecord) -> None:
        """Handle one log record, ignoring any error: a broken display must not end the run."""
        with suppress(Exception):
            self._handle_record_fields(vars(record))

    def close(self) -> None:
        """Print the causes of failures or the summary of the results, once, and close the handler.

        Snakemake closes its handlers after its own last message, so this text comes last.
        """
        failed_logs = self._failed_logs
        self._failed_logs = []
        if not self._events_path:
            for cause in read_failure_causes(failed_logs, since=0):
                print(f"\n{cause}", file=sys.stderr)
        final_summary = self._final_summary
        self._final_summary = ""
        if final_summary:
            print(final_summary, flush=True)
        super().close()

    def _handle_record_fields(self, fields: dict[str, Any]) -> None:
        """Act on the fields of one Snakemake log record, according to its type of event."""
        match fields.get("event"):
            case "run_info" if self._events_path:
                self._add_planned_jobs(internals.list_planned_jobs(self._workflow))
            case "job_info":
                self._handle_job_start(fields)
            case "job_finished":
                self._write_event(event="finished", job=fields["job_id"])
            case "job_error":
                number = fields["jobid"]
                self._failed_logs += [Path(log) for log in self._jobs_by_number[number]["logs"]]
                self._write_event(event="failed", job=number, message=fields.get("rule_msg"))
            case "error":
                self._write_event(event="error", message=str(fields["msg"]))
                self._final_summary = ""
            case "progress" if fields["done"] == fields["total"]:
                self._prepare_final_summary()
            case None if internals.is_up_to_date_message(str(fields["msg"])):
                self._prepare_final_summary()

    def _prepare_final_summary(self) -> None:
        """Compose the summary of the results, to be printed when plain Snakemake ends.

        `nsi run` prints its own summary, and a dry run has none.
        """
        is_plain_snakemake = not self._events_path
        if (
            self._summarise_targets
            and is_plain_snakemake
            and internals.will_execute_jobs(self._workflow)
        ):
            self._final_summary = self._summarise_targets(internals.requested_files(self._workflow))

    def _add_planned_jobs(self, jobs: list[dict[str, Any]]) -> None:
        """Add jobs to the run's plan, and send the whole plan to `nsi run`."""
        self._jobs_by_number |= {job["number"]: job for job in jobs}
        self._write_event(event="planned", jobs=list(self._jobs_by_number.values()))

    def _handle_job_start(self, fields: dict[str, Any]) -> None:
        """Report that a job has started, add it to the plan if it is new, and delete old logs."""
        number = fields["jobid"]
        logs = [str(log) for log in fields.get("log") or ()]
        # The plan can grow during the run. A rule without outputs only gathers files.
        if number not in self._jobs_by_number and fields.get("output", True):
            job = {
                "number": number,
                "rule": fields["rule_name"],
                "wildcards": dict(fields.get("wildcards") or {}),
                "logs": logs,
            }
            self._add_planned_jobs([job])
        if internals.will_execute_jobs(self._workflow):
            # Snakemake leaves an old log until the job really runs, which may be never.
            for log in map(Path, logs):
                if log.is_file():
                    log.unlink()
        self._write_event(event="started", job=number)

    def _write_event(self, **event: Any) -> None:
        """Append a progress event, as a line of JSON, to the file that `nsi run` reads, if any."""
        if self._events_path:
            with Path(self._events_path).open("a") as file:
                print(json.dumps(event), file=file)


def attach_log_handler(
    workflow: Any, logger: logging.Logger | None, ending: TargetSummariser | None = None
) -> None:
    """Attach NSI's handler to Snakemake's logger, to report the run's progress and how it ended.

    The handler is attached only once, however many Snakemake modules load the workflow. `ending`
    takes the files that the user asked for, and returns the text that plain Snakemake prints last.
    """
    internals.add_log_handler_once(logger, SnakemakeLogHandler(workflow, ending))
