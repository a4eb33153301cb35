"""Independent numerical tasks, one to a core."""

import functools
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

import pyarrow as pa
from threadpoolctl import ThreadpoolController

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")
_MOST_THREADS = 4
_controller = functools.cache(ThreadpoolController)


def map_on_cores(work: Callable[[_Item], _Result], items: Iterable[_Item]) -> list[_Result]:
    """Meanwhile BLAS keeps to its caller's thread: its own threads would spin against the other tasks."""
    with _controller().limit(limits=1, user_api="blas"), ThreadPoolExecutor(min(pa.cpu_count(), _MOST_THREADS)) as pool:
        return list(pool.map(work, items))
