"""python -m benchmarks [NAME...]"""

import argparse
import subprocess
import sys
import tempfile
from pathlib import Path

NAMES = ("state", "replay", "scale", "snapshots", "kafka", "measures", "universe", "alerts")


def cpu_times() -> tuple[int, int]:
    """Clock ticks so far: all those in which a core had work, and those of them that the host gave to others."""
    user, nice, system, _, _, irq, soft_irq, stolen = map(int, Path("/proc/stat").read_text().split()[1:9])
    return user + nice + system + irq + soft_irq + stolen, stolen


parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("names", nargs="*", metavar="NAME", help=f"any of {', '.join(NAMES)}; by default all")
parser.add_argument("--data", type=Path, help="a folder in which to keep the simulated files between runs")
options = parser.parse_args()
if unknown := set(options.names) - set(NAMES):
    parser.error(f"no benchmark {unknown.pop()}")
with tempfile.TemporaryDirectory() as scratch:
    for name in options.names or NAMES:
        # A process each: a child's peak memory is never reported below that of the process that started it.
        code = f"import pathlib, sys, benchmarks.{name} as b; print(b.__doc__); b.run(pathlib.Path(sys.argv[1]))"
        print(f"\n## {name}: ", end="", flush=True)
        before = cpu_times()
        subprocess.run([sys.executable, "-c", code, options.data or scratch], check=True)
        wanted, stolen = (now - then for now, then in zip(cpu_times(), before, strict=True))
        print(f"the host withheld {stolen / wanted:.0%} of the CPU time asked for")
