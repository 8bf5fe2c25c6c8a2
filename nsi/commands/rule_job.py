"""What every job of the workflow shares: how it starts its step, its log, and how it fails."""

import gc
import logging
import re
import sys
import traceback
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import chain
from pathlib import Path
from typing import Any

from nsi.commands.engine.allocator import keep_freed_memory
from nsi.commands.engine.awaited import noting_misses
from nsi.commands.engine.hand_over import hand_over
from nsi.data.store import Folder
from nsi.errors import InputError
from nsi.study.job import Job, counted_parts
from nsi.study.steps import STEPS

MARK = "NSI stopped: "
_OBJECTS_BETWEEN_SEARCHES = 20_000  # for garbage; Python's 700 suit smaller programs


def run_rule(snakemake: Any) -> None:
    """Do the step that a rule names, in a process forked for it if there is a server."""
    step, wildcards = STEPS[snakemake.params.step], dict(snakemake.wildcards.items())
    root = Path(snakemake.output[0]).parents[step.makes[0].count("/")]  # a module's prefix
    paths = [Path(own) for own in snakemake.input]
    matrix = next((str(own) for own in paths if own.match("normalised/values.npy")), None)
    if not step.downloads:
        hand_over(matrix if step.fits else None, step.module)
    with logged(snakemake.log[0]) as log:
        keep_freed_memory()
        if step.fits:
            from nsi.commands.engine.warm_up import warm_up_for

            warm_up_for(matrix)
        needs = [str(own.relative_to(root)) for own in paths if own.is_relative_to(root)]
        own = {"threads": snakemake.threads, "root": root, **snakemake.params.given}
        with noting_misses(step.name, wildcards):
            Job(step, wildcards, Folder(root), needs, log, **own).run()


@contextmanager
def logged(path: str) -> Iterator[logging.Logger]:
    """Log to `path` and the terminal. A failure ends the log with its cause, for `failures`."""
    gc.freeze()  # the libraries, which need never be searched for garbage
    gc.set_threshold(_OBJECTS_BETWEEN_SEARCHES)
    gc.enable()
    logger = logging.getLogger("nsi")
    logger.setLevel(logging.DEBUG)
    logger.propagate = False
    with Path(path).open("w", encoding="utf-8", buffering=1) as file:
        logger.handlers = [logging.StreamHandler(file), logging.StreamHandler(sys.stderr)]
        logger.handlers[1].setLevel(logging.INFO)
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
        file.write(f"{MARK}{cause}\n")
    sys.exit(1)


def batch_parts(wildcards: Any, log: logging.Logger) -> Iterator[int]:
    return counted_parts(int(wildcards.first), int(wildcards.last), log)


def parts_done(log: str | Path) -> int:
    counts = re.findall(r"^(\d+) of \d+ done$", _text(Path(log)), flags=re.MULTILINE)
    return int(counts[-1]) if counts else 0


def failures(logs: Iterable[Path], since: float) -> list[str]:
    """The distinct causes in logs written after `since`. Snakemake itself only names the files."""
    recent = (path for path in sorted(logs) if path.is_file() and path.stat().st_mtime >= since)
    return _distinct(f"^{MARK}(?s:.*)", recent)


def warnings_in(logs: Iterable[Path]) -> list[str]:
    return _distinct("^Warning: (.*)", logs)


def outcome_in(logs: Iterable[Path]) -> list[str]:
    return _distinct("^Outcome: (.*)", logs)


def _distinct(pattern: str, logs: Iterable[Path]) -> list[str]:
    found = (re.findall(pattern, _text(path).rstrip(), flags=re.MULTILINE) for path in logs)
    return list(dict.fromkeys(chain.from_iterable(found)))


def _text(log: Path) -> str:
    try:
        return log.read_text(encoding="utf-8", errors="replace")
    except OSError:  # the job has not started, or never did
        return ""
