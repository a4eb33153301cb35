"""python -m benchmarks [NAME...]"""

import argparse
import subprocess
import sys
import tempfile
from pathlib import Path

NAMES = ("state", "replay", "scale", "snapshots", "kafka", "measures", "universe", "alerts")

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
        subprocess.run([sys.executable, "-c", code, options.data or scratch], check=True)
