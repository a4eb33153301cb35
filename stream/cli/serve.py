"""`tickcov serve`, and the dashboard for the commands that run an engine."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING

from tickcov.stream.cli.options import StoreOptions, command
from tickcov.stream.cli.terminal import note
from tickcov.stream.monitor.options import HttpOptions, WatchOptions

if TYPE_CHECKING:
    from tickcov.stream.monitor.watch import Watch


@contextmanager
def dashboard(options: HttpOptions, store: Path, watch: "Watch", live: bool = True) -> Iterator[None]:
    """Serves for the length of the block, if there is an address to serve at."""
    if options.http is None:
        yield
        return
    from tickcov.stream.monitor.routes import Site
    from tickcov.stream.monitor.server import serving
    from tickcov.stream.store.reader import Store

    with serving(options.http, options, Site(Store(store), watch, live).routes) as url:
        note(f"The dashboard is at {url}")
        yield


def wait_for_interrupt() -> None:
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with suppress(KeyboardInterrupt):
        threading.Event().wait()


def with_address(options: WatchOptions) -> WatchOptions:
    return options.model_copy(update={"http": options.http or "127.0.0.1:8400"})


@command(StoreOptions, HttpOptions)
def serve(where: StoreOptions, options: HttpOptions) -> None:
    """Serve the dashboard over a store, read-only, by default at 127.0.0.1:8400."""
    from tickcov.stream.monitor.watch import Watch

    monitor = with_address(WatchOptions(**options.model_dump()))
    watch = Watch(monitor, lambda result: None)
    watch.set_ready(True)
    with dashboard(monitor, where.store, watch, live=False):
        wait_for_interrupt()
