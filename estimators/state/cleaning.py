"""From quotes to ticks: the `basic` rules of docs/methods.md.

A quote is held back for as long as a later one could still change its fate, by arriving out of
order, by sharing its timestamp or by confirming its price. That is what makes the ticks the same
however the quotes are cut into batches.
"""

from typing import NamedTuple

import numpy as np

from tickcov.estimators.arrays import FOREVER_NS, Codes, Floats, Ints, grown
from tickcov.estimators.jit import compiled
from tickcov.estimators.state.ticks import TickBlock

DROP_REASONS = ("invalid", "crossed", "wide-spread", "superseded", "outlier", "late")
INVALID, CROSSED, WIDE_SPREAD, SUPERSEDED, OUTLIER, LATE, UNCHANGED, QUOTES = range(8)
_KEEP, _DROP, _WAIT = range(3)
_SMALLEST_TICK = 1e-12


class CleaningRules(NamedTuple):
    max_spread: float = 0.1
    max_move: float = 0.1
    confirm_quotes: int = 5


@compiled
def _group_valid(
    ts_ns: Ints,
    symbol: Codes,
    bid: Floats,
    ask: Floats,
    held: TickBlock,
    open_ns: int,
    close_ns: int,
    max_spread: float,
    counts: Ints,
) -> tuple[Ints, Ints, Ints, Floats]:
    """Each symbol's held mids and then its new valid ones, in the rows `starts[i]:ends[i]`."""
    room = held.starts[1:] - held.starts[:-1]
    for k in range(len(ts_ns)):
        if symbol[k] >= 0 and open_ns <= ts_ns[k] < close_ns:
            room[symbol[k]] += 1
    starts, ends = np.cumsum(room) - room, np.cumsum(room) - room
    times, mids = np.empty(room.sum(), np.int64), np.empty(room.sum())
    for i in range(len(room)):
        for k in range(held.starts[i], held.starts[i + 1]):
            times[ends[i]], mids[ends[i]] = held.ts_ns[k], held.price[k]
            ends[i] += 1
        counts[i, QUOTES] += starts[i] + room[i] - ends[i]
    for k in range(len(ts_ns)):
        i, mid = symbol[k], 0.5 * (bid[k] + ask[k])
        if i < 0 or not open_ns <= ts_ns[k] < close_ns:
            continue
        if not (bid[k] > 0 and ask[k] > 0 and mid < np.inf):
            counts[i, INVALID] += 1
        elif bid[k] > ask[k]:
            counts[i, CROSSED] += 1
        elif ask[k] - bid[k] > max_spread * mid:
            counts[i, WIDE_SPREAD] += 1
        else:
            at = ends[i]
            times[at], mids[at], ends[i] = ts_ns[k], mid, at + 1
    return starts, ends, times, mids


@compiled
def _order(times: Ints, mids: Floats) -> int:
    """Sort in place and keep the last arrival of each timestamp. Returns how many are left."""
    faults = 0
    for k in range(len(times) - 1):
        faults += times[k] >= times[k + 1]
    if faults == 0:
        return len(times)
    if np.any(times[:-1] > times[1:]):
        order = np.argsort(times, kind="mergesort")
        sorted_times, sorted_mids = times[order], mids[order]
    else:
        sorted_times, sorted_mids = times, mids
    kept = 0
    for k in range(len(times)):
        if k + 1 == len(times) or sorted_times[k] != sorted_times[k + 1]:
            times[kept], mids[kept] = sorted_times[k], sorted_mids[k]
            kept += 1
    return kept


@compiled
def _judge_move(mids: Floats, level: float, rules: CleaningRules, final: bool) -> int:
    """`mids[0]` is far from `level`: keep it if enough quotes in a row stay with it."""
    for mid in mids[: rules.confirm_quotes]:
        if abs(mid - level) <= rules.max_move * level or abs(mid - mids[0]) > rules.max_move * mids[0]:
            return _DROP
    if len(mids) >= rules.confirm_quotes:
        return _KEEP
    return _DROP if final else _WAIT


@compiled
def _judge_first(mids: Floats, rules: CleaningRules, final: bool) -> int:
    """Keep the day's first quote unless another level is confirmed before its own."""
    agreeing, patience = 0, 4 * rules.confirm_quotes
    for k in range(min(len(mids), patience)):
        if abs(mids[k] - mids[0]) <= rules.max_move * mids[0]:
            agreeing += 1
            if agreeing >= rules.confirm_quotes:
                return _KEEP
        else:
            rival = _judge_move(mids[k:], mids[0], rules, final)
            if rival != _DROP:
                return _DROP if rival == _KEEP else _WAIT
    return _KEEP if final or len(mids) >= patience else _WAIT


@compiled
def _find_ticks(
    times: Ints, mids: Floats, level: float, rules: CleaningRules, final: bool, counts: Ints
) -> tuple[int, int, float]:
    """Move one symbol's ticks to the front, as log mids. Returns ticks, quotes decided, new level."""
    ticks, decided, outliers = 0, 0, 0
    for k in range(len(mids)):
        mid, verdict = mids[k], _KEEP
        if level == 0:
            verdict = _judge_first(mids[k:], rules, final)
        elif abs(mid - level) > rules.max_move * level:
            verdict = _judge_move(mids[k:], level, rules, final)
        if verdict == _WAIT:
            break
        decided += 1
        if verdict == _DROP:
            outliers += 1
            continue
        # Whether a quote moves the mid is a coin toss, so this avoids a branch on it.
        moved = abs(mid - level) > _SMALLEST_TICK * level
        times[ticks], mids[ticks] = times[k], mid
        level = mid if moved else level
        ticks += moved
    for k in range(ticks):
        mids[k] = np.log(mids[k])
    counts[OUTLIER] += outliers
    counts[UNCHANGED] += decided - outliers - ticks
    return ticks, decided, level


@compiled
def _clean(
    starts: Ints,
    ends: Ints,
    times: Ints,
    mids: Floats,
    settled_ns: Ints,
    close_ns: int,
    level: Floats,
    rules: CleaningRules,
    counts: Ints,
) -> tuple[Ints, Ints, Ints]:
    """Clean in place. Returns each symbol's count of ticks, of quotes decided and of distinct quotes."""
    ticks, decided, left = np.zeros_like(starts), np.zeros_like(starts), np.zeros_like(starts)
    for i in range(len(starts)):
        own_times, own_mids = times[starts[i] : ends[i]], mids[starts[i] : ends[i]]
        left[i] = _order(own_times, own_mids)
        counts[i, SUPERSEDED] += len(own_times) - left[i]
        ready = np.searchsorted(own_times[: left[i]], settled_ns[i])
        ticks[i], decided[i], level[i] = _find_ticks(
            own_times[:ready], own_mids[:ready], level[i], rules, settled_ns[i] >= close_ns, counts[i]
        )
    return ticks, decided, left


class Cleaner:
    """Turns one session's quotes into ticks. `counts[symbol, column]` accounts for every quote."""

    def __init__(self, open_ns: int, close_ns: int, rules: CleaningRules) -> None:
        self._open_ns, self._close_ns, self._rules = open_ns, close_ns, rules
        self._held = TickBlock.empty()
        self._level: Floats = np.zeros(0)
        self.counts: Ints = np.zeros((0, QUOTES + 1), np.int64)

    def push(self, ts_ns: Ints, symbol: Codes, bid: Floats, ask: Floats, settled_ns: Ints) -> TickBlock:
        """Take the quotes that lie in the session and have a symbol number of 0 or more."""
        held = self._widen(len(settled_ns))
        starts, ends, times, mids = _group_valid(
            ts_ns, symbol, bid, ask, held, self._open_ns, self._close_ns, self._rules.max_spread, self.counts
        )
        ticks, decided, left = _clean(
            starts, ends, times, mids, settled_ns, self._close_ns, self._level, self._rules, self.counts
        )
        self._held = TickBlock.of_runs(times, mids, starts + decided, left - decided)
        return TickBlock.of_runs(times, mids, starts, ticks)

    def count_late(self, symbol: Codes) -> None:
        self._widen(int(symbol.max(initial=-1)) + 1)
        late = np.bincount(symbol, minlength=len(self.counts))
        self.counts[:, LATE] += late
        self.counts[:, QUOTES] += late

    def drain(self) -> tuple[TickBlock, Ints]:
        """The ticks among the held quotes and the counts, if the session ended now. Changes nothing."""
        twin = Cleaner(self._open_ns, self._close_ns, self._rules)
        twin._held, twin._level, twin.counts = self._held, self._level.copy(), self.counts.copy()
        nothing = np.empty(0, np.int64), np.empty(0, np.int32), np.empty(0), np.empty(0)
        return twin.push(*nothing, np.full(self._held.symbols, FOREVER_NS)), twin.counts

    def _widen(self, symbols: int) -> TickBlock:
        self._level, self.counts = grown(self._level, symbols), grown(self.counts, symbols)
        self._held = self._held.widened(symbols)
        return self._held
