"""quotes a second through a local broker, net of each process's start-up"""

import asyncio
import subprocess
import sys
import tempfile
import time
import uuid
from pathlib import Path

import numpy as np

from benchmarks.rig import TICKCOV, Cost, counted, finish, simulated_file, start, timed

_LOCAL_KAFKA = Path(__file__).parent.parent / "deploy" / "local-kafka"
_JSON, _ARROW, _QUIX, _FEW = 10_000_000, 100_000_000, 500_000, 100_000
_ROUNDS = 5


def run(folder: Path) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        address = timed(_LOCAL_KAFKA, "start", "--port", 0, "--dir", scratch).out.strip()
        try:
            _compare(folder, address)
        finally:
            subprocess.run([_LOCAL_KAFKA, "stop", "--dir", scratch], check=True)


def _compare(folder: Path, address: str) -> None:
    def where(topic: str) -> tuple[str, ...]:
        return "--bootstrap", address, "--topic", topic

    def service(topic: str) -> Cost:
        with tempfile.TemporaryDirectory() as store:
            cost = timed(
                *TICKCOV, "run", *where(topic), "--store", store, "--prefix", uuid.uuid4().hex, "--exit-at-end"
            )
            assert counted(store) == sent[topic]
        return cost

    def packed(topic: str, workers: int) -> float:
        command = *TICKCOV, "pack", *where(topic), "--to-topic", uuid.uuid4().hex, "--exit-at-end"
        return sum(finish(*process).cpu_s for process in [start(*command) for _ in range(workers)])

    sent = {"json": _JSON, "arrow": _ARROW, "few": _FEW}
    for topic, quotes in sent.items():
        encoding = "arrow" if topic == "arrow" else "json"
        timed(*TICKCOV, "produce", simulated_file(folder, 100, quotes), *where(topic), "--encoding", encoding)
    service("few")
    fixed = sorted(service("few") for _ in range(3))[1]

    def baseline(name: str) -> float:
        return float(timed(sys.executable, "-m", "benchmarks.kafka", name, address).out)

    # The machine's speed drifts, so each ratio is taken between neighbours in time, and then its median.
    rounds, idle = [], {workers: packed("few", workers) for workers in (1, 2)}
    for _ in range(_ROUNDS):
        quix, before, as_json, after = baseline("quix"), baseline("bare"), service("json"), baseline("bare")
        as_arrow, bare = service("arrow"), 2 / (1 / before + 1 / after)
        rate = (_JSON - _FEW) / (as_json.wall_s - fixed.wall_s)
        arrow = (_ARROW - _FEW) / (as_arrow.wall_s - fixed.wall_s)
        one, two = ((_JSON - _FEW) / (packed("json", workers) - idle[workers]) for workers in (1, 2))
        rounds.append(
            {
                "bare aiokafka loop, a second": bare,
                "Quix Streams per-key sum, a second": quix,
                "JSON, a second": rate,
                "JSON, peak MB": as_json.peak_mb,
                "JSON over the bare loop": rate / bare,
                "JSON over Quix Streams": rate / quix,
                "Arrow, a second": arrow,
                "Arrow, peak MB": as_arrow.peak_mb,
                "Arrow over JSON": arrow / rate,
                "one pack worker, a CPU second": one,
                "each of two over one": two / one,
            }
        )
    print(f"start-up and close-out: {fixed}")
    for name in rounds[0]:
        values = [figures[name] for figures in rounds]
        print(f"{name}: median {np.median(values):,.2f} of {'; '.join(f'{value:,.2f}' for value in values)}")


async def _bare(address: str) -> float:
    from aiokafka import AIOKafkaConsumer

    async with AIOKafkaConsumer("json", bootstrap_servers=address, auto_offset_reset="earliest") as consumer:
        count, started = 0, time.perf_counter()
        while count < _JSON:
            count += sum(map(len, (await consumer.getmany(timeout_ms=100, max_records=500)).values()))
        return count / (time.perf_counter() - started)


def _quix(address: str) -> float:
    from quixstreams import Application, State

    times = []

    def add(quote: dict[str, float], state: State) -> None:
        state.set("sum", state.get("sum", 0) + quote["bid"])
        times.append(time.perf_counter())

    with tempfile.TemporaryDirectory() as state:
        app = Application(
            address, consumer_group=uuid.uuid4().hex, auto_offset_reset="earliest", state_dir=state, loglevel="ERROR"
        )
        app.dataframe(app.topic("json")).update(add, stateful=True)
        app.run(count=_QUIX, collect=False)
    return len(times) / (times[-1] - times[0])


if __name__ == "__main__":
    print(asyncio.run(_bare(sys.argv[2])) if sys.argv[1] == "bare" else _quix(sys.argv[2]))
