"""CSV that a spreadsheet opens safely."""

import csv
from collections.abc import Iterable, Sequence
from typing import IO, Any

from tickcov.stream.messages import Diagnostics, Forecast, Realized, Weights


def write_csv(file: IO[str], rows: Iterable[Sequence[Any]]) -> None:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    writer = csv.writer(file, lineterminator="\n")
    for row in rows:
        writer.writerow(
            f"'{cell}" if isinstance(cell, str) and cell.startswith(tuple("=+-@\t\r")) else cell for cell in row
        )


def csv_rows(result: Realized | Forecast | Weights | Diagnostics) -> Iterable[Sequence[Any]]:
    if isinstance(result, Weights):
        shares = result.weights, result.drifted, result.trades
        rows = ((result.for_session, symbol, *(of.get(symbol, 0.0) for of in shares)) for symbol in result.trades)
        return [("for_session", "symbol", "weight", "drifted", "trade"), *rows]
    if isinstance(result, Diagnostics):
        records = [
            {"session": result.session, "symbol": symbol}
            | row.model_dump(exclude={"dropped"})
            | {f"dropped_{reason.replace('-', '_')}": count for reason, count in row.dropped.items()}
            for symbol, row in result.symbols.items()
        ]
        return [list(records[0]), *(list(record.values()) for record in records)]
    return [
        ("symbol", *result.symbols),
        *((s, *row) for s, row in zip(result.symbols, result.matrix.tolist(), strict=True)),
    ]
