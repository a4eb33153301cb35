"""`tickcov replay` and `tickcov inspect`."""

import time
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click
from pydantic import Field

from tickcov.stream.cli import tables
from tickcov.stream.cli.options import PaceOptions, StoreOptions, command
from tickcov.stream.cli.serve import dashboard
from tickcov.stream.cli.terminal import announce, note, progress
from tickcov.stream.config import Options, Settings, UniverseSettings
from tickcov.stream.errors import TickcovError
from tickcov.stream.files.options import FileOptions
from tickcov.stream.messages import SessionResult
from tickcov.stream.monitor.options import WatchOptions

if TYPE_CHECKING:
    from tickcov.stream.files.tape import Tape
    from tickcov.stream.monitor.watch import Watch
    from tickcov.stream.quotes.batch import QuoteBatch
    from tickcov.stream.store.writer import StoreWriter

paths_argument = click.argument("paths", nargs=-1, required=True, metavar="PATH...")


@contextmanager
def scanned(
    paths: Sequence[str], files: FileOptions, universe: UniverseSettings, scratch: Path | None = None
) -> Iterator["Tape"]:
    """The files, read through and ready. What was assumed or skipped is reported."""
    from tickcov.stream.calendar import Calendar
    from tickcov.stream.files.tape import Tape

    with Tape(paths, files, Calendar.of(universe).zone, universe.max_symbols, universe.symbols, scratch) as tape:
        with progress("Reading") as advance:
            tape.scan(advance)
        for line in tape.report.take_lines():
            note(line)
        yield tape
        for line in tape.report.take_lines():
            note(line)


@contextmanager
def counting(what: str, tape: "Tape") -> Iterator[Callable[["QuoteBatch"], None]]:
    with progress(what) as advance:
        done, total = 0, tape.size

        def on_batch(batch: "QuoteBatch") -> None:
            nonlocal done
            done += batch.size
            advance(done / total)

        yield on_batch


class ClusterOptions(Options):
    workers: int | None = Field(None, ge=1, description="Measure sessions side by side, in so many Dask processes.")
    scheduler: str | None = Field(None, description="Or on the Dask cluster at this address.")


def replay_files(
    paths: Sequence[str],
    store: "StoreWriter",
    speed: float | None,
    settings: Settings,
    files: FileOptions,
    watch: "Watch | None" = None,
    client: Any = None,
) -> Iterator[SessionResult]:
    from tickcov.stream.engine.backfill import ParallelPipeline
    from tickcov.stream.engine.pipeline import Pipeline
    from tickcov.stream.engine.replay import Replay

    pipeline, ingested = ParallelPipeline(settings, store, client) if client else Pipeline(settings, store), 0.0
    pipeline.intake.watched = watch is not None
    with (
        store.reporting_no_room(),
        scanned(paths, files, settings, store.scratch) as tape,
        counting("Replaying", tape) as count,
    ):

        def on_batch(batch: "QuoteBatch", unused: Counter[str]) -> None:
            nonlocal ingested
            count(batch)
            if watch is not None:
                watch.count_quotes(batch.size, unused)
                watch.take_snapshots(paced=speed is not None)
            ingested = time.monotonic()

        run = Replay(tape, pipeline, speed, on_batch)
        if watch is not None:
            watch.attach(pipeline)
            run.step_s = watch.snapshot_s if speed else 0
        for result in run:
            if watch is not None:
                watch.on_close(result, time.monotonic() - ingested)
            yield result
    if held := sorted(run.already_stored):
        which = ", ".join(map(str, held)) if len(held) < 6 else f"{len(held)} sessions from {held[0]} to {held[-1]}"
        note(f"Already in the store, and left unchanged: {which}")
    if unused := ", ".join(f"{n:,} {reason}" for reason, n in run.unused.items() if reason != "already-stored"):
        note(f"Of {run.quotes:,} quotes, these reached no session: {unused}")


@command(StoreOptions, PaceOptions, Settings, FileOptions, ClusterOptions, WatchOptions)
@paths_argument
def replay(
    paths: Sequence[str],
    where: StoreOptions,
    pace: PaceOptions,
    settings: Settings,
    files: FileOptions,
    cluster: ClusterOptions,
    monitor: WatchOptions,
) -> None:
    """Run tick files through the engine, into a store.

    PATH is a file, a folder, a glob or - for standard input. Rows and files may be in any order.
    """
    from tickcov.stream.calendar import Calendar
    from tickcov.stream.engine.backfill import dask_client
    from tickcov.stream.store.writer import StoreWriter

    parallel, watched = cluster.workers or cluster.scheduler, pace.speed or monitor.http
    if (parallel and watched) or (cluster.workers and cluster.scheduler):
        raise TickcovError("--workers, --scheduler, and watching with --speed or --http do not go together")
    weights, watch = None, None
    with StoreWriter(where.store) as store, ExitStack() as stack:
        if watched:
            from tickcov.stream.monitor.watch import Watch

            stack.enter_context(dashboard(monitor, where.store, watch := Watch(monitor, lambda result: None)))
        client = stack.enter_context(dask_client(cluster.workers, cluster.scheduler)) if parallel else None
        for result in replay_files(paths, store, pace.speed, settings, files, watch, client):
            announce(result)
            weights = result.weights
    if weights is not None:
        tables.print_weights(weights, Calendar.of(settings).sessions_per_year)


class InspectOptions(Options):
    quick: bool = Field(False, description="Look at each file's first rows only.")


@command(InspectOptions, UniverseSettings, FileOptions)
@paths_argument
def inspect(paths: Sequence[str], options: InspectOptions, universe: UniverseSettings, files: FileOptions) -> None:
    """Show how files would be read: their format, first rows, symbols and sessions."""
    from tickcov.stream.calendar import Calendar
    from tickcov.stream.cli.inspection import print_contents, print_formats
    from tickcov.stream.files.tape import Tape

    calendar = Calendar.of(universe)
    with Tape(paths, files, calendar.zone, universe.max_symbols, universe.symbols) as tape:
        print_formats(tape.files, calendar.zone)
        if not options.quick:
            with progress("Reading") as advance:
                tape.scan(advance)
            print_contents(tape, calendar)
        for line in tape.report.take_lines():
            note(line)
