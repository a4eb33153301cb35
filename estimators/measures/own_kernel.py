"""Each symbol's variance from its own ticks, by a flat-top kernel on the running autocovariances.

The kernel has full weight up to a gap, which takes out noise that lasts that many ticks, and then
falls off as (1 + x) exp(-x), the most efficient shape (Barndorff-Nielsen, Hansen, Lunde and Shephard 2008).
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from tickcov.estimators.arrays import Floats, Ints, Mask, ratio
from tickcov.estimators.parzen import parzen
from tickcov.estimators.state.moments import LAGS, TickMoments

_SCALES = np.concatenate([[1e-9], np.geomspace(0.25, 20, 18)])
_GAPS = np.array([1, 2, 3, 4, 6, 8, 11, 16, 22, 32, 45, 64, 90])
_TICKS_PER_GAP = 25
_NEIGHBOURS = 9
_FAR_GAP, _WHOLE_FALL = 6, 1.5  # An index into _GAPS. Noise that outlasts even that gap has further to fall.
_SIGNIFICANT, _LOOK_AHEAD = 2.5, 4
UNEVEN_DAY = 1.2  # Volatility that varies within the day adds at least this much to a kernel's variance.


class OwnVariances(NamedTuple):
    variance: Floats
    standard_error: Floats
    bias: Floats
    """The share by which it may be too high, as may the others; `standard_error` allows for it."""
    dependent: Mask
    """Whether the noise outlasts one tick."""
    smoothing: Floats
    """The weight that the best filter of the price gives to its past, from tick to tick."""


@cache
def _kernels() -> tuple[Floats, Floats, Floats]:
    """(scales, gaps, lags) weights, their responses by frequency, and the map from lags to frequencies."""
    lags, scale = np.arange(LAGS), (_SCALES[:, None] + (_GAPS - 1) / 6)[..., None]
    beyond, keep = np.maximum(lags - _GAPS[:, None], 0), np.exp(-1 / scale)
    weights = (1 + beyond * (1 - keep)) * keep**beyond * np.where(lags, 2, 1)
    cosines = np.cos(np.outer(lags, (np.arange(LAGS) + 0.5) * np.pi / LAGS))
    return weights, weights @ cosines, cosines


def own_variances(moments: TickMoments) -> OwnVariances:
    (weights, responses, cosines), lags = _kernels(), np.arange(LAGS)
    count, rows = np.maximum(moments.ticks - 1, 1), np.arange(len(moments.ticks))
    window = parzen(lags / (np.clip(2 * count**0.4, 4, LAGS - 1)[:, None] + 1)) * np.where(lags, 2, 1)
    # A kernel's sampling variance is the sum of its squared response times this.
    uneven = np.maximum(moments.clustering, UNEVEN_DAY)
    power = ((moments.autocovariances * window) @ cosines) ** 2 * (2 / LAGS * uneven / count)[:, None]
    scale = (power @ (responses[:, 0] ** 2).T).argmin(axis=1)
    ladder, own = np.einsum("igh,ih->ig", weights[scale], moments.autocovariances), responses[scale]
    widest = np.maximum(np.searchsorted(_GAPS, count / _TICKS_PER_GAP, "right") - 1, 0)
    excess = np.empty((*ladder.shape, _LOOK_AHEAD))
    for ahead in range(_LOOK_AHEAD):
        wider = np.minimum(np.arange(len(_GAPS)) + ahead + 1, widest[:, None])
        spread = np.sqrt(np.einsum("igf,if->ig", (own - own[rows[:, None], wider]) ** 2, power))
        excess[..., ahead] = ratio(ladder - ladder[rows[:, None], wider], spread) * (wider > np.arange(len(_GAPS)))
    gap = _like_neighbours(_choose_gaps(excess, widest), count).clip(max=widest)
    # Noise can push a flat-top kernel to zero or below, and Parzen's cannot go there.
    variance = np.maximum(ladder[rows, gap], moments.kernel_variances() / 4)
    # A quiet symbol cannot show noise that the others do, so its error allows for the gap that most of them need.
    allowed = np.clip(int(np.median(gap)) if len(gap) else 0, gap, widest)
    sampling = (own[rows, allowed] ** 2 * power).sum(axis=1) + 2 * variance**2 / count
    # What the last widening took out is a measure of what may be left.
    left = ladder[rows, np.maximum(gap - 1, 0)] - ladder[rows, gap]
    far = np.minimum(np.maximum(gap + 2, _FAR_GAP), widest)
    doubts = ((own[rows, gap] - own[rows, far]) ** 2 * power).sum(axis=1)
    bias = shared_bias(ratio(ladder[rows, gap] - ladder[rows, far], variance), ratio(doubts, variance**2))
    error = np.sqrt(sampling + left**2 + (bias * variance) ** 2)
    return OwnVariances(variance, error, np.full(len(gap), bias), gap > 0, np.exp(-1 / _SCALES[scale]))


def shared_bias(falls: Floats, doubts: Floats) -> float:
    """What noise too faint for any one test may leave in all, from the relative falls at far wider kernels.

    `doubts` are those falls' sampling variances, and zero where there is no wider kernel.
    """
    if not (known := doubts > 0).any():
        return 0.0
    weights = 1 / (doubts[known] + np.median(doubts[known]))
    weights /= weights.sum()
    fall = max(float(weights @ falls[known]), 0.0)
    return _WHOLE_FALL * math.sqrt(max(fall**2 - float(weights**2 @ doubts[known]), 0))


def _choose_gaps(excess: Floats, widest: Ints) -> Ints:
    """One step past the first gap that agrees with the next wider ones (Lepski's rule).

    `excess` is by (symbol, gap, how much wider), in standard errors. Noise is much alike across a
    feed, so all gaps then widen for as long as the symbols together still show a bias.
    """
    first = (np.abs(excess) <= _SIGNIFICANT).all(axis=2).argmax(axis=1)
    gap: Ints = np.minimum(first + (first > 0), widest)
    while (open_to := np.flatnonzero(gap < widest)).size:
        if np.abs(excess[open_to, gap[open_to]].sum(axis=0)).max() <= _SIGNIFICANT * np.sqrt(len(open_to)):
            break
        gap[open_to] += 1
    return gap


def _like_neighbours(gap: Ints, ticks: Ints) -> Ints:
    """No gap under the median among symbols of like liquidity: a test that passed by luck leaves a bias."""
    if len(gap) < _NEIGHBOURS:
        return gap
    order, raised = np.argsort(ticks, kind="stable"), gap.copy()
    medians = np.median(np.lib.stride_tricks.sliding_window_view(gap[order], _NEIGHBOURS), axis=1).astype(np.int64)
    raised[order] = np.maximum(gap[order], np.pad(medians, _NEIGHBOURS // 2, mode="edge"))
    return raised
