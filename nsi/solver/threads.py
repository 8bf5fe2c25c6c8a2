"""Threads that cannot change a result: work is cut the same way however many there are."""

import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache
from typing import Any

import scipy.linalg  # noqa: F401  (loads the BLAS that kernels call, so that it is limited too)
from threadpoolctl import ThreadpoolController

Map = Callable[[Callable[[Any], Any], Iterable[Any]], list[Any]]


def serial(function: Callable[[Any], Any], items: Iterable[Any]) -> list[Any]:
    return [function(item) for item in items]


@cache
def _libraries() -> ThreadpoolController:
    return ThreadpoolController()


@contextmanager
def workers(count: int) -> Iterator[Map]:
    """Give a `map` over `count` threads, the caller's among them, with BLAS held to one."""
    count = min(count, os.cpu_count() or count)  # more would only wait for one another
    with _libraries().limit(limits=1, user_api="blas"):
        if count <= 1:
            yield serial
            return
        with ThreadPoolExecutor(count - 1) as pool:

            def parallel(function: Callable[[Any], Any], items: Iterable[Any]) -> list[Any]:
                tasks = list(enumerate(items))
                results: list[Any] = [None] * len(tasks)
                queue = iter(tasks)

                def drain() -> None:
                    for position, item in queue:
                        results[position] = function(item)

                helpers = [pool.submit(drain) for _ in range(min(count, len(tasks)) - 1)]
                drain()
                for helper in helpers:
                    helper.result()
                return results

            yield parallel


def chunks(stop: int, size: int, first: int = 0) -> list[slice]:
    return [slice(start, min(start + size, stop)) for start in range(first, stop, size)]
