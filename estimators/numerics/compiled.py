"""How inner loops are compiled."""

import hashlib
import logging
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event

Function = TypeVar("Function", bound=Callable[..., Any])

_TESTED_NUMBA = "0.68."  # for `loading`
_OPTIONS = {
    "nogil": True,
    # Lets sums vectorise. Full fast-math is left off: it would remove the tests for NaN.
    "fastmath": {"reassoc", "contract"},
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
}


def kernel(function: Function, **options: Any) -> Function:
    """Compile `function`, cached on disk and with the GIL released.

    Numba keys its cache on the function's own file. So that a change in a kernel that it calls
    from another file is not missed, those files' digest goes into the cache's name.
    """
    if files := sorted(_imported_kernels(function.__globals__)):
        digest = hashlib.sha256(b"".join(Path(file).read_bytes() for file in files))
        function.__qualname__ += f"_{digest.hexdigest()[:8]}"
    is_tested = numba.__version__.startswith(_TESTED_NUMBA)
    compiled = numba.njit(cache=not is_tested, **_OPTIONS, **options)(function)
    if is_tested:
        from estimators.numerics.loading import LightCache

        compiled._cache = LightCache(function)
    return cast(Function, compiled)


def in_place_kernel(function: Function) -> Function:
    """A `kernel` that makes no array, and so need not count references to its own.

    Counting them takes as long as a small filter's arithmetic.
    """
    return kernel(function, _nrt=False)


def subroutine(function: Function) -> Function:
    """Compile `function`, which makes no array, into its callers. Python cannot call it."""
    # Not inlined, each array that it is given would be seven words to copy.
    options = {"no_cpython_wrapper": True, "forceinline": True, "_nrt": False}
    return cast(Function, numba.njit(**options, **_OPTIONS)(function))


def _imported_kernels(namespace: dict[str, Any]) -> set[str]:
    """Return the files of the compiled functions that a module imports, and of theirs in turn."""
    files = set()
    for value in namespace.values():
        if type(value).__module__.startswith("numba.core") and hasattr(value, "__wrapped__"):
            origin = value.__wrapped__.__globals__
            if origin is not namespace:
                files |= {origin["__file__"], *_imported_kernels(origin)}
    return files


class _Notice(event.Listener):  # type: ignore[misc]
    """Says once that a wait is for the compiler, which numba calls only if its cache has failed."""

    _is_given = False

    def on_start(self, compiling: Any) -> None:
        if not self._is_given:
            self._is_given = True
            logging.getLogger(__name__).info(
                "Compiling for this machine, which can take a minute. It is done only once."
            )

    def on_end(self, compiling: Any) -> None:
        pass


event.register("numba:compile", _Notice())
