"""The fork server's client: a job's script asks the server to run it, and waits for the result.

This module imports little, because every job pays for its imports.
"""

import gc
import json
import os
import socket
import sys
from contextlib import suppress
from pathlib import Path

from nsi.commands.engine.internals import may_be_benchmarked

# The environment variable that holds the path of the server's socket.
SERVER_SOCKET_VARIABLE = "NSI_FORK_SERVER"
# The server's first reply, once it has forked a process for the job.
JOB_STARTED_REPLY = b"started\n"
# Variables that Snakemake or a shell sets for every job, and that a forked job can still adopt.
_PER_JOB_VARIABLES = (
    "TMPDIR",
    "TMP",
    "TEMPDIR",
    "TEMP",
    "PWD",
    "OLDPWD",
    "SHLVL",
    "_",
    SERVER_SOCKET_VARIABLE,
)
# The endings of the variables that control threads. A forked job sets its own thread count.
_THREAD_VARIABLE_SUFFIXES = ("_NUM_THREADS", "_MAXIMUM_THREADS", "OPENBLAS_THREAD_TIMEOUT")
# What a shell reports for a command that Ctrl-C has ended.
_INTERRUPTED_EXIT_STATUS = 130


def inherited_process_settings() -> list[str]:
    """List the settings that this process inherited, such as environment variables and limits.

    The others are its Python installation, umask, priority, allowed CPUs, standard error and
    control group. A forked job gets the server's settings, so the server accepts only a job whose
    list equals its own.
    """
    variables = [
        f"{name}={value}"
        for name, value in sorted(os.environ.items())
        if name not in _PER_JOB_VARIABLES and not name.endswith(_THREAD_VARIABLE_SUFFIXES)
    ]
    umask = os.umask(0o077)  # it can be read only by setting it
    os.umask(umask)
    priority = os.nice(0)
    allowed_cpus = sorted(os.sched_getaffinity(0))
    stderr_inode = os.fstat(2).st_ino
    other_settings = [sys.prefix, umask, priority, allowed_cpus, stderr_inode]
    for name in ("limits", "cgroup"):
        with suppress(OSError):
            other_settings.append(Path("/proc/self", name).read_text())
    return variables + [str(setting) for setting in other_settings]


def run_script_on_fork_server(fits_on: str | None = None, module: str = "") -> None:
    """Have the fork server run the calling script, and then exit with that run's status.

    If there is no server, or it refuses the job, this returns and the script goes on by itself.
    A script calls this before its other imports, which the server has already made.

    `module` names one more module for the server to import. A script that fits models gives the
    path of its normalised matrix as `fits_on`, and the server loads the compiled kernels for that
    dataset's kind of outcome.
    """
    # What is imported stays, so searching it for garbage is wasted. `job_logger` enables it again.
    gc.disable()
    socket_path = os.environ.pop(SERVER_SOCKET_VARIABLE, None)
    if not socket_path or may_be_benchmarked():
        return
    job = {
        "script": sys.argv[0],
        "fits_on": fits_on,
        "module": module,
        "circumstances": inherited_process_settings(),
        "folder": str(Path.cwd()),
        "environment": dict(os.environ),
    }
    with socket.socket(socket.AF_UNIX) as connection, connection.makefile("rb") as replies:
        try:
            connection.connect(socket_path)
            connection.sendall(json.dumps(job).encode() + b"\n")
            if replies.readline() != JOB_STARTED_REPLY:
                return
        except OSError:
            return
        try:
            exit_status = replies.readline()
        except KeyboardInterrupt:
            sys.exit(_INTERRUPTED_EXIT_STATUS)
    if not exit_status:
        sys.exit("The job's process was killed.")
    os._exit(int(exit_status))  # this process has written nothing, and has nothing to clean up
