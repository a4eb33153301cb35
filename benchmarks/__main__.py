"""python -m benchmarks [NAME...]"""

import argparse
import importlib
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
        module = importlib.import_module(f"benchmarks.{name}")
        print(f"\n## {name}: {module.__doc__}", flush=True)
        module.run(options.data or Path(scratch))
