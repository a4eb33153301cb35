"""Parquet and Arrow files."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from tickcov.stream.files.raw import BLOCK_ROWS, SAMPLE_ROWS, Block, Kind, Progress, numbered
from tickcov.stream.quotes.values import is_text

_MOST_ROWS_IN_PLACE = 1 << 21
_READING = {"page_checksum_verification": True, "pre_buffer": False, "buffer_size": 1 << 20}


class ParquetTable:
    description, unit = "Parquet", "row"

    def __init__(self, path: Path) -> None:
        self._path = path
        with pa.OSFile(str(path)) as raw, pq.ParquetFile(raw, **_READING) as file:
            self._metadata, self._schema = file.metadata, file.schema_arrow
            first = next(file.iter_batches(SAMPLE_ROWS, use_threads=False), None)
        self.sample = self._schema.empty_table() if first is None else pa.Table.from_batches([first])

    def blocks(self, wanted: Mapping[str, Kind], on_progress: Progress) -> Iterator[Block]:
        with self._open(wanted) as file:
            for block in numbered(
                pa.Table.from_batches([b]) for b in file.iter_batches(BLOCK_ROWS, columns=list(wanted))
            ):
                on_progress((block.first + len(block.table) - 1) / self._metadata.num_rows)
                yield block

    def group_spans(self, column: str) -> list[tuple[int, pa.Array]] | None:
        """Each row group's size and its least and greatest time, if the file says and they are small."""
        kind, spans = self._schema.field(column).type, []
        if not (pa.types.is_timestamp(kind) or pa.types.is_int64(kind)):
            return None
        position = [self._metadata.schema.column(i).path for i in range(self._metadata.num_columns)].index(column)
        if pa.types.is_timestamp(kind) and self._metadata.schema.column(position).physical_type != "INT64":
            return None
        for group in map(self._metadata.row_group, range(self._metadata.num_row_groups)):
            known = group.column(position).statistics
            if known is None or not known.has_min_max or group.num_rows > _MOST_ROWS_IN_PLACE:
                return None
            spans.append((group.num_rows, pa.array([known.min_raw, known.max_raw], pa.int64()).cast(kind)))
        return spans

    def group(self, index: int, first: int, wanted: Mapping[str, Kind]) -> Block:
        with self._open(wanted) as file:
            return Block(file.read_row_group(index, list(wanted), use_threads=False), first)

    @contextmanager
    def _open(self, wanted: Mapping[str, Kind]) -> Iterator[pq.ParquetFile]:
        names = [name for name, kind in wanted.items() if kind == "text" and is_text(self._schema.field(name).type)]
        with pa.OSFile(str(self._path)) as raw:
            yield pq.ParquetFile(raw, metadata=self._metadata, read_dictionary=names, **_READING)


class ArrowTable:
    description, unit = "Arrow", "row"

    def __init__(self, path: Path) -> None:
        self._path = path
        self.sample = next(self._tables(lambda _: None)).slice(0, SAMPLE_ROWS)

    def blocks(self, wanted: Mapping[str, Kind], on_progress: Progress) -> Iterator[Block]:
        return numbered(table.select(list(wanted)) for table in self._tables(on_progress))

    def _tables(self, on_progress: Progress) -> Iterator[pa.Table]:
        with pa.OSFile(str(self._path)) as file:
            magic = file.read(6)
            file.seek(0)
            if magic == b"ARROW1":
                reader = pa.ipc.open_file(file)
                batches = map(reader.get_batch, range(reader.num_record_batches))
            else:
                batches = reader = pa.ipc.open_stream(file)
            for batch in batches:
                batch.validate(full=True)
                for start in range(0, len(batch), BLOCK_ROWS):
                    yield pa.Table.from_batches([batch.slice(start, BLOCK_ROWS)])
            on_progress(1)
            yield reader.schema.empty_table()
