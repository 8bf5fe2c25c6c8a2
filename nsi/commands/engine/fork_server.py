"""A server process that imports the libraries once for a local run, and forks for each job.

Snakemake still starts each job's script, which sends itself to the server and waits: see
`hand_over.py`. So a job has a process of its own, and ends when Snakemake ends it, but does not
spend seconds on imports.
"""

import _thread
import ast
import atexit
import gc
import json
import os
import runpy
import select
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import threading
import time
import traceback
from collections.abc import Sequence
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from typing import Any, NoReturn

from nsi.commands.engine.hand_over import (
    JOB_STARTED_REPLY,
    SERVER_SOCKET_VARIABLE,
    inherited_process_settings,
)

# Threads do not survive a fork, so the server has none. A job asks for its own.
_SINGLE_THREAD_ENVIRONMENT = {f"{name}_NUM_THREADS": "1" for name in ("OMP", "OPENBLAS", "MKL")}
# Idle OpenBLAS threads spin for 2^N cycles. The default costs each job a tenth of a second.
_BRIEF_SPIN_ENVIRONMENT = {"OPENBLAS_THREAD_TIMEOUT": "20"}
# The time that an interrupted job has to remove its unfinished files, before it is ended.
_CLEAN_UP_SECONDS = 1


def start_fork_server(modules: Sequence[str] = ()) -> None:
    """Start the fork server in the background, to run this process's jobs until it ends.

    If the server cannot be started, each job simply runs in its own process. The server imports
    `modules` while it has nothing else to do, as during the download.
    """
    if sys.platform != "linux":  # macOS's own libraries are not safe to use after a fork
        return
    with suppress(OSError), socket.socket(socket.AF_UNIX) as listener:
        folder = tempfile.mkdtemp(prefix="nsi-")  # which only this user can enter
        atexit.register(shutil.rmtree, folder, ignore_errors=True)
        listener.bind(f"{folder}/jobs")
        listener.listen()
        server = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__, str(listener.fileno()), *modules],
            stdin=subprocess.PIPE,
            pass_fds=[listener.fileno()],
            env=_BRIEF_SPIN_ENVIRONMENT | os.environ | _SINGLE_THREAD_ENVIRONMENT,
        )
        atexit.register(server.communicate)
        os.environ[SERVER_SOCKET_VARIABLE] = listener.getsockname()


def serve_jobs(listener: socket.socket, modules: Sequence[str] = ()) -> None:
    """Run the server's main loop: fork a process for each job that connects to `listener`.

    While no job is waiting, it imports `modules` one by one. The loop ends when standard input
    closes, which happens however Snakemake ends.
    """
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    gc.disable()  # what is imported stays, and searching it for garbage is a fifth of the time
    server_settings = inherited_process_settings()  # before any library adds to the environment
    modules_to_import = list(modules)
    while True:
        timeout = 0 if modules_to_import else None
        readable, _, _ = select.select([listener, sys.stdin], [], [], timeout)
        if sys.stdin in readable:
            break
        if readable:
            _accept_and_fork_job(listener, server_settings)
            _reap_child_processes(os.WNOHANG)
        else:
            with suppress(Exception):  # the job that needs the module will report the error
                import_module(modules_to_import.pop(0))
    _reap_child_processes(0)


def _accept_and_fork_job(listener: socket.socket, server_settings: list[str]) -> None:
    """Accept one job's request, and fork a child process to run it.

    The request is refused if the job's environment variables or limits differ from the server's,
    as under conda or after a `shell.prefix`. A job that is refused, or that cannot be forked, sees
    its connection close and runs in its own process.
    """
    connection, _ = listener.accept()
    with connection, suppress(OSError, ValueError), connection.makefile("rb") as request:
        job = json.loads(request.readline())
        if job["circumstances"] == server_settings:
            _preload_imports_and_kernels(job)
            if os.fork() == 0:
                listener.close()
                _run_job_and_exit(job, connection)


def _reap_child_processes(wait_options: int) -> None:
    """Collect the exit status of finished child processes, so that none stays a zombie.

    With `os.WNOHANG` it returns at once. With 0 it waits until every child has ended.
    """
    with suppress(ChildProcessError):
        while True:
            child_id, _ = os.waitpid(-1, wait_options)
            if not child_id:
                return


def _preload_imports_and_kernels(job: dict[str, Any]) -> None:
    """Load a job's imports and compiled kernels in the server, so that every later fork has them.

    Errors are ignored here. The job meets them again, and reports them.
    """
    with suppress(Exception):
        tree = ast.parse(Path(job["folder"], job["script"]).read_bytes())
        tree.body = [node for node in tree.body if isinstance(node, ast.Import | ast.ImportFrom)]
        exec(compile(tree, job["script"], "exec"), {})
        if job["module"]:
            import_module(job["module"])
        if job["fits_on"]:
            from nsi.commands.engine.warm_up import compile_kernels_for_dataset

            compile_kernels_for_dataset(Path(job["folder"], job["fits_on"]))


def _run_job_and_exit(job: dict[str, Any], connection: socket.socket) -> NoReturn:
    """Run a job's script in the forked child, send its exit status to the client, and exit."""
    exit_status = 1
    try:
        connection.sendall(JOB_STARTED_REPLY)
        _adopt_job_environment(job)
        threading.Thread(
            target=_exit_when_client_disconnects, args=[connection], daemon=True
        ).start()
        runpy.run_path(job["script"], run_name="__main__")
        exit_status = 0
    except SystemExit as stop:
        exit_status = 1 if stop.code else 0
    except Exception:
        traceback.print_exc()
    finally:
        try:
            sys.stdout.flush()
            sys.stderr.flush()
            connection.sendall(b"%d\n" % exit_status)
        finally:
            os._exit(exit_status)


def _adopt_job_environment(job: dict[str, Any]) -> None:
    """Give the forked child the job's working folder, environment variables and thread count."""
    os.chdir(job["folder"])
    os.environ.clear()
    os.environ.update(job["environment"])
    tempfile.tempdir = None  # so that the job's TMPDIR is looked up
    signal.signal(signal.SIGINT, signal.default_int_handler)
    threads = int(os.environ.get("OMP_NUM_THREADS", 1))
    if threads > 1:
        from threadpoolctl import threadpool_limits

        threadpool_limits(threads)


def _exit_when_client_disconnects(connection: socket.socket) -> None:
    """End the forked job as soon as the script that requested it has been stopped.

    This runs in a thread. It raises KeyboardInterrupt in the job first, so that it can clean up.
    """
    with suppress(OSError):
        connection.recv(1)  # the client sends nothing more, so this returns when it is gone
    _thread.interrupt_main()
    time.sleep(_CLEAN_UP_SECONDS)
    os._exit(1)


if __name__ == "__main__":
    serve_jobs(socket.socket(fileno=int(sys.argv[1])), sys.argv[2:])
    os._exit(0)  # unloading the libraries would only keep Snakemake waiting
