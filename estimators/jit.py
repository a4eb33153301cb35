"""The one way loops are compiled."""

import sys
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np

_Function = TypeVar("_Function", bound=Callable[..., Any])
_TESTED_NUMBA = (0, 68)


def compiled(function: _Function) -> _Function:
    """Compile with numba: cached on disk, without the GIL, and without reordering any sum.

    numba's cache notices edits to a function's own file only, so a compiled function calls no
    compiled function of another file. Nor does it call BLAS, which `_load_quickly` leaves unloaded.
    """
    try:
        dispatcher = numba.njit(cache=True, nogil=True, error_model="numpy")(function)
    except RuntimeError:  # Neither the package's folder nor the user's cache can be written.
        return cast(_Function, numba.njit(nogil=True, error_model="numpy")(function))
    if numba.version_info.short == _TESTED_NUMBA and hasattr(dispatcher, "_cache"):
        _load_quickly(dispatcher._cache)
    return cast(_Function, dispatcher)


def inlined(function: _Function) -> _Function:
    """For a tiny step of a compiled loop. It may make no array, as it counts no references, which would be slow."""
    tuning = {"forceinline": True, "_nrt": False} if numba.version_info.short == _TESTED_NUMBA else {}
    return cast(_Function, numba.njit(error_model="numpy", **tuning)(function))


def for_compiled_code(array: Any) -> Any:
    """Always contiguous and read-only, as Arrow's are, so that each loop is compiled just once."""
    view = np.ascontiguousarray(array).view()
    view.flags.writeable = False
    return view


def _load_quickly(cache: Any) -> None:
    """numba imports its whole compiler before it reads its cache, which takes most of a second.

    Finished code needs only the runtime. This leans on numba's internals, hence the check of its version.
    """
    from numba.core import environment
    from numba.core.runtime import rtsys

    rebuild = environment._rebuild_env

    def without_importing(module: str, *rest: Any) -> Any:
        """numba would import the module of each inlined function, for globals that machine code never reads."""
        return rebuild(module if module in sys.modules else "numba", *rest)

    def load(signature: Any, context: Any) -> Any:
        rtsys.initialize(context)
        environment._rebuild_env = without_importing  # The caller holds numba's global lock.
        try:
            with cache._guard_against_spurious_io_errors():
                if (found := cache._load_overload(signature, context)) is not None:
                    return found
        finally:
            environment._rebuild_env = rebuild
        context.refresh()
        return None

    cache.load_overload = load
