"""A job's side of the fork server. It imports little, since every job pays for that."""

import gc
import json
import os
import socket
import sys
from contextlib import suppress
from pathlib import Path

from nsi.commands.engine.internals import may_be_benchmarked

VARIABLE = "NSI_FORK_SERVER"  # names the server's socket
STARTED = b"started\n"
# Variables that Snakemake or a shell sets for every job, and that a forked one can still follow.
_PER_JOB = ("TMPDIR", "TMP", "TEMPDIR", "TEMP", "PWD", "OLDPWD", "SHLVL", "_", VARIABLE)
_THREADS = ("_NUM_THREADS", "_MAXIMUM_THREADS", "OPENBLAS_THREAD_TIMEOUT")


def circumstances() -> list[str]:
    """What a process is given at its start. A fork has the server's, so they must be the job's."""
    variables = [
        f"{name}={value}"
        for name, value in sorted(os.environ.items())
        if name not in _PER_JOB and not name.endswith(_THREADS)
    ]
    os.umask(mask := os.umask(0o077))
    state = [sys.prefix, mask, os.nice(0), sorted(os.sched_getaffinity(0)), os.fstat(2).st_ino]
    for name in ("limits", "cgroup"):
        with suppress(OSError):
            state.append(Path("/proc/self", name).read_text())
    return [*variables, *map(str, state)]


def hand_over(fits_on: str | None = None, module: str = "") -> None:
    """Have the server run the calling script, and exit as it does; without one, just return.

    A script calls this before its other imports, which the server has already made, as it has
    that of `module`. A script that fits models gives its normalised matrix, and the server loads
    that outcome's kernels.
    """
    gc.disable()  # until `logged`: what is imported stays, so searching it for garbage is wasted
    address = os.environ.pop(VARIABLE, None)
    if not address or may_be_benchmarked():
        return
    job = {
        "script": sys.argv[0],
        "fits_on": fits_on,
        "module": module,
        "circumstances": circumstances(),
        "folder": str(Path.cwd()),
        "environment": dict(os.environ),
    }
    with socket.socket(socket.AF_UNIX) as connection, connection.makefile("rb") as replies:
        try:
            connection.connect(address)
            connection.sendall(json.dumps(job).encode() + b"\n")
            if replies.readline() != STARTED:
                return
        except OSError:
            return
        try:
            status = replies.readline()
        except KeyboardInterrupt:
            sys.exit(130)
    if not status:
        sys.exit("The job's process was killed.")
    os._exit(int(status))  # this process has written nothing, and has nothing to tidy
