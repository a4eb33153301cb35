"""Hands out recorded quotes at the pace at which they happened, or a multiple of it."""

import time
from collections.abc import Iterable, Iterator

from tickcov.estimators.arrays import NS_PER_S
from tickcov.stream.calendar import DAY_NS
from tickcov.stream.quotes.batch import QuoteBatch

_STEP_S = 0.05
_SKIPPED_SILENCE_NS = 3600 * NS_PER_S  # Nobody wants to sit through a night.


def paced(batches: Iterable[QuoteBatch], speed: float | None, step_s: float = 0) -> Iterator[tuple[float, QuoteBatch]]:
    """Pieces of at most a day, or of `step_s` if given, each with the seconds to wait before using it."""
    width_ns = DAY_NS if speed is None else max(min(int(_STEP_S * speed * NS_PER_S), DAY_NS), 1)
    width_ns = min(width_ns, round(step_s * NS_PER_S) or DAY_NS)
    due, previous_ns = time.monotonic(), None
    for batch in batches:
        for piece in batch.windows(width_ns):
            if speed is not None:
                if previous_ns is None or piece.ts_ns[0] - previous_ns > _SKIPPED_SILENCE_NS:
                    previous_ns = int(piece.ts_ns[0])
                due += (int(piece.ts_ns[-1]) - previous_ns) / NS_PER_S / speed
                previous_ns = int(piece.ts_ns[-1])
            yield max(due - time.monotonic(), 0), piece
