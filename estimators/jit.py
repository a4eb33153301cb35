"""The one way loops are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

_Function = TypeVar("_Function", bound=Callable[..., Any])


def compiled(function: _Function) -> _Function:
    """Compile with numba: cached on disk, without the GIL, and without reordering any sum.

    numba's cache notices edits to a function's own file only, so a compiled function calls no
    compiled function of another file.
    """
    return cast(_Function, numba.njit(cache=True, nogil=True, error_model="numpy")(function))
