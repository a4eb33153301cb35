"""When a session trades."""

from typing import NamedTuple

from tickcov.estimators.arrays import NS_PER_S


class Hours(NamedTuple):
    """Epoch nanoseconds. A session without a lunch break leaves the last two at zero."""

    open_ns: int
    close_ns: int
    break_start_ns: int = 0
    break_end_ns: int = 0

    @property
    def seconds(self) -> int:
        return (self.close_ns - self.open_ns) // NS_PER_S

    @property
    def trading_ns(self) -> int:
        return self.close_ns - self.open_ns - (self.break_end_ns - self.break_start_ns)
