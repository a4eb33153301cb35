"""Symbols too quiet to be measured with the rest, which must not cost the rest their precision."""

from tickcov.estimators.arrays import Floats, Mask
from tickcov.estimators.covariance import extended, join, split
from tickcov.estimators.measures.calendar_time import subsampled
from tickcov.estimators.state.day import Day

_INTERVAL_S = 300


def with_quiet_symbols(day: Day, core: Floats, in_core: Mask, variances: Floats) -> Floats:
    """Extends `core` to all of the day's symbols, by their subsampled five-minute correlations."""
    if in_core.all():
        return core
    guide = join(variances, split(subsampled(day.grid, _INTERVAL_S))[1])
    return extended(core, in_core, guide, ridge=max(len(core), 1) * _INTERVAL_S / day.seconds)
