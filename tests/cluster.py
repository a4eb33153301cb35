"""A real broker, with plain clients that know nothing of tickcov."""

import asyncio
import json
import os
import signal
import socket
import subprocess
import uuid

import pyarrow as pa
from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, TopicPartition
from aiokafka.admin import AIOKafkaAdminClient, NewPartitions, NewTopic, RecordsToDelete

from builders import ROOT

PASSWORD = "correct-horse"


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def as_json(quotes, partition_of=lambda symbol: 0):
    """Messages, as (partition, key, value)."""
    return [
        (partition_of(row["symbol"]), row["symbol"].encode(), json.dumps(row).encode())
        for row in quotes.to_dict("records")
    ]


def as_arrow(quotes, **options):
    table, sink = pa.table(quotes), pa.BufferOutputStream()
    with pa.ipc.new_stream(sink, table.schema, options=pa.ipc.IpcWriteOptions(**options)) as writer:
        writer.write_table(table)
    return sink.getvalue().to_pybytes()


class Cluster:
    def __init__(self, folder):
        self.folder, self.port, self.sasl_port = folder, free_port(), free_port()
        self.address = f"127.0.0.1:{self.port}"

    def start(self):
        ports = "--port", str(self.port), "--sasl-port", str(self.sasl_port)
        command = [ROOT / "deploy" / "local-kafka", "start", "--dir", self.folder, *ports]
        subprocess.run(
            command, env=os.environ | {"TICKCOV_SASL_PASSWORD": PASSWORD}, check=True, stdout=subprocess.DEVNULL
        )

    def stop(self):
        subprocess.run([ROOT / "deploy" / "local-kafka", "stop", "--dir", self.folder], check=True)

    def kill(self):
        os.kill(int((self.folder / "broker.pid").read_text()), signal.SIGKILL)
        self.stop()

    def topic(self, partitions=1):
        name = f"t{uuid.uuid4().hex[:10]}"
        self._admin(lambda admin: admin.create_topics([NewTopic(name, partitions, 1)]))
        return name

    def grow(self, topic, partitions):
        self._admin(lambda admin: admin.create_partitions({topic: NewPartitions(partitions)}))

    def delete_before(self, topic, partition, offset):
        self._admin(lambda admin: admin.delete_records({TopicPartition(topic, partition): RecordsToDelete(offset)}))

    def group_state(self, group):
        return self._admin(lambda admin: admin.describe_consumer_groups([group]))[0].groups[0][2]

    def send(self, topic, messages, transaction=None, headers=None):
        """`transaction` is "commit" or "abort"."""

        async def main():
            identity = {"transactional_id": uuid.uuid4().hex} if transaction else {}
            async with AIOKafkaProducer(
                bootstrap_servers=self.address, enable_idempotence=True, **identity
            ) as producer:
                if transaction:
                    await producer.begin_transaction()
                await asyncio.gather(
                    *[
                        await producer.send(topic, value, key, partition, headers=headers)
                        for partition, key, value in messages
                    ]
                )
                if transaction:
                    await getattr(producer, f"{transaction}_transaction")()

        asyncio.run(main())

    def read(self, topic):
        """The committed records of a topic's one partition."""

        async def main():
            async with AIOKafkaConsumer(
                bootstrap_servers=self.address, isolation_level="read_committed", fetch_max_wait_ms=20
            ) as consumer:
                if topic not in await consumer.topics():
                    return []
                consumer.assign([partition := TopicPartition(topic, 0)])
                await consumer.seek_to_beginning()
                records, end = [], (await consumer.end_offsets([partition]))[partition]
                while await consumer.position(partition) < end:
                    records += (await consumer.getmany(timeout_ms=50)).get(partition, [])
                return records

        return asyncio.run(main())

    def values(self, topic):
        return [json.loads(record.value) for record in self.read(topic)]

    def _admin(self, action):
        async def main():
            admin = AIOKafkaAdminClient(bootstrap_servers=self.address)
            await admin.start()
            found = await action(admin)
            await admin.close()
            return found

        return asyncio.run(main())
