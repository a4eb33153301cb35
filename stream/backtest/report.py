"""report.html: one file that needs no network."""

import json
import math
from collections.abc import Iterable, Mapping, Sequence
from html import escape
from importlib.resources import files
from string import Template

from tickcov.stream.backtest.charts import Chart, charts
from tickcov.stream.backtest.summary import Row, Summary
from tickcov.stream.backtest.verdict import Verdict, configuration
from tickcov.stream.backtest.walk import EQUAL_WEIGHT

# Each column's heading, its key in a summary row, and its format.
_RANKING = {
    "Volatility": ("volatility", ".2%"),
    "Tracking error": ("tracking_error", ".2%"),
    "Actual / predicted": ("actual_over_predicted", ".2f"),
    "Gain, p": ("gain_p", ".3f"),
    "Set, p": ("mcs_p_portfolio", ".3f"),
    "Sharpe": ("sharpe", ".2f"),
    "Net Sharpe": ("net_sharpe", ".2f"),
    "Information ratio": ("information_ratio", ".2f"),
    "Turnover": ("turnover", ".1%"),
    "Variance fee, bp": ("variance_fee_bp_10", ".0f"),
    "Utility fee, bp": ("utility_fee_bp_10", ".0f"),
}
_HOLDING = {
    f"{heading}, {sessions}d": (key + f"_{sessions}d" * (sessions > 1), form)
    for heading, key, form in (
        ("Volatility", "volatility", ".2%"),
        ("Turnover", "turnover", ".1%"),
        ("Net return", "net_return", ".1%"),
    )
    for sessions in (1, 5, 21)
}
_ACCURACY = {"QLIKE": ("qlike", ".3f"), "Set, p": ("mcs_p_qlike", ".3f"), "Frobenius RMSE": ("frobenius_rmse", ".3e")}


def _cell(value: float | None, form: str) -> str:
    return "<td>&ndash;</td>" if value is None or math.isnan(value) else f"<td>{value:{form}}</td>"


def _table(headings: Iterable[str], rows: Iterable[tuple[str, Iterable[str]]]) -> str:
    head = "".join(f"<th>{escape(heading)}</th>" for heading in ("", *headings))
    body = "".join(f"<tr><th>{escape(name)}</th>{''.join(cells)}</tr>" for name, cells in rows)
    return f'<div class="wide"><table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table></div>'


def _figures(rows: Sequence[Row], columns: Mapping[str, tuple[str, str]]) -> str:
    return _table(
        columns, ((configuration(row), (_cell(row.get(k), form) for k, form in columns.values())) for row in rows)
    )


def _answer(verdict: Verdict, summary: Summary) -> str:
    return (
        f'<section class="answer"><p class="kicker">{escape(verdict.portfolio)}</p>'
        f"<h2>{escape(verdict.headline)}</h2><p>{escape(verdict.detail)}</p></section>"
        + _figures([*verdict.ranked, summary.rows[EQUAL_WEIGHT]], _RANKING)
    )


def _explained(summary: Summary) -> str:
    walk = summary.walk
    return walk.proxy if walk.proxy in walk.measures else walk.measures[0]


def _encompassing(summary: Summary) -> str:
    target = _explained(summary)
    rows = [row for row in summary.encompassing() if row["target"] == target and row["forecast"] != "constant"]
    if not rows:
        return '<p class="note">There are too few sessions for these regressions.</p>'
    kinds = {row["entries"]: row["r_squared"] for row in rows}
    cells: dict[str, list[str]] = {}
    for row in rows:
        cells.setdefault(row["forecast"], []).extend([_cell(row["coefficient"], ".2f"), _cell(row["t"], ".1f")])
    return _table(
        (text for kind, fit in kinds.items() for text in (f"{kind.title()} (R² {fit:.2f})", "t")), cells.items()
    )


def _figure(number: int, chart: Chart) -> str:
    plot = f'<div class="plot" id="chart-{number}"></div>' if chart.traces else ""
    return f'<figure><h3>{escape(chart.title)}</h3><p class="note">{escape(chart.caption)}</p>{plot}</figure>'


def render(summary: Summary, verdicts: Sequence[Verdict]) -> str:
    walk, first = summary.walk, verdicts[0]
    drawn = sorted(charts(summary, first), key=lambda chart: not chart.traces)
    flagged = (
        (row["strategy"], [f"<td class='text'>{escape(row['flagged_sessions'] or 'none')}</td>"])
        for row in summary.rows.values()
    )
    return Template(files(__package__).joinpath("report.html").read_text("utf-8")).substitute(
        scope=f"{len(walk.days):,} sessions, {walk.days[0]} to {walk.days[-1]}; {len(summary.symbols)} symbols",
        answers="".join(_answer(verdict, summary) for verdict in verdicts),
        cost=f"{1e4 * walk.options.cost:g}",
        reference=escape(walk.mandate.benchmark or "equal weights"),
        figures="".join(_figure(number, chart) for number, chart in enumerate(drawn)),
        portfolio=escape(first.portfolio),
        proxy=escape(walk.proxy),
        explained=escape(_explained(summary)),
        accuracy=_figures(sorted(first.ranked, key=lambda row: row["qlike"]), _ACCURACY),
        encompassing=_encompassing(summary),
        holding=_figures([*first.ranked, summary.rows[EQUAL_WEIGHT]], _HOLDING),
        flags=_table(["Sessions by flag"], flagged),
        plotly=files("plotly").joinpath("package_data/plotly.min.js").read_text("utf-8"),
        charts=json.dumps([{"traces": c.traces, "x": c.x, "y": c.y} for c in drawn]).replace("<", "\\u003c"),
    )
