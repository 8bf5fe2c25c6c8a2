"""Three ways to show a run: a line for each job, all of Snakemake's output, or a live display."""

import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from nsi.commands.terminal.progress import Outcomes, Progress

# A function that updates the terminal. It takes the run's state, and what Snakemake and its jobs
# have printed since the last call.
Display = Callable[[Progress, str], None]


def printable(text: str) -> str:
    """Replace every unprintable character, except the line break, with a space.

    Names in messages come from users' files, and a terminal would obey control characters in them.
    """
    return "".join(char if char.isprintable() or char == "\n" else " " for char in text)


class _LinePerJobDisplay:
    """A progress display that prints a line as each job starts, for output to a file or a pipe."""

    def __init__(self) -> None:
        # By job number. A job that Snakemake retries has a new start time, and is printed again.
        self._printed_start_times: dict[int, float] = {}
        self._outcome_reader = Outcomes()

    def __call__(self, progress: Progress, output: str) -> None:
        """Print the jobs that have started since the last call, and any new outcome description."""
        for line in self._outcome_reader.news(progress):
            print(printable(line), file=sys.stderr, flush=True)
        for position, (number, start_time) in enumerate(progress.started.items(), start=1):
            if self._printed_start_times.get(number) == start_time:
                continue
            line = f"[{position}/{len(progress.steps)}] {progress.label(number)}"
            if number in self._printed_start_times:
                line += ", again"
            print(printable(line), file=sys.stderr, flush=True)
            self._printed_start_times[number] = start_time


def everything(progress: Progress, output: str) -> None:
    """Print all of Snakemake's new output to standard error. This is the display of `--verbose`.

    Control characters are removed, except the carriage returns that redraw a download's bar.
    """
    safe_output = "\r".join(printable(piece) for piece in output.split("\r"))
    print(safe_output, end="", file=sys.stderr, flush=True)


@contextmanager
def display(verbose: bool) -> Iterator[Display]:
    """Open the progress display that suits the terminal, and yield the function that updates it.

    That is all of Snakemake's output if `verbose`, a live progress bar on a terminal that can draw
    one, and otherwise a line for each job.
    """
    if verbose:
        yield everything
    elif sys.stderr.isatty() and os.environ.get("TERM") != "dumb":
        from nsi.commands.terminal.live import live_display

        with live_display(printable) as update_display:
            yield update_display
    else:
        yield _LinePerJobDisplay()
