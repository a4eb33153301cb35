"""Portfolios: a forecast in, the next session's weights out."""

from tickcov.estimators.method import parse_method
from tickcov.estimators.portfolios.base import Portfolio
from tickcov.estimators.portfolios.fully_invested import MinVariance, TargetReturn

PORTFOLIOS: dict[str, type[Portfolio]] = {"min-variance": MinVariance, "target-return": TargetReturn}


def parse_portfolio(text: str) -> Portfolio:
    return parse_method("portfolio", text, PORTFOLIOS)
