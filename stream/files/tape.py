"""Any set of tick files as one stream in time order.

Text is decoded once, to a working copy, before the first quote is handed on. So a fault in any
file shows before a session is committed, and the order of rows and files does not matter. Parquet
that states its row groups' times needs no copy, unless they overlap.
"""

import re
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from datetime import tzinfo
from functools import partial
from pathlib import Path
from typing import BinaryIO, Self, cast

import numpy as np

from tickcov.estimators.arrays import Ints
from tickcov.stream.errors import TickcovError
from tickcov.stream.files.ahead import map_ahead
from tickcov.stream.files.book import Book, symbol_of
from tickcov.stream.files.columnar import ParquetTable
from tickcov.stream.files.opening import LOBSTER_NAME
from tickcov.stream.files.options import FileOptions
from tickcov.stream.files.quote_file import QuoteFile
from tickcov.stream.files.raw import BLOCK_ROWS, NotQuotesError, Progress
from tickcov.stream.files.report import Report
from tickcov.stream.files.sources import Source, blaming, find_sources
from tickcov.stream.files.spool import Run, in_time_order, is_newest_first, merge
from tickcov.stream.quotes.batch import QuoteBatch
from tickcov.stream.quotes.times import UNREADABLE

_PREFERENCE = ("quotes", "trades", "bars")
_ROWS_AHEAD = 1 << 20


@dataclass
class _Chunk:
    """Part of a file, sorted when loaded."""

    first_ns: int
    last_ns: int
    size: int
    load: Callable[[], QuoteBatch]
    run: Run | None = None


class Tape:
    def __init__(
        self,
        paths: Sequence[str],
        options: FileOptions,
        zone: tzinfo,
        max_symbols: int,
        symbols: Sequence[str] = (),
        scratch: Path | None = None,
    ) -> None:
        """Recognises each file from its first rows. `symbols`, if any, are the only ones kept."""
        self.report, self._max_symbols, self._wanted = Report(), max_symbols, frozenset(symbols)
        self._numbers: dict[str, int] = {}
        self._names: list[str] = []
        self._chunks: list[_Chunk] = []
        self.assumed_times: list[Ints] = []
        """A sample of the times for which a zone had to be assumed."""
        with ExitStack() as stack:
            folder = Path(stack.enter_context(tempfile.TemporaryDirectory(dir=scratch)))
            self._spool = cast(BinaryIO, stack.enter_context((folder / "spool").open("w+b")))
            self.files = list(self._recognise(find_sources(paths, folder), options, zone, folder))
            self._resources = stack.pop_all()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._resources.close()

    @property
    def size(self) -> int:
        """The number of rows, once scanned."""
        return sum(chunk.size for chunk in self._chunks)

    def scan(self, on_progress: Progress = lambda share: None) -> None:
        total, done = sum(file.source.size for file in self.files) or 1, 0
        mixed = len({file.layout.content for file in self.files}) > 1
        scanned = []
        for file in self.files:
            with blaming(file.source.name):
                report = partial(
                    lambda base, size, share: on_progress((base + share * size) / total), done, file.source.size
                )
                chunks, symbols = ([], set[str]()) if mixed else (self._in_place(file), set[str]())
                scanned.append((file, chunks or self._copied(file, report, symbols), symbols))
            done += file.source.size
        scanned = [entry for entry in scanned if entry[1]]
        for file, chunks, symbols in scanned:
            if not (mixed and self._is_outranked(file, chunks, symbols, scanned)):
                self._chunks += chunks
        if not self._chunks:
            others = " and others" * (len(self.files) > 1)
            chosen = " for the chosen symbols or venue" * any(len(f.table.sample) for f in self.files)
            raise TickcovError(f"{self.files[0].source.name}{others}: there are no quotes{chosen}")

    def __iter__(self) -> Iterator[QuoteBatch]:
        book, ahead = Book(), _ROWS_AHEAD // max(1, *(chunk.size for chunk in self._chunks))
        loaded = map_ahead(lambda group: group[0].load() if len(group) == 1 else group, self._groups(), 1, ahead)
        for item in loaded:
            for batch in [item] if isinstance(item, QuoteBatch) else merge(self._runs(item)):
                yield from map(book.resolve, batch.pieces(2 * BLOCK_ROWS))

    def _recognise(
        self, sources: list[Source], options: FileOptions, zone: tzinfo, folder: Path
    ) -> Iterator[QuoteFile]:
        books = (s.sibling("_message_", "_orderbook_") if _is_lobster_message(s) else s for s in sources)
        found = False
        for source in {(s.file, s.member): s for s in books}.values():
            try:
                with blaming(source.name):
                    file = QuoteFile(source, options, zone, folder, self.report)
            except NotQuotesError:
                if not source.optional:
                    raise
                self.report.note(source.name, "holds no quotes, and is passed over")
            else:
                found = True
                yield file
        if not found:
            raise TickcovError(f"{sources[0].name}: holds no quotes that tickcov recognises")

    def _in_place(self, file: QuoteFile) -> list[_Chunk]:
        """A chunk for each row group of a Parquet file that says what times they hold."""
        table, layout, chunks, first = file.table, file.layout, [], 1
        if not isinstance(table, ParquetTable) or "ts" not in layout.columns or file.bar_length_s or file.assumes_zone:
            return []
        backwards = self._runs_backwards(file)

        def load(index: int, first: int, first_ns: int, last_ns: int) -> QuoteBatch:
            with blaming(file.source.name):
                batch = in_time_order(file.convert(table.group(index, first, file.wanted)), backwards)
                file.check_mostly_read()
                if batch.size and not first_ns <= batch.ts_ns[0] <= batch.ts_ns[-1] <= last_ns:
                    raise TickcovError(f"the file is damaged: row group {index} holds times that it does not declare")
            return batch

        for index, (rows, span) in enumerate(table.group_spans(layout.columns["ts"]) or ()):
            first_ns, last_ns = file.times.read(span).tolist()
            if UNREADABLE in (first_ns, last_ns):
                return []
            chunks.append(_Chunk(first_ns, last_ns, rows, partial(load, index, first, first_ns, last_ns)))
            first += rows
        return chunks[::-1] if backwards else chunks

    def _copied(self, file: QuoteFile, on_progress: Progress, symbols: set[str]) -> list[_Chunk]:
        chunks, backwards = [], self._runs_backwards(file)
        for batch in file.batches(on_progress):
            if (run := self._write(in_time_order(batch, backwards))) is not None:
                chunks.append(_Chunk(run.first_ns, run.last_ns, run.size, run.load, run))
                symbols.update(map(symbol_of, batch.names))
                if file.assumes_zone:
                    self.assumed_times.append(batch.ts_ns[:: 1 if run.size < 1024 else 256].copy())
        return chunks[::-1] if backwards else chunks

    def _runs_backwards(self, file: QuoteFile) -> bool:
        if backwards := is_newest_first(file.first_rows):
            self.report.note(file.source.name, "runs newest first, so of rows with one time the upper is the later")
        return backwards

    def _write(self, batch: QuoteBatch) -> Run | None:
        if self._wanted:
            keep = np.array([symbol_of(name) in self._wanted for name in batch.names], bool)
            kept = [name for name, wanted in zip(batch.names, keep, strict=True) if wanted]
            batch = batch.take(keep[batch.codes])
            batch = batch._replace(codes=(np.cumsum(keep, dtype=np.int32) - 1)[batch.codes], names=kept)
        if not batch.size:
            return None
        codes = batch.recoded(self._numbers)
        if len(self._numbers) > len(self._names):
            self._names = list(self._numbers)
            if len(set(map(symbol_of, self._names))) > self._max_symbols:
                raise too_many_symbols(self._max_symbols)
        return Run(self._spool, batch._replace(codes=codes, names=self._names))

    def _runs(self, chunks: list[_Chunk]) -> list[Run]:
        runs = [run for chunk in chunks if (run := chunk.run or self._write(chunk.load())) is not None]
        for run in runs:
            run.names = self._names  # One list for all, so that their codes need no translating.
        return runs

    def _groups(self) -> Iterator[list[_Chunk]]:
        """In time order, the sets of chunks that overlap, each in the order of the files."""
        chunks, group, last_ns, highest = self._chunks, list[int](), 0, 0
        for rank in sorted(range(len(chunks)), key=lambda rank: chunks[rank].first_ns):
            if group and (chunks[rank].first_ns, rank) > (last_ns, highest):
                yield [chunks[member] for member in sorted(group)]
                group = []
            last_ns, highest = max((last_ns, highest), (chunks[rank].last_ns, rank))
            group.append(rank)
        yield [chunks[member] for member in sorted(group)]

    def _is_outranked(
        self,
        file: QuoteFile,
        chunks: list[_Chunk],
        symbols: set[str],
        scanned: list[tuple[QuoteFile, list[_Chunk], set[str]]],
    ) -> bool:
        """Trades or bars mixed into a symbol's quotes would pass for noise, so only the best kind is used."""
        first_ns, last_ns = _span(chunks)
        covered: set[str] = set()
        for other, other_chunks, other_symbols in scanned:
            if (
                _PREFERENCE.index(other.layout.content) < _PREFERENCE.index(file.layout.content)
                and symbols & other_symbols
            ):
                other_first_ns, other_last_ns = _span(other_chunks)
                if other_first_ns <= last_ns and first_ns <= other_last_ns:
                    covered |= symbols & other_symbols
        if covered and covered != symbols:
            raise TickcovError(
                f"{file.source.name} has {file.layout.content} of {min(covered)} for a time that another file "
                "covers with finer data; give files of one kind"
            )
        if covered:
            self.report.note(
                file.source.name, f"its {file.layout.content} are passed over for another file's finer data"
            )
        return bool(covered)


def too_many_symbols(limit: int) -> TickcovError:
    return TickcovError(f"there are more than {limit:,} symbols; choose some with --symbols, or raise --max-symbols")


def _span(chunks: list[_Chunk]) -> tuple[int, int]:
    return min(chunk.first_ns for chunk in chunks), max(chunk.last_ns for chunk in chunks)


def _is_lobster_message(source: Source) -> bool:
    match = re.search(LOBSTER_NAME, source.path)
    return match is not None and match["part"] == "message"
