"""Start-up is most of a short run. These measures shorten it, and suit a process of our own only."""

import atexit
import gc
import os
import sys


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
    os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "12")  # Idle BLAS threads would spin against the decoder.
    # pyarrow imports pandas to ask whether an input is a DataFrame, unless it has once found pandas missing.
    sys.meta_path.insert(0, _NoPandas)
    try:
        import pyarrow

        pyarrow.array([])
    finally:
        sys.meta_path.remove(_NoPandas)
