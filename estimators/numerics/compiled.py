"""How inner loops are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

# Lets sums vectorise. Full fast-math is left off: it would remove the tests for NaN.
_VECTOR_MATH = {"reassoc", "contract"}


def kernel(function: Function) -> Function:
    """Compile `function`, cached on disk and with the GIL released.

    The cache is keyed on the function's own file, so a kernel calls only kernels of that file.
    """
    compile_it = numba.njit(cache=True, nogil=True, fastmath=_VECTOR_MATH, error_model="numpy")
    return cast(Function, compile_it(function))
