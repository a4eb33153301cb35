"""quotes a second through a local broker, net of each process's start-up"""

import asyncio
import subprocess
import sys
import tempfile
import time
import uuid
from pathlib import Path

import numpy as np

from benchmarks.rig import TICKCOV, Cost, finish, simulated_file, start, timed

_LOCAL_KAFKA = Path(__file__).parent.parent / "deploy" / "local-kafka"
_JSON, _ARROW, _QUIX, _FEW = 10_000_000, 100_000_000, 1_000_000, 100_000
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
            return timed(
                *TICKCOV, "run", *where(topic), "--store", store, "--prefix", uuid.uuid4().hex, "--exit-at-end"
            )

    def packed(topic: str, workers: int) -> float:
        command = *TICKCOV, "pack", *where(topic), "--to-topic", uuid.uuid4().hex, "--exit-at-end"
        return sum(finish(*process).cpu_s for process in [start(*command) for _ in range(workers)])

    for topic, quotes, encoding in (("json", _JSON, "json"), ("arrow", _ARROW, "arrow"), ("few", _FEW, "json")):
        timed(*TICKCOV, "produce", simulated_file(folder, 100, quotes), *where(topic), "--encoding", encoding)
    service("few")
    fixed = sorted(service("few") for _ in range(3))[1]

    def baseline(name: str) -> float:
        return float(timed(sys.executable, "-m", "benchmarks.kafka", name, address).out)

    # The machine's speed drifts, so each ratio is taken between neighbours in time, and then its median.
    rounds = []
    for _ in range(_ROUNDS):
        bare, as_json, as_arrow = baseline("bare"), service("json"), service("arrow")
        rate = (_JSON - _FEW) / (as_json.wall_s - fixed.wall_s)
        arrow = (_ARROW - _FEW) / (as_arrow.wall_s - fixed.wall_s)
        rounds.append((bare, rate, arrow, rate / bare, arrow / rate))
        print(f"JSON {rate / bare:.2f} of the bare loop ({as_json}); Arrow {arrow / rate:.1f} times JSON ({as_arrow})")
    (bare, rate, arrow, share, times), quix = np.median(rounds, axis=0), baseline("quix")
    print(f"start-up and close-out: {fixed}\nbare aiokafka loop {bare:,.0f}/s; Quix Streams per-key sum {quix:,.0f}/s")
    print(f"JSON {rate:,.0f}/s: {share:.2f} of the bare loop, {rate / quix:.1f} times Quix Streams")
    print(f"Arrow {arrow:,.0f}/s: {times:.1f} times JSON")
    one, two = ((_JSON - _FEW) / (packed("json", workers) - packed("few", workers)) for workers in (1, 2))
    print(f"pack, per CPU second: one worker {one:,.0f}, each of two {two:,.0f}; ratio {two / one:.2f}")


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
