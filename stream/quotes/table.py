"""A table with the columns ts, symbol, bid and ask, as a batch."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from tickcov.estimators.arrays import Ints
from tickcov.stream.errors import TickcovError
from tickcov.stream.quotes.batch import QuoteBatch
from tickcov.stream.quotes.times import UNREADABLE, TimeReader
from tickcov.stream.quotes.values import NumberReader, SymbolReader

COLUMNS = ("ts", "symbol", "bid", "ask")


class Converted(NamedTuple):
    """The readable rows, and for each column the numbers of the rows that it made unreadable."""

    batch: QuoteBatch
    faults: dict[str, Ints]

    @property
    def bad_rows(self) -> Ints:
        return np.sort(np.concatenate([np.empty(0, np.int64), *self.faults.values()]))


def whole(column: pa.ChunkedArray) -> pa.Array:
    return column.chunk(0) if column.num_chunks == 1 else column.combine_chunks()


@dataclass
class TableReader:
    times: TimeReader = field(default_factory=TimeReader)
    numbers: NumberReader = field(default_factory=NumberReader)
    symbols: SymbolReader = field(default_factory=SymbolReader)

    def read(self, table: pa.Table) -> Converted:
        found = table.column_names
        for name in COLUMNS:
            if found.count(name) != 1:
                raise TickcovError(f"quotes need one column {name!r}; found {', '.join(found) or 'none'}")
        ts_ns = self.times.read(whole(table["ts"]))
        codes, names = self.symbols.read(whole(table["symbol"]))
        (bid, bad_bid), (ask, bad_ask) = (self.numbers.read(whole(table[side])) for side in ("bid", "ask"))
        batch, faults, keep = QuoteBatch(ts_ns, codes, bid, ask, names), {}, np.ones(len(ts_ns), bool)
        for name, bad in zip(COLUMNS, (ts_ns == UNREADABLE, codes < 0, bad_bid, bad_ask), strict=True):
            if bad is not None and bad.any() and (bad & keep).any():
                faults[name] = np.flatnonzero(bad & keep)
                keep &= ~bad
        return Converted(batch.take(keep) if faults else batch, faults)
