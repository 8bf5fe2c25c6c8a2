"""What every job of the workflow shares: its log, and how it fails."""

import gc
import logging
import re
import sys
import traceback
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from nsi.errors import InputError

_MARK = "NSI stopped: "


@contextmanager
def logged(path: str) -> Iterator[logging.Logger]:
    """Log to `path` and the terminal. A failure ends the log with its cause, for `failures`."""
    logger = logging.getLogger("nsi")
    logger.setLevel(logging.INFO)
    logger.propagate = False
    with Path(path).open("w", encoding="utf-8", buffering=1) as file:
        logger.handlers = [logging.StreamHandler(file), logging.StreamHandler(sys.stderr)]
        try:
            yield logger
        except InputError as error:
            cause = str(error)
        except MemoryError:
            cause = "a job ran out of memory. Give it more, or screen to fewer genes."
        except OSError as error:
            cause = f"{error}. Check the path, its permissions and the free space."
        except Exception as error:
            traceback.print_exc(file=file)
            cause = f"{error!r}. This is a fault in NSI; please report it with {path}."
        else:
            gc.freeze()  # the job is over; collecting its objects would only delay the next
            return
        file.write(f"{_MARK}{cause}\n")
    sys.exit(1)


def failures(logs: Iterable[Path], since: float) -> list[str]:
    """The distinct causes in logs written after `since`. Snakemake itself only names the files."""
    causes = []
    for path in sorted(logs):
        if path.stat().st_mtime >= since:
            text = path.read_text(encoding="utf-8", errors="replace")
            causes += re.findall(f"^{_MARK}.*", text.rstrip(), flags=re.MULTILINE | re.DOTALL)
    return list(dict.fromkeys(causes))
