"""Keeps the C library from holding memory apart for each thread."""

import ctypes
from contextlib import suppress

_M_ARENA_MAX = -8  # of glibc's mallopt


def share_one_heap() -> None:
    """Call before any thread starts. Does nothing on other C libraries.

    What one thread has freed, such as after a fit of the levels, is otherwise of no use to the one
    that identifies the modes.
    """
    with suppress(OSError, AttributeError):
        ctypes.CDLL("libc.so.6").mallopt(_M_ARENA_MAX, 1)
