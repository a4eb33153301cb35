"""Realized measures: a finished day in, a covariance matrix out."""

from tickcov.estimators.measures.base import Measure
from tickcov.estimators.measures.calendar_time import RealizedCovariance, Subsampled
from tickcov.estimators.measures.kernel import Kernel
from tickcov.estimators.measures.optimal import Optimal
from tickcov.estimators.method import parse_method

MEASURES: dict[str, type[Measure]] = {
    "optimal": Optimal,
    "kernel": Kernel,
    "rc": RealizedCovariance,
    "subsampled": Subsampled,
}


def parse_measure(text: str) -> Measure:
    return parse_method("measure", text, MEASURES)
