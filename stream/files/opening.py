"""Tells a file's format by its first bytes, and opens it as a raw table."""

import re
import shutil
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

from tickcov.stream.errors import TickcovError
from tickcov.stream.files.columnar import ArrowTable, ParquetTable
from tickcov.stream.files.delimited import Delimited
from tickcov.stream.files.json_rows import JsonRows
from tickcov.stream.files.packed import Bi5Table, dbn_as_csv, lobster_as_csv
from tickcov.stream.files.raw import RawTable
from tickcov.stream.files.sources import Source

LOBSTER_NAME = r"(?P<symbol>[^/_]+)_(?P<date>\d{4}-\d\d-\d\d)_\d+_\d+_(?P<part>message|orderbook)_\d+\.csv$"


def open_table(source: Source, scratch: Path, encoding: str | None, is_header: Callable[[list[str]], bool]) -> RawTable:
    if source.path.lower().endswith(".bi5"):
        return Bi5Table(source)
    with source.opened() as stream:
        head = stream.read(64)
    if head.startswith(b"PAR1") or source.path.lower().endswith(".parquet"):
        return ParquetTable(_seekable(source, head, scratch))
    if head.startswith((b"ARROW1", b"\xff\xff\xff\xff")):
        return ArrowTable(_seekable(source, head, scratch))
    if head.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise TickcovError("is a workbook, or an archive in an archive; save it as CSV, or unpack it")
    if re.match(rb"DBN[\x01-\x08]", head):
        table = Delimited(partial(dbn_as_csv, source), None, is_header)
        table.description = "DBN"
        return table
    if re.search(LOBSTER_NAME, source.path):
        return Delimited(partial(lobster_as_csv, source), None, is_header)
    if re.match(rb"\s*(\[\s*[{\]]|\{)", head.lstrip(b"\xef\xbb\xbf\xff\xfe\0").replace(b"\0", b"")):
        return JsonRows(source.opened, encoding)
    return Delimited(source.opened, encoding, is_header)


def _seekable(source: Source, head: bytes, scratch: Path) -> Path:
    """The file itself if it is neither compressed nor in an archive; otherwise an unpacked copy."""
    with source.file.open("rb") as file:
        if file.read(len(head)) == head:
            return source.file
    with source.opened() as stream, tempfile.NamedTemporaryFile(dir=scratch, delete=False) as copy:
        shutil.copyfileobj(stream, copy)
    return Path(copy.name)
