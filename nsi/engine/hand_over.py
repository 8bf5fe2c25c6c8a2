"""A job's side of the fork server. It imports little, since every job pays for that."""

import gc
import json
import os
import socket
import sys

VARIABLE = "NSI_FORK_SERVER"  # names the server's socket
STARTED = b"started\n"


def hand_over(fits_on: str | None = None) -> None:
    """Have the server run the calling script, and exit as it does; without one, just return.

    A script calls this before its other imports, which the server has already made. A script
    that fits models gives its normalised matrix, and the server loads that outcome's kernels.
    """
    gc.disable()  # until `logged`: what is imported stays, so searching it for garbage is wasted
    address = os.environ.pop(VARIABLE, None)
    if not address:
        return
    job = {
        "script": sys.argv[0],
        "fits_on": fits_on,
        "python": sys.prefix,
        "folder": os.getcwd(),  # noqa: PTH109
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
