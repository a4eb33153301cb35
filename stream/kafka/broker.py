"""Connections to a cluster, with errors that name their cause."""

import asyncio
import contextlib
import logging
import os
import ssl
from collections.abc import AsyncIterator, Iterable
from typing import Any

from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, TopicPartition, errors
from aiokafka.admin import AIOKafkaAdminClient, NewTopic
from aiokafka.conn import create_conn

from tickcov.stream.config import split_address
from tickcov.stream.errors import TickcovError
from tickcov.stream.kafka.checksums import use_quick_checksums
from tickcov.stream.kafka.options import PASSWORD_VARIABLE, BrokerOptions

log = logging.getLogger("tickcov")
REQUEST_TIMEOUT_S = 15
_CONNECT_TIMEOUT_S, _STOP_TIMEOUT_S = 5, 2
OUTAGE = (errors.KafkaError, TimeoutError, ConnectionError)
_REFUSALS = (
    errors.TopicAuthorizationFailedError,
    errors.GroupAuthorizationFailedError,
    errors.ClusterAuthorizationFailedError,
    errors.TransactionalIdAuthorizationFailed,
    errors.MessageSizeTooLargeError,
    errors.UnsupportedCodecError,
    errors.InvalidTopicError,
    errors.InvalidReplicationFactorError,
    errors.PolicyViolationError,
)


def is_refusal(error: BaseException) -> bool:
    """Whether the cluster has said no, so that trying again would be useless."""
    return isinstance(error, _REFUSALS)


class Broker:
    """Each client lives for a `with` block, and is given only so long to stop."""

    def __init__(self, options: BrokerOptions) -> None:
        self.options = options
        self._security = {
            "security_protocol": options.security_protocol,
            "ssl_context": _tls(options) if "SSL" in options.security_protocol else None,
            "sasl_mechanism": options.sasl_mechanism,
            "sasl_plain_username": options.sasl_username,
            "sasl_plain_password": _password(options) if options.sasl_username else None,
        }
        self._addresses = [address.strip() for address in options.bootstrap.split(",")]
        self._shared = self._security | {
            "bootstrap_servers": self._addresses,
            "client_id": "tickcov",
            "request_timeout_ms": 1000 * REQUEST_TIMEOUT_S,
        }

    async def probe(self) -> None:
        """Connects by hand, as aiokafka's own start hides why it could not."""
        cause = ""
        for address in self._addresses:
            try:
                async with asyncio.timeout(_CONNECT_TIMEOUT_S):
                    (await create_conn(*split_address(address), **self._security)).close()
                return
            except (
                errors.SaslAuthenticationFailed,
                errors.UnsupportedSaslMechanismError,
                errors.IllegalSaslStateError,
            ) as error:
                raise TickcovError(
                    f"Kafka at {address} refused the login of {self.options.sasl_username!r}: {error}"
                ) from None
            except ssl.SSLCertVerificationError as error:
                raise TickcovError(
                    f"the TLS certificate of Kafka at {address} is not trusted ({error.verify_message}); "
                    "see --ssl-ca-file"
                ) from None
            except ConnectionRefusedError:
                cause = "connection refused"
            except (OSError, ValueError, errors.KafkaError) as error:
                cause = f"{error or 'timed out'}; is --security-protocol {self.options.security_protocol} right?"
        raise ConnectionError(cause)

    @contextlib.asynccontextmanager
    async def admin(self) -> AsyncIterator["Admin"]:
        await self.probe()
        client = AIOKafkaAdminClient(**self._shared)
        async with _started(client, client.close):
            yield Admin(client)

    def consumer(self, **settings: Any) -> contextlib.AbstractAsyncContextManager[AIOKafkaConsumer]:
        use_quick_checksums()
        safe = {"enable_auto_commit": False, "auto_offset_reset": "none", "isolation_level": "read_committed"}
        fast = {"fetch_max_wait_ms": 25, "max_partition_fetch_bytes": 1 << 22, "fetch_max_bytes": 1 << 25}
        client = AIOKafkaConsumer(**self._shared, **(safe | fast | settings))
        return _started(client, client.stop)

    def producer(self, transactional_id: str | None = None) -> contextlib.AbstractAsyncContextManager[AIOKafkaProducer]:
        client = AIOKafkaProducer(
            **self._shared,
            enable_idempotence=True,
            transactional_id=transactional_id,
            max_batch_size=1 << 19,
            retry_backoff_ms=20,
        )
        return _started(client, client.stop)


class Admin:
    def __init__(self, client: AIOKafkaAdminClient) -> None:
        self._client = client

    async def partitions(self, topic: str) -> list[TopicPartition]:
        """None for a missing topic, which asking for it by name could create."""
        described = {entry["topic"]: entry for entry in await self._client.describe_topics()}
        count = len(described[topic]["partitions"]) if topic in described else 0
        return [TopicPartition(topic, number) for number in range(count)]

    async def create(self, topic: str, partitions: int, config: dict[str, str] | None = None) -> list[TopicPartition]:
        """Creates the topic unless it exists, with the cluster's default replication."""
        if found := await self.partitions(topic):
            return found
        wanted = NewTopic(topic, partitions, 1, topic_configs=config)
        wanted.replication_factor = -1  # Kafka's word for its default, which NewTopic will not take.
        for _, code, *detail in (await self._client.create_topics([wanted])).topic_errors:
            if (error := errors.for_code(code)) not in (errors.NoError, errors.TopicAlreadyExistsError):
                raise error(f"cannot create the topic {topic}", *detail)
        async with asyncio.timeout(REQUEST_TIMEOUT_S):
            while not (found := await self.partitions(topic)):  # noqa: ASYNC110
                await asyncio.sleep(0.05)
        return found

    async def grow(self, topic: str, partitions: int) -> None:
        from aiokafka.admin import NewPartitions

        with contextlib.suppress(errors.InvalidPartitionsError):  # Another worker was first.
            await self._client.create_partitions({topic: NewPartitions(partitions)})

    async def committed(self, group: str, partitions: Iterable[TopicPartition]) -> dict[int, tuple[int, str]]:
        """A group's offsets and their metadata, by partition, for those that have any."""
        async with asyncio.timeout(2 * REQUEST_TIMEOUT_S):
            while True:
                try:
                    coordinator = await self._client.find_coordinator(group)
                    found = await self._client.list_consumer_group_offsets(group, coordinator, list(partitions))
                    return {tp.partition: (at.offset, at.metadata) for tp, at in found.items() if at.offset >= 0}
                except errors.KafkaError as error:
                    if not error.retriable:
                        raise
                    await asyncio.sleep(0.1)  # A new cluster's coordinator takes a moment.


@contextlib.asynccontextmanager
async def _started(client: Any, stop: Any) -> AsyncIterator[Any]:
    try:
        async with asyncio.timeout(2 * REQUEST_TIMEOUT_S):
            await client.start()
        yield client
    finally:
        stopping = asyncio.ensure_future(stop())
        stopping.add_done_callback(lambda task: task.cancelled() or task.exception())
        if not (await asyncio.wait([stopping], timeout=_STOP_TIMEOUT_S))[0]:
            stopping.cancel()  # It hangs when the broker is gone.
            with contextlib.suppress(Exception):
                await asyncio.wait_for((getattr(client, "client", None) or client._client).close(), _STOP_TIMEOUT_S)


def _password(options: BrokerOptions) -> str:
    try:
        file = options.sasl_password_file
        password = file.read_text("utf-8-sig").strip("\r\n") if file else os.environ.get(PASSWORD_VARIABLE)
    except (OSError, UnicodeError) as error:
        raise TickcovError(f"cannot read the password in {file}: {getattr(error, 'strerror', 'not UTF-8')}") from None
    if not password:
        raise TickcovError(f"SASL needs a password: set {PASSWORD_VARIABLE}, or give --sasl-password-file")
    return password


def _tls(options: BrokerOptions) -> ssl.SSLContext:
    reading = options.ssl_ca_file
    try:
        context = ssl.create_default_context(cafile=reading)
        if reading := options.ssl_cert_file:
            context.load_cert_chain(reading, options.ssl_key_file, password="")
    except OSError as error:
        raise TickcovError(f"cannot use the certificate {reading}: {error.strerror}") from None
    return context
