"""How far a run has come, and how long the rest will take."""

import heapq
import time
from collections import defaultdict
from collections.abc import Callable, Mapping
from typing import Any

from nsi.commands.rule_job import parts_done
from nsi.commands.terminal.steps import DueJob


class Progress:
    """The state of a run, from the events of `nsi.commands.engine.events`."""

    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self.steps: dict[int, DueJob] = {}
        self.started: dict[int, float] = {}  # in the order of their first start
        self.running: dict[int, int] = {}  # with the parts that each has done
        self.finished: set[int] = set()
        self.failed: dict[int, str] = {}  # with Snakemake's message
        self.errors: list[str] = []
        self._clock = clock
        self._begun = clock()
        self._timed: dict[int, tuple[float, int]] = {}  # a batch's seconds, for so many parts
        self._lanes = 1  # the most jobs that have run at once
        self._end: float | None = None

    def take(self, event: Mapping[str, Any]) -> None:
        number = event.get("job", -1)
        match event["event"]:
            case "planned":
                self.steps = {job["number"]: DueJob(**job) for job in event["jobs"]}
            case "error":
                self.errors.append(event["message"])
            case "started" if number in self.steps:
                self.started[number], self.running[number] = self._clock(), 0
                self.failed.pop(number, None)
                self._lanes = max(self._lanes, len(self.running))
            case "finished" if number in self.steps:
                self.running.pop(number, None)
                self.finished.add(number)
                self._estimate(number, self.steps[number].parts)
            case "failed" if number in self.steps:
                self.running.pop(number, None)
                self.failed[number] = event["message"] or ""

    def read_logs(self) -> None:
        """A batch counts its parts in its log, which can be read when it runs on a cluster too."""
        for number, known in self.running.items():
            step = self.steps[number]
            if step.parts and (done := max(map(parts_done, step.logs), default=0)) != known:
                self.running[number] = done
                self._estimate(number, done)

    def label(self, number: int) -> str:
        datasets = {step.wildcards.get("dataset") for step in self.steps.values()} - {None}
        return self.steps[number].label(with_dataset=len(datasets) > 1)

    def seconds_in(self, number: int | None = None) -> float:
        """Since a step began, or the run."""
        return self._clock() - (self._begun if number is None else self.started[number])

    @property
    def share(self) -> float:
        return self._work_done() / self._work() if self.steps else 0.0

    @property
    def seconds_left(self) -> float | None:
        """The estimated time left; None until a split has been fitted."""
        return None if self._end is None else max(self._end - self._clock(), 0.0)

    def _work(self) -> float:
        return sum(step.work for step in self.steps.values())

    def _work_done(self) -> float:
        begun = ((self.steps[number], parts) for number, parts in self.running.items() if parts)
        return sum(self.steps[number].work for number in self.finished) + sum(
            step.work * parts / step.parts for step, parts in begun
        )

    def _estimate(self, number: int, parts: int) -> None:
        """After a step has done so many parts. Splits set the pace, if the run has any."""
        if parts and number in self.started:
            self._timed[number] = self.seconds_in(number), parts
        if self._timed:
            seconds, counts = zip(*self._timed.values(), strict=True)
            self._end = self._clock() + self._seconds_for_the_rest(sum(seconds) / sum(counts))
        elif not any(step.parts for step in self.steps.values()) and self.share:
            self._end = self._begun + self.seconds_in() / self.share

    def _seconds_for_the_rest(self, pace: float) -> float:
        """Jobs go to the first free lane. A dataset's closing steps then run one after another."""
        lanes, closing = [0.0] * self._lanes, defaultdict[str | None, float](float)
        for number in sorted(
            self.steps.keys() - self.finished, key=lambda n: n not in self.running
        ):
            step, spent = (
                self.steps[number],
                self.seconds_in(number) if number in self.running else 0,
            )
            left = max(pace * step.work - spent, 0.0)
            if step.is_closing:
                closing[step.wildcards.get("dataset")] += left
            else:
                heapq.heapreplace(lanes, lanes[0] + left)
        return max(lanes) + max([sum(closing.values()) / self._lanes, *closing.values()])
