"""Each partition's decoded messages, waiting their turn in event time."""

from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from tickcov.estimators.arrays import FOREVER_NS, NEVER_NS, Ints
from tickcov.stream.kafka.decoding import Decoded, Fault
from tickcov.stream.quotes.batch import QuoteBatch, concatenated


class _Waiting(NamedTuple):
    """`turn_ns` never falls: for each quote, the earliest time in its message or any later one."""

    batch: QuoteBatch
    offsets: Ints
    turn_ns: Ints

    def take(self, rows: slice) -> "_Waiting":
        return _Waiting(self.batch.take(rows), self.offsets[rows], self.turn_ns[rows])


Taken = list[tuple[int, _Waiting]]


class Released(NamedTuple):
    batch: QuoteBatch
    partitions: Ints
    offsets: Ints


@dataclass
class Lane:
    """One partition. Its progress follows its latest messages, not its greatest time, so that one
    wrongly dated quote neither closes a session nor holds back the quotes behind it.
    """

    fetched: int
    """The offset after the last message fetched."""
    latest_ns: list[int] = field(default_factory=lambda: [NEVER_NS, NEVER_NS])
    """The earliest time in each of the last two messages."""
    newest_ns: int = NEVER_NS
    """The latest time in the last message."""
    caught_up: bool = False
    quiet_s: float = 0.0
    """How long the broker has confirmed that there is nothing new."""
    _waiting: deque[_Waiting] = field(default_factory=deque)
    _faults: deque[Fault] = field(default_factory=deque)

    @property
    def position(self) -> int:
        """The first offset that has not been handed on: where a restart resumes."""
        return int(self._waiting[0].offsets[0]) if self._waiting else self.fetched

    @property
    def resumption(self) -> tuple[int, list[int], int]:
        """The first fields of a lane that goes on from `position`."""
        if self._waiting:
            return self.position, [min(self.waiting_ns, self.progress_ns)] * 2, self.waiting_ns
        return self.fetched, self.latest_ns, self.newest_ns

    @property
    def waiting_ns(self) -> int:
        return int(self._waiting[0].turn_ns[0]) if self._waiting else FOREVER_NS

    @property
    def waiting_quotes(self) -> int:
        return sum(part.batch.size for part in self._waiting)

    @property
    def progress_ns(self) -> int:
        """What the partition has yet to deliver is taken to be no earlier than this."""
        return min(self.latest_ns)

    def add(self, decoded: Decoded, now_ns: int) -> None:
        """Quotes dated after `now_ns` say nothing of progress."""
        self._faults += decoded.faults
        if not decoded.batch.size:
            return
        ts_ns, offsets = decoded.batch.ts_ns, decoded.offsets
        starts = np.flatnonzero(np.diff(offsets, prepend=-1))
        first_ns = np.minimum.reduceat(ts_ns, starts)
        if len(plausible := np.flatnonzero(first_ns <= now_ns)):
            self.latest_ns = [*self.latest_ns, *first_ns[plausible[-2:]].tolist()][-2:]
            last = ts_ns[offsets == offsets[starts[plausible[-1]]]]
            self.newest_ns = int(last[last <= now_ns].max())
        turn_ns = np.minimum.accumulate(np.minimum(first_ns, max(self.latest_ns))[::-1])[::-1]
        for part in self._waiting:
            if part.turn_ns[-1] > turn_ns[0]:
                np.minimum(part.turn_ns, turn_ns[0], out=part.turn_ns)
        self._waiting.append(_Waiting(decoded.batch, offsets, np.repeat(turn_ns, np.diff(starts, append=len(ts_ns)))))

    def take_until(self, bound_ns: int) -> list[_Waiting]:
        taken = []
        while self.waiting_ns <= bound_ns and self._waiting:
            part = self._waiting.popleft()
            cut = int(np.searchsorted(part.turn_ns, bound_ns, "right"))
            taken.append(part.take(slice(cut)))
            if cut < part.batch.size:
                self._waiting.appendleft(part.take(slice(cut, None)))
        return taken

    def take_faults(self) -> list[Fault]:
        """Those before `position`, so that a restart finds each fault either reported or still ahead."""
        position, taken = self.position, []
        while self._faults and self._faults[0].offset < position:
            taken.append(self._faults.popleft())
        return taken


def frontier_ns(lanes: Iterable[Lane]) -> int:
    """No partition that has more to fetch is expected to bring anything earlier."""
    return min((lane.progress_ns for lane in lanes if not lane.caught_up), default=FOREVER_NS)


def take_due(lanes: dict[int, Lane], bound_ns: int) -> Taken:
    """All that waits, up to a time."""
    return [(number, part) for number, lane in lanes.items() for part in lane.take_until(bound_ns)]


def release(taken: Taken) -> Released:
    """As one batch, with each partition's own order kept."""
    batch = concatenated([part.batch for _, part in taken])
    partitions = np.repeat([number for number, _ in taken], [part.batch.size for _, part in taken])
    offsets = np.concatenate([part.offsets for _, part in taken])
    # Only the order within a symbol counts. It spans partitions once the topic has gained some.
    homes: dict[str, int] = {}
    if all(homes.setdefault(name, number) == number for number, part in taken for name in part.batch.names):
        return Released(batch, partitions, offsets)
    order = np.concatenate([part.turn_ns for _, part in taken]).argsort(kind="stable")
    return Released(batch.take(order), partitions[order], offsets[order])
