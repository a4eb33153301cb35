"""Array types, and growth along the symbol axis."""

from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Codes = NDArray[np.int32]
Mask = NDArray[np.bool_]

NS_PER_S = 1_000_000_000
NEVER_NS = -(2**62)
FOREVER_NS = 2**62

_Array = TypeVar("_Array", bound=NDArray[Any])


def grown(array: _Array, size: int, fill: float = 0, axes: int = 1) -> _Array:
    """`array` with its first `axes` axes padded to `size`; the same object if they are long enough."""
    old = len(array)
    if old >= size:
        return array
    # Zeros take no memory until they are written, which matters for the one-second grid.
    larger = np.zeros((size,) * axes + array.shape[axes:], array.dtype)
    if fill != 0:
        larger[...] = fill
    larger[(slice(old),) * axes] = array
    return larger  # type: ignore[return-value]


def ratio(numerator: Floats | Ints | float, denominator: Floats | Ints, otherwise: float = 0.0) -> Floats:
    """Element-wise division, with `otherwise` where the denominator is not positive."""
    result = np.full(np.broadcast(numerator, denominator).shape, otherwise)
    np.divide(numerator, denominator, out=result, where=denominator > 0)
    return result
