"""Tracks a run for the displays: the state of its jobs, the time left, and the outcomes read."""

import heapq
import time
from collections import defaultdict
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from nsi.commands.engine.rule_job import count_finished_splits, read_outcome_description
from nsi.commands.terminal.steps import PlannedJob


class RunProgress:
    """Which jobs of a run are planned, running, finished or failed, and how much time is left.

    It is updated with the events that `nsi.commands.engine.events` writes. Jobs are known by the
    numbers that Snakemake gives them. A batch is a job that fits several parts one after another:
    train/test splits, or repetitions of a simulation. `clock` returns the time in seconds.
    """

    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self.steps: dict[int, PlannedJob] = {}  # every planned job
        self.started: dict[int, float] = {}  # the latest start times, in order of first start
        self.running: dict[int, int] = {}  # the number of parts that each running job has done
        self.finished: set[int] = set()
        self.failed: dict[int, str] = {}  # Snakemake's message for each failed job
        self.errors: list[str] = []  # Snakemake's other error messages
        self._now = clock
        self._run_start_time = clock()
        self._batch_timings: dict[int, tuple[float, int]] = {}  # seconds spent, and parts done
        self._max_parallel_jobs = 1  # the most jobs that have run at once
        self._estimated_end_time: float | None = None

    def apply_event(self, event: Mapping[str, Any]) -> None:
        """Update the run's state with one event: a plan, an error, or a job's start or end."""
        number = event.get("job", -1)
        match event["event"]:
            case "planned":
                self.steps = {job["number"]: PlannedJob(**job) for job in event["jobs"]}
            case "error":
                self.errors.append(event["message"])
            case "started" if number in self.steps:
                self.started[number] = self._now()
                self.running[number] = 0
                self.failed.pop(number, None)
                self._max_parallel_jobs = max(self._max_parallel_jobs, len(self.running))
            case "finished" if number in self.steps:
                self.running.pop(number, None)
                self.finished.add(number)
                self._update_estimated_end_time(number, self.steps[number].batch_size)
            case "failed" if number in self.steps:
                self.running.pop(number, None)
                self.failed[number] = event["message"] or ""

    def update_from_job_logs(self) -> None:
        """Read from the log of each running job how many of its splits or repetitions are done.

        Logs are used because they can be read when the job runs on a cluster too.
        """
        for number, previous_count in self.running.items():
            job = self.steps[number]
            if not job.batch_size:
                continue
            done_count = max((count_finished_splits(log) for log in job.logs), default=0)
            if done_count != previous_count:
                self.running[number] = done_count
                self._update_estimated_end_time(number, done_count)

    def describe_job(self, number: int) -> str:
        """Describe a job for the user, naming its dataset if the run has several."""
        datasets = {job.wildcards.get("dataset") for job in self.steps.values()} - {None}
        return self.steps[number].describe_for_user(with_dataset=len(datasets) > 1)

    def elapsed_seconds(self, number: int | None = None) -> float:
        """The seconds since the job with this number started; by default, since the run did."""
        start_time = self._run_start_time if number is None else self.started[number]
        return self._now() - start_time

    @property
    def fraction_done(self) -> float:
        """The fraction of the run's work that is done, with jobs weighted by expected duration."""
        if not self.steps:
            return 0.0
        return self._completed_work() / self._total_work()

    @property
    def seconds_left(self) -> float | None:
        """The estimated seconds until the run ends; None until a first split has been fitted."""
        if self._estimated_end_time is None:
            return None
        return max(self._estimated_end_time - self._now(), 0.0)

    def _total_work(self) -> float:
        """The expected duration of all planned jobs together, where fitting one split counts 1."""
        return sum(job.relative_duration for job in self.steps.values())

    def _completed_work(self) -> float:
        """The work of finished jobs and of running jobs' finished splits, where one split is 1."""
        in_finished_jobs = sum(self.steps[number].relative_duration for number in self.finished)
        in_running_jobs = 0.0
        for number, done_count in self.running.items():
            if done_count:
                job = self.steps[number]
                in_running_jobs += job.relative_duration * done_count / job.batch_size
        return in_finished_jobs + in_running_jobs

    def _update_estimated_end_time(self, number: int, done_count: int) -> None:
        """Estimate again when the run will end, after a job has ended or has fitted more splits.

        The job `number` has done `done_count` parts. The speed is the mean time of all the parts
        done so far. A run without any batch is extrapolated from the fraction of its work done.
        """
        if done_count and number in self.started:
            self._batch_timings[number] = (self.elapsed_seconds(number), done_count)
        if self._batch_timings:
            durations, part_counts = zip(*self._batch_timings.values(), strict=True)
            seconds_per_part = sum(durations) / sum(part_counts)
            self._estimated_end_time = self._now() + self._predict_seconds_left(seconds_per_part)
        elif not any(job.batch_size for job in self.steps.values()) and self.fraction_done:
            self._estimated_end_time = (
                self._run_start_time + self.elapsed_seconds() / self.fraction_done
            )

    def _predict_seconds_left(self, seconds_per_part: float) -> float:
        """Predict how long the unfinished jobs will take, by simulating how they are scheduled.

        Each job goes to the worker that is free first, beginning with the jobs already running.
        The jobs that wait for all of a dataset's fits come last, one after another in each dataset.
        """
        worker_seconds = [0.0] * self._max_parallel_jobs  # a heap, with the first to be free on top
        final_seconds_by_dataset: dict[str | None, float] = defaultdict(float)
        unfinished = self.steps.keys() - self.finished
        running_first = sorted(unfinished, key=lambda number: number not in self.running)
        for number in running_first:
            job = self.steps[number]
            spent = self.elapsed_seconds(number) if number in self.running else 0
            remaining = max(seconds_per_part * job.relative_duration - spent, 0.0)
            if job.waits_for_all_fits:
                final_seconds_by_dataset[job.wildcards.get("dataset")] += remaining
            else:
                heapq.heapreplace(worker_seconds, worker_seconds[0] + remaining)
        # The final jobs take as long as the slowest dataset's, or as all of them shared evenly.
        final_seconds = final_seconds_by_dataset.values()
        evenly_shared = sum(final_seconds) / self._max_parallel_jobs
        return max(worker_seconds) + max([evenly_shared, *final_seconds])


class OutcomeDescriptionReader:
    """Collects from the jobs' logs the sentences that describe each dataset's outcome variable.

    The displays print them early, so that the user can check the outcome before the long fits.
    """

    def __init__(self) -> None:
        self._jobs_already_read: set[int] = set()

    def read_new_descriptions(self, progress: RunProgress) -> list[str]:
        """Return the outcome descriptions logged by the jobs that finished since the last call."""
        lines = []
        for number in sorted(progress.finished - self._jobs_already_read):
            job = progress.steps[number]
            sentences = read_outcome_description(map(Path, job.logs))
            if sentences:
                lines.append(f"{job.wildcards['dataset']}, as it was read:")
                lines += [f"  {sentence}" for sentence in sentences]
        self._jobs_already_read |= progress.finished
        return lines
