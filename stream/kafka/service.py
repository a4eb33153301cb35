"""`tickcov run`: one connected stretch of the live service, from a checkpoint to a stop or an outage."""

import asyncio
import time
from contextlib import AsyncExitStack
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np

from tickcov.estimators.arrays import FOREVER_NS
from tickcov.stream.calendar import DAY_NS, clock_time
from tickcov.stream.config import Settings
from tickcov.stream.engine.intake import ALREADY_STORED, OTHER_SYMBOL, REASONS, Receipt
from tickcov.stream.engine.pipeline import Pipeline
from tickcov.stream.errors import TickcovError
from tickcov.stream.kafka.broker import Admin, Broker, log
from tickcov.stream.kafka.checkpoint import Checkpoints
from tickcov.stream.kafka.closing import ClosingRule
from tickcov.stream.kafka.decoding import Decoder, Fault
from tickcov.stream.kafka.feed import Feed
from tickcov.stream.kafka.lanes import Lane, Released, Taken, frontier_ns, release, take_due
from tickcov.stream.kafka.options import FeedOptions, RunOptions
from tickcov.stream.kafka.publisher import Outgoing, Publisher, group_name, rejection, results
from tickcov.stream.kafka.supervisor import pause
from tickcov.stream.messages import Rejected
from tickcov.stream.monitor.watch import Watch
from tickcov.stream.store.writer import StoreWriter

_REFRESH_S, _FLUSH_S, _MOST_UNSENT = 0.5, 1.0, 2000
_WORTH_A_THREAD = 100_000


@dataclass(frozen=True)
class Job:
    broker: Broker
    store: StoreWriter
    settings: Settings
    feed: FeedOptions
    run: RunOptions
    watch: Watch

    async def __call__(self, stop: asyncio.Event) -> None:
        with self.store.reporting_no_room():
            await self._run(stop)

    async def _run(self, stop: asyncio.Event) -> None:
        topic = self.broker.options.topic
        async with AsyncExitStack() as stack:
            admin = await stack.enter_async_context(self.broker.admin())
            if not await wait_for_topic(admin, topic, self.feed.exit_at_end, stop):
                return
            checkpoints = Checkpoints(self.store.path / "live", topic)
            pipeline = await asyncio.to_thread(Pipeline, self.settings, self.store, checkpoints.tick_file)
            stack.callback(pipeline.discard_open)
            position = await asyncio.to_thread(checkpoints.restore, pipeline, self.run.accept_new_settings)
            producer = await stack.enter_async_context(self.broker.producer(group_name(self.feed.prefix)))
            publisher = Publisher(producer, self.store, topic, self.feed.prefix)
            await publisher.resume(admin)
            consumer = await stack.enter_async_context(self.broker.consumer())
            feed = Feed(consumer, admin, topic, Decoder(self.feed), pipeline.intake.clock.now_ns)
            stack.callback(self.watch.set_ready, False)
            await Service(self, pipeline, checkpoints, publisher, feed).run(position, stop)


async def wait_for_topic(admin: Admin, topic: str, must_exist: bool, stop: asyncio.Event) -> bool:
    if not await admin.partitions(topic):
        if must_exist:
            raise TickcovError(f"Kafka has no topic {topic}")
        log.warning("Kafka has no topic %s yet; waiting for it", topic)
    while not (stop.is_set() or await admin.partitions(topic)):
        await pause(stop, 0.5)
    return not stop.is_set()


class Service:
    def __init__(
        self, job: Job, pipeline: Pipeline, checkpoints: Checkpoints, publisher: Publisher, feed: Feed
    ) -> None:
        self._job, self._pipeline, self._checkpoints = job, pipeline, checkpoints
        self._publisher, self._feed = publisher, feed
        self._intake, self._watch = pipeline.intake, job.watch
        self._rule = ClosingRule(self._intake.gate.lateness_ns, job.run.grace_s)
        self._unsent: list[Outgoing] = []
        self._after_gap: set[int] = set()
        self._refreshed = self._flushed = self._saved = time.monotonic()
        self._saved_positions: dict[int, int] = {}

    async def run(self, position: dict[str, Any], stop: asyncio.Event) -> None:
        await self._resume(position)
        feed = self._feed
        while not stop.is_set():
            await self._ingest()
            if time.monotonic() - self._refreshed >= _REFRESH_S:
                await self._refresh()
            finishing = feed.fixed_ends and feed.at_end and all(lane.caught_up for lane in feed.lanes.values())
            if self._is_due(finishing):
                await self._refresh()  # The verdict must rest on what the topic holds now.
                if self._is_due(finishing):
                    await self._commit_session()
            elif (
                feed.fixed_ends
                and feed.at_end
                and self._release_bound() < min(lane.waiting_ns for lane in feed.lanes.values())
            ):
                break
            await self._keep_house()
        await self._checkpoint()
        if (opened := self._intake.oldest) is not None:
            newest = clock_time(int(self._intake.gate.newest_ns.max()), self._pipeline.calendar.zone)
            log.info("%s stays open, with quotes up to %s; the next run goes on with it", opened.session.label, newest)

    async def _commit_session(self) -> None:
        """The order of these steps is the guarantee. After a crash between any two, a restart
        finds the session either still open in the checkpoint, or in the store and then publishes it
        if Kafka does not show it as published.
        """
        started = time.monotonic()
        if self._after_gap:
            self._flag_incomplete(self._intake.open[min(self._intake.open)].session.hours.close_ns)
        await asyncio.to_thread(self._pipeline.history.reload_actions)
        # 1. Save the session's last state, so that a restart never rereads its quotes as late.
        await self._checkpoint()
        # 2. Measure, forecast and commit to the store, in one rename.
        result = await asyncio.to_thread(self._pipeline.close_oldest)
        # 3. Publish, in one transaction with the mark that says so.
        await self._publisher.publish(results(result), self._positions(), through=result.session)
        # 4. Drop the session from the checkpoint, and its tick log from the disk.
        self._save()
        self._watch.on_close(result, time.monotonic() - started)

    async def _checkpoint(self) -> None:
        """Rejections go out first: a checkpoint past them would never come back for them."""
        await self._flush()
        self._save()

    async def _resume(self, position: dict[str, Any]) -> None:
        feed, publisher, store = self._feed, self._publisher, self._job.store
        feed.lanes = {int(number): Lane(*fields) for number, fields in position.get("lanes", {}).items()}
        feed.live, feed.packed = position.get("live", False), position.get("packed", False)
        feed.reports = {int(number): tuple(report) for number, report in position.get("reports", {}).items()}
        self._intake.stored_through = publisher.first_stored
        self._after_gap = {*position.get("after_gap", ()), *await feed.attach(self._job.run.skip_lost)}
        if self._after_gap:
            log.warning("going on past deleted offsets in partitions %s", sorted(self._after_gap))
        feed.fixed_ends = self._job.feed.exit_at_end
        for session in store.sessions():
            if session > publisher.published_through:
                await publisher.publish(results(store.result(session)), self._positions(), through=session)
        self._watch.attach(self._pipeline)

    async def _refresh(self) -> None:
        await self._feed.refresh(self._job.run.skip_lost)
        self._refreshed = time.monotonic()
        self._watch.set_lag(self._feed.lag)

    def _release_bound(self) -> int:
        """Up to where every partition has come, but a day at a time and three sessions at once."""
        lanes, bound_ns = self._feed.lanes.values(), FOREVER_NS - 1
        if (opened := self._intake.oldest) is not None:
            bound_ns = next(islice(self._pipeline.calendar.starting(opened.session.label), 2, None)).hours.close_ns
        return min(bound_ns, frontier_ns(lanes), min(lane.waiting_ns for lane in lanes) + DAY_NS)

    async def _ingest(self) -> None:
        """Hands on what is due and fetches more: side by side, if there is enough to be worth a thread."""
        lanes, pushed = self._feed.lanes, []
        taken = take_due(lanes, self._release_bound())
        if sum(part.batch.size for _, part in taken) >= _WORTH_A_THREAD:
            pushing = asyncio.ensure_future(asyncio.to_thread(self._push, taken))
            try:
                while not pushing.done():
                    self._watch.count_messages(await self._feed.fetch())
            finally:
                pushed = await asyncio.shield(pushing)
        elif taken:
            pushed = self._push(taken)
        else:
            self._watch.count_messages(await self._feed.fetch())
        self._watch.feed["complete_ns"] = min(
            frontier_ns(lanes.values()), *(lane.waiting_ns for lane in lanes.values())
        )
        for released, receipt in pushed:
            self._reject_refused(released, receipt)
            for number in list(self._after_gap):
                if len(times := released.batch.ts_ns[np.repeat(released.partitions == number, released.sizes)]):
                    self._flag_incomplete(int(times[0]))
                    self._after_gap.remove(number)
            self._watch.count_quotes(released.batch.size, receipt.unused)
        for number, lane in self._feed.lanes.items():
            for fault in lane.take_faults():
                self._reject(number, fault)
                self._watch.count_quotes(fault.quotes, {fault.reason: fault.quotes})

    def _push(self, taken: Taken) -> list[tuple[Released, Receipt]]:
        return [(released, self._intake.push(released.batch)) for released in release(taken)]

    def _reject_refused(self, released: Released, receipt: Receipt) -> None:
        """One rejection for each message and reason. Quotes that are merely not wanted are only counted."""
        if not receipt.unused:
            return
        verdicts = receipt.verdicts
        rows = np.flatnonzero((verdicts < 0) & (verdicts != OTHER_SYMBOL) & (verdicts != ALREADY_STORED))
        if not len(rows):
            return
        keys = np.column_stack([*released.origins(rows), verdicts[rows]])
        groups, firsts, counts = np.unique(keys, axis=0, return_index=True, return_counts=True)
        batch = released.batch
        for (number, offset, verdict), row, count in zip(groups.tolist(), rows[firsts], counts.tolist(), strict=True):
            detail = f"{batch.names[batch.codes[row]]} at {clock_time(int(batch.ts_ns[row]))}"
            self._reject(number, Fault(offset, REASONS[verdict], detail, count))

    def _reject(self, number: int, fault: Fault) -> None:
        if fault.offset >= self._publisher.reported.get(number, 0):
            topic = self._job.broker.options.topic
            self._unsent.append(rejection(Rejected(topic=topic, partition=number, **fault._asdict())))

    def _flag_incomplete(self, resumed_ns: int) -> None:
        """The sessions that a gap in a partition may have touched, given when its quotes resume."""
        for opened in self._intake.open.values():
            if opened.session.hours.open_ns < resumed_ns and "incomplete" not in opened.flags:
                opened.flags.append("incomplete")

    def _is_due(self, finishing: bool) -> bool:
        if (opened := self._intake.oldest) is None:
            return False
        hours, lanes, now_ns = opened.session.hours, self._feed.lanes.values(), self._intake.clock.now_ns()
        if self._feed.fixed_ends:
            for lane in lanes:  # Nothing more will be read, so there is nothing to wait for.
                lane.quiet_s = self._rule.grace_s if lane.caught_up else 0
        all_read = finishing and all(lane.waiting_ns >= hours.close_ns + self._rule.lateness_ns for lane in lanes)
        complete = all_read and (self._job.run.close_partial or self._rule.is_complete(hours, lanes, now_ns))
        next_open_ns = self._pipeline.calendar.following(opened.session.label).hours.open_ns
        due = complete or self._rule.is_over(hours, next_open_ns, lanes, now_ns, self._feed.live)
        return self._feed.confirms(hours.close_ns if due else None)

    async def _keep_house(self) -> None:
        self._unsent += [Outgoing("intraday", str(s.session), s) for s in self._watch.take_snapshots()]
        now = time.monotonic()
        if now - self._saved >= self._job.run.checkpoint_s:
            if self._positions() != self._saved_positions:
                await self._checkpoint()
            self._saved = now
            self._watch.on_checkpoint()
        elif len(self._unsent) >= _MOST_UNSENT or (self._unsent and now - self._flushed >= _FLUSH_S):
            await self._flush()

    async def _flush(self) -> None:
        await self._publisher.publish(self._unsent, self._positions())
        self._unsent, self._flushed = [], time.monotonic()

    def _positions(self) -> dict[int, int]:
        return {number: lane.position for number, lane in self._feed.lanes.items()}

    def _save(self) -> None:
        feed = self._feed
        lanes = {number: lane.resumption for number, lane in feed.lanes.items()}
        position = {"lanes": lanes, "live": feed.live, "packed": feed.packed, "reports": feed.reports}
        self._checkpoints.save(self._pipeline, position | {"after_gap": sorted(self._after_gap)})
        self._saved, self._saved_positions = time.monotonic(), self._positions()
        self._watch.on_checkpoint()
