"""One process that imports the libraries for all of a local run's jobs, and forks for each.

Snakemake still starts each job's script, which hands itself over and waits. So a job has a process
of its own, and ends when Snakemake ends it, but does not spend seconds on imports.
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

from nsi.commands.engine.hand_over import STARTED, VARIABLE, circumstances

# Threads do not survive a fork, so the server has none. A job asks for its own.
_ONE_THREAD = {f"{name}_NUM_THREADS": "1" for name in ("OMP", "OPENBLAS", "MKL")}
# Idle OpenBLAS threads spin for 2^N cycles. The default costs each job a tenth of a second.
_BRIEF_SPIN = {"OPENBLAS_THREAD_TIMEOUT": "20"}


def start(modules: Sequence[str] = ()) -> None:
    """Serve this process's jobs until it ends. If that cannot be, they run by themselves.

    The server imports `modules` while it has nothing else to do, as during the download.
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
            env=_BRIEF_SPIN | os.environ | _ONE_THREAD,
        )
        atexit.register(server.communicate)
        os.environ[VARIABLE] = listener.getsockname()


def serve(listener: socket.socket, modules: Sequence[str] = ()) -> None:
    """Until standard input closes, as it does however Snakemake ends."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    gc.disable()  # what is imported stays, and searching it for garbage is a fifth of the time
    own = circumstances()  # before any library adds to the environment
    ahead, sources = list(modules), [listener, sys.stdin]
    while sys.stdin not in (ready := select.select(sources, [], [], 0 if ahead else None)[0]):
        if not ready:
            with suppress(Exception):  # the job that needs it will meet the fault
                import_module(ahead.pop(0))
            continue
        connection, _ = listener.accept()
        # A job that is refused, or that cannot be forked, runs by itself.
        with connection, suppress(OSError, ValueError), connection.makefile("rb") as request:
            job = json.loads(request.readline())
            if job["circumstances"] == own:  # not so under conda, or after a `shell.prefix`
                _load_for(job)
                if os.fork() == 0:
                    listener.close()
                    _run(job, connection)
        _reap(os.WNOHANG)
    _reap(0)


def _reap(options: int) -> None:
    with suppress(ChildProcessError):
        while os.waitpid(-1, options)[0]:
            pass


def _load_for(job: dict[str, Any]) -> None:
    """The script's imports, and its kernels. A fault in them is for the job to meet and report."""
    with suppress(Exception):
        tree = ast.parse(Path(job["folder"], job["script"]).read_bytes())
        tree.body = [node for node in tree.body if isinstance(node, ast.Import | ast.ImportFrom)]
        exec(compile(tree, job["script"], "exec"), {})
        if job["module"]:
            import_module(job["module"])
        if job["fits_on"]:
            from nsi.commands.engine.warm_up import warm_up_for

            warm_up_for(Path(job["folder"], job["fits_on"]))


def _run(job: dict[str, Any], connection: socket.socket) -> NoReturn:
    status = 1
    try:
        connection.sendall(STARTED)
        _take_on(job)
        threading.Thread(target=_end_with, args=[connection], daemon=True).start()
        runpy.run_path(job["script"], run_name="__main__")
        status = 0
    except SystemExit as stop:
        status = int(bool(stop.code))
    except Exception:
        traceback.print_exc()
    finally:
        try:
            sys.stdout.flush()
            sys.stderr.flush()
            connection.sendall(b"%d\n" % status)
        finally:
            os._exit(status)


def _take_on(job: dict[str, Any]) -> None:
    """Become what a process of the job's own would be."""
    os.chdir(job["folder"])
    os.environ.clear()
    os.environ.update(job["environment"])
    tempfile.tempdir = None
    signal.signal(signal.SIGINT, signal.default_int_handler)
    if (threads := int(os.environ.get("OMP_NUM_THREADS", 1))) > 1:
        from threadpoolctl import threadpool_limits

        threadpool_limits(threads)


def _end_with(connection: socket.socket) -> None:
    """Stop when the script that handed over is stopped; by an exception first, to tidy up."""
    with suppress(OSError):
        connection.recv(1)
    _thread.interrupt_main()
    time.sleep(1)
    os._exit(1)


if __name__ == "__main__":
    serve(socket.socket(fileno=int(sys.argv[1])), sys.argv[2:])
    os._exit(0)  # taking the libraries apart would only keep Snakemake waiting
