"""Quotes from a market whose covariance is known.

Efficient log prices follow a factor model. Daily volatilities and the factors' share of them are
persistent; within a day, variance and quoting both follow a U shape. Each symbol quotes at its
own random times, with noise, on a grid of whole cents.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tickcov.estimators.arrays import Codes, Floats, Ints
from tickcov.estimators.jit import compiled
from tickcov.estimators.state.hours import Hours

_SECTORS = 3
_STEPS = 234_000  # The factors move this many times a session: each 0.1 s in New York.
_QUOTES_PER_SLICE = 500_000
_PERSISTENCE = 0.97


@dataclass(frozen=True)
class MarketDesign:
    symbols: int
    quotes: int
    """In a session, over all symbols."""
    liquidity_range: float = 20.0
    """The busiest symbol's rate of quotes over the quietest's."""
    noise: float = 1e-4
    """Standard deviation of the noise in a log price, before rounding."""
    noise_persistence: float = 0.0
    """The noise's correlation from one of a symbol's quotes to the next."""
    lag_s: float = 0.0
    """The quietest symbol's quotes follow the factors this late; busier ones less so."""
    price_step: float = 0.01
    stickiness: float = 0.0
    """A quote follows the price to another step of the grid only once it is half this share of a step inside."""
    overnight_share: float = 0.2
    """Of the close-to-close variance."""


class SimulatedQuotes(NamedTuple):
    ts_ns: Ints
    symbol: Codes
    bid: Floats
    ask: Floats


class Market:
    """Call `open_session`, then read `quotes` to its end, once for each session."""

    def __init__(self, design: MarketDesign, seed: int) -> None:
        self._design, self._rng = design, np.random.default_rng(seed)
        count, rng = design.symbols, self._rng
        self.symbols = tuple(f"S{i + 1:0{max(2, len(str(count)))}d}" for i in range(count))
        self._log_price: Floats = np.log(rng.uniform(30, 200, count))
        self._mean_volatility = rng.uniform(0.15, 0.35, count) / np.sqrt(252)
        self._exposure = np.zeros((count, 1 + _SECTORS))
        self._exposure[:, 0] = rng.uniform(0.5, 1.1, count)
        self._exposure[np.arange(count), 1 + np.arange(count) % _SECTORS] = rng.uniform(0.3, 0.6, count)
        rates = rng.permutation(np.geomspace(1, design.liquidity_range, count))
        self._quote_share = rates / rates.sum()
        # Standardised log volatility: the market's first, then each symbol's own.
        self._volatility_state: Floats = rng.standard_normal(1 + count)
        self._loadings, self._own_volatility = self._exposure, self._mean_volatility
        self._lag_s, self._last_noise = design.lag_s / np.sqrt(rates), np.zeros(count)
        self._last_step = np.zeros(count)

    def open_session(self, length: float = 1.0) -> Floats:
        """Move through a night. Returns the coming session's true open-to-close covariance.

        `length` is the session's as a share of a regular one.
        """
        rng, count = self._rng, self._design.symbols
        shock = np.sqrt(1 - _PERSISTENCE**2) * rng.standard_normal(1 + count)
        self._volatility_state = _PERSISTENCE * self._volatility_state + shock
        market, own = self._volatility_state[0], self._volatility_state[1:]
        volatility = self._mean_volatility * np.exp(0.25 * market + 0.15 * own)
        exposure = self._exposure * np.exp(0.2 * market)  # Correlations rise with volatility.
        own_volatility = volatility / np.sqrt(1 + (exposure**2).sum(axis=1))
        loadings = exposure * own_volatility[:, None]
        night = loadings @ rng.standard_normal(1 + _SECTORS) + own_volatility * rng.standard_normal(count)
        share = self._design.overnight_share
        self._log_price = self._log_price + np.sqrt(share / (1 - share)) * night
        self._loadings, self._own_volatility = np.sqrt(length) * loadings, np.sqrt(length) * own_volatility
        covariance: Floats = self._loadings @ self._loadings.T + np.diag(self._own_volatility**2)
        return covariance

    def quotes(self, hours: Hours, shock_at: float | None = None) -> Iterator[SimulatedQuotes]:
        """The session's quotes in time order, in slices of bounded size.

        At the share `shock_at` of the session the market falls by a day's worth, and its volatility
        leaps and then fades. The stated covariance leaves that out.
        """
        rng, total = self._rng, self._design.quotes
        clock = np.linspace(0, 1, _STEPS + 1)
        activity = 0.75 * np.exp(-10 * clock) + 0.25 * np.exp(-10 * (1 - clock)) + 0.9
        variance_time, quote_time = _cumulative_share(activity**2), _cumulative_share(activity)
        steps = np.sqrt(np.diff(variance_time))[:, None] * rng.standard_normal((_STEPS, 1 + _SECTORS))
        if shock_at is not None:
            since = clock[1:] - shock_at
            steps[:, 0] *= 1 + 6 * (since > 0) * np.exp(-12 * np.abs(since))
            steps[np.argmax(since > 0), 0] -= 1
        factors = np.vstack([np.zeros(1 + _SECTORS), np.cumsum(steps, axis=0)])
        own_level, own_time = np.zeros(self._design.symbols), np.zeros(self._design.symbols)
        slices = -(-total // _QUOTES_PER_SLICE)
        for k in range(slices):
            size = (k + 1) * total // slices - k * total // slices
            when = np.interp(np.sort(rng.uniform(k / slices, (k + 1) / slices, size)), quote_time, clock)
            symbol = rng.choice(self._design.symbols, size, p=self._quote_share).astype(np.int32)
            own = self._own_paths(symbol, np.interp(when, clock, variance_time), own_level, own_time)
            seen = np.maximum(when - self._lag_s[symbol] / hours.seconds, 0)
            shared = (factors[(seen * _STEPS).astype(np.int64)] * self._loadings[symbol]).sum(axis=1)
            efficient = self._log_price[symbol] + shared + self._own_volatility[symbol] * own
            bid, ask = self._touch(efficient + self._noise(symbol), symbol)
            yield SimulatedQuotes(_timestamps(when, hours), symbol, bid, ask)
        own_level += np.sqrt(1 - own_time) * rng.standard_normal(len(own_level))
        self._log_price = self._log_price + self._loadings @ factors[-1] + self._own_volatility * own_level

    def _own_paths(self, symbol: Codes, when: Floats, level: Floats, since: Floats) -> Floats:
        """A Brownian motion for each symbol at its quotes, going on from `level` at `since`."""
        values = np.empty(len(symbol))
        for i, rows in _by_symbol(symbol):
            elapsed = np.maximum(np.diff(when[rows], prepend=since[i]), 0)
            values[rows] = level[i] + np.cumsum(np.sqrt(elapsed) * self._rng.standard_normal(len(rows)))
            level[i], since[i] = values[rows[-1]], when[rows[-1]]
        return values

    def _noise(self, symbol: Codes) -> Floats:
        noise, keep = self._design.noise * self._rng.standard_normal(len(symbol)), self._design.noise_persistence
        for i, rows in _by_symbol(symbol) if keep else ():
            from scipy.signal import lfilter

            noise[rows] = lfilter([np.sqrt(1 - keep**2)], [1, -keep], noise[rows], zi=[keep * self._last_noise[i]])[0]
            self._last_noise[i] = noise[rows[-1]]
        return noise

    def _touch(self, log_price: Floats, symbol: Codes) -> tuple[Floats, Floats]:
        """The bid and ask: the steps of the price grid around the noisy price."""
        step = self._design.price_step
        steps = np.exp(log_price) / step
        if self._design.stickiness:
            _stick(steps, symbol, self._design.stickiness, self._last_step)
        below = np.maximum(np.floor(steps), 1)
        return np.round(below * step, 10), np.round((below + 1) * step, 10)


@compiled
def _stick(steps: Floats, symbol: Codes, stickiness: float, last: Floats) -> None:
    for k in range(len(steps)):
        if abs(steps[k] - last[symbol[k]] - 0.5) >= (1 + stickiness) / 2:
            last[symbol[k]] = np.floor(steps[k])
        steps[k] = last[symbol[k]]


def _by_symbol(symbol: Codes) -> list[tuple[int, Ints]]:
    groups = np.split(np.argsort(symbol, kind="stable"), np.cumsum(np.bincount(symbol))[:-1])
    return [(i, rows) for i, rows in enumerate(groups) if len(rows)]


def _cumulative_share(density: Floats) -> Floats:
    total = np.concatenate([[0], np.cumsum(density[1:] + density[:-1])])
    share: Floats = total / total[-1]
    return share


def _timestamps(when: Floats, hours: Hours) -> Ints:
    """Whole microseconds, from shares of the trading time."""
    elapsed_us = np.minimum((when * (hours.trading_ns // 1000)).astype(np.int64), hours.trading_ns // 1000 - 1)
    ts_ns: Ints = hours.open_ns + 1000 * elapsed_us
    ts_ns[ts_ns >= hours.break_start_ns] += hours.break_end_ns - hours.break_start_ns
    return ts_ns
