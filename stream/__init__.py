"""tickcov's Python API. The names in `__all__` are public; every module under this one is internal."""

import importlib
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from tickcov.stream.api import Engine, measure
    from tickcov.stream.config import Settings
    from tickcov.stream.errors import TickcovError
    from tickcov.stream.kafka.parts import ResultReader
    from tickcov.stream.messages import Diagnostics, Forecast, Realized, Rejected, SessionResult, Snapshot, Weights
    from tickcov.stream.store.reader import Store

__all__ = [
    "Diagnostics",
    "Engine",
    "Forecast",
    "Realized",
    "Rejected",
    "ResultReader",
    "SessionResult",
    "Settings",
    "Snapshot",
    "Store",
    "TickcovError",
    "Weights",
    "measure",
]
_HOMES = {
    "Engine": "api",
    "measure": "api",
    "Settings": "config",
    "TickcovError": "errors",
    "ResultReader": "kafka.parts",
    "Store": "store.reader",
}


def __getattr__(name: str) -> object:
    """Imports on first use, so that reading a store does not wait for the compiler."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_HOMES.get(name, 'messages')}"), name)
