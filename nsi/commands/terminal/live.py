"""The live display: a bar with the time left, above the steps that are running."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console, Group
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.spinner import Spinner
from rich.table import Table
from rich.text import Text

from nsi.commands.terminal.outcome import Outcomes
from nsi.commands.terminal.progress import Progress

_MOST_STEPS = 6
# A download's own bar, as tqdm draws it: the bytes so far, in all, and the time left.
_DOWNLOAD = re.compile(r"\| ([\d.]+[kMGT]?)/([\d.]+[kMGT]?) \[[\d:]+<([\d:]+)")


def clock(seconds: float) -> str:
    minutes, rest = divmod(int(seconds), 60)
    return (
        f"{minutes // 60}:{minutes % 60:02}:{rest:02}" if minutes > 59 else f"{minutes}:{rest:02}"
    )


def time_left(seconds: float | None) -> str:
    """No more exact than the estimate is."""
    if seconds is None:
        return "time left not yet known"
    if seconds < 3:
        return "a moment left"
    if seconds < 88:
        return f"about {round(seconds / 5) * 5} s left"
    if seconds < 90 * 60:
        return f"about {max(round(seconds / 60), 2)} min left"
    return f"about {seconds / 3600:.1f} h left"


class Picture:
    """Draws a run. All words go in as `Text`, so none is taken for markup."""

    def __init__(self) -> None:
        self._spinner = Spinner("dots", style="cyan")
        self._download = ""

    def draw(self, progress: Progress, output: str, width: int) -> Group:
        for so_far, whole, left in _DOWNLOAD.findall(output)[-1:]:
            self._download = f"{so_far}B of {whole}B, {left} left" if so_far != whole else ""
        if not progress.steps:
            return Group(self._row("Planning the run", ""))
        steps = f"{len(progress.finished)} of {len(progress.steps)} steps"
        words = f"{steps} · {clock(progress.seconds_in())} · {time_left(progress.seconds_left)}"
        top = Table.grid(padding=(0, 1))
        bar = ProgressBar(1, progress.share, max(min(width - 50, 30), 5), complete_style="cyan")
        top.add_row(bar, Text(words, no_wrap=True))
        rows = [
            self._row(progress.label(number), self._detail(progress, number))
            for number in list(progress.running)[:_MOST_STEPS]
        ]
        more = len(progress.running) - len(rows)
        return Group(top, *rows, *[Text(f"  and {more} more", "dim")] * bool(more))

    def _detail(self, progress: Progress, number: int) -> str:
        step, details = progress.steps[number], [clock(progress.seconds_in(number))]
        if step.parts > 1:
            details.append(f"{progress.running[number]} of {step.parts} done")
        if step.rule == "fetch" and self._download:
            details.append(self._download)
        return " · ".join(details)

    def _row(self, label: str, detail: str) -> Table:
        row = Table.grid(padding=(0, 1))
        row.add_row(self._spinner, Text.assemble(label, (f"  {detail}", "dim"), no_wrap=True))
        return row


@contextmanager
def live_display(safe: Callable[[str], str] = str) -> Iterator[Callable[[Progress, str], None]]:
    console, picture, outcomes = Console(stderr=True), Picture(), Outcomes()
    with Live(console=console, auto_refresh=False, transient=True, redirect_stdout=False) as live:

        def show(progress: Progress, output: str) -> None:
            progress.read_logs()
            for line in outcomes.news(progress):
                console.print(Text(safe(line)))
            live.update(picture.draw(progress, output, console.width), refresh=True)

        yield show
