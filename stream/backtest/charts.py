"""The report's charts. Every label is escaped, since plotly reads tags in its text."""

from collections.abc import Iterator, Sequence
from html import escape
from typing import Any, NamedTuple

import numpy as np

from tickcov.estimators.measures import parse_measure
from tickcov.stream.backtest.summary import Summary
from tickcov.stream.backtest.verdict import Verdict, configuration
from tickcov.stream.backtest.walk import EQUAL_WEIGHT

_MOST_LINES = 12
_TICKS_S = (1, 5, 15, 60, 300, 900, 3600, 14_400)
_INTERVAL_AXIS = {"type": "log", "tickvals": _TICKS_S, "ticktext": ["1s", "5s", "15s", "1m", "5m", "15m", "1h", "4h"]}
_NO_TICKS = "Imported sessions have no ticks. Replay some to see this."


class Chart(NamedTuple):
    """With no traces, the caption says why."""

    title: str
    caption: str
    traces: list[dict[str, Any]]
    x: dict[str, Any] = {}  # noqa: RUF012
    y: dict[str, Any] = {}  # noqa: RUF012


def _line(name: str, x: Sequence[Any], y: Any, mode: str = "lines", **style: Any) -> dict[str, Any]:
    values = [None if value is None or np.isnan(value) else float(f"{value:.5g}") for value in y]
    return {"type": "scatter", "mode": mode, "name": escape(name, quote=False), "x": list(x), "y": values, **style}


def charts(summary: Summary, verdict: Verdict) -> Iterator[Chart]:
    yield _risk_by_interval(verdict)
    yield _rolling_risk(summary, verdict)
    yield from _signatures(summary)
    yield _optimal_intervals(summary)
    yield _weights(summary, verdict)
    yield _frontiers(summary, verdict)
    yield _growth(summary, verdict)


def _risk_by_interval(verdict: Verdict) -> Chart:
    title, families, goal = "Portfolio risk against sampling interval", dict[str, dict[int, float]](), verdict.goal
    for row in verdict.ranked:
        if interval := _interval_of(row["measure"]):
            families.setdefault(f"{row['measure'].partition(':')[0]}/{row['forecast']}", {})[interval] = row[goal]
    if len(intervals := sorted({s for points in families.values() for s in points})) < 2:
        return Chart(
            title, "Needs a measure at several intervals: replay with --measure rc:1m,rc:5m,rc:15m,rc:65m.", []
        )
    traces = [
        _line(name, sorted(points), [points[s] for s in sorted(points)], "lines+markers")
        for name, points in sorted(families.items())
    ]
    for row in verdict.ranked:
        if row["measure"] == "daily":
            traces.append(
                _line(
                    configuration(row),
                    [intervals[0], intervals[-1]],
                    [row[goal]] * 2,
                    line={"dash": "dot", "color": "#666"},
                )
            )
    return Chart(
        title,
        f"The {goal.replace('_', ' ')} of {verdict.portfolio}, a year.",
        traces,
        _INTERVAL_AXIS,
        {"tickformat": ".2%"},
    )


def _interval_of(measure: str) -> int | None:
    try:
        return getattr(parse_measure(measure), "interval", None)
    except ValueError:  # Imported matrices, or all measures at once.
        return None


def _rolling_risk(summary: Summary, verdict: Verdict) -> Chart:
    best = next(s for s in summary.walk.strategies if s.name == verdict.ranked[0]["strategy"])
    window, days = int(np.clip(len(best.volatility) // 10, 1, 42)), list(map(str, summary.walk.days))

    def smoothed(values: Any) -> Any:
        return np.sqrt(
            np.convolve(np.square(values), np.ones(window) / window, "valid") * summary.walk.sessions_per_year
        )

    series = {"actual": summary.returns[best.name], "predicted": best.volatility}
    traces = [_line(name, days[window - 1 :], smoothed(values)) for name, values in series.items()]
    return Chart(
        "Predicted against actual risk",
        f"{best.name}, over the last {window} sessions.",
        traces,
        y={"tickformat": ".0%", "rangemode": "tozero"},
    )


def _signatures(summary: Summary) -> Iterator[Chart]:
    points = [point for day in summary.walk.diagnostics for point in day.signature]
    intervals = sorted({point.interval_s for point in points})
    variances = [np.mean([p.variance for p in points if p.interval_s == s]) for s in intervals]
    correlations = [
        np.mean([p.correlation for p in points if p.interval_s == s and p.correlation is not None] or [np.nan])
        for s in intervals
    ]
    for title, caption, values, digits in (
        (
            "Volatility signature",
            "Mean over symbols and sessions. A rise on the left is noise.",
            np.sqrt(np.array(variances) * summary.walk.sessions_per_year),
            ".1%",
        ),
        (
            "Correlation signature",
            "Mean over pairs and sessions. A fall on the left comes from stale quotes.",
            correlations,
            ".2f",
        ),
    ):
        traces = [_line("mean", intervals, values, "lines+markers")] if points else []
        yield Chart(title, caption if points else _NO_TICKS, traces, _INTERVAL_AXIS, {"tickformat": digits})


def _optimal_intervals(summary: Summary) -> Chart:
    days, traces = list(map(str, summary.walk.days)), []
    for symbol in summary.symbols[:_MOST_LINES]:
        seconds = [getattr(day.symbols.get(symbol), "optimal_interval_s", None) for day in summary.walk.diagnostics]
        traces += [_line(symbol, days, seconds, line={"width": 1})] if any(seconds) else []
    cut = f" The first {_MOST_LINES} symbols." * (len(summary.symbols) > _MOST_LINES)
    caption = f"Each symbol's best interval for its variance, by mean squared error.{cut}"
    return Chart("Optimal intervals over time", caption if traces else _NO_TICKS, traces, y=_INTERVAL_AXIS)


def _weights(summary: Summary, verdict: Verdict) -> Chart:
    best = next(s for s in summary.walk.strategies if s.name == verdict.ranked[0]["strategy"])
    table, days = summary.table(best.weights), list(map(str, summary.walk.days))
    largest = sorted(np.argsort(-np.abs(table).mean(axis=0))[:_MOST_LINES])
    traces = [_line(summary.symbols[i], days, table[:, i], line={"width": 1}) for i in largest]
    cut = f", the {_MOST_LINES} largest" * (len(summary.symbols) > _MOST_LINES)
    return Chart("Weights", f"{best.name}{cut}.", traces, y={"tickformat": ".0%"})


def _shown(summary: Summary, verdict: Verdict) -> list[str]:
    """The leading configurations, and the baseline."""
    return list(dict.fromkeys([*map(configuration, verdict.ranked[:4]), summary.walk.configurations[0].name]))


def _frontiers(summary: Summary, verdict: Verdict) -> Chart:
    rows, traces = list(summary.frontiers()), []
    for name in _shown(summary, verdict) if rows else ():
        own = [row for row in rows if row["configuration"] == name]
        traces.append(_line(name, [row["volatility"] for row in own], [row["target_return"] for row in own]))
    caption = "Target return against the volatility that followed. Further left is better."
    axes = {"tickformat": ".0%"}
    return Chart(
        "Efficient frontiers",
        caption if rows else "Needs expected returns: 20 sessions of history, or your own.",
        traces,
        axes,
        axes,
    )


def _growth(summary: Summary, verdict: Verdict) -> Chart:
    names, days = (
        [*(f"{name}/{verdict.portfolio}" for name in _shown(summary, verdict)), EQUAL_WEIGHT],
        list(map(str, summary.walk.days)),
    )
    by_name = {strategy.name: strategy for strategy in summary.walk.strategies}
    traces = [
        _line(
            name.removesuffix(f"/{verdict.portfolio}"),
            days,
            np.cumprod(1 + summary.net_returns(by_name[name])),
            line={"width": 1.3},
        )
        for name in names
    ]
    return Chart("Growth of 1, net of costs", "Returns are far noisier than risk: do not choose by this one.", traces)
