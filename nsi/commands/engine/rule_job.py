"""Runs one step of a study as a Snakemake job, and writes and reads the jobs' log files."""

import gc
import logging
import re
import sys
import traceback
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from nsi.commands.engine.allocator import keep_freed_memory
from nsi.commands.engine.awaited import record_failed_downloads
from nsi.commands.engine.hand_over import run_script_on_fork_server
from nsi.data.store import Folder
from nsi.errors import InputError
from nsi.study.job import OUTCOME_PREFIX, WARNING_PREFIX, Job, iterate_with_progress_log
from nsi.study.steps import STEPS

# The format of a job's log. The terminal also finds these lines by how they begin.
# The cause of a failure, which runs to the end of the log. The Snakefile prints this prefix too.
FAILURE_PREFIX = "NSI stopped: "
# A count of the splits or repetitions done so far, as `nsi.study.job` logs it.
_PARTS_DONE_LINE = re.compile(r"^(\d+) of \d+ done$", re.MULTILINE)

# The new objects after which Python looks for garbage. Its default, 700, suits smaller programs.
_GARBAGE_COLLECTION_THRESHOLD = 20_000


def run_snakemake_job(snakemake: Any) -> None:
    """Run the study step that a Snakemake rule names, on the fork server if there is one.

    `snakemake` is the object that Snakemake gives to a rule's script.
    """
    step = STEPS[snakemake.params.step]
    wildcards = dict(snakemake.wildcards.items())
    # The folder that holds results/ and work/. As a module, the workflow may be given a prefix.
    output_depth = step.makes[0].count("/")
    root = Path(snakemake.output[0]).parents[output_depth]
    inputs = [Path(path) for path in snakemake.input]
    matrix_path = next((str(path) for path in inputs if path.match("normalised/values.npy")), None)
    if not step.downloads:
        run_script_on_fork_server(matrix_path if step.fits else None, step.module)
    with job_logger(snakemake.log[0]) as log:
        keep_freed_memory()
        if step.fits:
            from nsi.commands.engine.warm_up import compile_kernels_for_dataset

            compile_kernels_for_dataset(matrix_path)
        needs = [str(path.relative_to(root)) for path in inputs if path.is_relative_to(root)]
        job_options = {"threads": snakemake.threads, "root": root, **snakemake.params.given}
        with record_failed_downloads(step.name, wildcards):
            Job(step, wildcards, Folder(root), needs, log, **job_options).run()


@contextmanager
def job_logger(path: str) -> Iterator[logging.Logger]:
    """Yield a logger that writes to a job's log file and to standard error.

    If the `with` block raises an exception, its cause is written at the end of the log, where
    `read_failure_causes` finds it, and the process exits with status 1.

    This also turns on garbage collection, which is off while a job imports its libraries.
    """
    gc.freeze()  # the libraries, which need never be searched for garbage
    gc.set_threshold(_GARBAGE_COLLECTION_THRESHOLD)
    gc.enable()
    logger = logging.getLogger("nsi")
    logger.setLevel(logging.DEBUG)
    logger.propagate = False
    with Path(path).open("w", encoding="utf-8", buffering=1) as file:
        terminal_handler = logging.StreamHandler(sys.stderr)
        terminal_handler.setLevel(logging.INFO)
        logger.handlers = [logging.StreamHandler(file), terminal_handler]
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
        file.write(f"{FAILURE_PREFIX}{cause}\n")
    sys.exit(1)


def iterate_batch_with_logging(wildcards: Any, log: logging.Logger) -> Iterator[int]:
    """Yield the numbers of a job's splits or repetitions, and log a count as each is finished.

    They run from `wildcards.first` to `wildcards.last`, inclusive.
    """
    return iterate_with_progress_log(int(wildcards.first), int(wildcards.last), log)


def count_finished_splits(log: str | Path) -> int:
    """Read from a job's log file how many of its splits or repetitions it has finished."""
    counts = _PARTS_DONE_LINE.findall(_read_log_text(Path(log)))
    return int(counts[-1]) if counts else 0


def read_failure_causes(logs: Iterable[Path], since: float) -> list[str]:
    """Read the distinct causes of failure from jobs' log files, each with its "NSI stopped: ".

    Snakemake itself only names the files. Logs last written before the Unix time `since` are
    skipped.
    """
    recent_logs = [log for log in sorted(logs) if log.is_file() and log.stat().st_mtime >= since]
    return _distinct_matches_in_logs(f"^{FAILURE_PREFIX}(?s:.*)", recent_logs)


def read_logged_warnings(logs: Iterable[Path]) -> list[str]:
    """Read the distinct warnings from jobs' log files, without their prefix."""
    return _distinct_matches_in_logs(f"^{WARNING_PREFIX}(.*)", logs)


def read_outcome_description(logs: Iterable[Path]) -> list[str]:
    """Read from jobs' log files the sentences that describe a dataset's outcome variable."""
    return _distinct_matches_in_logs(f"^{OUTCOME_PREFIX}(.*)", logs)


def _distinct_matches_in_logs(pattern: str, logs: Iterable[Path]) -> list[str]:
    """Find all matches of a regular expression in log files, in order and without repeats."""
    matches = []
    for log in logs:
        matches += re.findall(pattern, _read_log_text(log).rstrip(), flags=re.MULTILINE)
    return list(dict.fromkeys(matches))


def _read_log_text(log: Path) -> str:
    """Read a job's log file; "" if it cannot be read, as when the job has not started."""
    try:
        return log.read_text(encoding="utf-8", errors="replace")
    except OSError:
        return ""
