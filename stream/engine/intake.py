"""Routes each quote to its session's state, or says why not."""

import time
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import date
from typing import NamedTuple

import numpy as np

from tickcov.estimators.arrays import NEVER_NS, NS_PER_S, Codes, Ints
from tickcov.estimators.jit import for_compiled_code
from tickcov.estimators.state.filters import CleaningRules
from tickcov.estimators.state.lateness import FUTURE, LATE, TOO_OLD, LatenessGate
from tickcov.estimators.state.session import SessionState
from tickcov.stream.calendar import Calendar, Session
from tickcov.stream.config import Settings
from tickcov.stream.engine.spill import TickFile
from tickcov.stream.quotes.batch import QuoteBatch

OTHER_SYMBOL, TOO_MANY_SYMBOLS, CLOSED, ALREADY_STORED = -4, -5, -6, -7
REASONS = {
    LATE: "late",
    FUTURE: "future-dated",
    TOO_OLD: "bad-timestamp",
    OTHER_SYMBOL: "other-symbol",
    TOO_MANY_SYMBOLS: "too-many-symbols",
    CLOSED: "session-closed",
    ALREADY_STORED: "already-stored",
}
OUTSIDE = "outside-session"
FUTURE_TOLERANCE_NS = 300 * NS_PER_S
_ROWS_AT_ONCE = 1 << 17  # Small enough for a batch's working arrays to stay in cache.


class Receipt(NamedTuple):
    verdicts: Codes
    """For each quote: a key of REASONS, or else its symbol's number."""
    unused: Counter[str]
    """Quotes by the reason that they reached no session."""
    earlier: list[date]
    """Sessions with quotes here that were over before the intake began."""


@dataclass
class OpenSession:
    session: Session
    state: SessionState
    ticks: TickFile
    flags: list[str] = field(default_factory=list)


class SteadyClock:
    """The wall clock, except that it does not step back."""

    def __init__(self, wall_ns: Callable[[], int] = time.time_ns) -> None:
        self._wall_ns, self._offset_ns = wall_ns, NEVER_NS

    def now_ns(self) -> int:
        elapsed_ns = time.monotonic_ns()
        self._offset_ns = max(self._offset_ns, self._wall_ns() - elapsed_ns)
        return self._offset_ns + elapsed_ns


class Intake:
    def __init__(self, settings: Settings, calendar: Calendar, tick_file: Callable[[date], TickFile]) -> None:
        self._settings, self._calendar, self._tick_file = settings, calendar, tick_file
        self._universe = frozenset(settings.symbols)
        self.names: list[str] = []
        self._numbers: dict[str, int] = {}
        self._last_open_ns = NEVER_NS
        self.gate = LatenessGate(round(settings.lateness_s * NS_PER_S))
        self.clock = SteadyClock()
        self.open: dict[date, OpenSession] = {}
        self.stored_through = self.closed_through = date.min
        self.live_bandwidth = 10
        self.watched = True
        """Whether snapshots may be asked of the sessions that open from now on."""
        self.new_state: Callable[[Session, TickFile], SessionState] = self._new_state

    @property
    def oldest(self) -> OpenSession | None:
        return self.open[min(self.open)] if self.open else None

    def push(self, batch: QuoteBatch) -> Receipt:
        numbers, unused, earlier = self._numbers_of(batch), Counter[str](), list[date]()
        pieces = [self._push(piece, numbers, unused, earlier) for piece in batch.pieces(_ROWS_AT_ONCE)]
        verdicts = pieces[0] if len(pieces) == 1 else np.concatenate([np.empty(0, np.int32), *pieces])
        return Receipt(verdicts, +unused, earlier)

    def start(self, session: Session) -> OpenSession:
        ticks = self._tick_file(session.label)
        self.open[session.label] = OpenSession(session, self.new_state(session, ticks), ticks)
        return self.open[session.label]

    def _new_state(self, session: Session, ticks: TickFile) -> SessionState:
        settings = self._settings
        basic = settings.max_spread, settings.max_move, settings.confirm_quotes
        rules = CleaningRules(*basic, settings.cleaning == "robust", settings.spread_multiple, settings.spike_multiple)
        return SessionState(session.hours, rules, self.live_bandwidth if self.watched else None, ticks.spill)

    def pop_oldest(self) -> OpenSession:
        opened = self.open.pop(min(self.open))
        self.closed_through, self._last_open_ns = opened.session.label, opened.session.hours.open_ns
        return opened

    def restore(self, names: list[str], newest_ns: Ints) -> None:
        self.names, self.gate.newest_ns = names, newest_ns
        self._admit([])

    def _push(self, batch: QuoteBatch, numbers: Codes, unused: Counter[str], earlier: list[date]) -> Codes:
        ts_ns, codes, bid, ask = map(for_compiled_code, batch.columns)
        latest_ns = self.clock.now_ns() + FUTURE_TOLERANCE_NS
        symbol, refused, first_ns, last_ns = self.gate.screen(ts_ns, codes, numbers, latest_ns)
        outside = batch.size - refused
        for session in self._calendar.touching(ts_ns, first_ns, last_ns) if outside else ():
            inside = symbol >= 0
            if not session.hours.open_ns <= first_ns <= last_ns < session.hours.close_ns:
                inside &= (ts_ns >= session.hours.open_ns) & (ts_ns < session.hours.close_ns)
            if not (count := int(np.count_nonzero(inside))):
                continue
            outside -= count
            if session.label > self.closed_through:
                state = (self.open.get(session.label) or self.start(session)).state
                state.push(ts_ns, symbol, bid, ask, self.gate.settled_ns)
                continue
            refused += count
            symbol[inside] = CLOSED if session.label > self.stored_through else ALREADY_STORED
            earlier += [session.label] * (session.label <= self.stored_through)
        unused[OUTSIDE] += outside
        if refused:
            verdicts, counts = np.unique(symbol[symbol < 0], return_counts=True)
            unused.update({REASONS[v]: n for v, n in zip(verdicts.tolist(), counts.tolist(), strict=True)})
            late = symbol == LATE
            for opened in self.open.values():
                opened.state.cleaner.count_late(ts_ns[late], numbers[codes[late]])
        return symbol

    def _numbers_of(self, batch: QuoteBatch) -> Codes:
        """The number of each of the batch's names, or why its quotes are refused."""
        wanted = [not self._universe or name in self._universe for name in batch.names]
        if any(is_wanted and name not in self._numbers for name, is_wanted in zip(batch.names, wanted, strict=True)):
            # A name may be listed without being used; it should not take up a place.
            used = np.flatnonzero(np.bincount(batch.codes)).tolist()
            self._admit([batch.names[code] for code in used if wanted[code]])
        numbers = np.array([self._numbers.get(name, TOO_MANY_SYMBOLS) for name in batch.names], np.int32)
        return np.where(np.array(wanted, bool), numbers, np.int32(OTHER_SYMBOL))

    def _admit(self, used: list[str]) -> None:
        """At the limit, a new symbol takes the number of one that has not quoted since before the last session."""
        new = [name for name in used if name not in self._numbers]
        room = max(self._settings.max_symbols - len(self.names), 0)
        idle = np.flatnonzero(self.gate.newest_ns < self._last_open_ns).tolist() if len(new) > room else []
        self.names += new[:room]
        busy = set(used)
        for name, number in zip(new[room:], (n for n in idle if self.names[n] not in busy), strict=False):
            self.names[number], self.gate.newest_ns[number] = name, NEVER_NS
        self._numbers = {name: number for number, name in enumerate(self.names)}
