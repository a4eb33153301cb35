"""Measures for speed and memory that suit a process of our own only. Start-up is most of a short run."""

import atexit
import ctypes
import gc
import os
import sys

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD, _M_ARENA_MAX = -1, -3, -8


class _NoPandas:
    @staticmethod
    def find_spec(name: str, path: object = None, target: object = None) -> None:
        if name == "pandas":
            raise ModuleNotFoundError(name)


def _called_by_another_program() -> bool:
    return "pandas" in sys.modules


def _tune_malloc(setting: int, value: int) -> bool:
    return (
        sys.platform == "linux" and hasattr(libc := ctypes.CDLL(None), "mallopt") and libc.mallopt(setting, value) == 1
    )


def share_one_heap() -> None:
    """For a service whose buffers pass between threads and libraries, each of which would keep its own spare pages."""
    import pyarrow

    if not _called_by_another_program() and _tune_malloc(_M_ARENA_MAX, 1):
        pyarrow.set_memory_pool(pyarrow.system_memory_pool())


def start_lean() -> None:
    if _called_by_another_program():
        return
    gc.set_threshold(200_000, 50, 100)  # Libraries load by making very many objects, none of them garbage.
    atexit.register(gc.freeze)
    sys.setswitchinterval(0.0002)  # A compiled loop that has finished waits this long for the interpreter.
    os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "12")  # Idle BLAS threads would spin against the decoder.
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "1")  # It would look for them in every installed package.
    # Otherwise each block's buffers go back to the system, and every page of the next is faulted in anew.
    _tune_malloc(_M_MMAP_THRESHOLD, 1 << 25)
    _tune_malloc(_M_TRIM_THRESHOLD, 1 << 27)
    # pyarrow imports pandas to ask whether an input is a DataFrame, unless it has once found pandas missing.
    sys.meta_path.insert(0, _NoPandas)
    try:
        import pyarrow

        pyarrow.array([])
    finally:
        sys.meta_path.remove(_NoPandas)
