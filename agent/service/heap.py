"""Keeps Python and the C library from holding on to memory that is free."""

import ctypes
import gc
from contextlib import suppress

_M_ARENA_MAX = -8  # of glibc's mallopt
_PR_SET_THP_DISABLE = 41  # of Linux's prctl


def share_one_heap() -> None:
    """Call before any thread starts. Does nothing on other C libraries.

    What one thread has freed, such as after a fit of the levels, is otherwise of no use to the one
    that identifies the modes. Huge pages are turned off, as they fill its holes 2 MB at a time.
    """
    with suppress(OSError, AttributeError):
        libc = ctypes.CDLL("libc.so.6")
        libc.mallopt(_M_ARENA_MAX, 1)
        libc.prctl(_PR_SET_THP_DISABLE, *map(ctypes.c_ulong, (1, 0, 0, 0)))


def tidy_heap() -> None:
    """Hand free memory back to the system, in about 2 ms. Call it now and then.

    Python keeps thousands of freed tuples until a full collection, which a steady program never
    sets off. And the C library keeps the holes between blocks, which drift apart over the days.
    """
    gc.collect()
    with suppress(OSError, AttributeError):
        ctypes.CDLL("libc.so.6").malloc_trim(0)
