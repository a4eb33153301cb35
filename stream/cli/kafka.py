"""`tickcov produce`, `tickcov run` and `tickcov pack`."""

from collections.abc import Callable, Sequence
from pathlib import Path

import click

from tickcov.stream.cli.files import counting, paths_argument, scanned
from tickcov.stream.cli.options import PaceOptions, StoreOptions, command
from tickcov.stream.cli.serve import dashboard
from tickcov.stream.cli.startup import share_one_heap
from tickcov.stream.cli.terminal import announce, note
from tickcov.stream.config import Settings, UniverseSettings
from tickcov.stream.errors import TickcovError
from tickcov.stream.files.options import FileOptions
from tickcov.stream.kafka.options import BrokerOptions, FeedOptions, PackOptions, ProduceOptions, RunOptions
from tickcov.stream.messages import SessionResult
from tickcov.stream.monitor.options import WatchOptions


def produce_files(
    paths: Sequence[str],
    cluster: BrokerOptions,
    options: ProduceOptions,
    speed: float | None,
    universe: UniverseSettings,
    files: FileOptions,
) -> int:
    from tickcov.stream.calendar import Calendar
    from tickcov.stream.engine.replay import check_zone
    from tickcov.stream.kafka.broker import Broker
    from tickcov.stream.kafka.produce import produce

    broker = Broker(cluster)
    with scanned(paths, files, universe) as tape, counting("Producing", tape) as on_batch:
        check_zone(tape, Calendar.of(universe))
        return produce(broker, options, tape, speed, on_batch)


@command(BrokerOptions, ProduceOptions, PaceOptions, UniverseSettings, FileOptions)
@paths_argument
def produce(
    paths: Sequence[str],
    cluster: BrokerOptions,
    options: ProduceOptions,
    pace: PaceOptions,
    universe: UniverseSettings,
    files: FileOptions,
) -> None:
    """Send tick files to a Kafka topic in time order, creating the topic if need be."""
    count = produce_files(paths, cluster, options, pace.speed, universe, files)
    click.echo(f"Sent {count:,} quotes to {cluster.topic}")


def run_service(
    cluster: BrokerOptions,
    store: Path,
    settings: Settings,
    feed: FeedOptions,
    options: RunOptions,
    monitor: WatchOptions,
    on_result: Callable[[SessionResult], None],
) -> None:
    from tickcov.stream.calendar import Calendar
    from tickcov.stream.kafka.broker import Broker
    from tickcov.stream.kafka.service import Job
    from tickcov.stream.kafka.supervisor import supervise
    from tickcov.stream.monitor.watch import Watch
    from tickcov.stream.store.writer import StoreWriter

    Calendar.of(settings)  # A wrong name should not wait for a broker to be found.
    broker, watch = Broker(cluster), Watch(monitor, on_result)
    with StoreWriter(store) as writer, dashboard(monitor, store, watch):
        supervise(broker, Job(broker, writer, settings, feed, options, watch))
    if unused := ", ".join(f"{count:,} {reason}" for reason, count in watch.unused.items()):
        note(f"These quotes reached no session: {unused}")


@command(BrokerOptions, StoreOptions, Settings, FeedOptions, RunOptions, WatchOptions)
def run(
    cluster: BrokerOptions,
    where: StoreOptions,
    settings: Settings,
    feed: FeedOptions,
    options: RunOptions,
    monitor: WatchOptions,
) -> None:
    """Consume quotes from Kafka, and store and publish each session's results."""
    share_one_heap()
    run_service(cluster, where.store, settings, feed, options, monitor, announce)


@command(BrokerOptions, PackOptions, FeedOptions)
def pack(cluster: BrokerOptions, options: PackOptions, feed: FeedOptions) -> None:
    """Republish a JSON topic as Arrow batches. Start any number of these, and one run on their topic."""
    from tickcov.stream.kafka.broker import Broker
    from tickcov.stream.kafka.pack import Packer
    from tickcov.stream.kafka.supervisor import supervise

    target = options.to_topic or f"{cluster.topic}.packed"
    if target == cluster.topic:
        raise TickcovError("--to-topic must differ from --topic")
    broker = Broker(cluster)
    supervise(broker, packer := Packer(broker, feed, target))
    click.echo(f"Packed {packer.quotes:,} quotes into {target}")
