"""The cleaning rules of docs/methods.md, as compiled loops over each symbol's quotes."""

from typing import NamedTuple

import numpy as np

from tickcov.estimators.arrays import Codes, Floats, Ints
from tickcov.estimators.jit import compiled
from tickcov.estimators.state.ticks import TickBlock

# The columns of the (symbols, columns) counts.
DROP_REASONS = ("invalid", "crossed", "wide-spread", "superseded", "outlier", "late", "unusual-spread", "spike")
INVALID, CROSSED, WIDE_SPREAD, SUPERSEDED, OUTLIER, LATE, UNUSUAL_SPREAD, SPIKE, UNCHANGED, QUOTES = range(10)
# A symbol's row of levels: its last tick's mid, median spread, mean move (in price), and ticks so far.
LEVEL_STATE = 4
_KEEP, _WAIT = -1, -2
_SMALLEST_TICK = 1e-12
_MEDIAN_STEP, _MOVE_MEMORY, _REVERTED = 1.02, 50, 0.25
_OPENING_MOVE, _SMALLEST_MOVE = 1e-3, 1e-6


class CleaningRules(NamedTuple):
    max_spread: float = 0.1
    max_move: float = 0.1
    confirm_quotes: int = 5
    robust: bool = False
    spread_multiple: float = 25.0
    spike_multiple: float = 10.0


@compiled
def group_valid(
    ts_ns: Ints,
    symbol: Codes,
    bid: Floats,
    ask: Floats,
    held: TickBlock,
    held_spreads: Floats,
    span_ns: tuple[int, int],
    max_spread: float,
    counts: Ints,
) -> tuple[Ints, Ints, Ints, Floats, Floats]:
    """Each symbol's held quotes and then its new valid ones, in the rows `starts[i]:ends[i]`."""
    open_ns, close_ns = span_ns
    starts, ends, total = np.zeros(len(counts), np.int64), np.zeros(len(counts), np.int64), 0
    for k in range(len(ts_ns)):
        if symbol[k] >= 0 and open_ns <= ts_ns[k] < close_ns:
            ends[np.uint32(symbol[k])] += 1  # An unsigned index is spared the check for a negative one.
    size = len(ts_ns) + len(held_spreads)
    times, mids, spreads = np.empty(size, np.int64), np.empty(size), np.empty(size)
    for i in range(len(counts)):
        starts[i], new = total, ends[i]
        for k in range(held.starts[i], held.starts[i + 1]):
            times[total], mids[total], spreads[total] = held.ts_ns[k], held.price[k], held_spreads[k]
            total += 1
        ends[i], total = total, total + new
        counts[i, QUOTES] += new
    for k in range(len(ts_ns)):
        i, mid, spread = symbol[k], 0.5 * (bid[k] + ask[k]), ask[k] - bid[k]
        if i < 0 or not open_ns <= ts_ns[k] < close_ns:
            continue
        if not (bid[k] > 0 and ask[k] > 0 and mid < np.inf):
            counts[i, INVALID] += 1
        elif spread < 0:
            counts[i, CROSSED] += 1
        elif spread > max_spread * mid:
            counts[i, WIDE_SPREAD] += 1
        else:
            at = np.uint64(ends[np.uint32(i)])
            times[at], mids[at], spreads[at] = ts_ns[k], mid, spread
            ends[np.uint32(i)] += 1
    return starts, ends, times, mids, spreads


@compiled
def _order(times: Ints, mids: Floats, spreads: Floats) -> int:
    """Sort in place and keep the last arrival of each timestamp. Returns how many are left."""
    ties = inversions = 0
    for k in range(len(times) - 1):
        ties += times[k] == times[k + 1]
        inversions += times[k] > times[k + 1]
    if inversions:
        order, old_times, old_mids, old_spreads = _stable_order(times), times.copy(), mids.copy(), spreads.copy()
        for k in range(len(times)):
            times[k], mids[k], spreads[k] = old_times[order[k]], old_mids[order[k]], old_spreads[order[k]]
    elif ties == 0:
        return len(times)
    kept = 0
    for k in range(len(times)):
        last = k + 1 == len(times) or times[k] != times[k + 1]
        times[kept], mids[kept], spreads[kept] = times[k], mids[k], spreads[k]
        kept += last
    return kept


@compiled
def _stable_order(times: Ints) -> Ints:
    """A merge sort. numba's own takes seconds longer to compile, which every first run would wait for."""
    order, spare, width, count = np.empty(len(times), np.int64), np.empty(len(times), np.int64), 1, len(times)
    for k in range(count):
        order[k] = k
    while width < count:
        for start in range(0, count, 2 * width):
            left, middle = start, min(start + width, count)
            right, end = middle, min(start + 2 * width, count)
            for k in range(start, end):
                if right == end or (left < middle and times[order[left]] <= times[order[right]]):
                    spare[k], left = order[left], left + 1
                else:
                    spare[k], right = order[right], right + 1
        order, spare, width = spare, order, 2 * width
    return order


@compiled
def _judge_move(mids: Floats, level: float, rules: CleaningRules, final: bool) -> int:
    """`mids[0]` is far from `level`: keep it if enough quotes in a row stay with it."""
    for mid in mids[: rules.confirm_quotes]:
        if abs(mid - level) <= rules.max_move * level or abs(mid - mids[0]) > rules.max_move * mids[0]:
            return OUTLIER
    if len(mids) >= rules.confirm_quotes:
        return _KEEP
    return OUTLIER if final else _WAIT


@compiled
def _judge_spike(mids: Floats, level: float, rules: CleaningRules, final: bool) -> int:
    """`mids[0]` is unusually far from `level`: drop it if one of the next few is nearly back, or none comes."""
    for mid in mids[1 : rules.confirm_quotes]:
        if abs(mid - level) < _REVERTED * abs(mids[0] - level):
            return SPIKE
    if len(mids) < rules.confirm_quotes and not final:
        return _WAIT
    return SPIKE if len(mids) == 1 < rules.confirm_quotes else _KEEP


@compiled
def _judge_first(mids: Floats, rules: CleaningRules, final: bool) -> int:
    """Keep the day's first quote unless another level is confirmed before its own."""
    agreeing, patience = 0, 4 * rules.confirm_quotes
    for k in range(min(len(mids), patience)):
        if abs(mids[k] - mids[0]) > rules.max_move * mids[0]:
            rival = _judge_move(mids[k:], mids[0], rules, final)
            if rival != OUTLIER:
                return OUTLIER if rival == _KEEP else _WAIT
            continue
        agreeing += 1
        if agreeing == rules.confirm_quotes:
            return SPIKE if rules.robust and k > 2 and _stands_apart(mids[: k + 1], rules) else _KEEP
    return _KEEP if final or len(mids) >= patience else _WAIT


@compiled
def _stands_apart(mids: Floats, rules: CleaningRules) -> bool:
    gap = abs(mids[0] - mids[1])
    for mid in mids[2:]:
        if abs(mid - mids[1]) > _REVERTED * gap:
            return False
    return bool(gap > rules.spike_multiple * _OPENING_MOVE * mids[1])


@compiled
def _find_ticks(
    times: Ints, mids: Floats, spreads: Floats, state: Floats, rules: CleaningRules, final: bool, counts: Ints
) -> tuple[int, int]:
    """Move one symbol's ticks to the front. Returns their count, and that of the quotes decided."""
    level, median, usual_move, seen = state[0], state[1], state[2], state[3]
    ticks = decided = unchanged = 0
    for k in range(len(mids)):
        mid, spread, verdict = mids[k], spreads[k], _KEEP
        move, scale = abs(mid - level), max(usual_move, median / 2, _SMALLEST_MOVE * level)
        if rules.robust and spread > rules.spread_multiple * median > 0:
            verdict = UNUSUAL_SPREAD
        elif level == 0:
            verdict, usual_move = _judge_first(mids[k:], rules, final), _OPENING_MOVE * mid
        elif move > rules.max_move * level:
            verdict = _judge_move(mids[k:], level, rules, final)
        elif rules.robust and move > rules.spike_multiple * scale:
            verdict = _judge_spike(mids[k:], level, rules, final)
        if verdict == _WAIT:
            break
        decided += 1
        if spread > 0:  # A step towards each spread settles on their median. Locked quotes say nothing.
            median = median * (_MEDIAN_STEP if spread > median else 1 / _MEDIAN_STEP) if median else spread
        if verdict != _KEEP:
            counts[verdict] += 1
        elif move > _SMALLEST_TICK * level:
            seen += 1
            if level:
                usual_move += (min(move, rules.spike_multiple * scale) - usual_move) * (1 / min(seen, _MOVE_MEMORY))
            times[ticks], mids[ticks], level = times[k], mid, mid
            ticks += 1
        else:
            unchanged += 1
    state[0], state[1], state[2], state[3] = level, median, usual_move, seen
    counts[UNCHANGED] += unchanged
    return ticks, decided


@compiled
def decide(
    starts: Ints,
    ends: Ints,
    times: Ints,
    mids: Floats,
    spreads: Floats,
    settled_ns: Ints,
    close_ns: int,
    levels: Floats,
    rules: CleaningRules,
    counts: Ints,
) -> tuple[Ints, Ints, Ints]:
    """Clean in place. Returns each symbol's count of ticks, of quotes decided and of distinct quotes."""
    ticks, decided, distinct = starts.copy(), starts.copy(), starts.copy()
    for i in range(len(starts)):
        lo, hi = starts[i], ends[i]
        distinct[i] = _order(times[lo:hi], mids[lo:hi], spreads[lo:hi])
        counts[i, SUPERSEDED] += hi - lo - distinct[i]
        hi = lo + distinct[i]
        while hi > lo and times[hi - 1] >= settled_ns[i]:
            hi -= 1
        ticks[i], decided[i] = _find_ticks(
            times[lo:hi], mids[lo:hi], spreads[lo:hi], levels[i], rules, settled_ns[i] >= close_ns, counts[i]
        )
    return ticks, decided, distinct


@compiled
def take_logs(mids: Floats) -> None:
    """In place. Prices keep coming back to the same few steps, so each recent one's logarithm is remembered."""
    keys, logs, bits = np.zeros(256, np.uint64), np.empty(256), mids.view(np.uint64)
    for k in range(len(mids)):
        slot = (bits[k] * np.uint64(0x9E3779B97F4A7C15)) >> np.uint64(56)
        if keys[slot] != bits[k]:
            keys[slot], logs[slot] = bits[k], np.log(mids[k])
        mids[k] = logs[slot]
