"""Showing each outcome as it was read, before the long fits."""

from pathlib import Path

from nsi.commands.rule_job import outcome_in
from nsi.commands.terminal.progress import Progress


class Outcomes:
    """Gives, once, what each finished step's log says of an outcome."""

    def __init__(self) -> None:
        self._seen: set[int] = set()

    def news(self, progress: Progress) -> list[str]:
        lines = []
        for number in sorted(progress.finished - self._seen):
            step = progress.steps[number]
            if sentences := outcome_in(map(Path, step.logs)):
                lines += [f"The outcome of {step.wildcards['dataset']}, as it was read:"]
                lines += [f"  {sentence}" for sentence in sentences]
        self._seen |= progress.finished
        return lines
