"""Writing a store: one writer, and each session in a single rename."""

import json
import os
import shutil
import uuid
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Self

import filelock
import pyarrow as pa
import pyarrow.parquet as pq

from tickcov.stream.errors import NO_ROOM, TickcovError
from tickcov.stream.messages import SessionResult
from tickcov.stream.store import tables
from tickcov.stream.store.durable import replace_file, sync
from tickcov.stream.store.reader import FORMAT_VERSION, MANIFEST, SUMMARY, Store

_BULKY = {"matrix", *tables.BESIDE_MATRIX}
_REPEATED = ["session", "as_of", "for_session", "measure", "symbol_a", "symbol_b", "interval_s"]


class StoreWriter(Store):
    """Creates the store if need be, and holds its lock until the end of the `with` block."""

    def __init__(self, path: Path) -> None:
        try:
            path.mkdir(parents=True, exist_ok=True)
            if not (path / MANIFEST).exists() and any(_is_foreign(entry) for entry in path.iterdir()):
                raise TickcovError(f"{path} holds other files and is not a tickcov store; use a new folder")
            self._lock = filelock.FileLock(path / ".lock", timeout=0, thread_local=False)
            self._lock.acquire()
        except filelock.Timeout:
            raise TickcovError(f"another tickcov is writing to the store {path}") from None
        except OSError as error:
            raise TickcovError(f"cannot use {path} as a store: {error.strerror}") from None
        try:
            if not (path / MANIFEST).exists():
                manifest = {"format_version": FORMAT_VERSION, "id": uuid.uuid4().hex}
                replace_file(path / MANIFEST, json.dumps(manifest).encode())
            super().__init__(path)
            self.id: str = self._manifest["id"]
            self.scratch = path / ".scratch"
            shutil.rmtree(self.scratch, ignore_errors=True)
            self.scratch.mkdir()
            (path / "sessions").mkdir(exist_ok=True)
        except BaseException:
            self._lock.release()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._lock.release()

    @contextmanager
    def reporting_no_room(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            if error.errno not in NO_ROOM:
                raise
            raise TickcovError(
                f"cannot write to the store {self.path}: {error.strerror}. What it holds is intact"
            ) from None

    def commit(self, results: Sequence[SessionResult], settings: dict[str, Any]) -> None:
        """Sessions appear in order, each once all its files are on the disk."""
        drafts = [self.scratch / str(result.session) for result in results]
        try:
            for draft, result in zip(drafts, results, strict=True):
                draft.mkdir()
                _write_session(draft, result, settings)
            if len(drafts) > 10:
                os.sync()  # Far quicker than thousands of files one by one.
            for draft in drafts:
                for path in (*draft.iterdir(), draft) if len(drafts) <= 10 else ():
                    sync(path)
                draft.rename(self.path / "sessions" / draft.name)
            sync(self.path / "sessions")
        except OSError as error:
            for draft in drafts:
                shutil.rmtree(draft, ignore_errors=True)
            raise TickcovError(
                f"cannot write {results[0].session} to the store {self.path}: {error.strerror or error}. "
                "Its earlier sessions are intact"
            ) from None


def _is_foreign(entry: Path) -> bool:
    return not entry.name.startswith(".") and entry.name != "lost+found"


def _write_session(folder: Path, result: SessionResult, settings: dict[str, Any]) -> None:
    _write_tables(folder / "realized.parquet", map(tables.realized_table, result.realized.values()))
    _write_tables(folder / "diagnostics.parquet", [tables.diagnostics_table(result.diagnostics)])
    if result.forecast is not None and result.weights is not None:
        _write_tables(folder / "forecast.parquet", [tables.forecast_table(result.forecast)])
        _write_tables(folder / "weights.parquet", [tables.weights_table(result.weights)])
    in_tables: Any = {"realized": {"__all__": _BULKY}, "forecast": _BULKY, "diagnostics": {"symbols"}}
    summary = {"format_version": FORMAT_VERSION, **result.model_dump(mode="json", exclude=in_tables)}
    (folder / SUMMARY).write_text(json.dumps(summary | {"settings": settings}), encoding="utf-8")


def _write_tables(path: Path, row_groups: Iterable[pa.Table]) -> None:
    """Without Arrow's own schema, so that every reader sees the symbols as plain strings."""
    writer = None
    try:
        for table in row_groups:
            writer = writer or pq.ParquetWriter(
                path, table.schema, store_schema=False, write_page_checksum=True, use_dictionary=_REPEATED
            )
            writer.write_table(table, row_group_size=max(len(table), 1))
    finally:
        if writer is not None:
            writer.close()
