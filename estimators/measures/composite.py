"""The composite measure: every entry from all the ticks that bear on it."""

import numpy as np

from tickcov.estimators.arrays import Floats, ratio
from tickcov.estimators.covariance import join, repaired
from tickcov.estimators.measures.base import Measure
from tickcov.estimators.measures.borrowing import borrowed
from tickcov.estimators.measures.brackets import Brackets
from tickcov.estimators.measures.flicker import flickering
from tickcov.estimators.measures.off_grid import with_quiet_symbols
from tickcov.estimators.measures.own_kernel import OwnVariances, own_variances
from tickcov.estimators.method import Estimate, naming
from tickcov.estimators.state.day import Day

_LAGS_S = (0, 2, 4, 8, 16, 32, 64, 128)
_SIGNIFICANT = 2.0
_TESTED_SYMBOLS = 40
_LEAST_FLOOR, _MOST_FLOOR = 1e-8, 0.1


class Composite(Measure):
    """Variances from each symbol's own ticks, correlations at each pair's own pace, then made valid.

    After Lunde, Shephard and Sheppard (2016) and Hautsch, Kyj and Oomen (2012). The most accurate
    measure here, above all where liquidity is uneven, and the one with standard errors.
    """

    def of(self, day: Day) -> Estimate:
        every, rows = own_variances(day.moments), np.flatnonzero(day.active)
        brackets, flicker = Brackets.of(day, rows, every.smoothing[rows]), flickering(day)
        every.variance[flicker.measured] = flicker.variance
        every.standard_error[flicker.measured] = flicker.standard_error
        every.bias[flicker.measured] = flicker.bias
        every.dependent[flicker.rows], places = True, np.searchsorted(rows, flicker.rows)
        brackets.behind[places], brackets.ahead[places] = flicker.brackets
        own = OwnVariances._make(column[rows] for column in every)
        correlation, sampling, scaling = _correlations(brackets.widen(_lead_lag_s(brackets, own.variance)), own)
        correlation, sampling = borrowed(np.clip(correlation, -1, 1), sampling)
        errors = np.minimum(np.hypot(sampling, correlation * scaling), 1)
        # No symbol is shown as better hedged by the others than the best of its correlations can tell.
        floors = (errors / 2 + np.eye(len(rows))).min(axis=1, initial=_MOST_FLOOR).clip(_LEAST_FLOOR)
        core = repaired(join(own.variance, correlation), floors)
        correlation_se = 1 - np.eye(len(day.symbols))  # Nothing is known of a stale symbol's.
        correlation_se[np.ix_(rows, rows)] = errors
        return Estimate(
            with_quiet_symbols(day, core.matrix, day.active, every.variance),
            core.flags + naming("off-grid", day.named(~day.active)),
            variance_se=every.standard_error,
            correlation_se=correlation_se,
        )


def _lead_lag_s(brackets: Brackets, variances: Floats) -> float:
    """How much to widen the brackets, for quotes that follow the market late even when they are fresh.

    One step past the first width at which the mean correlation stops rising significantly.
    """
    tested = slice(None, None, len(variances) // _TESTED_SYMBOLS + 1)
    scale, sums = ratio(1.0, np.sqrt(variances[tested]))[:, None], list[Floats]()

    def by_block(step: int) -> Floats:
        while len(sums) <= step:
            trial = Brackets(brackets.behind[tested] * scale, brackets.ahead[tested] * scale).widen(_LAGS_S[len(sums)])
            sums.append(np.array([a.sum(axis=0) @ b.sum(axis=0) - np.vdot(a, b) for a, b in trial.factors()]))
        return sums[step]

    for step in range(len(_LAGS_S) - 2 if len(variances) > 1 else 1):
        rises = (by_block(step + ahead) - by_block(step) for ahead in (1, 2))
        if not any(rise.sum() > _SIGNIFICANT * np.linalg.norm(rise) > 0 for rise in rises):
            return _LAGS_S[step + (step > 0)]
    return _LAGS_S[-1]


def _correlations(brackets: Brackets, own: OwnVariances) -> tuple[Floats, Floats, Floats]:
    """And two errors: from how far each block departs from the whole day, and a relative one from the variances."""
    count = len(own.variance)
    total, squares, weighted, outer = np.zeros((4, count, count))
    for a, b in brackets.factors():
        part = a @ b.T
        part += part.T.copy()
        diagonal = np.diag(part)
        total += part
        squares += part * part
        weighted += part * diagonal[:, None]
        outer += np.outer(diagonal, diagonal)
    # Errors cancel in a ratio of like sums, unless lasting noise has inflated the brackets' own variance.
    alike = ~own.dependent & (np.abs(ratio(np.diag(total), own.variance) - 1) < 0.5)
    scale = ratio(1.0, np.sqrt(np.where(alike, np.diag(total), own.variance)))
    correlation, share = total * np.outer(scale, scale), ratio(1.0, np.diag(total))
    crossed = weighted * (share * scale)[:, None] * scale
    profile, apart = outer * np.outer(share, share), 1 - np.eye(count)
    variance = squares * np.outer(scale, scale) ** 2 - correlation * (crossed + crossed.T)
    variance += correlation**2 / 4 * (2 * profile + np.add.outer(np.diag(profile), np.diag(profile)))
    unlike = ratio(own.standard_error, own.variance) ** 2 * ~alike
    scaling = np.sqrt(np.add.outer(unlike, unlike) + np.add.outer(own.bias, own.bias) ** 2) / 2
    np.fill_diagonal(correlation, 1)
    return correlation, np.minimum(np.sqrt(np.maximum(variance, 0)), 1) * apart, scaling * apart
