"""The live progress display: a bar with the time left, above a list of the running jobs."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console, Group
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.spinner import Spinner
from rich.table import Table
from rich.text import Text

from nsi.commands.terminal.progress import OutcomeDescriptionReader, RunProgress

# Running jobs beyond this number are only counted, so that the display fits on a screen.
_MAX_JOBS_LISTED = 6
# The columns that are left free beside the bar, for the count of steps and the times.
_STATUS_TEXT_COLUMNS = 50
# The bar is no longer than this, however wide the terminal is.
_MAX_BAR_COLUMNS = 30
# And no shorter than this, however narrow it is.
_MIN_BAR_COLUMNS = 5

# A time left that is shown in seconds is rounded to a multiple of this, since it is an estimate.
_ROUNDING_SECONDS = 5
# Below this it could round to 0 seconds, and is called "a moment".
_MOMENT_SECONDS = 3
# From here on it would round to 90 seconds or more, and is shown in minutes.
_SHOW_MINUTES_FROM_SECONDS = 88
# From here on it is shown in hours.
_SHOW_HOURS_FROM_SECONDS = 90 * 60

# A download's own bar, as tqdm draws it. It captures the bytes so far, the total and the time left.
_DOWNLOAD_BAR = re.compile(r"\| ([\d.]+[kMGT]?)/([\d.]+[kMGT]?) \[[\d:]+<([\d:]+)")


def format_duration(seconds: float) -> str:
    """Format a duration as minutes and seconds, "4:07", or from one hour on as "1:04:07"."""
    total_minutes, whole_seconds = divmod(int(seconds), 60)
    hours, minutes = divmod(total_minutes, 60)
    if hours > 0:
        return f"{hours}:{minutes:02}:{whole_seconds:02}"
    return f"{total_minutes}:{whole_seconds:02}"


def format_time_left(seconds: float | None) -> str:
    """Put an estimate of the time left into rounded words, such as "about 4 min left".

    None means that there is no estimate yet.
    """
    if seconds is None:
        return "time left not yet known"
    if seconds < _MOMENT_SECONDS:
        return "a moment left"
    if seconds < _SHOW_MINUTES_FROM_SECONDS:
        return f"about {round(seconds / _ROUNDING_SECONDS) * _ROUNDING_SECONDS} s left"
    if seconds < _SHOW_HOURS_FROM_SECONDS:
        minutes = max(round(seconds / 60), 2)  # "1 min" would be less than the seconds shown next
        return f"about {minutes} min left"
    return f"about {seconds / 3600:.1f} h left"


class ProgressRenderer:
    """Draws the frames of the live progress display, with the library rich.

    All words are passed to rich as `Text`, so that none is mistaken for its markup.
    """

    def __init__(self) -> None:
        self._spinner = Spinner("dots", style="cyan")
        self._download_status = ""

    def draw_frame(self, progress: RunProgress, output: str, width: int) -> Group:
        """Draw one frame: the progress bar, and below it a row for each running job.

        `output` is what the jobs have printed since the last frame, and `width` is the terminal's.
        """
        self._update_download_status(output)
        if not progress.steps:
            return Group(self._draw_spinner_row("Planning the run", ""))
        rows: list[Table | Text] = [self._draw_progress_bar(progress, width)]
        for number in list(progress.running)[:_MAX_JOBS_LISTED]:
            status = self._format_job_status(progress, number)
            rows.append(self._draw_spinner_row(progress.describe_job(number), status))
        unlisted_count = len(progress.running) - _MAX_JOBS_LISTED
        if unlisted_count > 0:
            rows.append(Text(f"  and {unlisted_count} more", style="dim"))
        return Group(*rows)

    def _update_download_status(self, output: str) -> None:
        """Remember how far the current download is, from the last tqdm bar in the jobs' output."""
        bars = _DOWNLOAD_BAR.findall(output)
        if not bars:
            return
        downloaded, total, remaining_time = bars[-1]
        if downloaded == total:
            self._download_status = ""
        else:
            self._download_status = f"{downloaded}B of {total}B, {remaining_time} left"

    def _draw_progress_bar(self, progress: RunProgress, width: int) -> Table:
        """Draw the top row: the bar, the number of finished steps, the time spent and time left."""
        step_count = f"{len(progress.finished)} of {len(progress.steps)} steps"
        elapsed = format_duration(progress.elapsed_seconds())
        status = f"{step_count} · {elapsed} · {format_time_left(progress.seconds_left)}"
        bar_width = max(min(width - _STATUS_TEXT_COLUMNS, _MAX_BAR_COLUMNS), _MIN_BAR_COLUMNS)
        bar = ProgressBar(
            total=1, completed=progress.fraction_done, width=bar_width, complete_style="cyan"
        )
        row = Table.grid(padding=(0, 1))
        row.add_row(bar, Text(status, no_wrap=True))
        return row

    def _format_job_status(self, progress: RunProgress, number: int) -> str:
        """Say how long a job has been running, and how far its batch or its download has come."""
        job = progress.steps[number]
        details = [format_duration(progress.elapsed_seconds(number))]
        if job.batch_size > 1:
            details.append(f"{progress.running[number]} of {job.batch_size} done")
        if job.rule == "fetch" and self._download_status:
            details.append(self._download_status)
        return " · ".join(details)

    def _draw_spinner_row(self, label: str, status: str) -> Table:
        """Draw a row with a spinner, a label, and a status in dim text."""
        row = Table.grid(padding=(0, 1))
        row.add_row(self._spinner, Text.assemble(label, (f"  {status}", "dim"), no_wrap=True))
        return row


@contextmanager
def open_live_display(
    sanitise: Callable[[str], str] = str,
) -> Iterator[Callable[[RunProgress, str], None]]:
    """Open a live progress display on standard error, and yield the function that redraws it.

    The display is erased when it closes. Descriptions of outcomes are printed above it and stay;
    they pass through `sanitise` first, because they quote the user's files.
    """
    console = Console(stderr=True)
    renderer = ProgressRenderer()
    outcome_reader = OutcomeDescriptionReader()
    with Live(console=console, auto_refresh=False, transient=True, redirect_stdout=False) as live:

        def redraw_display(progress: RunProgress, output: str) -> None:
            """Print any new description of an outcome, and draw the run's current state."""
            progress.update_from_job_logs()
            for line in outcome_reader.read_new_descriptions(progress):
                console.print(Text(sanitise(line)))
            live.update(renderer.draw_frame(progress, output, console.width), refresh=True)

        yield redraw_display
