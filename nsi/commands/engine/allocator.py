"""Keeping a job's freed memory for its next arrays."""

import ctypes
import sys
from contextlib import suppress

_TRIM_THRESHOLD, _MMAP_THRESHOLD = -1, -3  # glibc's names for the options of `mallopt`
_MOST_KEPT, _LARGEST_REUSED = 256 << 20, 32 << 20  # bytes; glibc allows no more for the second


def keep_freed_memory() -> None:
    """glibc hands large blocks back at once, and the system must clear each page again.

    A job makes thousands of short-lived matrices. Other C libraries are left as they are.
    """
    if sys.platform == "linux":
        with suppress(AttributeError, OSError):
            mallopt = ctypes.CDLL(None).mallopt
            mallopt(_TRIM_THRESHOLD, _MOST_KEPT)
            mallopt(_MMAP_THRESHOLD, _LARGEST_REUSED)
