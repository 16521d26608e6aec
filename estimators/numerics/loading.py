"""Loads cached machine code without setting up the compiler, which takes 45 MB and 0.4 s.

This rests on numba's internal names, so it is imported only with the version that it was tested on.
"""

from typing import Any

import llvmlite.binding
from numba.core.caching import FunctionCache
from numba.core.runtime import _nrt_python


class LightCache(FunctionCache):  # type: ignore[misc]
    """Gives compiled code the addresses of numba's allocator, which is all that it needs.

    Where the cache has failed, the compiler sets itself up.
    """

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        for name, address in _nrt_python.c_helpers.items():
            llvmlite.binding.add_symbol(name if name.startswith("_") else f"NRT_{name}", address)
        with self._guard_against_spurious_io_errors():
            return self._load_overload(sig, target_context)
