"""Realized measures: a finished day in, a covariance matrix out."""

from tickcov.estimators.measures.base import Measure
from tickcov.estimators.measures.calendar_time import LeadLag, RealizedCovariance, Subsampled, TwoScales
from tickcov.estimators.measures.composite import Composite
from tickcov.estimators.measures.daily import Daily
from tickcov.estimators.measures.hayashi_yoshida import HayashiYoshida
from tickcov.estimators.measures.jumps import Truncated
from tickcov.estimators.measures.kernel import Kernel
from tickcov.estimators.measures.optimal import Optimal, OptimalCommon
from tickcov.estimators.measures.pre_averaged import PreAveraged
from tickcov.estimators.method import parse_method

MEASURES: dict[str, type[Measure]] = {
    "optimal": Optimal,
    "optimal-common": OptimalCommon,
    "composite": Composite,
    "kernel": Kernel,
    "pre-averaged": PreAveraged,
    "rc": RealizedCovariance,
    "subsampled": Subsampled,
    "two-scales": TwoScales,
    "lead-lag": LeadLag,
    "hayashi-yoshida": HayashiYoshida,
    "truncated": Truncated,
    "daily": Daily,
}


def parse_measure(text: str) -> Measure:
    return parse_method("measure", text, MEASURES)
