"""Tunes glibc's memory allocator, so that a job reuses freed memory for its next arrays."""

import ctypes
import sys
from contextlib import suppress

# The numbers by which glibc's `mallopt` knows its options, from malloc.h.
_M_TRIM_THRESHOLD = -1
_M_MMAP_THRESHOLD = -3

# Up to this much free memory stays in the process, ready for the next arrays.
_MAX_FREE_BYTES_KEPT = 256 * 1024 * 1024
# Blocks up to this size come from the heap, where they can be reused. glibc allows no more.
_MAX_REUSED_BLOCK_BYTES = 32 * 1024 * 1024


def keep_freed_memory() -> None:
    """Tell glibc to keep freed memory for reuse, instead of returning it to the system.

    A job makes thousands of short-lived matrices. By default, glibc returns each large block at
    once, and the system must then clear its pages again for the next one. With another C library,
    this function does nothing.
    """
    if sys.platform == "linux":
        with suppress(AttributeError, OSError):
            mallopt = ctypes.CDLL(None).mallopt
            mallopt(_M_TRIM_THRESHOLD, _MAX_FREE_BYTES_KEPT)
            mallopt(_M_MMAP_THRESHOLD, _MAX_REUSED_BLOCK_BYTES)
