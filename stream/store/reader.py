"""Reading a store. Needs no lock: a session's folder appears whole, and never changes."""

import json
import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from tickcov.stream.errors import TickcovError
from tickcov.stream.messages import Diagnostics, Forecast, Realized, SessionResult, Weights
from tickcov.stream.store.tables import BESIDE_MATRIX, square, symbol_rows

FORMAT_VERSION = 1
MANIFEST = "manifest.json"
IMPORTED = "imported"
SUMMARY = "session.json"


class Store:
    """A store's results. `session` is a date or `YYYY-MM-DD`, and defaults to the latest."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = Path(path)
        if not (self.path / MANIFEST).is_file():
            raise TickcovError(f"{self.path} is not a tickcov store: it has no {MANIFEST}")
        with _reading(self.path / MANIFEST):
            self._manifest = json.loads((self.path / MANIFEST).read_bytes())
            if (version := self._manifest["format_version"]) > FORMAT_VERSION:
                raise TickcovError(
                    f"the store {self.path} has format version {version}, and this tickcov reads up to "
                    f"{FORMAT_VERSION}; upgrade tickcov"
                )

    def sessions(self) -> list[date]:
        folders = (self.path / "sessions").glob("[0-9][0-9][0-9][0-9]-[01][0-9]-[0-3][0-9]")
        return sorted(date.fromisoformat(folder.name) for folder in folders)

    def measures(self, session: date | str | None = None) -> list[str]:
        """The first of them fed that session's forecast."""
        with self._session(session) as (_, summary):
            return list(summary["realized"])

    def realized(self, session: date | str | None = None, measure: str | None = None) -> Realized:
        """`measure` defaults to the first that the session has."""
        with self._session(session) as (folder, summary):
            names = list(summary["realized"])
            if measure is not None and measure not in names:
                raise TickcovError(f"{folder.name} has no measure {measure!r}; it has {', '.join(names)}")
            fields = summary["realized"][measure or names[0]]
            with _parquet(folder / "realized.parquet") as file:
                table = file.read_row_group(names.index(fields["measure"]), ["covariance", *BESIDE_MATRIX], False)
            count = len(fields["symbols"])
            beside = {
                name: square(table[name], count, kind)
                for name, kind in BESIDE_MATRIX.items()
                if not table[name].null_count and count
            }
            return Realized(**fields, **beside, matrix=square(table["covariance"], count, np.float64))

    def forecast(self, session: date | str | None = None) -> Forecast | None:
        """The forecast made at this session's close, if it made one."""
        with self._session(session) as (folder, summary):
            if (fields := summary["forecast"]) is None:
                return None
            values = _table(folder / "forecast.parquet", ["covariance"])["covariance"]
            return Forecast(**fields, matrix=square(values, len(fields["symbols"]), np.float64))

    def weights(self, session: date | str | None = None) -> Weights | None:
        """The weights set at this session's close, if it set any."""
        with self._session(session) as (_, summary):
            return Weights(**summary["weights"]) if summary["weights"] else None

    def diagnostics(self, session: date | str | None = None) -> Diagnostics:
        with self._session(session) as (folder, summary):
            rows = symbol_rows(_table(folder / "diagnostics.parquet"))
            return Diagnostics.model_validate(summary["diagnostics"] | {"symbols": rows})

    def result(self, session: date | str | None = None) -> SessionResult:
        diagnostics = self.diagnostics(session)
        label = diagnostics.session
        return SessionResult(
            session=label,
            realized={name: self.realized(label, name) for name in self.measures(label)},
            diagnostics=diagnostics,
            forecast=self.forecast(label),
            weights=self.weights(label),
        )

    def settings(self, session: date | str | None = None) -> dict[str, Any]:
        """The settings under which this session was closed."""
        with self._session(session) as (_, summary):
            return dict(summary["settings"])

    @contextmanager
    def _session(self, session: date | str | None) -> Iterator[tuple[Path, dict[str, Any]]]:
        try:
            label = date.fromisoformat(session) if isinstance(session, str) else session
        except ValueError:
            raise TickcovError(f"a session is a date written YYYY-MM-DD, not {session!r}") from None
        folder = self.path / "sessions" / f"{label or max(self.sessions(), default=date.min):%Y-%m-%d}"
        if not folder.is_dir():
            held = self.sessions()
            span = f"no session {label}; it has {held[0]} to {held[-1]}" if held else "no sessions yet"
            raise TickcovError(f"the store {self.path} has {span}")
        with _reading(folder):
            yield folder, json.loads((folder / SUMMARY).read_bytes())


def stored_history(store: Store, measures: Sequence[str]) -> Iterator[tuple[Diagnostics, dict[str, Realized]]]:
    """Every session with those of `measures` that it has. An imported matrix stands in for any measure."""
    for session in store.sessions():
        held = store.measures(session)
        if held == [IMPORTED]:
            yield store.diagnostics(session), dict.fromkeys(measures, store.realized(session))
        else:
            yield store.diagnostics(session), {m: store.realized(session, m) for m in measures if m in held}


def _parquet(path: Path) -> pq.ParquetFile:
    return pq.ParquetFile(path, page_checksum_verification=True)


def _table(path: Path, columns: list[str] | None = None) -> pa.Table:
    with _parquet(path) as file:
        return file.read(columns, use_threads=False)


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    try:
        yield
    except (OSError, ValueError, LookupError, TypeError, pa.ArrowException) as error:
        raise TickcovError(f"{path} cannot be read, and may be damaged: {error}") from None
