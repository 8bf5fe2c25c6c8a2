"""Three ways to show a run: a line for each job, all of Snakemake's output, or a live display."""

import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from nsi.commands.terminal.progress import OutcomeDescriptionReader, RunProgress

# A function that updates the terminal. It takes the run's state, and what Snakemake and its jobs
# have printed since the last call.
Display = Callable[[RunProgress, str], None]


def replace_control_characters(text: str) -> str:
    """Replace every unprintable character, except the line break, with a space.

    Names in messages come from users' files, and a terminal would obey control characters in them.
    """
    return "".join(char if char.isprintable() or char == "\n" else " " for char in text)


class _LinePerJobDisplay:
    """A progress display that prints a line as each job starts, for output to a file or a pipe."""

    def __init__(self) -> None:
        # By job number. A job that Snakemake retries has a new start time, and is printed again.
        self._printed_start_times: dict[int, float] = {}
        self._outcome_reader = OutcomeDescriptionReader()

    def __call__(self, progress: RunProgress, output: str) -> None:
        """Print the jobs that have started since the last call, and any new outcome description."""
        for line in self._outcome_reader.read_new_descriptions(progress):
            print(replace_control_characters(line), file=sys.stderr, flush=True)
        for position, (number, start_time) in enumerate(progress.started.items(), start=1):
            if self._printed_start_times.get(number) == start_time:
                continue
            line = f"[{position}/{len(progress.steps)}] {progress.describe_job(number)}"
            if number in self._printed_start_times:
                line += ", again"
            print(replace_control_characters(line), file=sys.stderr, flush=True)
            self._printed_start_times[number] = start_time


def print_snakemake_output(progress: RunProgress, output: str) -> None:
    """Print all of Snakemake's new output to standard error. This is the display of `--verbose`.

    Control characters are removed, except the carriage returns that redraw a download's bar.
    """
    safe_output = "\r".join(replace_control_characters(piece) for piece in output.split("\r"))
    print(safe_output, end="", file=sys.stderr, flush=True)


@contextmanager
def open_progress_display(verbose: bool) -> Iterator[Display]:
    """Open the progress display that suits the terminal, and yield the function that updates it.

    That is all of Snakemake's output if `verbose`, a live progress bar on a terminal that can draw
    one, and otherwise a line for each job.
    """
    if verbose:
        yield print_snakemake_output
    elif sys.stderr.isatty() and os.environ.get("TERM") != "dumb":
        from nsi.commands.terminal.live import open_live_display

        with open_live_display(replace_control_characters) as update_display:
            yield update_display
    else:
        yield _LinePerJobDisplay()
