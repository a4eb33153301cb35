"""Reads every partition of the quote topic into its lane, and knows which have nothing left."""

import asyncio
import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from aiokafka import AIOKafkaConsumer, TopicPartition

from tickcov.estimators.arrays import NS_PER_S
from tickcov.stream.calendar import DAY_NS
from tickcov.stream.errors import TickcovError
from tickcov.stream.kafka.broker import REQUEST_TIMEOUT_S, Admin
from tickcov.stream.kafka.decoding import NO_QUOTES_MESSAGE, Decoder, Part
from tickcov.stream.kafka.lanes import Lane

PACK_HEADER = "tickcov-pack"
"""On `pack`'s messages: the seconds for which its source has had nothing new, or -1 with a backlog."""
_STALE_REPORT_S = 15
_MOST_VAIN_POLLS = 300  # Each waits a tenth of a second.
_LIVE_WITHIN_NS = 300 * NS_PER_S
_MOST_WAITING_QUOTES = 2_000_000
_POLL_RECORDS = 400  # So few stay in the processor's cache, if they are freed before the next are made.
_TURN_RECORDS, _TURN_BYTES = 120_000, 1 << 24


@dataclass
class Messages:
    """What one partition has delivered in a turn."""

    first_offset: int
    count: int = 0
    parts: list[Part] = field(default_factory=list)
    last: Any = None
    """The last record."""
    sent_ms: int = 0
    """The timestamp of the last record that is more than one of `pack`'s empty reports."""
    size: int = 0
    """In bytes, roughly."""

    def add(self, records: list[Any], decoder: Decoder) -> None:
        if self.count and records[0].offset <= self.last.offset:  # A rebalance has gone back within the turn.
            records = [record for record in records if record.offset > self.last.offset]
        if records:
            self.parts.append(decoder.begin(records))
            self.count, self.last = self.count + len(records), records[-1]
            self.sent_ms = next((r.timestamp for r in reversed(records) if r.value != NO_QUOTES_MESSAGE), self.sent_ms)
            self.size += len(records) * records[0].serialized_value_size


async def poll(
    consumer: AIOKafkaConsumer, decoder: Decoder, partitions: Iterable[TopicPartition] = ()
) -> dict[TopicPartition, Messages]:
    """Enough messages to be worth a pass through the engine, or else all that are ready."""
    found: dict[TopicPartition, Messages] = {}
    count = size = 0
    while count < _TURN_RECORDS and size < _TURN_BYTES:
        await asyncio.sleep(0)  # With data in its buffer, getmany would never let the fetcher run.
        fetched = await consumer.getmany(*partitions, timeout_ms=0 if count else 100, max_records=_POLL_RECORDS)
        if not fetched:
            break
        for partition in list(fetched):
            own = found.setdefault(partition, Messages(fetched[partition][0].offset))
            own.add(fetched.pop(partition), decoder)
        count, size = sum(one.count for one in found.values()), sum(one.size for one in found.values())
    return found


def lost_range(partition: TopicPartition, wanted: int, first: int) -> str:
    return f"Kafka has deleted offsets {wanted} to {first - 1} of {partition.topic} partition {partition.partition}"


class Feed:
    def __init__(
        self, consumer: AIOKafkaConsumer, admin: Admin, topic: str, decoder: Decoder, now_ns: Callable[[], int]
    ) -> None:
        self._consumer, self._admin, self._topic = consumer, admin, topic
        self._decoder, self._now_ns = decoder, now_ns
        # aiokafka has no setting for this: it stops fetching for 0.1 s whenever one partition's records are left
        # unread, as those of a lane that runs ahead are. Should the attribute go, only speed is lost.
        with suppress(AttributeError):
            consumer._fetcher._prefetch_backoff = 0
        self.lanes: dict[int, Lane] = {}
        self.ends: dict[int, int] = {}
        self.live = False
        """Whether the last quote was sent as it happened, rather than as history."""
        self.packed = False
        self.fixed_ends = False
        """Whether to stop at the ends that the topic has now."""
        self._due: tuple[int, float] | None = None
        self._quotes_sent, self._vain_polls = 0.0, 0
        self._heard: dict[int, float] = {}
        self.reports: dict[int, tuple[float, float]] = {}

    @property
    def lag(self) -> dict[int, int]:
        return {number: max(self.ends.get(number, 0) - lane.position, 0) for number, lane in self.lanes.items()}

    @property
    def at_end(self) -> bool:
        return all(lane.fetched >= self.ends[number] for number, lane in self.lanes.items())

    async def attach(self, skip_lost: bool) -> list[int]:
        """Resumes the lanes that there are, and starts the rest. Returns those that skipped lost offsets."""
        partitions, skipped = await self._admin.partitions(self._topic), []
        self._consumer.assign(partitions)
        firsts, ends = (
            await self._consumer.beginning_offsets(partitions),
            await self._consumer.end_offsets(partitions),
        )
        for partition in partitions:
            lane = self.lanes.setdefault(partition.partition, Lane(firsts[partition]))
            if lane.fetched < firsts[partition]:
                if not skip_lost:
                    raise TickcovError(
                        f"{lost_range(partition, lane.fetched, firsts[partition])}, which had not been read. "
                        "Replay those sessions from files, or give --skip-lost "
                        "to go on with the session flagged incomplete"
                    )
                lane.fetched = firsts[partition]
                skipped.append(partition.partition)
            self._consumer.seek(partition, lane.fetched)
            self._heard.setdefault(partition.partition, time.monotonic())
            self.ends[partition.partition] = ends[partition]
        if len(self.lanes) > len(partitions) or any(self.lanes[p.partition].fetched > ends[p] for p in partitions):
            raise TickcovError(
                f"the topic {self._topic} holds less than this store has read from it, so it has been replaced; "
                "delete the store's live folder to read it from its beginning"
            )
        return skipped

    async def fetch(self) -> int:
        """Returns the number of messages."""
        share = _MOST_WAITING_QUOTES // len(self.lanes)
        hungry = [
            TopicPartition(self._topic, number)
            for number, lane in self.lanes.items()
            if (lane.waiting_quotes < share or lane.waiting_ns > lane.progress_ns)
            and not (self.fixed_ends and lane.fetched >= self.ends[number])
        ]
        behind = {p: at for p in hungry if (at := self.lanes[p.partition].fetched) < self.ends[p.partition]}
        fetched = await poll(self._consumer, self._decoder, hungry) if hungry else await asyncio.sleep(0.001, {})
        for partition, messages in fetched.items():
            self._add(partition.partition, messages)
        for partition in hungry:  # Markers of transactions move the position without any message.
            self.lanes[partition.partition].fetched = await self._consumer.position(partition)
        stuck = behind and not fetched and all(self.lanes[p.partition].fetched == at for p, at in behind.items())
        self._vain_polls = self._vain_polls + 1 if stuck else 0
        if self._vain_polls > _MOST_VAIN_POLLS:  # aiokafka's fetching task can die without a word.
            raise TimeoutError(f"{self._topic} holds unread messages, but none arrives")
        self._judge(None)
        return sum(messages.count for messages in fetched.values())

    async def refresh(self, skip_lost: bool) -> None:
        """Asks the broker what there is. Only its answer makes a partition idle, so an outage cannot."""
        if self.fixed_ends:
            return
        asked = time.monotonic()
        async with asyncio.timeout(REQUEST_TIMEOUT_S):
            partitions = await self._admin.partitions(self._topic)
            if len(partitions) != len(self.lanes):
                await self.attach(skip_lost)
            self.ends |= {p.partition: end for p, end in (await self._consumer.end_offsets(partitions)).items()}
        self._judge(asked)

    def confirms(self, close_ns: int | None) -> bool:
        """Whether a close that seems due, if any, may go ahead.

        A `pack` worker may have died since it last reported a quiet partition. So each partition short
        of the close must be reported on again, after the moment at which the close first seemed due.
        """
        if close_ns is None or not self.packed:
            self._due = None
            return close_ns is not None
        if self._due is None or self._due[0] != close_ns:
            self._due = close_ns, self._quotes_sent if self.fixed_ends else time.time()
        short = (number for number, lane in self.lanes.items() if lane.progress_ns < close_ns)
        return all(self.reports.get(number, (-1, 0))[1] >= self._due[1] for number in short)

    def _add(self, number: int, messages: Messages) -> None:
        lane, last, decoded = self.lanes[number], messages.last, self._decoder.finish(messages.parts)
        lane.add(decoded, self._now_ns())
        lane.quiet_s, self._heard[number] = 0, time.monotonic()
        if decoded.batch.size:
            self._quotes_sent = max(self._quotes_sent, messages.sent_ms / 1000)
            recent = self._now_ns() - lane.newest_ns < DAY_NS
            self.live = recent and abs(last.timestamp * 1_000_000 - lane.newest_ns) < _LIVE_WITHIN_NS
        if (report := dict(last.headers).get(PACK_HEADER)) is not None and report.lstrip(b"-").isdigit():
            self.packed, self.reports[number] = True, (int(report), last.timestamp / 1000)

    def _judge(self, asked: float | None) -> None:
        for number, lane in self.lanes.items():
            lane.caught_up = lane.fetched >= self.ends[number]
            if self.packed:
                # An empty partition may only mean that its worker is down, so the worker's word counts.
                quiet_s, sent = self.reports.get(number, (-1, 0))
                lane.caught_up &= quiet_s >= 0 and (self.fixed_ends or time.time() - sent < _STALE_REPORT_S)
                lane.quiet_s = quiet_s if lane.caught_up else 0
            elif asked is not None:
                lane.quiet_s = max(asked - self._heard[number], 0) if lane.caught_up else 0
