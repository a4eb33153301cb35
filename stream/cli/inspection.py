"""What `tickcov inspect` prints."""

from collections import Counter
from collections.abc import Sequence
from datetime import date, tzinfo

import click
import numpy as np
import pandas as pd

from tickcov.stream.calendar import Calendar
from tickcov.stream.cli.tables import print_table
from tickcov.stream.cli.terminal import note, printable
from tickcov.stream.engine.replay import check_zone
from tickcov.stream.errors import TickcovError
from tickcov.stream.files.book import Book
from tickcov.stream.files.quote_file import QuoteFile
from tickcov.stream.files.tape import Tape

_FIRST_ROWS, _MOST_LISTED = 5, 20


def _facts(file: QuoteFile) -> tuple[tuple[str, str], ...]:
    layout = file.layout
    columns = [f"{role}={name}" for role, name in layout.columns.items()]
    zone = (
        f"{file.times.zone}{', assumed' * file.assumes_zone}"
        if file.times.used_zone
        else "given by the times themselves"
    )
    facts = {
        "format": f"{layout.name} ({file.table.description})",
        "columns": ", ".join(columns + [f"prices of {len(layout.wide)} symbols"] * bool(layout.wide)),
        "zone": zone,
        "time unit": layout.time_unit or file.times.unit,
        "price scale": f"divided by {layout.price_scale:g}",
        "bars": file.bar_length_s and f"closes are dated {file.bar_length_s:g} s after their stamps",
        "sides": layout.one_sided and "an empty side is carried forward",
    }
    return tuple((name, printable(text)) for name, text in facts.items() if text)


def print_formats(files: Sequence[QuoteFile], zone: tzinfo) -> None:
    alike: dict[tuple[tuple[str, str], ...], list[QuoteFile]] = {}
    for file in files:
        alike.setdefault(_facts(file), []).append(file)
    for facts, group in alike.items():
        more = f" and {len(group) - 1} more like it" * (len(group) > 1)
        print_table(printable(group[0].source.name) + more, facts, text_columns=2)
        first = Book().resolve(group[0].first_rows.take(slice(_FIRST_ROWS)))
        rows = [
            [str(pd.Timestamp(ts, tz=zone)), first.names[code], f"{bid:.10g}", f"{ask:.10g}"]
            for ts, code, bid, ask in zip(*(column.tolist() for column in first.columns), strict=True)
        ]
        print_table("First rows", [["ts", "symbol", "bid", "ask"], *rows], text_columns=2)


def print_contents(tape: Tape, calendar: Calendar) -> None:
    symbols, sessions = Counter[str](), Counter[date]()
    for batch in tape:
        symbols.update(dict(zip(batch.names, np.bincount(batch.codes).tolist(), strict=False)))
        for session in calendar.touching(batch.ts_ns, int(batch.ts_ns[0]), int(batch.ts_ns[-1])):
            sessions[session.label] += int(np.diff(np.searchsorted(batch.ts_ns, session.hours[:2]))[0])
    for title, counts in (
        ("symbols", dict(+symbols)),
        (f"sessions of {calendar.name}", {str(k): n for k, n in (+sessions).items()}),
    ):
        rows = [[name, f"{count:,}"] for name, count in sorted(counts.items())]
        if len(rows) > _MOST_LISTED:
            rows[_MOST_LISTED // 2 : -_MOST_LISTED // 2] = [["...", ""]]
        print_table(f"{len(counts):,} {title}", [["", "quotes"], *rows])
    click.echo(f"{symbols.total():,} quotes, of which {symbols.total() - sessions.total():,} are outside the sessions")
    try:
        check_zone(tape, calendar)
    except TickcovError as error:
        note(f"Replay would stop: {error}")
