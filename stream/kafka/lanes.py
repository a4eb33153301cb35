"""Each partition's decoded messages, waiting their turn in event time."""

from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from tickcov.estimators.arrays import FOREVER_NS, NEVER_NS, Ints
from tickcov.stream.kafka.decoding import Decoded, Fault
from tickcov.stream.quotes.batch import QuoteBatch, concatenated

_WORTH_A_BATCH = 1 << 15


class _Waiting(NamedTuple):
    """Messages and their quotes. `turn_ns` never falls: it is the earliest time in the message or any later one."""

    batch: QuoteBatch
    offsets: Ints
    sizes: Ints
    turn_ns: Ints

    def split(self, messages: int) -> tuple["_Waiting", "_Waiting"]:
        rows = int(self.sizes[:messages].sum())
        return (
            _Waiting(self.batch.take(slice(rows)), *(column[:messages] for column in self[1:])),
            _Waiting(self.batch.take(slice(rows, None)), *(column[messages:] for column in self[1:])),
        )


Taken = list[tuple[int, _Waiting]]


class Released(NamedTuple):
    """Quotes, and for each of their messages its partition, offset and count of quotes."""

    batch: QuoteBatch
    partitions: Ints
    offsets: Ints
    sizes: Ints

    def origins(self, rows: Ints) -> tuple[Ints, Ints]:
        """These quotes' partitions and offsets."""
        messages = np.searchsorted(self.sizes.cumsum(), rows, "right")
        return self.partitions[messages], self.offsets[messages]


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
        ts_ns, sizes = decoded.batch.ts_ns, decoded.sizes
        starts = sizes.cumsum() - sizes
        first_ns = np.minimum.reduceat(ts_ns, starts)
        if len(plausible := np.flatnonzero(first_ns <= now_ns)):
            self.latest_ns = [*self.latest_ns, *first_ns[plausible[-2:]].tolist()][-2:]
            last = ts_ns[starts[plausible[-1]] :][: sizes[plausible[-1]]]
            self.newest_ns = int(last[last <= now_ns].max())
        turn_ns = np.minimum.accumulate(np.minimum(first_ns, max(self.latest_ns))[::-1])[::-1]
        for part in self._waiting:
            if part.turn_ns[-1] > turn_ns[0]:
                np.minimum(part.turn_ns, turn_ns[0], out=part.turn_ns)
        self._waiting.append(_Waiting(decoded.batch, decoded.offsets, sizes, turn_ns))

    def take_until(self, bound_ns: int) -> list[_Waiting]:
        taken = []
        while self.waiting_ns <= bound_ns and self._waiting:
            part = self._waiting.popleft()
            due, rest = part.split(int(np.searchsorted(part.turn_ns, bound_ns, "right")))
            taken.append(due)
            if rest.batch.size:
                self._waiting.appendleft(rest)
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


def release(taken: Taken) -> list[Released]:
    """With each partition's own order kept. Large parts go as they are, and small ones as one batch."""
    # Only the order within a symbol counts. It spans partitions once the topic has gained some.
    homes: dict[str, int] = {}
    if all(homes.setdefault(name, number) == number for number, part in taken for name in part.batch.names):
        large = sum(part.batch.size for _, part in taken) >= _WORTH_A_BATCH * len(taken)
        return [_joined([one]) for one in taken] if large else [_joined(taken)]
    (batch, *messages), turn_ns = _joined(taken), np.concatenate([part.turn_ns for _, part in taken])
    order, rows = turn_ns.argsort(kind="stable"), np.repeat(turn_ns, messages[-1]).argsort(kind="stable")
    return [Released(batch.take(rows), *(column[order] for column in messages))]


def _joined(taken: Taken) -> Released:
    batches, offsets, sizes, _ = zip(*(part for _, part in taken), strict=True)
    partitions = np.repeat([number for number, _ in taken], list(map(len, offsets)))
    return Released(concatenated(batches), partitions, np.concatenate(offsets), np.concatenate(sizes))
