"""The figures of a finished walk. docs/backtest.md defines each."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from tickcov.estimators.arrays import Floats
from tickcov.estimators.evaluation import significance
from tickcov.estimators.evaluation.holding import held_for
from tickcov.estimators.portfolios.with_cash import Utility
from tickcov.stream.backtest.walk import EQUAL_WEIGHT, Configuration, Strategy, Walk, frontier_returns

Row = dict[str, Any]
HOLDING_SESSIONS = (5, 21)
_BASIS_POINTS = 1e4


def _divided(top: float, bottom: float) -> float:
    return float(top / bottom) if bottom > 1e-15 else math.nan


class Summary:
    def __init__(self, walk: Walk) -> None:
        self.walk, self._year = walk, walk.sessions_per_year
        self.symbols = sorted({s for strategy in walk.strategies for weights in strategy.weights for s in weights})
        self._market = self.table(walk.returns)
        self.returns = {s.name: self._held(s, 1)[0] for s in walk.strategies}
        benchmark = walk.mandate.benchmark
        self._reference = (
            np.array([day.get(benchmark, 0.0) for day in walk.returns]) if benchmark else self.returns[EQUAL_WEIGHT]
        )
        self.rows: dict[str, Row] = {
            s.name: {"strategy": s.name, "measure": "", "forecast": ""} | self._performance(s) for s in walk.strategies
        }
        qlike_p = significance.confidence_set_p_values(np.array([one.qlike for one in walk.configurations]).T)
        for one, p_value in zip(walk.configurations, qlike_p.tolist(), strict=True):
            for strategy in one.strategies:
                self.rows[strategy.name] |= _accuracy(one) | {"mcs_p_qlike": p_value}
        for rivals in zip(*(one.strategies for one in walk.configurations), strict=True):
            self._compare(rivals)

    def table(self, days: Sequence[Mapping[str, float]]) -> Floats:
        return np.array([[day.get(symbol, 0.0) for symbol in self.symbols] for day in days])

    def net_returns(self, strategy: Strategy) -> Floats:
        net: Floats = self.returns[strategy.name] - self.walk.options.cost * np.array(strategy.turnover)
        return net

    def goal(self, strategy: Strategy) -> str:
        """The column by which this portfolio's configurations are ranked."""
        portfolio = strategy.allocator.portfolio if strategy.allocator else None
        return (
            "utility"
            if isinstance(portfolio, Utility)
            else "tracking_error"
            if portfolio and portfolio.needs_benchmark
            else "volatility"
        )

    def encompassing(self) -> Iterator[Row]:
        names = ["constant", *(one.name for one in self.walk.configurations)]
        for (measure, entries), products in self.walk.products.items():
            if len(products) >= significance.FEWEST_DAYS:
                fit = significance.pooled_regression(np.array(products))
                for name, coefficient, t in zip(names, fit.coefficients.tolist(), fit.t.tolist(), strict=True):
                    yield {
                        "target": measure,
                        "entries": entries,
                        "forecast": name,
                        "coefficient": coefficient,
                        "t": t,
                        "r_squared": fit.r_squared,
                    }

    def frontiers(self) -> Iterator[Row]:
        ends = np.array([one.frontier for one in self.walk.configurations])
        known = np.isfinite(ends).all(axis=(0, 2))
        for one, own in zip(self.walk.configurations, ends[:, known], strict=True):
            for target in (np.arange(0, 41, 2) / 100).tolist() if known.sum() > 1 else ():
                earned = frontier_returns(own, target)
                yield {
                    "configuration": one.name,
                    "target_return": target,
                    "volatility": self._volatility(earned),
                    "mean_return": float(earned.mean() * self._year),
                }

    def _held(self, strategy: Strategy, sessions: int) -> tuple[Floats, Floats]:
        """Returns, and turnover. The first day trades as it did in the walk, which began before it."""
        returns, turnover = held_for(self.table(strategy.weights), self._market, self.walk.mandate.risk_free, sessions)
        turnover[0] = strategy.turnover[0] / sessions
        return returns, turnover if sessions > 1 else np.array(strategy.turnover)

    def _volatility(self, returns: Floats) -> float:
        return float(returns.std(ddof=1) * math.sqrt(self._year))

    def _performance(self, strategy: Strategy) -> Row:
        walk, returns, predicted = self.walk, self.returns[strategy.name], np.array(strategy.volatility)
        row: Row = {"portfolio": strategy.portfolio, "sessions": len(returns)}
        for sessions in (1, *HOLDING_SESSIONS):
            earned, turnover = self._held(strategy, sessions)
            net, suffix = earned - walk.options.cost * turnover, f"_{sessions}d" * (sessions > 1)
            figures = {
                "volatility": self._volatility(earned),
                "mean_return": earned.mean() * self._year,
                "sharpe": _divided((earned.mean() - walk.mandate.risk_free) * self._year, self._volatility(earned)),
                "turnover": turnover.mean(),
                "net_return": net.mean() * self._year,
                "net_sharpe": _divided((net.mean() - walk.mandate.risk_free) * self._year, self._volatility(net)),
            }
            row |= {name + suffix: float(value) for name, value in figures.items()}
        active, predicted_rms = returns - self._reference, math.sqrt((predicted**2).mean() * self._year)
        flagged = Counter(code for flags in strategy.flags for code in {flag.partition(":")[0] for flag in flags})
        return row | {
            "tracking_error": self._volatility(active),
            "information_ratio": _divided(active.mean() * self._year, self._volatility(active)),
            "utility": float((returns.mean() - walk.mandate.risk_aversion / 2 * returns.var()) * self._year),
            "predicted_volatility": predicted_rms,
            "actual_over_predicted": _divided(row["volatility"], predicted_rms),
            "flagged_sessions": " ".join(f"{code}:{count}" for code, count in sorted(flagged.items())),
        }

    def _compare(self, rivals: Sequence[Strategy]) -> None:
        """One portfolio's strategies, against the first, which is the daily-return baseline."""
        goal = self.goal(rivals[0])
        earned = np.array([self.returns[s.name] - self._reference * (goal == "tracking_error") for s in rivals])
        losses = (earned - earned.mean(axis=1, keepdims=True)) ** 2
        if goal == "utility":
            losses = self.walk.mandate.risk_aversion / 2 * losses - earned
        p_values = significance.confidence_set_p_values(losses.T)
        for strategy, own, loss, p_value in zip(rivals, earned, losses, p_values.tolist(), strict=True):
            row, test = self.rows[strategy.name], significance.mean_is_positive(losses[0] - loss)
            row |= {"gain_t": test.t, "gain_p": test.p, "mcs_p_portfolio": p_value}
            for aversion in (2, 7, 10):
                row[f"variance_fee_bp_{aversion}"] = (
                    significance.variance_fee(earned[0], own, aversion) * self._year * _BASIS_POINTS
                )
            for aversion in (1, 10):
                gains = significance.quadratic_utility(own, aversion) - significance.quadratic_utility(
                    earned[0], aversion
                )
                row[f"utility_fee_bp_{aversion}"] = (
                    significance.utility_fee(earned[0], own, aversion) * self._year * _BASIS_POINTS
                )
                row[f"utility_fee_p_{aversion}"] = significance.mean_is_positive(gains).p


def _accuracy(one: Configuration) -> Row:
    scored = bool(one.qlike)
    return {
        "measure": one.measure,
        "forecast": one.forecast,
        "frobenius_rmse": math.sqrt(np.mean(one.squared_error)) if scored else math.nan,
        "qlike": float(np.mean(one.qlike)) if scored else math.nan,
    }
