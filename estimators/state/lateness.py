"""Which quotes are on time. The verdict depends on nothing but the symbol's own earlier quotes."""

import numpy as np

from tickcov.estimators.arrays import NEVER_NS, Codes, Ints, grown
from tickcov.estimators.jit import compiled

# A refused quote gets one of these in place of its symbol's number.
LATE, FUTURE, TOO_OLD = -1, -2, -3
# Epoch seconds, milliseconds or microseconds that are read as nanoseconds all land in 1970.
EARLIEST_NS = 365 * 86_400 * 10**9


@compiled
def _screen(
    ts_ns: Ints, codes: Codes, numbers: Codes, newest_ns: Ints, lateness_ns: int, latest_ns: int
) -> tuple[Codes, int, int, int]:
    symbol = np.empty(len(ts_ns), np.int32)
    refused, first_ns, last_ns = 0, latest_ns, EARLIEST_NS
    for k in range(len(ts_ns)):
        number, ts = numbers[codes[k]], ts_ns[k]
        if number >= 0:
            if ts > latest_ns:
                number = FUTURE
            elif ts < EARLIEST_NS:
                number = TOO_OLD
            elif ts < newest_ns[number] - lateness_ns:
                number = LATE
            else:
                newest_ns[number] = max(newest_ns[number], ts)
                first_ns, last_ns = min(first_ns, ts), max(last_ns, ts)
        refused += number < 0
        symbol[k] = number
    return symbol, refused, first_ns, last_ns


class LatenessGate:
    """Refuses a quote that is more than the bound older than its symbol's newest."""

    def __init__(self, lateness_ns: int) -> None:
        self.lateness_ns = lateness_ns
        self.newest_ns: Ints = np.empty(0, np.int64)

    def screen(self, ts_ns: Ints, codes: Codes, numbers: Codes, latest_ns: int) -> tuple[Codes, int, int, int]:
        """Each quote's symbol number or negative verdict, the count refused, and the span of the rest.

        `numbers[code]` is the symbol's number, or a negative verdict of the caller's own.
        """
        self.newest_ns = grown(self.newest_ns, int(numbers.max(initial=-1)) + 1, NEVER_NS)
        return _screen(ts_ns, codes, numbers, self.newest_ns, self.lateness_ns, latest_ns)

    @property
    def settled_ns(self) -> Ints:
        """For each symbol, the time before which no quote can be accepted any more."""
        return self.newest_ns - self.lateness_ns
