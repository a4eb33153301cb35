"""`tickcov replay` and `tickcov inspect`."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

import click
from pydantic import Field

from tickcov.stream.cli import tables
from tickcov.stream.cli.options import PaceOptions, StoreOptions, command
from tickcov.stream.cli.terminal import announce, note, progress
from tickcov.stream.config import Options, Settings, UniverseSettings
from tickcov.stream.files.options import FileOptions
from tickcov.stream.messages import SessionResult

if TYPE_CHECKING:
    from tickcov.stream.files.tape import Tape
    from tickcov.stream.quotes.batch import QuoteBatch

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


def replay_files(
    paths: Sequence[str], store: Path, speed: float | None, settings: Settings, files: FileOptions
) -> Iterator[SessionResult]:
    from tickcov.stream.engine.pipeline import Pipeline
    from tickcov.stream.engine.replay import Replay
    from tickcov.stream.store.writer import StoreWriter

    with StoreWriter(store) as writer, writer.reporting_no_room():
        pipeline = Pipeline(settings, writer)
        with scanned(paths, files, settings, writer.scratch) as tape, counting("Replaying", tape) as on_batch:
            yield from (run := Replay(tape, pipeline, speed, on_batch))
    if held := sorted(run.already_stored):
        which = ", ".join(map(str, held)) if len(held) < 6 else f"{len(held)} sessions from {held[0]} to {held[-1]}"
        note(f"Already in the store, and left unchanged: {which}")
    if unused := ", ".join(f"{n:,} {reason}" for reason, n in run.unused.items() if reason != "already-stored"):
        note(f"Of {run.quotes:,} quotes, these reached no session: {unused}")


@command(StoreOptions, PaceOptions, Settings, FileOptions)
@paths_argument
def replay(
    paths: Sequence[str], where: StoreOptions, pace: PaceOptions, settings: Settings, files: FileOptions
) -> None:
    """Run tick files through the engine, into a store.

    PATH is a file, a folder, a glob or - for standard input. Rows and files may be in any order.
    """
    from tickcov.stream.calendar import Calendar

    weights = None
    for result in replay_files(paths, where.store, pace.speed, settings, files):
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
