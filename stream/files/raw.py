"""A file's rows and columns, before anything is known of what they mean."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Literal, NamedTuple, Protocol

import pyarrow as pa

from tickcov.stream.errors import TickcovError

Kind = Literal["time", "number", "text"]
Progress = Callable[[float], None]
SAMPLE_ROWS = 2000
BLOCK_ROWS = 1 << 17


class NotQuotesError(TickcovError):
    """The file is not recognised at all, as opposed to recognised and faulty."""


class Block(NamedTuple):
    """Some rows of the wanted columns. `first` is the number, from 1, of their first line or row."""

    table: pa.Table
    first: int
    malformed: Sequence[int] = ()
    """The lines among them that are not in `table`, for having the wrong shape."""
    blank: Sequence[int] = ()
    """The lines among them that are not in `table`, and are no fault."""
    unterminated: bool = False
    """Whether the file ends here without ending its last line."""

    def line_of(self, row: int) -> int:
        line = self.first + row
        for skipped in sorted([*self.malformed, *self.blank]):
            if skipped > line:
                break
            line += 1
        return line


class RawTable(Protocol):
    description: str
    unit: str
    """What `Block.first` counts: line or row."""
    sample: pa.Table
    """The first rows, in every column."""

    def blocks(self, wanted: Mapping[str, Kind], on_progress: Progress) -> Iterator[Block]: ...


def numbered(tables: Iterator[pa.Table]) -> Iterator[Block]:
    first = 1
    for table in tables:
        yield Block(table, first)
        first += len(table)
