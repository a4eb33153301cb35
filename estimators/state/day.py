"""A finished session, as the measures see it."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from tickcov.estimators.arrays import Floats, Ints, Mask
from tickcov.estimators.state.hours import Hours
from tickcov.estimators.state.moments import TickMoments
from tickcov.estimators.state.refresh import refresh_sample
from tickcov.estimators.state.ticks import TickLog

# Among randomly spaced ticks a silence this many times their mean spacing does not happen.
_UNEXPLAINED_SPACINGS = 20


class ActivityRules(NamedTuple):
    """Silences are shares of the session's trading time."""

    min_ticks: int = 10
    stale_silence: float = 0.25
    halt_silence: float = 0.1


@dataclass(frozen=True)
class Day:
    """The symbols that ticked, sorted; `numbers` are their rows in the tick log."""

    hours: Hours
    symbols: tuple[str, ...]
    numbers: Ints
    grid: Floats
    moments: TickMoments
    log: TickLog
    rules: ActivityRules

    @property
    def seconds(self) -> int:
        return self.hours.seconds

    def returns(self, interval_s: int) -> Floats:
        """(symbols, n) returns between the seconds 0, d, 2d, ... and T; the last may be shorter."""
        points = np.append(np.arange(0, self.seconds, interval_s), self.seconds)
        return np.diff(self.grid[:, points], axis=1)

    def named(self, mask: Mask) -> list[str]:
        return [self.symbols[i] for i in np.flatnonzero(mask)]

    @cached_property
    def _silence(self) -> Floats:
        return self.moments.silence_ns(self.hours, self.hours.close_ns) / self.hours.trading_ns

    @cached_property
    def stale(self) -> Mask:
        """Too few ticks, or too long a silence, for the day to say what the symbol's risk is."""
        return (self.moments.ticks < self.rules.min_ticks) | (self._silence > self.rules.stale_silence)

    @cached_property
    def halted(self) -> Mask:
        """Not stale, but with a silence that is long both for the session and for the symbol."""
        unexplained = self._silence * self.moments.ticks > _UNEXPLAINED_SPACINGS
        return ~self.stale & unexplained & (self._silence > self.rules.halt_silence)

    @cached_property
    def steady(self) -> Mask:
        """The symbols that share the refresh grid: the best class of them that is not empty."""
        ticks = self.moments.ticks
        classes = ~self.stale & ~self.halted, ~self.stale, ticks >= self.rules.min_ticks
        return next((mask for mask in classes if mask.any()), ticks > 1)

    @cached_property
    def refresh_prices(self) -> Floats:
        """(steady symbols, refresh times), rebuilt from the log so that arrival order plays no part."""
        return refresh_sample(self.log, self.numbers[self.steady])[1]
