"""A finished session, as the measures see it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import islice
from typing import NamedTuple

import numpy as np

from tickcov.estimators.arrays import FOREVER_NS, Floats, Ints, Mask, ratio
from tickcov.estimators.state.hours import Hours
from tickcov.estimators.state.moments import TickMoments
from tickcov.estimators.state.refresh import refresh_sample
from tickcov.estimators.state.ticks import TickBlock, TickLog, merged

# Among randomly spaced ticks a silence this many times their mean spacing does not happen.
_UNEXPLAINED_SPACINGS = 20
POOLED_SESSIONS = 250


def sampled_prices(prices: Floats, interval_s: int) -> Floats:
    """At the seconds 0, d, 2d, ... and T of the last axis, so the last step may be shorter."""
    return np.concatenate([prices[..., :-1:interval_s], prices[..., -1:]], axis=-1)


def sampled_returns(prices: Floats, interval_s: int) -> Floats:
    return np.diff(sampled_prices(prices, interval_s))


@dataclass(frozen=True)
class Past:
    """What a measure may know of earlier sessions."""

    close: Mapping[str, float] = field(default_factory=dict)
    """Log mids at the close of the session just before."""
    noise: Sequence[Mapping[str, tuple[int, float, float]]] = ()
    """Newest first: each symbol's count of tick returns, and their mean square and fourth power."""
    max_overnight_move: float = np.inf


class ActivityRules(NamedTuple):
    """Silences are shares of the session's trading time."""

    min_ticks: int = 10
    stale_silence: float = 0.25
    halt_silence: float = 0.1
    closing_silence_ns: int = FOREVER_NS


@dataclass(frozen=True)
class Day:
    """The symbols that ticked, sorted; `numbers` are their rows in the tick log."""

    hours: Hours
    symbols: tuple[str, ...]
    numbers: Ints
    grid: Floats
    moments: TickMoments
    quotes: Ints
    """How many each symbol had that passed cleaning, whether or not they moved its mid."""
    log: TickLog
    rules: ActivityRules
    past: Past

    @property
    def seconds(self) -> int:
        return self.hours.seconds

    def returns(self, interval_s: int) -> Floats:
        return sampled_returns(self.grid, interval_s)

    def noise_moments(self, sessions: int) -> tuple[Floats, Floats]:
        """The mean square and fourth power of each symbol's tick returns, over this session and earlier ones."""
        if sessions == 1:
            return self.moments.noise_m2, self.moments.noise_m4
        today = np.column_stack([self.moments.ticks - 1, self.moments.noise_m2, self.moments.noise_m4])
        earlier = ([one.get(s, (0, 0, 0)) for s in self.symbols] for one in islice(self.past.noise, sessions - 1))
        count, m2, m4 = np.array([today, *(np.reshape(rows, (-1, 3)) for rows in earlier)]).T
        return ratio((count * m2).sum(axis=1), count.sum(axis=1)), ratio((count * m4).sum(axis=1), count.sum(axis=1))

    @cached_property
    def ticks(self) -> TickBlock:
        """The whole log at once, by symbol number. Unlike all else here, its size grows with the quotes."""
        return merged(list(self.log))

    def named(self, mask: Mask) -> list[str]:
        return [self.symbols[i] for i in np.flatnonzero(mask)]

    @cached_property
    def _silence(self) -> Floats:
        return self.moments.silence_ns(self.hours, self.hours.close_ns) / self.hours.trading_ns

    @cached_property
    def stale(self) -> Mask:
        """Too few ticks, or too long a silence, for the day to say what the symbol's risk is."""
        stopped = self.hours.close_ns - self.moments.last_ns > self.rules.closing_silence_ns
        return (self.moments.ticks < self.rules.min_ticks) | (self._silence > self.rules.stale_silence) | stopped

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
    def active(self) -> Mask:
        """The symbols to be measured together by a measure that a halt does not harm."""
        return self.steady if self.stale.all() else ~self.stale

    @cached_property
    def refresh_prices(self) -> Floats:
        """(steady symbols, refresh times), rebuilt from the log so that arrival order plays no part."""
        return refresh_sample(self.log, self.numbers[self.steady])[1]
