"""Start-up is most of a short run. These measures shorten it, and suit a process of our own only."""

import atexit
import ctypes
import gc
import os
import sys

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3


class _NoPandas:
    @staticmethod
    def find_spec(name: str, path: object = None, target: object = None) -> None:
        if name == "pandas":
            raise ModuleNotFoundError(name)


def start_lean() -> None:
    if "pandas" in sys.modules:  # Some other program is calling us.
        return
    gc.set_threshold(200_000, 50, 100)  # Libraries load by making very many objects, none of them garbage.
    atexit.register(gc.freeze)
    sys.setswitchinterval(0.0002)  # A compiled loop that has finished waits this long for the interpreter.
    os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "12")  # Idle BLAS threads would spin against the decoder.
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "1")  # It would look for them in every installed package.
    if sys.platform == "linux" and hasattr(libc := ctypes.CDLL(None), "mallopt"):
        # Otherwise each block's buffers go back to the system, and every page of the next is faulted in anew.
        libc.mallopt(_M_MMAP_THRESHOLD, 1 << 25)
        libc.mallopt(_M_TRIM_THRESHOLD, 1 << 27)
    # pyarrow imports pandas to ask whether an input is a DataFrame, unless it has once found pandas missing.
    sys.meta_path.insert(0, _NoPandas)
    try:
        import pyarrow

        pyarrow.array([])
    finally:
        sys.meta_path.remove(_NoPandas)
