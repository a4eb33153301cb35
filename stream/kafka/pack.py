"""`tickcov pack`: workers that share a JSON topic's partitions and republish them as Arrow batches."""

import asyncio
import time
from collections.abc import Iterator
from contextlib import AsyncExitStack
from dataclasses import dataclass, field

import numpy as np
from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, TopicPartition, errors

from tickcov.stream.calendar import DAY_NS
from tickcov.stream.errors import TickcovError
from tickcov.stream.kafka.arrow_messages import quotes_a_message, to_arrow_message
from tickcov.stream.kafka.broker import REQUEST_TIMEOUT_S, Admin, Broker, log
from tickcov.stream.kafka.decoding import Decoded, Decoder, joined
from tickcov.stream.kafka.feed import PACK_HEADER, Messages, lost_range, poll
from tickcov.stream.kafka.options import FeedOptions
from tickcov.stream.kafka.publisher import FENCED, rejection
from tickcov.stream.kafka.service import wait_for_topic
from tickcov.stream.messages import Rejected
from tickcov.stream.quotes.batch import QuoteBatch

_COMMIT_S, _REPORT_S, _MOST_QUOTES = 0.25, 1.0, 500_000


@dataclass
class _Claim:
    """One source partition, with a transactional id of its own. Starting its producer fences the
    partition's previous worker, which aiokafka cannot do through the group.
    """

    producer: AIOKafkaProducer
    resources: AsyncExitStack
    position: int
    decoded: list[Decoded] = field(default_factory=list)
    heard: float = field(default_factory=time.monotonic)
    reported: float = 0.0


class Packer:
    """Partition n of the source goes to partition n of the target, which keeps each symbol's order."""

    def __init__(self, broker: Broker, feed: FeedOptions, target: str) -> None:
        self._broker, self._feed, self._source, self._target = broker, feed, broker.options.topic, target
        self._group, self._decoder = f"tickcov.pack.{target}", Decoder(feed)
        self._claims: dict[TopicPartition, _Claim] = {}
        self.quotes = 0

    async def __call__(self, stop: asyncio.Event) -> None:
        membership = {"group_id": self._group, "auto_offset_reset": "earliest", "metadata_max_age_ms": 5000}
        timing = {"session_timeout_ms": 6000, "heartbeat_interval_ms": 1000, "rebalance_timeout_ms": 10_000}
        async with self._broker.admin() as admin:
            if not await wait_for_topic(admin, self._source, self._feed.exit_at_end, stop):
                return
            await admin.create(f"{self._feed.prefix}.rejected", 1)
            async with self._broker.consumer(**membership, **timing) as consumer:
                consumer.subscribe([self._source])
                try:
                    await self._work(consumer, admin, stop)
                finally:
                    await asyncio.gather(*map(self._drop, list(self._claims)))

    async def _work(self, consumer: AIOKafkaConsumer, admin: Admin, stop: asyncio.Event) -> None:
        goal = await consumer.end_offsets(await admin.partitions(self._source)) if self._feed.exit_at_end else None
        finished = False
        while not stop.is_set():
            await self._follow_assignment(consumer, admin)
            deadline, before = time.monotonic() + _COMMIT_S, self.quotes
            while time.monotonic() < deadline and self.quotes - before < _MOST_QUOTES:
                for partition, messages in (await poll(consumer, self._decoder)).items():
                    await self._take(consumer, partition, messages)
            asked, stamp_ms = time.monotonic(), time.time_ns() // 1_000_000
            due = [p for p, c in self._claims.items() if c.decoded or finished or asked - c.reported >= _REPORT_S]
            async with asyncio.timeout(2 * REQUEST_TIMEOUT_S):
                ends = await consumer.end_offsets(due) if due else {}
                await asyncio.gather(*(self._commit(consumer, p, end, asked, stamp_ms) for p, end in ends.items()))
            if finished:  # One round later, so that every partition's last report follows all the quotes.
                return
            if goal is not None:
                done = await admin.committed(self._group, goal)
                finished = all(done.get(p.partition, (-1, ""))[0] >= end for p, end in goal.items())

    async def _follow_assignment(self, consumer: AIOKafkaConsumer, admin: Admin) -> None:
        """By comparing, as a rebalance listener's exceptions are only logged."""
        assigned = consumer.assignment()
        await asyncio.gather(*map(self._drop, self._claims.keys() - assigned))
        if not (new := assigned - self._claims.keys()):
            return
        count = len(await admin.partitions(self._source))
        if len(await admin.create(self._target, count)) < count:
            await admin.grow(self._target, count)
        firsts = await consumer.beginning_offsets(list(new))
        for partition in sorted(new):
            resources = AsyncExitStack()
            producer = await resources.enter_async_context(
                self._broker.producer(f"{self._group}.{partition.partition}")
            )
            claim = self._claims[partition] = _Claim(producer, resources, firsts[partition])
            # Only after the fencing is the committed offset final.
            if committed := await admin.committed(self._group, [partition]):
                claim.position = committed[partition.partition][0]
            _check_kept(partition, claim.position, firsts[partition])
            if partition in consumer.assignment():
                consumer.seek(partition, claim.position)
        log.info("packing partitions %s of %s", sorted(p.partition for p in self._claims), self._source)

    async def _drop(self, partition: TopicPartition) -> None:
        await self._claims.pop(partition).resources.aclose()

    async def _take(self, consumer: AIOKafkaConsumer, partition: TopicPartition, messages: Messages) -> None:
        if (claim := self._claims.get(partition)) is None:
            return  # Its claim will seek back.
        if messages.first_offset > claim.position:
            _check_kept(partition, claim.position, (await consumer.beginning_offsets([partition]))[partition])
        if messages.last.offset >= claim.position:  # A rebalance may have gone back to the last commit.
            claim.decoded.append(self._decoder.finish(messages.parts).since(claim.position))
            claim.position, claim.heard = messages.last.offset + 1, time.monotonic()
            self.quotes += claim.decoded[-1].batch.size

    async def _commit(
        self, consumer: AIOKafkaConsumer, partition: TopicPartition, end: int, asked: float, stamp_ms: int
    ) -> None:
        """The messages are stamped with the time at which the source was seen to end at `end`."""
        claim = self._claims[partition]
        decoded, producer = joined(claim.decoded), claim.producer
        try:
            if partition in consumer.assignment():  # Past any markers of the source's transactions.
                claim.position = max(claim.position, await consumer.position(partition))
            quiet_s = max(int(asked - claim.heard), 0) if claim.position >= end else -1
            await producer.begin_transaction()
            values = list(map(to_arrow_message, _pieces(decoded.batch)))
            sent = []
            for number, value in enumerate(values, 1):
                report = str(quiet_s if number == len(values) else -1).encode()
                sent.append(
                    await producer.send(
                        self._target,
                        value,
                        partition=partition.partition,
                        timestamp_ms=stamp_ms,
                        headers=[(PACK_HEADER, report)],
                    )
                )
            for fault in decoded.faults:
                _, key, message = rejection(
                    Rejected(topic=self._source, partition=partition.partition, **fault._asdict())
                )
                sent.append(
                    await producer.send(
                        f"{self._feed.prefix}.rejected", message.model_dump_json().encode(), key.encode()
                    )
                )
            await asyncio.gather(*sent)
            await producer.send_offsets_to_transaction({partition: claim.position}, self._group)
            await producer.commit_transaction()
        except (*FENCED, errors.IllegalStateError):  # Another worker has the partition now.
            await self._drop(partition)
        claim.decoded, claim.reported = [], asked


def _check_kept(partition: TopicPartition, wanted: int, first: int) -> None:
    if wanted < first:
        raise TickcovError(
            f"{lost_range(partition, wanted, first)}, which had not been packed; start anew with another --to-topic"
        )


def _pieces(batch: QuoteBatch) -> Iterator[QuoteBatch]:
    """At least one, even if empty, to carry the report. None reaches far into a later day."""
    days = np.maximum.accumulate(batch.ts_ns // DAY_NS)
    when_full = np.arange(0, max(batch.size, 1), quotes_a_message(batch.names))
    starts = np.union1d(when_full, np.flatnonzero(np.diff(days)) + 1)
    for start, end in zip(starts, [*starts[1:], batch.size], strict=True):
        yield batch.take(slice(start, end))
