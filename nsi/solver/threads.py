"""Sharing work among threads, so that results do not depend on their number.

Work is cut the same way however many threads there are.
"""

import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache
from typing import Any

import scipy.linalg  # noqa: F401  (loads the BLAS that kernels call, so that it is limited too)
from threadpoolctl import ThreadpoolController

# Applies a function to each item, perhaps in threads, and lists the results in the items' order.
MapFunction = Callable[[Callable[[Any], Any], Iterable[Any]], list[Any]]


def serial_map(function: Callable[[Any], Any], items: Iterable[Any]) -> list[Any]:
    """Apply a function to each item in the calling thread, and list the results."""
    return [function(item) for item in items]


@cache
def _blas_thread_controller() -> ThreadpoolController:
    """The object that sets how many threads the loaded BLAS libraries use. It is made once."""
    return ThreadpoolController()


@contextmanager
def open_thread_pool(count: int) -> Iterator[MapFunction]:
    """A context that provides a `map` function which runs on `count` threads.

    The caller's thread is one of them. Within the context, BLAS is held to one thread.
    """
    count = min(count, os.cpu_count() or count)  # more would only wait for one another
    with _blas_thread_controller().limit(limits=1, user_api="blas"):
        if count <= 1:
            yield serial_map
            return
        with ThreadPoolExecutor(count - 1) as pool:

            def map_in_threads(function: Callable[[Any], Any], items: Iterable[Any]) -> list[Any]:
                """Apply a function to each item in parallel, and list the results in order."""
                tasks = list(enumerate(items))
                results: list[Any] = [None] * len(tasks)
                queue = iter(tasks)

                def run_queued_tasks() -> None:
                    """Do tasks from the shared queue until it is empty, and store their results."""
                    for position, item in queue:
                        results[position] = function(item)

                helper_count = min(count, len(tasks)) - 1
                helpers = [pool.submit(run_queued_tasks) for _ in range(helper_count)]
                run_queued_tasks()
                for helper in helpers:
                    helper.result()
                return results

            yield map_in_threads


def chunk_slices(stop: int, size: int, first: int = 0) -> list[slice]:
    """Cut the range from `first` to `stop` into slices of `size` items. The last may be shorter."""
    return [slice(start, min(start + size, stop)) for start in range(first, stop, size)]
