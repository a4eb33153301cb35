"""The backtest's answer, in words."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from tickcov.stream.backtest.summary import Row, Summary

_LEVEL, _SET_LEVEL = 0.05, 0.1
_WORDS = {"volatility": "lowest volatility", "tracking_error": "lowest tracking error", "utility": "highest utility"}


class Verdict(NamedTuple):
    portfolio: str
    goal: str
    ranked: list[Row]
    headline: str
    detail: str


def configuration(row: Row) -> str:
    return f"{row['measure']}/{row['forecast']}" if row["measure"] else str(row["strategy"])


def verdicts(summary: Summary) -> Iterator[Verdict]:
    """One for each portfolio."""
    for rivals in zip(*(one.strategies for one in summary.walk.configurations), strict=True):
        goal, rows = summary.goal(rivals[0]), [summary.rows[strategy.name] for strategy in rivals]
        ranked = sorted(rows, key=lambda row: -row[goal] if goal == "utility" else row[goal])
        best, baseline = ranked[0], rows[0]
        headline = f"{configuration(best)} had the {_WORDS[goal]}: {best[goal]:.2%} a year"
        if best is baseline:
            headline, detail = f"{headline}.", "That is the daily-return baseline: no realized measure beat it here."
        else:
            headline += f", against {baseline[goal]:.2%} from daily returns."
            detail = _significance(best, len(rows) - 1, 100 * abs(best[goal] - baseline[goal]))
        yield Verdict(rivals[0].portfolio, goal, ranked, headline, f"{detail} {_company(ranked)}".strip())


def _significance(best: Row, tried: int, points: float) -> str:
    if math.isnan(best["gain_p"]):
        return f"There are too few sessions to tell whether the gain of {points:.2f} points is real."
    # The winner was picked after the fact, so its p-value is multiplied by the number that could have won.
    p = min(best["gain_p"] * tried, 1)
    shown = "p < 0.001" if p < 0.001 else f"p = {p:.3f}"
    allowance = f", allowing for the {tried} configurations tried" * (tried > 1)
    return f"The gain of {points:.2f} points is {'' if p < _LEVEL else 'not '}significant ({shown}{allowance})."


def _company(ranked: list[Row]) -> str:
    if math.isnan(ranked[0]["mcs_p_portfolio"]):
        return ""
    alike = [configuration(row) for row in ranked[1:] if row["mcs_p_portfolio"] > _SET_LEVEL]
    if not alike:
        return "It is alone in the 90% model confidence set."
    listed = ", ".join(alike[:4]) + f" and {len(alike) - 4} more" * (len(alike) > 4)
    return f"The data cannot tell it from {listed} (90% model confidence set)."
