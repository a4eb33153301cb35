"""Work on other threads."""

import functools
from collections import deque
from collections.abc import Callable, Iterable
from concurrent.futures import Future, ThreadPoolExecutor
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


class Background:
    """Runs tasks in order on one thread. After a failure none runs, and each raises that failure."""

    def __init__(self, most_waiting: int) -> None:
        self._pool, self._recent = ThreadPoolExecutor(1), deque[Future[None]](maxlen=most_waiting)

    @property
    def idle(self) -> bool:
        return not self._recent or self._recent[-1].done()

    def add(self, task: Callable[[], None]) -> None:
        """Waits while too many others do."""
        if len(self._recent) == self._recent.maxlen:
            self._recent[0].result()
        previous = self._recent[-1] if self._recent else None

        def run() -> None:
            if previous:
                previous.result()
            task()

        self._recent.append(self._pool.submit(run))

    def wait(self) -> None:
        if self._recent:
            self._recent[-1].result()

    def stop(self) -> None:
        """Waits for the task that is running, and drops the rest."""
        self._pool.shutdown(cancel_futures=True)
