"""Three ways to show a run: a line for each step, all of Snakemake's output, or a live display."""

import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from nsi.commands.terminal.outcome import Outcomes
from nsi.commands.terminal.progress import Progress

# Takes the run's state, and what Snakemake and its jobs have printed since the last call.
Display = Callable[[Progress, str], None]


def printable(text: str) -> str:
    """Names come from files, and a terminal obeys control characters."""
    return "".join(c if c.isprintable() or c == "\n" else " " for c in text)


class _Lines:
    def __init__(self) -> None:
        self._shown: dict[int, float] = {}
        self._outcomes = Outcomes()

    def __call__(self, progress: Progress, output: str) -> None:
        for line in self._outcomes.news(progress):
            print(printable(line), file=sys.stderr, flush=True)
        for place, (number, start) in enumerate(progress.started.items(), start=1):
            if self._shown.get(number) != start:
                again = ", again" * (number in self._shown)
                line = f"[{place}/{len(progress.steps)}] {progress.label(number)}{again}"
                print(printable(line), file=sys.stderr, flush=True)
                self._shown[number] = start


def everything(progress: Progress, output: str) -> None:
    print("\r".join(map(printable, output.split("\r"))), end="", file=sys.stderr, flush=True)


@contextmanager
def display(verbose: bool) -> Iterator[Display]:
    if verbose:
        yield everything
    elif sys.stderr.isatty() and os.environ.get("TERM") != "dumb":
        from nsi.commands.terminal.live import live_display

        with live_display(printable) as show:
            yield show
    else:
        yield _Lines()
