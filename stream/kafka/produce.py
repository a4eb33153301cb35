"""`tickcov produce`: a tape of files, onto a topic."""

import asyncio
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import pairwise
from typing import Any

import msgspec
import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from aiokafka import AIOKafkaProducer
from aiokafka.partitioner import DefaultPartitioner

from tickcov.estimators.arrays import Floats
from tickcov.stream.files.pacing import paced
from tickcov.stream.kafka.arrow_messages import quotes_a_message, to_arrow_message
from tickcov.stream.kafka.broker import OUTAGE, REQUEST_TIMEOUT_S, Broker, log
from tickcov.stream.kafka.options import ProduceOptions
from tickcov.stream.kafka.supervisor import unreachable
from tickcov.stream.quotes.batch import QuoteBatch, concatenated

_GATHERED_QUOTES = 1_000_000


def produce(
    broker: Broker,
    options: ProduceOptions,
    batches: Iterable[QuoteBatch],
    speed: float | None,
    on_batch: Callable[[QuoteBatch], None],
) -> int:
    """Returns the number of quotes, once the broker has acknowledged them all."""

    async def main() -> int:
        count = 0
        topic, encode = broker.options.topic, _as_json if options.encoding == "json" else _as_arrow
        async with broker.admin() as admin, broker.producer() as producer:
            numbers = [partition.partition for partition in await admin.create(topic, options.partitions)]
            if "partitions" in options.model_fields_set and len(numbers) != options.partitions:
                log.warning("the topic %s exists, and keeps its %d partitions", topic, len(numbers))
            full = _gathered(batches) if speed is None and options.encoding == "arrow" else batches
            for wait_s, batch in paced(full, speed):
                await asyncio.sleep(wait_s)
                keys = [name.encode() for name in batch.names]
                homes = np.array([DefaultPartitioner()(key, numbers, numbers) for key in keys])[batch.codes]
                async with asyncio.timeout(4 * REQUEST_TIMEOUT_S):
                    await asyncio.gather(
                        *(
                            _send(producer, topic, int(n), encode(batch.take(homes == n), keys))
                            for n in np.unique(homes)
                        )
                    )
                on_batch(batch)
                count += batch.size
        return count

    try:
        return asyncio.run(main())
    except OUTAGE as error:
        raise unreachable(broker, error) from None


def _gathered(batches: Iterable[QuoteBatch]) -> Iterator[QuoteBatch]:
    """Into batches large enough to fill each symbol's messages."""
    held: list[QuoteBatch] = []
    for batch in batches:
        held.append(batch)
        if sum(one.size for one in held) >= _GATHERED_QUOTES:
            yield concatenated(held)
            held = []
    if held:
        yield concatenated(held)


async def _send(
    producer: AIOKafkaProducer, topic: str, partition: int, messages: Iterable[tuple[bytes, bytes]]
) -> None:
    """In ready-made batches, as sending one by one costs ten times as much."""
    builder, receipts = producer.create_batch(), list[Any]()
    for key, value in messages:
        if builder.append(key=key, value=value, timestamp=None) is None:
            receipts.append(await producer.send_batch(builder, topic, partition=partition))
            builder = producer.create_batch()
            builder.append(key=key, value=value, timestamp=None)
    await asyncio.gather(*receipts, await producer.send_batch(builder, topic, partition=partition))


def _as_json(batch: QuoteBatch, keys: Sequence[bytes]) -> Iterator[tuple[bytes, bytes]]:
    def number(values: Floats) -> pa.Array:
        return pa.array(values, mask=~np.isfinite(values)).cast(pa.string()).fill_null("null")

    symbols = pa.array([msgspec.json.encode(name).decode() for name in batch.names]).take(batch.codes)
    ts, bid, ask = pa.array(batch.ts_ns).cast(pa.string()), number(batch.bid), number(batch.ask)
    values = pc.binary_join_element_wise('{"symbol":', symbols, ',"ts":', ts, ',"bid":', bid, ',"ask":', ask, "}", "")
    return zip(map(keys.__getitem__, batch.codes.tolist()), values.cast(pa.binary()).to_numpy(False), strict=True)


def _as_arrow(batch: QuoteBatch, keys: Sequence[bytes]) -> Iterator[tuple[bytes, bytes]]:
    """One symbol to a message, and messages by their first time, so that a reader sees time advance."""
    grouped = batch.take(batch.codes.argsort(kind="stable"))
    edges = [*np.flatnonzero(np.diff(grouped.codes, prepend=-1)), grouped.size]
    most = quotes_a_message(batch.names)
    pieces = [piece for start, end in pairwise(edges) for piece in grouped.take(slice(start, end)).pieces(most)]
    for piece in sorted(pieces, key=lambda piece: piece.ts_ns[0]):
        code = piece.codes[0]
        yield keys[code], to_arrow_message(piece._replace(codes=piece.codes * 0, names=[piece.names[code]]))
