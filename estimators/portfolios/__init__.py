"""Portfolios: a forecast in, the next session's weights out."""

from tickcov.estimators.method import parse_method
from tickcov.estimators.portfolios.base import Portfolio
from tickcov.estimators.portfolios.fully_invested import MinVariance, TargetReturn
from tickcov.estimators.portfolios.tracking import MinTrackingError, TargetActiveReturn
from tickcov.estimators.portfolios.with_cash import TargetReturnCash, Utility

PORTFOLIOS: dict[str, type[Portfolio]] = {
    "min-variance": MinVariance,
    "target-return": TargetReturn,
    "target-return-cash": TargetReturnCash,
    "utility": Utility,
    "min-tracking-error": MinTrackingError,
    "target-active-return": TargetActiveReturn,
}


def parse_portfolio(text: str) -> Portfolio:
    return parse_method("portfolio", text, PORTFOLIOS)
