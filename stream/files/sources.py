"""Paths, folders, globs, archives and standard input, as streams of plain bytes."""

import bz2
import glob
import gzip
import io
import lzma
import shutil
import sys
import zipfile
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path, PurePosixPath
from typing import IO, Any

import pyarrow as pa

from tickcov.stream.errors import NO_ROOM, TickcovError

# Real tick files shrink by a factor of 5 to 50.
MAX_EXPANSION, ALWAYS_ALLOWED_BYTES = 250, 1 << 27
_COMPRESSED = (".gz", ".gzip", ".zst", ".zstd", ".bz2", ".xz")
_TABLES = (".csv", ".tsv", ".psv", ".jsonl", ".ndjson", ".parquet", ".pq", ".arrow", ".arrows", ".feather", ".ipc")
_DATA = (*_TABLES, ".dbn", ".bi5", ".zip", ".xlsx", ".xls")
_MAYBE_DATA = (".txt", ".json", ".dat", "")
_NOT_TICKS = ("factor_files", "map_files")
_DECOMPRESSORS: dict[bytes, Callable[[IO[bytes]], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"\x28\xb5\x2f\xfd": lambda raw: pa.CompressedInputStream(raw, "zstd"),
    b"BZh9": bz2.open,
    b"\xfd7zXZ": lzma.open,
}
_UNREADABLE = (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, pa.ArrowException, UnicodeError)


@dataclass(frozen=True)
class Source:
    """A file, or a `member` of a zip file. One that is `optional` may turn out not to hold quotes."""

    file: Path
    name: str
    size: int
    member: str | None = None
    optional: bool = False

    @property
    def path(self) -> str:
        """The full path with its member, less any suffix of compression: where vendors put facts."""
        whole = PurePosixPath(self.file.absolute().as_posix(), (self.member or "").lstrip("/"))
        return str(whole.with_suffix("") if whole.suffix.lower() in _COMPRESSED else whole)

    def sibling(self, old: str, new: str) -> "Source":
        """The source beside this one whose name has `new` for `old`."""
        name = new.join(self.name.rsplit(old, 1))
        if self.member is not None:
            return replace(self, name=name, member=new.join(self.member.rsplit(old, 1)))
        return replace(self, name=name, file=self.file.with_name(self.file.name.replace(old, new)))

    @contextmanager
    def opened(self, on_progress: Callable[[float], None] | None = None) -> Iterator[IO[bytes]]:
        """Decompressed bytes. `on_progress` is told the share of the source that has been read."""
        with ExitStack() as stack:
            raw: IO[bytes] = stack.enter_context(self.file.open("rb"))
            length = self.size
            if self.member is not None:
                archive = stack.enter_context(zipfile.ZipFile(raw))
                try:
                    raw, length = (
                        stack.enter_context(archive.open(self.member)),
                        archive.getinfo(self.member).file_size,
                    )
                except (KeyError, RuntimeError) as error:
                    raise TickcovError(f"cannot be taken from its zip file: {error}") from None
            magic, plain = raw.peek(8), raw  # type: ignore[attr-defined]
            for signature, decompressor in _DECOMPRESSORS.items():
                if magic.startswith(signature):
                    plain = stack.enter_context(decompressor(raw))
            report = (lambda: on_progress(raw.tell() / max(length, 1))) if on_progress else None
            yield io.BufferedReader(_Limited(plain, self.most_bytes, report))

    @property
    def most_bytes(self) -> int:
        return max(ALWAYS_ALLOWED_BYTES, MAX_EXPANSION * self.size)


def too_large(limit: int) -> TickcovError:
    return TickcovError(
        f"expands past {limit >> 20} MiB, over {MAX_EXPANSION} times its size, which is the limit; "
        "if it is sound, decompress it first"
    )


class _Limited(io.RawIOBase):
    def __init__(self, stream: IO[bytes], limit: int, report: Callable[[], None] | None) -> None:
        self._stream, self._limit, self._report, self._count = stream, limit, report, 0

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        count: int = self._stream.readinto(buffer)  # type: ignore[attr-defined]
        self._count += count
        if self._count > self._limit:
            raise too_large(self._limit)
        if self._report and count:
            self._report()
        return count


@contextmanager
def blaming(name: str) -> Iterator[None]:
    """Turns whatever goes wrong in reading into one error that names the file."""
    try:
        yield
    except TickcovError as error:
        raise type(error)(f"{name}: {error}") from None
    except (FileNotFoundError, PermissionError) as error:
        raise TickcovError(f"{name}: {error.strerror}") from None
    except _UNREADABLE as error:
        if getattr(error, "errno", None) in NO_ROOM:
            raise TickcovError(f"{name}: no room for its working copy: {error}") from None
        cause = (str(error).splitlines() or [""])[0][:200]
        raise TickcovError(f"{name}: the file is truncated or damaged ({cause})") from None


def find_sources(paths: Sequence[str], scratch: Path, ticks_only: bool = True) -> list[Source]:
    """In the order given, and by name within a folder, where names that start with . or _ are passed over."""
    found: dict[tuple[Path, str | None], Source] = {}
    for number, path in enumerate(paths):
        with blaming(path):
            sources = [one for file in _files(path, scratch / f"input-{number}") for one in _unzipped(file)]
            sources = [s for s in sources if not (ticks_only and s.name != path and _is_lean_table(s))]
            if not sources:
                raise TickcovError("holds no data files")
        for source in sources:
            found.setdefault((source.file.resolve(), source.member), source)
    return list(found.values())


def _is_lean_table(source: Source) -> bool:
    return source.file.parent.name in _NOT_TICKS


def _files(text: str, copy: Path) -> Iterator[Source]:
    path = Path(text)
    if text == "-" or path.is_fifo():
        with copy.open("wb") as target, sys.stdin.buffer if text == "-" else path.open("rb") as stream:
            shutil.copyfileobj(stream, target)
        yield Source(copy, "standard input" if text == "-" else text, copy.stat().st_size)
    elif path.is_file():
        yield Source(path, text, path.stat().st_size)
    elif path.is_dir():
        # Unlike Path.rglob, this follows links to folders.
        for name in sorted(glob.glob("**", root_dir=path, recursive=True)):  # noqa: PTH207
            if not (file := path / name).is_dir() and (optional := _is_optional(name)) is not None:
                yield Source(file, str(file), file.stat().st_size, optional=optional)
    elif not path.exists() and (matches := sorted(glob.glob(text, recursive=True))):  # noqa: PTH207
        for match in filter(lambda match: Path(match).exists(), matches):
            yield from _files(match, copy)
    else:
        raise TickcovError("no such file or folder")


def _is_optional(relative: str) -> bool | None:
    """For a file in a folder or archive: None if it is passed over."""
    path = PurePosixPath(relative.lower())
    if any(part.startswith((".", "_", "~$")) for part in path.parts):
        return None
    suffix = path.with_suffix("").suffix if path.suffix in _COMPRESSED else path.suffix
    if suffix in _DATA or (not suffix and path.suffix):
        return False
    return True if suffix in _MAYBE_DATA else None


def _unzipped(source: Source) -> Iterator[Source]:
    with source.file.open("rb") as file:
        if file.read(4) != b"PK\x03\x04":
            yield source
            return
        try:
            members = zipfile.ZipFile(file).infolist()
        except (zipfile.BadZipFile, NotImplementedError, ValueError) as error:
            raise TickcovError(f"the zip file {source.file.name} is truncated or damaged ({error})") from None
    if any(member.filename == "[Content_Types].xml" for member in members):
        raise TickcovError(f"{source.file.name} is a workbook; save it as CSV")
    for member in sorted(members, key=lambda member: member.filename):
        if not member.is_dir() and (optional := _is_optional(member.filename)) is not None:
            name = f"{source.name}/{member.filename}"
            one = Source(source.file, name, member.compress_size, member.filename, optional and len(members) > 1)
            if member.file_size > one.most_bytes:
                raise too_large(one.most_bytes)
            yield one
