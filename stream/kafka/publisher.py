"""Publishes results exactly once, by committing what has been published in the same transaction."""

import asyncio
import json
from collections.abc import Iterable, Iterator, Mapping
from datetime import date
from typing import NamedTuple

from aiokafka import AIOKafkaProducer, TopicPartition, errors

from tickcov.stream.errors import TickcovError
from tickcov.stream.kafka.broker import Admin
from tickcov.stream.kafka.parts import encode
from tickcov.stream.messages import Message, Rejected, SessionResult
from tickcov.stream.store.durable import replace_file
from tickcov.stream.store.writer import StoreWriter

TOPICS = ("realized", "forecasts", "weights", "intraday", "rejected")
FENCED = (errors.ProducerFenced, errors.InvalidProducerEpoch)
_TRANSACTION_TIMEOUT_S = 50  # Under the broker's minute, after which it aborts and fences.
_ANSWER_TIMEOUT_S = 20


class Outgoing(NamedTuple):
    topic: str
    key: str
    message: Message


def rejection(message: Rejected) -> Outgoing:
    return Outgoing("rejected", f"{message.topic}/{message.partition}/{message.offset}", message)


def results(result: SessionResult) -> Iterator[Outgoing]:
    for name, realized in result.realized.items():
        yield Outgoing("realized", f"{result.session}/{name}", realized)
    if result.forecast is not None and result.weights is not None:
        yield Outgoing("forecasts", str(result.forecast.for_session), result.forecast)
        yield Outgoing("weights", str(result.weights.for_session), result.weights)


def group_name(prefix: str) -> str:
    """Also the transactional id, so that a second service with this prefix fences the first."""
    return f"tickcov.run.{prefix}"


class Publisher:
    """Kafka's committed offsets say which rejections are out, and their metadata which sessions.

    Kafka forgets an unused group after a week, so a file in the store repeats the same, just after.
    """

    def __init__(self, producer: AIOKafkaProducer, store: StoreWriter, topic: str, prefix: str) -> None:
        self._producer, self._store, self._topic, self._prefix = producer, store, topic, prefix
        self._note = store.path / "live" / "published.json"
        self.published_through = self.first_stored = max(store.sessions(), default=date.min)
        """`first_stored` is where the store stood when the service first ran; up to it nothing is published."""
        self.reported: dict[int, int] = {}
        """For each partition, the offset before which every rejection has been published."""

    async def resume(self, admin: Admin) -> None:
        """Call once the producer has started, by when an earlier one's last transaction is settled."""
        for name in TOPICS:
            await admin.create(f"{self._prefix}.{name}", 1)
        committed = await admin.committed(group_name(self._prefix), await admin.partitions(self._topic))
        if self._note.exists():
            try:
                note = json.loads(self._note.read_bytes())
                self.published_through, self.first_stored = map(date.fromisoformat, (note["through"], note["first"]))
                self.reported = {int(number): offset for number, offset in note["reported"].items()}
            except (ValueError, KeyError, TypeError):
                raise TickcovError(
                    f"{self._note} is damaged; delete it to take all stored sessions as published"
                ) from None
            for number, (offset, metadata) in committed.items():
                if metadata.startswith(f"{self._store.id} "):
                    self.published_through = max(self.published_through, date.fromisoformat(metadata[-10:]))
                    self.reported[number] = max(self.reported.get(number, 0), offset)
        self._write_note()

    async def publish(
        self, messages: Iterable[Outgoing], positions: Mapping[int, int], through: date | None = None
    ) -> None:
        """One transaction: the messages, that all before `positions` is reported, and any new session."""
        through = through or self.published_through
        reported = {number: max(offset, self.reported.get(number, 0)) for number, offset in positions.items()}
        marks = {
            TopicPartition(self._topic, n): (offset, f"{self._store.id} {through}") for n, offset in reported.items()
        }
        values = await asyncio.to_thread(lambda: [(m, value) for m in messages for value in encode(m.message)])
        try:
            async with asyncio.timeout(min(_ANSWER_TIMEOUT_S + len(values) / 10, _TRANSACTION_TIMEOUT_S)):
                await self._producer.begin_transaction()
                sent = [
                    await self._producer.send(f"{self._prefix}.{m.topic}", value, m.key.encode()) for m, value in values
                ]
                await asyncio.gather(*sent)
                await self._producer.send_offsets_to_transaction(marks, group_name(self._prefix))
                await self._producer.commit_transaction()
        except FENCED:
            raise TickcovError(
                f"another tickcov run has taken over the prefix {self._prefix}, so this one stops"
            ) from None
        self.published_through, self.reported = through, reported
        self._write_note()

    def _write_note(self) -> None:
        note = {"format_version": 1, "through": str(self.published_through), "first": str(self.first_stored)}
        replace_file(self._note, json.dumps(note | {"reported": self.reported}).encode())
