"""How inner loops are compiled."""

import hashlib
import logging
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import llvmlite.binding
import numba
from numba.core import event
from numba.core.caching import FunctionCache
from numba.core.runtime import _nrt_python

Function = TypeVar("Function", bound=Callable[..., Any])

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
    compiled = numba.njit(**_OPTIONS, **options)(function)
    compiled._cache = _Cache(function)  # in place of `cache=True`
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


class _Cache(FunctionCache):  # type: ignore[misc]
    """Loads machine code without setting up the compiler, which takes 45 MB and 0.4 s.

    Of that, compiled code needs only the addresses of numba's allocator. Where the cache has
    failed, the compiler sets itself up.
    """

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        for name, address in _nrt_python.c_helpers.items():
            llvmlite.binding.add_symbol(name if name.startswith("_") else f"NRT_{name}", address)
        with self._guard_against_spurious_io_errors():
            return self._load_overload(sig, target_context)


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
