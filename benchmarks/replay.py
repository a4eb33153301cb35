"""a whole replay process, 100 symbols and 10M quotes, against a process that only parses the CSV"""

import sys
import tempfile
from pathlib import Path

from benchmarks.rig import TICKCOV, Cost, counted, simulated_file, timed

_TO_CSV = (
    "import sys, pyarrow.csv as c, pyarrow.parquet as p;"
    "c.write_csv(p.read_table(sys.argv[1]), sys.argv[2], c.WriteOptions(quoting_style='none'))"
)
_PARSE = "import sys, pyarrow.csv as c; c.read_csv(sys.argv[1])"


def replayed(path: Path, quotes: int = 10_000_000) -> Cost:
    with tempfile.TemporaryDirectory() as store:
        cost = timed(*TICKCOV, "replay", path, "--store", store)
        assert counted(store) == quotes
    return cost


def run(folder: Path) -> None:
    parquet, csv = simulated_file(folder, 100, 10_000_000), folder / "day.csv"
    if not csv.exists():
        timed(sys.executable, "-c", _TO_CSV, parquet, csv)
    replayed(parquet)  # Compiles, and warms the page cache.
    rounds = [(timed(sys.executable, "-c", _PARSE, csv), replayed(csv), replayed(parquet)) for _ in range(5)]
    parse, *replays = (sorted(costs)[len(costs) // 2] for costs in zip(*rounds, strict=True))
    print(f"pyarrow's parse: {parse}")
    for name, cost in zip(("CSV", "Parquet"), replays, strict=True):
        print(
            f"replay from {name}: {cost}; ratio {cost.wall_s / parse.wall_s:.2f}, in CPU {cost.cpu_s / parse.cpu_s:.2f}"
        )
