"""Progress and notes, on standard error."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import click

from tickcov.stream.messages import SessionResult


def printable(text: str) -> str:
    return "".join(character if character.isprintable() else "?" for character in text)


def note(text: str) -> None:
    # print looks up sys.stderr each time, which lets a progress bar keep its place below the text.
    print(printable(text), file=sys.stderr)


@contextmanager
def progress(what: str) -> Iterator[Callable[[float], None]]:
    """A bar, on a terminal only. Yields the function that takes the share done."""
    if not sys.stderr.isatty():
        yield lambda share: None
        return
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True, redirect_stdout=sys.stdout.isatty()) as bar:
        task = bar.add_task(what, total=1)
        yield lambda share: bar.update(task, completed=share)


def brief(flags: list[str], most: int = 8) -> str:
    return " ".join(flags[:most]) + (f" and {len(flags) - most} more" if len(flags) > most else "")


def announce(result: SessionResult) -> None:
    """One line on standard output for each session that closes."""
    rows, weights = result.diagnostics.symbols.values(), result.weights
    counts = f"{len(rows)} symbols, {sum(r.quotes for r in rows):,} quotes, {sum(r.ticks for r in rows):,} ticks"
    outcome = f"weights for {weights.for_session}" if weights else "no weights, as no price has moved"
    flags = brief((weights or result.diagnostics).flags)
    click.echo(f"{result.session}: {counts}; {outcome}" + f" [{flags}]" * bool(flags), file=sys.stdout)
