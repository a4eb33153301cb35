"""Each symbol's running sums over its own ticks: noise moments, autocovariances, silences."""

from typing import NamedTuple

import numpy as np

from tickcov.estimators.arrays import Floats, Ints, grown, ratio
from tickcov.estimators.jit import compiled
from tickcov.estimators.parzen import optimal_bandwidth, parzen
from tickcov.estimators.state.hours import Hours
from tickcov.estimators.state.ticks import TickBlock

LAGS = 128
_NEARBY = 1 / 8


class TickMoments(NamedTuple):
    """One row a symbol. The two (symbols, LAGS) arrays run from the longest lag to lag zero."""

    ticks: Ints
    last_ns: Ints
    longest_silence_ns: Ints
    last_price: Floats
    fourth_powers: Floats
    recent_square: Floats
    """A running mean of squared returns."""
    nearby_squares: Floats
    """The sum of each squared return times that mean just before it."""
    recent_returns: Floats
    lag_products: Floats

    @classmethod
    def empty(cls) -> "TickMoments":
        counts, sums, lags = np.zeros(0, np.int64), np.zeros(0), np.zeros((0, LAGS))
        return cls(counts, counts, counts, sums, sums, sums, sums, lags, lags)

    def added(self, block: TickBlock, hours: Hours) -> "TickMoments":
        """Accumulate `block` in place, or in a larger copy if it brings new symbols."""
        moments = self
        if block.symbols > len(self.ticks):
            moments = TickMoments._make(grown(array, block.symbols) for array in self)
        _accumulate(block, moments, hours)
        return moments

    def select(self, symbols: Ints) -> "TickMoments":
        """A copy with these rows."""
        return TickMoments._make(array[symbols] for array in self)

    @property
    def autocovariances(self) -> Floats:
        """`[i, h]` is the sum of r(j) r(j - h) over the tick returns of symbol `i`."""
        return self.lag_products[:, ::-1]

    @property
    def noise_m2(self) -> Floats:
        return ratio(self.autocovariances[:, 0], self.ticks - 1)

    @property
    def noise_m4(self) -> Floats:
        return ratio(self.fourth_powers, self.ticks - 1)

    @property
    def clustering(self) -> Floats:
        """By how much the bunching of large returns multiplies the sampling variance of an autocovariance."""
        return ratio(self.nearby_squares, self.autocovariances[:, 0] * self.noise_m2)

    def silence_ns(self, hours: Hours, until_ns: int) -> Ints:
        """Each symbol's longest stretch of trading time without a tick, up to `until_ns`."""
        since_ns = np.maximum(self.last_ns, hours.open_ns)
        tail_ns = [trading_between(int(start), until_ns, hours) for start in since_ns]
        return np.maximum(self.longest_silence_ns, np.array(tail_ns, np.int64))

    def kernel_variances(self) -> Floats:
        """Parzen kernel on each symbol's own ticks; a pilot kernel supplies the bandwidth rule."""
        returns = np.maximum(self.ticks - 1, 0)
        noise_to_signal = ratio(self.noise_m2 / 2, self._kernel(np.sqrt(returns)))
        return self._kernel(optimal_bandwidth(noise_to_signal, returns))

    def _kernel(self, bandwidth: Floats) -> Floats:
        lags = np.minimum(np.ceil(bandwidth), np.clip(self.ticks - 2, 0, LAGS - 1))
        weights = 2 * parzen(np.arange(LAGS) / (lags[:, None] + 1))
        weights[:, 0] = 1
        variances: Floats = np.maximum((weights * self.autocovariances).sum(axis=1), 0)
        return variances


@compiled
def trading_between(start_ns: int, end_ns: int, hours: Hours) -> int:
    at_lunch = min(end_ns, hours.break_end_ns) - max(start_ns, hours.break_start_ns)
    return end_ns - start_ns - max(at_lunch, 0)


@compiled
def _add_lag_products(returns: Floats, count: int, sums: Floats) -> None:
    """`returns` holds LAGS old returns, then `count` new ones.

    Four returns share a pass over `sums`, but are added one by one, so that the rounding does
    not depend on where a batch ends.
    """
    whole = count - count % 4
    for t in range(0, whole, 4):
        window = returns[t + 1 :]
        a, b, c, d = window[LAGS - 1], window[LAGS], window[LAGS + 1], window[LAGS + 2]
        for j in range(LAGS):
            sums[j] = sums[j] + a * window[j] + b * window[j + 1] + c * window[j + 2] + d * window[j + 3]
    for t in range(whole, count):
        window = returns[t + 1 :]
        a = window[LAGS - 1]
        for j in range(LAGS):
            sums[j] += a * window[j]


@compiled
def _accumulate(block: TickBlock, moments: TickMoments, hours: Hours) -> None:
    returns = np.empty(LAGS + len(block.price))
    for i in range(len(block.starts) - 1):
        size = block.starts[i + 1] - block.starts[i]
        if size == 0:
            continue
        times, prices = block.ts_ns[block.starts[i] :], block.price[block.starts[i] :]
        if moments.ticks[i] == 0:  # The first tick gets a zero return, which adds nothing.
            moments.last_ns[i], moments.last_price[i] = hours.open_ns, prices[0]
        last_ns, last_price = moments.last_ns[i], moments.last_price[i]
        fourth, silence = moments.fourth_powers[i], moments.longest_silence_ns[i]
        recent, nearby = moments.recent_square[i], moments.nearby_squares[i]
        for j in range(LAGS):
            returns[j] = moments.recent_returns[i, j]
        for k in range(size):
            change = prices[k] - last_price
            returns[LAGS + k] = change
            fourth += (change * change) * (change * change)
            nearby += (change * change) * recent
            recent = (1 - _NEARBY) * recent + _NEARBY * (change * change)
            if times[k] - last_ns > silence:
                silence = max(silence, trading_between(last_ns, times[k], hours))
            last_ns, last_price = times[k], prices[k]
        _add_lag_products(returns, size, moments.lag_products[i])
        for j in range(LAGS):
            moments.recent_returns[i, j] = returns[size + j]
        moments.ticks[i] += size
        moments.last_ns[i], moments.last_price[i] = last_ns, last_price
        moments.fourth_powers[i], moments.longest_silence_ns[i] = fourth, silence
        moments.recent_square[i], moments.nearby_squares[i] = recent, nearby
