"""Keeps a Kafka job going through outages, and ends it promptly on a signal."""

import asyncio
import contextlib
import signal
import time
from collections.abc import Awaitable, Callable

from tickcov.stream.errors import TickcovError
from tickcov.stream.kafka.broker import OUTAGE, Broker, is_refusal, log

_FINISH_S = 6
_FIRST_WAIT_S, _LONGEST_WAIT_S = 0.5, 15


def describe(error: BaseException) -> str:
    return str(error) or "timed out"


def unreachable(broker: Broker, error: BaseException) -> TickcovError:
    if is_refusal(error):
        return TickcovError(f"Kafka refused: {error}")
    return TickcovError(f"cannot reach a Kafka broker at {broker.options.bootstrap}: {describe(error)}")


def supervise(broker: Broker, job: Callable[[asyncio.Event], Awaitable[None]]) -> None:
    """Runs `job` until it returns, starting it afresh after each outage. Its event says when to stop.

    A job recovers from an outage just as it does from a crash, so there is one path to get right.
    """

    async def main() -> None:
        stop, loop = asyncio.Event(), asyncio.get_running_loop()
        retrying = asyncio.create_task(_retry(broker, job, stop))

        def on_signal() -> None:
            stop.set()
            loop.call_later(_FINISH_S, retrying.cancel)

        for number in (signal.SIGTERM, signal.SIGINT):
            loop.add_signal_handler(number, on_signal)
        loop.set_exception_handler(lambda _, context: log.debug("%s", context))
        with contextlib.suppress(asyncio.CancelledError):
            await retrying

    asyncio.run(main())


async def pause(stop: asyncio.Event, seconds: float) -> None:
    with contextlib.suppress(TimeoutError):
        await asyncio.wait_for(stop.wait(), seconds)


async def _retry(broker: Broker, job: Callable[[asyncio.Event], Awaitable[None]], stop: asyncio.Event) -> None:
    try:
        await broker.probe()  # At the start, silence more likely means a wrong address than an outage.
    except OUTAGE as error:
        raise unreachable(broker, error) from None
    wait_s = _FIRST_WAIT_S
    while not stop.is_set():
        started = time.monotonic()
        try:
            return await job(stop)
        except OUTAGE as error:
            if is_refusal(error):
                raise unreachable(broker, error) from None
            wait_s = _FIRST_WAIT_S if time.monotonic() - started > 60 else min(2 * wait_s, _LONGEST_WAIT_S)
            log.warning("Kafka is unavailable (%s); trying again in %.0f s", describe(error), wait_s)
            await pause(stop, wait_s)
    return None
