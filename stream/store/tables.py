"""Results as the store's tables, and back."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from tickcov.estimators.arrays import Floats
from tickcov.stream.messages import Diagnostics, Forecast, Realized, SymbolDiagnostics, Weights

_SYMBOL_TYPES = {
    "quotes": pa.int64(),
    "ticks": pa.int64(),
    "unchanged": pa.int64(),
    "stale": pa.bool_(),
    "optimal_interval_s": pa.int64(),
    "beta_interval_s": pa.int64(),
}
BESIDE_MATRIX = {"interval_s": np.int64, "correlation_se": np.float64}
"""A realized matrix's other figures for each entry, which only some measures have."""
_DROPPED = "dropped_"


def _pairs(symbols: Sequence[str], matrix: Floats, **constants: Any) -> dict[str, pa.Array]:
    """Every entry, row by row, with each name stored once."""
    count, names = len(symbols), pa.array(symbols, pa.string())
    row, column = np.indices((count, count), np.int32).reshape(2, -1)
    return {
        **{name: pa.repeat(value, count * count) for name, value in constants.items()},
        "symbol_a": pa.DictionaryArray.from_arrays(row, names),
        "symbol_b": pa.DictionaryArray.from_arrays(column, names),
        "covariance": pa.array(matrix.ravel()),
    }


def realized_table(realized: Realized) -> pa.Table:
    columns = _pairs(realized.symbols, realized.matrix, session=realized.session, measure=realized.measure)
    for name, kind in BESIDE_MATRIX.items():
        values, arrow_kind = getattr(realized, name), pa.from_numpy_dtype(kind)
        columns[name] = pa.nulls(realized.matrix.size, arrow_kind) if values is None else pa.array(values.ravel())
    return pa.table(columns)


def forecast_table(forecast: Forecast) -> pa.Table:
    return pa.table(_pairs(forecast.symbols, forecast.matrix, as_of=forecast.as_of, for_session=forecast.for_session))


def square(column: pa.ChunkedArray, count: int, kind: type) -> Any:
    """By way of the buffer, since pyarrow's own conversion to NumPy imports pandas."""
    array = column.combine_chunks()
    values: Any = np.frombuffer(array.buffers()[1] or b"", kind, len(array), 8 * array.offset)
    return values.reshape(count, count).copy()


def weights_table(weights: Weights) -> pa.Table:
    symbols = list(weights.trades)
    shares = {"weight": weights.weights, "drifted": weights.drifted, "trade": weights.trades}
    return pa.table(
        {
            "as_of": pa.repeat(weights.as_of, len(symbols)),
            "for_session": pa.repeat(weights.for_session, len(symbols)),
            "symbol": pa.array(symbols, pa.string()),
            **{name: pa.array([of.get(s, 0.0) for s in symbols], pa.float64()) for name, of in shares.items()},
        }
    )


def diagnostics_table(diagnostics: Diagnostics) -> pa.Table:
    rows = list(diagnostics.symbols.values())
    columns = {
        "session": pa.repeat(diagnostics.session, len(rows)),
        "symbol": pa.array(list(diagnostics.symbols), pa.string()),
    }
    for name in SymbolDiagnostics.model_fields:
        if name != "dropped":
            columns[name] = pa.array([getattr(row, name) for row in rows], _SYMBOL_TYPES.get(name, pa.float64()))
    for reason in rows[0].dropped if rows else ():
        columns[_DROPPED + reason.replace("-", "_")] = pa.array([row.dropped[reason] for row in rows], pa.int64())
    return pa.table(columns)


def symbol_rows(table: pa.Table) -> dict[str, dict[str, Any]]:
    reasons = {name: name.removeprefix(_DROPPED).replace("_", "-") for name in table.column_names if _DROPPED in name}
    return {
        row["symbol"]: row | {"dropped": {reason: row[name] for name, reason in reasons.items()}}
        for row in table.drop_columns("session").to_pylist()
    }
