"""A fault harness: python tests/faults.py --faults 100

Quotes go through two `pack` workers to one `run`, while these and the broker are killed. At the
end `verify`, which shares no code with the service, counts lost and doubled results.
"""

import argparse
import json
import subprocess
import sys
import tempfile
import time
from collections import Counter
from itertools import cycle, islice
from pathlib import Path

import numpy as np
import pandas as pd

from builders import TICKCOV, day, wait_for
from cluster import Cluster, as_json

# Runs the command, but dies by SIGKILL just before or after one step of a session's commit.
SABOTEUR = """
import inspect, os, pkgutil, signal, sys
from tickcov.stream.cli import main
from tickcov.stream.kafka.service import Service

def watch(owner, name, before, after):
    real = getattr(owner, name)
    async def slow(*args, **kwargs):
        before(); found = await real(*args, **kwargs); after()
        return found
    def quick(*args, **kwargs):
        before(); found = real(*args, **kwargs); after()
        return found
    setattr(owner, name, slow if inspect.iscoroutinefunction(real) else quick)

owner, name, when, passes = sys.argv.pop(1).split()
committing, calls = [], []
def strike():
    calls.extend(committing)
    if len(calls) > int(passes):
        os.kill(os.getpid(), signal.SIGKILL)
watch(Service, "_commit_session", lambda: committing.append(1), committing.clear)
watch(pkgutil.resolve_name(owner), name, *((strike, int) if when == "before" else (int, strike)))
main()
"""
STEPS = {
    "rejections published, no checkpoint": "tickcov.stream.kafka.checkpoint:Checkpoints save before 0",
    "checkpoint saved": "tickcov.stream.kafka.checkpoint:Checkpoints save after 0",
    "session written, not renamed": "tickcov.stream.store.writer _write_session after 0",
    "session stored, not published": "tickcov.stream.store.writer:StoreWriter commit after 0",
    "results sent, not committed": "aiokafka:AIOKafkaProducer commit_transaction before 1",
    "results committed, not noted": "aiokafka:AIOKafkaProducer commit_transaction after 1",
    "published, no checkpoint": "tickcov.stream.kafka.checkpoint:Checkpoints save before 1",
}
FAULTS = [*STEPS, "run at random", "pack during a rebalance", "broker", "run at random", "pack at random"]


def verify(kafka, prefix, store, reference, bad_messages):
    """Compares what a read_committed consumer and the store hold with a file replay of the same quotes."""
    expected, found = Counter(), Counter()
    for folder in sorted(reference.glob("sessions/*")):
        weights = json.loads((folder / "session.json").read_text())["weights"]
        expected["weights", weights["for_session"], json.dumps(weights["weights"])] += 1
        for measure, rows in pd.read_parquet(folder / "realized.parquet").groupby("measure"):
            expected["realized", f"{folder.name}/{measure}", tuple(rows.covariance)] += 1
        expected[
            "forecasts", weights["for_session"], tuple(pd.read_parquet(folder / "forecast.parquet").covariance)
        ] += 1
    for kind in ("weights", "realized", "forecasts"):
        for record in kafka.read(f"{prefix}.{kind}"):
            value = json.loads(record.value)
            found[
                kind,
                record.key.decode(),
                json.dumps(value["weights"]) if kind == "weights" else tuple(np.ravel(value["matrix"])),
            ] += 1
    for tally, root in ((expected, reference), (found, store)):
        tally.update(
            ("file", str(path.relative_to(root)), path.read_bytes()) for path in root.glob("sessions/*/*.parquet")
        )
    expected.update(("rejected", reason) for reason in bad_messages)
    found.update(
        ("rejected", one["reason"]) for one in kafka.values(f"{prefix}.rejected") for _ in range(one["quotes"])
    )
    return {
        "expected": expected.total(),
        "lost": (expected - found).total(),
        "doubled or wrong": (found - expected).total(),
    }


class Harness:
    def __init__(self, kafka, folder, seed):
        self.kafka, self.folder, self.rng, self.topic = kafka, folder, np.random.default_rng(seed), kafka.topic(4)
        self.log = (folder / "log").open("a")
        self.dates = iter(
            d for d in pd.bdate_range("2021-01-04", "2024-01-01") if d.day_of_week in (1, 2) and d.month not in (7, 12)
        )
        self.sent, self.bad_messages, self.rest = [], [], []
        shared = ["--bootstrap", kafka.address, "--prefix", self.topic]
        self.pack_command = [*TICKCOV, "pack", "--topic", self.topic, *shared]
        self.run_arguments = [
            "run",
            "--topic",
            f"{self.topic}.packed",
            "--store",
            str(folder / "store"),
            *shared,
            "--checkpoint-s",
            "0.3",
            "--grace-s",
            "2",
        ]
        self.packers, self.service = [self.spawn(self.pack_command) for _ in range(2)], None

    def spawn(self, command):
        return subprocess.Popen(command, stdout=self.log, stderr=self.log)

    def feed(self):
        """The rest of one session and the first part of the next, with a malformed and a future-dated message."""
        quotes = day(
            str(next(self.dates).date()), "ABCDEF", quotes=[9000, 3000, 2000, 2000, 1000, 500], seed=len(self.sent)
        )
        self.sent.append(quotes)
        messages, cut = as_json(quotes, lambda symbol: ord(symbol) % 3), int(self.rng.integers(2000, 15_000))
        for bad in (b"{", json.dumps({"symbol": "A", "ts": 4 * 10**18, "bid": 1, "ask": 1}).encode()):
            messages.insert(int(self.rng.integers(len(messages))), (2, b"A", bad))
        self.bad_messages += ["malformed", "future-dated"]
        self.kafka.send(self.topic, self.rest + messages[:cut])
        self.rest = messages[cut:]

    def end(self, process):
        assert process.poll() is None, f"it stopped by itself; see {self.log.name}"
        process.kill()
        process.wait()

    def inflict(self, fault):
        if fault in STEPS:
            if self.service is not None:
                self.end(self.service)
            self.service = self.spawn([sys.executable, "-c", SABOTEUR, STEPS[fault], *self.run_arguments])
            self.feed()
            assert self.service.wait(120) == -9, f"it was not killed at: {fault}; see {self.log.name}"
            self.service = None
            return
        self.service = self.service or self.spawn([*TICKCOV, *self.run_arguments])
        self.feed()
        time.sleep(self.rng.uniform(0, 4))
        if fault == "run at random":
            self.end(self.service)
            self.service = None
        elif fault == "broker":
            self.kafka.kill()
            self.kafka.start()
        else:
            self.packers.append(self.spawn(self.pack_command))
            if fault == "pack during a rebalance":
                wait_for(
                    lambda: self.kafka.group_state(f"tickcov.pack.{self.topic}.packed").endswith("Rebalance"), pause=0
                )
            self.end(self.packers.pop(0))

    def run(self, count):
        try:
            self.feed()
            for fault in islice(cycle(FAULTS), count):
                self.inflict(fault)
            self.kafka.send(
                self.topic, self.rest + as_json(day("2024-03-04", "ABCDEF", quotes=3), lambda symbol: ord(symbol) % 3)
            )
            self.service = self.service or self.spawn([*TICKCOV, *self.run_arguments])
            pd.concat(self.sent).to_parquet(self.folder / "quotes.parquet")
            self.spawn(
                [*TICKCOV, "replay", self.folder / "quotes.parquet", "--store", self.folder / "reference"]
            ).wait()
            wait_for(lambda: len(self.kafka.read(f"{self.topic}.weights")) >= len(self.sent), 180)
            time.sleep(3)  # For any double to show.
            return verify(self.kafka, self.topic, self.folder / "store", self.folder / "reference", self.bad_messages)
        finally:
            for process in filter(None, (*self.packers, self.service)):
                process.kill()
                process.wait()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--faults", type=int, default=100)
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    scratch = Path(tempfile.mkdtemp(prefix="tickcov-faults-"))
    broker = Cluster(scratch / "kafka")
    broker.start()
    try:
        tally = Harness(broker, scratch, options.seed).run(options.faults)
    finally:
        broker.stop()
    print(dict(Counter(islice(cycle(FAULTS), options.faults))), tally, f"Logs and stores are in {scratch}", sep="\n")
    sys.exit(tally["lost"] + tally["doubled or wrong"] > 0)
