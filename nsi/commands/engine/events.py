"""Following Snakemake's log records: to pass them to `nsi run`, or to have the last word.

That is the answer, or a failure's cause. `onsuccess` and `onerror` would not do: a module's are
ignored, and Snakemake prints more after them.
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
from nsi.commands.rule_job import failures

VARIABLE = "NSI_EVENTS"  # names the file that takes the events, one JSON object to a line
Ending = Callable[[list[Path]], str]  # what to say of the files that were asked for


class Follower(logging.Handler):
    """Reads only the fields that Snakemake documents for logger plugins. Most are optional."""

    def __init__(self, workflow: Any, ending: Ending | None = None) -> None:
        super().__init__()
        self._workflow, self._ending, self._answer = workflow, ending, ""
        self._events = os.environ.pop(VARIABLE, None)  # a cluster job's Snakemake must not see it
        self._jobs: dict[int, dict[str, Any]] = {}
        self._failed_logs: list[Path] = []

    def emit(self, record: logging.LogRecord) -> None:
        with suppress(Exception):  # it would end the run, which is worth more than its display
            self._take(vars(record))

    def _take(self, fields: dict[str, Any]) -> None:
        match fields.get("event"):
            case "run_info" if self._events:
                self._plan(internals.due_jobs(self._workflow))
            case "job_info":
                self._start(fields)
            case "job_finished":
                self._send(event="finished", job=fields["job_id"])
            case "job_error":
                self._failed_logs += map(Path, self._jobs[fields["jobid"]]["logs"])
                self._send(event="failed", job=fields["jobid"], message=fields.get("rule_msg"))
            case "error":
                self._send(event="error", message=str(fields["msg"]))
                self._answer = ""
            case "progress" if fields["done"] == fields["total"]:
                self._conclude()
            case None if internals.found_nothing_to_do(str(fields["msg"])):
                self._conclude()

    def _conclude(self) -> None:
        if self._ending and not self._events and internals.runs_jobs(self._workflow):
            self._answer = self._ending(internals.target_files(self._workflow))

    def _plan(self, jobs: list[dict[str, Any]]) -> None:
        self._jobs |= {job["number"]: job for job in jobs}
        self._send(event="planned", jobs=list(self._jobs.values()))

    def _start(self, fields: dict[str, Any]) -> None:
        number, logs = fields["jobid"], list(map(str, fields.get("log") or ()))
        if number not in self._jobs and fields.get("output", True):  # the plan grows as it goes
            wildcards = dict(fields.get("wildcards") or {})
            job = {"number": number, "rule": fields["rule_name"], "wildcards": wildcards}
            self._plan([job | {"logs": logs}])
        if internals.runs_jobs(self._workflow):
            # Snakemake leaves an old log until the job runs, which may be never.
            for log in filter(Path.is_file, map(Path, logs)):
                log.unlink()
        self._send(event="started", job=number)

    def close(self) -> None:
        """Snakemake closes its handlers after its own last word."""
        logs, self._failed_logs = self._failed_logs, []
        if not self._events:
            for cause in failures(logs, 0):
                print(f"\n{cause}", file=sys.stderr)
        if answer := self._answer:
            self._answer = ""
            print(answer, flush=True)
        super().close()

    def _send(self, **event: Any) -> None:
        if self._events:
            with Path(self._events).open("a") as file:
                print(json.dumps(event), file=file)


def follow(workflow: Any, logger: logging.Logger | None, ending: Ending | None = None) -> None:
    """Once, however many modules load the workflow."""
    internals.listen(logger, Follower(workflow, ending))
