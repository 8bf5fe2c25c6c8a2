"""Running Snakemake while a display follows it."""

import json
import os
import subprocess
import tempfile
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from nsi.engine.events import VARIABLE
from nsi.terminal.display import Display
from nsi.terminal.progress import Progress

_SECONDS_A_FRAME = 0.125


class Outcome(NamedTuple):
    succeeded: bool
    was_interrupted: bool
    progress: Progress
    output: str


def watch(command: Sequence[str], log: Path, show: Display, keep: Sequence[int] = ()) -> Outcome:
    """Output goes to `log`, not to a pipe, so that a stalled terminal never holds up a job.

    `keep` lists the file descriptors that Snakemake inherits.
    """
    log.parent.mkdir(parents=True, exist_ok=True)
    log.write_bytes(b"")
    progress, printed, unfinished, was_interrupted = Progress(), [], "", False
    with (
        tempfile.NamedTemporaryFile("r") as events,
        log.open("ab") as sink,
        log.open(encoding="utf-8", errors="replace", newline="") as output,
        subprocess.Popen(
            command,
            stdout=sink,
            stderr=sink,
            pass_fds=keep,
            env=os.environ | {VARIABLE: events.name},
        ) as snakemake,
    ):
        is_over = False
        while not is_over:
            try:
                with suppress(subprocess.TimeoutExpired):
                    snakemake.wait(_SECONDS_A_FRAME)
                is_over = snakemake.returncode is not None
                *lines, unfinished = (unfinished + events.read()).split("\n")
                for line in lines:
                    progress.take(json.loads(line))
                printed.append(output.read())
                show(progress, printed[-1])
            except KeyboardInterrupt:  # Snakemake got the signal too, and is cancelling its jobs
                if was_interrupted:
                    raise
                was_interrupted = True
    return Outcome(snakemake.returncode == 0, was_interrupted, progress, "".join(printed))
