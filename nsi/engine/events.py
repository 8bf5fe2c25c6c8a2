"""Following Snakemake's log records: to pass them to `nsi run`, or to end a failure with its cause.

`onerror` would not do: a module's is ignored, and Snakemake prints its own error after it.
"""

import json
import logging
import os
import sys
from pathlib import Path
from typing import Any

from nsi.job import failures

VARIABLE = "NSI_EVENTS"  # names the file that takes the events, one JSON object to a line


class Follower(logging.Handler):
    """Reads the fields that Snakemake defines for its logger plugins."""

    def __init__(self, workflow: Any) -> None:
        super().__init__()
        self._workflow = workflow
        self._events = os.environ.pop(VARIABLE, None)  # a cluster job's Snakemake must not see it
        self._failed_logs: list[Path] = []

    def emit(self, record: logging.LogRecord) -> None:
        fields = vars(record)
        match fields.get("event"):
            case "run_info" if self._events:
                dag = self._workflow.dag
                due = (job for job in dag.needrun_jobs(exclude_finished=False) if job.output)
                jobs = [_describe(job, dag) for job in due]
                self._send(event="planned", jobs=jobs)
            case "job_info":
                if not (self._workflow.dryrun or self._workflow.touch):
                    # Snakemake leaves an old log until the job runs, which may be never.
                    for log in filter(Path.is_file, map(Path, fields["log"])):
                        log.unlink()
                self._send(event="started", job=fields["jobid"])
            case "job_finished":
                self._send(event="finished", job=fields["job_id"])
            case "job_error":
                self._failed_logs += map(Path, fields["log"])
                self._send(event="failed", job=fields["jobid"], message=fields["rule_msg"])
            case "error":
                self._send(event="error", message=str(record.msg))

    def close(self) -> None:
        """Snakemake closes its handlers after its own last word."""
        logs, self._failed_logs = self._failed_logs, []
        if not self._events:
            for cause in failures(logs, 0):
                print(f"\n{cause}", file=sys.stderr)
        super().close()

    def _send(self, **event: Any) -> None:
        if self._events:
            with Path(self._events).open("a") as file:
                print(json.dumps(event), file=file)


def _describe(job: Any, dag: Any) -> dict[str, Any]:
    return {
        "number": dag.jobid(job),
        "rule": job.rule.name,
        "wildcards": dict(job.wildcards.items()),
        "logs": list(map(str, job.log)),
    }


def follow(workflow: Any, logger: logging.Logger) -> None:
    """Once, however many modules load the workflow."""
    if not any(isinstance(handler, Follower) for handler in logger.handlers):
        logger.addHandler(Follower(workflow))
