"""The methods again, slow and obvious, for the compiled and vectorised code to be checked against."""

import math

import numpy as np

SECOND = 10**9


def ticks(quotes, open_ns, close_ns):
    """`basic` cleaning of one symbol's quotes, given in order of arrival. Returns times from the open, and log mids."""
    mids = {}
    for ts, bid, ask in zip(quotes.ts, quotes.bid, quotes.ask, strict=True):
        if open_ns <= ts < close_ns and 0 < bid <= ask < math.inf and ask - bid <= 0.1 * (bid + ask) / 2:
            mids[ts - open_ns] = (bid + ask) / 2
    rows, kept = sorted(mids.items()), []
    for k, (ts, mid) in enumerate(rows):
        if kept and abs(mid / kept[-1][1] - 1) > 0.1:
            run = [later for _, later in rows[k : k + 5]]
            if len(run) < 5 or any(abs(m / mid - 1) > 0.1 or abs(m / kept[-1][1] - 1) <= 0.1 for m in run):
                continue
        if not kept or abs(math.log(mid) - math.log(kept[-1][1])) > 1e-12:
            kept.append((ts, mid))
    return np.array([ts for ts, _ in kept]), np.log([mid for _, mid in kept])


def parzen(x):
    return 1 - 6 * x**2 + 6 * x**3 if x <= 0.5 else 2 * (1 - x) ** 3


def autocovariance(returns, lag):
    return returns[lag:].T @ returns[: len(returns) - lag]


def smoothed(returns, weights):
    lags = (weight * (autocovariance(returns, h) + autocovariance(returns, h).T) for h, weight in enumerate(weights, 1))
    return autocovariance(returns, 0) + sum(lags)


def kernel(returns, bandwidth):
    return smoothed(returns, [parzen(h / (bandwidth + 1)) for h in range(1, bandwidth + 1)])


class Day:
    def __init__(self, quotes, open_ns, seconds=23_400):
        self.seconds = seconds
        self.ticks = [ticks(own, open_ns, open_ns + seconds * SECOND) for _, own in quotes.groupby("symbol")]
        self.grid = self.prices_at(np.arange(seconds + 1) * SECOND)
        self.m2 = np.array([np.mean(np.diff(prices) ** 2) for _, prices in self.ticks])
        self.m4 = np.array([np.mean(np.diff(prices) ** 4) for _, prices in self.ticks])

    def prices_at(self, moments):
        return np.column_stack([p[np.maximum(np.searchsorted(t, moments, "right") - 1, 0)] for t, p in self.ticks])

    def returns(self, interval):
        return np.diff(self.grid[[*range(0, self.seconds, interval), self.seconds]], axis=0)

    def rc(self, interval):
        return autocovariance(self.returns(interval), 0)

    def subsampled(self, interval, step=1):
        prices, lag, count = self.grid[::step], interval // step, self.seconds // step
        return autocovariance(prices[lag:] - prices[:-lag], 0) * count / (lag * (count - lag + 1))

    def two_scales(self, interval, fast):
        return (self.subsampled(interval, fast) - fast / interval * self.rc(fast)) / (1 - fast / interval)

    def lead_lag(self, interval, lags):
        return smoothed(self.returns(interval), [1 - h / (lags + 1) for h in range(1, lags + 1)])

    def hayashi_yoshida(self):
        def entry(first, second):
            (t, p), (u, q) = first, second
            return np.diff(p) @ ((t[:-1, None] < u[1:]) & (u[:-1] < t[1:, None])) @ np.diff(q)

        return np.array([[entry(first, second) for second in self.ticks] for first in self.ticks])

    def refresh_prices(self):
        moments = [max(times[0] for times, _ in self.ticks)]
        while all(times[-1] > moments[-1] for times, _ in self.ticks):
            moments.append(max(times[times > moments[-1]][0] for times, _ in self.ticks))
        return self.prices_at(moments)

    def bandwidth(self, count):
        noise = np.mean(self.returns(60) ** 2, axis=0) / 2
        return min(math.ceil(np.mean(3.5134 * (noise / np.diag(self.subsampled(1200))) ** 0.4 * count**0.6)), count - 1)

    def floor(self, *symbols):
        return min(max(math.ceil(2 * self.seconds / len(self.ticks[i][0])) for i in symbols), self.seconds // 6)

    def interval(self, i, j, rule_of_thumb=False, full_mse=False):
        slow, floor = self.returns(900), self.floor(i, j)
        if i == j:
            quarticity, a = len(slow) / 3 * np.sum(slow[:, i] ** 4), self.m2[i] ** 2
            count = (
                (quarticity / a) ** (1 / 3) if rule_of_thumb else root(2 * a, 2 * self.m4[i] - 3 * a, 2 * quarticity)
            )
        else:
            x, noise = slow[:, i] * slow[:, j], self.returns(floor)[:, i] * self.returns(floor)[:, j]
            quarticity, c = len(slow) * (x @ x - x[1:] @ x[:-1]), noise.mean()
            count = (quarticity / (2 * c**2)) ** (1 / 3)
            if full_mse:
                count = root(2 * c**2, np.mean(noise**2) + 2 * np.mean(noise[1:] * noise[:-1]) - 3 * c**2, quarticity)
        return min(max(round(self.seconds / count), floor), self.seconds // 6)

    def intervals(self, **options):
        return np.array([[self.interval(i, j, **options) for j in range(len(self.m2))] for i in range(len(self.m2))])

    def optimal(self, lags=1):
        intervals = self.intervals()
        matrix = np.diag([self.rc(d)[i, i] for i, d in enumerate(np.diag(intervals))])
        for (i, j), interval in np.ndenumerate(intervals):
            if i != j:
                bound = math.sqrt(matrix[i, i] * matrix[j, j])
                matrix[i, j] = np.clip(smoothed(self.returns(interval), [1] * lags)[i, j], -bound, bound)
        return matrix


def root(cubic, square, constant):
    return max(z.real for z in np.roots([cubic, square, 0, -constant]) if abs(z.imag) < 1e-9)


def ewma(matrices, decay):
    return np.average(matrices, axis=0, weights=decay ** np.arange(len(matrices))[::-1])


def min_variance(covariance):
    direction = np.linalg.inv(covariance).sum(axis=1)
    return direction / direction.sum()
