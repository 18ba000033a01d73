"""Opens a file as a stream of bytes, unpacking gzip and zip on the way."""

import re
import stat
import sys
import zlib
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass
from gzip import BadGzipFile, GzipFile
from io import BufferedReader, BytesIO
from itertools import islice
from lzma import LZMAError
from os import fstat
from pathlib import Path, PurePosixPath
from types import SimpleNamespace
from typing import Any
from zipfile import BadZipFile, ZipFile, ZipInfo, is_zipfile

from ..engine.errors import InputError
from .limits import MAX_EXPANSION, MAX_MEMBERS, MAX_TABLE, MIB
from .text import check_size, unreadable

STANDARD_INPUT = "-"
ZIP, GZIP = b"PK\x03\x04", b"\x1f\x8b"

_PIECE = 1 << 16
_OF_A_DOCUMENT = ("[Content_Types].xml", "mimetype")
_NOT_DATA = re.compile(r"(^|/)(__MACOSX/|\.|[^/]*(read_?me|licen[cs]e)[^/]*$)|/$|\.(pdf|md)$", re.IGNORECASE)


@dataclass
class DataFile:
    """A file, a pipe, or one member of a zip archive."""

    name: str
    size: int | None
    """In bytes, before gzip is unpacked. A pipe has none."""
    open: Callable[[], AbstractContextManager[Any]]
    beside: Callable[[str], "DataFile"]
    reopens: bool = True
    packing: float = 1
    """The bytes that each of its own takes in the archive that holds it."""
    allowance: int = MAX_TABLE
    """What it may unpack to however small it is. The files of an archive share this."""
    done: int = 0

    @property
    def base(self) -> str:
        """Its own name, with no folder and no `.gz`."""
        return re.sub(r"\.gz$", "", Path(self.name).name, flags=re.IGNORECASE)

    @property
    def suffix(self) -> str:
        return Path(self.base).suffix.lower()

    @contextmanager
    def opened(self) -> Iterator[Any]:
        try:
            with self.open() as file:
                yield file
        except (BadZipFile, BadGzipFile, zlib.error, EOFError, RuntimeError, ValueError, LZMAError) as error:
            raise InputError(f"this cannot be unpacked: {error}", self.name) from None
        except OSError as error:
            raise unreadable(error, self.name) from None

    def pieces(self) -> Iterator[bytes]:
        with self.opened() as file:
            if file.peek(2).startswith(GZIP):
                if self.reopens:
                    # Unpacking is far quicker than reading, so a trial refuses a bomb before any of it is acted on.
                    deque(islice(self._gunzipped(file), MAX_TABLE // _PIECE + 1), 0)
                    file.seek(0)
                self.reopens = False
                yield from self._gunzipped(file)
            while piece := file.read1(_PIECE):
                self.done += len(piece)
                yield piece

    def whole(self, pieces: Iterator[bytes]) -> bytes:
        data = bytearray()
        for piece in pieces:
            data += piece
            check_size(len(data), MAX_TABLE, self.name)
        return bytes(data)

    def limit(self, packed: int = 0) -> int:
        """The most that the file, or so many bytes of it, may unpack to."""
        return max(self.allowance, int(MAX_EXPANSION * self.packing * (packed or self.size or self.done)))

    def check_expansion(self, unpacked: int, packed: int = 0) -> None:
        if unpacked > self.limit(packed):
            limit = f"the limit of {MAX_EXPANSION} times its size and {MAX_TABLE // MIB} MiB"
            raise InputError(f"this unpacks to more than {limit}; if it is sound, save it as plain text", self.name)

    def _gunzipped(self, file: Any) -> Iterator[bytes]:
        def read(size: int) -> Any:
            self.done += len(data := file.read(size))
            return data

        self.done = unpacked = 0
        stream = GzipFile("", "rb", fileobj=SimpleNamespace(read=read))
        while piece := stream.read(_PIECE):
            self.check_expansion(unpacked := unpacked + len(piece), self.done)
            yield piece


def data_files(path: str, data: bytes | None = None) -> list[DataFile]:
    """Lists the file at a path, or the data files in it if it is a zip archive. `data` stands for its content."""
    file = _plain(path) if data is None else DataFile(path, len(data), lambda: BufferedReader(BytesIO(data)), _plain)
    if not file.reopens:
        return [file]
    with file.opened() as stream:
        is_zip = stream.read(4) == ZIP and (file.suffix == ".zip" or is_zipfile(stream))
        members = ZipFile(stream).infolist() if is_zip else []
    if not is_zip or any(member.filename in _OF_A_DOCUMENT for member in members):
        return [file]
    file.check_expansion(sum(member.file_size for member in members))
    members = sorted((each for each in members if not _NOT_DATA.search(each.filename)), key=lambda each: each.filename)
    if not 0 < len(members) <= MAX_MEMBERS:
        raise InputError(f"the archive holds {len(members):,} data files, and must hold 1 to {MAX_MEMBERS}", path)
    return [_member(file, members, member.filename) for member in members]


def _plain(path: str) -> DataFile:
    def beside(base: str) -> DataFile:
        other = Path(path).with_name(base)
        return _plain(str(other) if other.exists() or not Path(f"{other}.gz").exists() else f"{other}.gz")

    try:
        found = fstat(0) if path == STANDARD_INPUT else Path(path).stat()
    except (OSError, ValueError) as error:
        raise unreadable(error, path) from None
    size = found.st_size if stat.S_ISREG(found.st_mode) else None
    if path == STANDARD_INPUT:
        return DataFile("standard input", size, lambda: nullcontext(sys.stdin.buffer), beside, False)
    return DataFile(path, size, lambda: open(path, "rb"), beside, bool(size))


def _member(archive: DataFile, members: list[ZipInfo], inner: str) -> DataFile:
    name = f"{archive.name}/{inner}"
    if (member := next((each for each in members if each.filename in (inner, f"{inner}.gz")), None)) is None:
        raise InputError("no such file", name)

    @contextmanager
    def opener() -> Iterator[Any]:
        with archive.open() as stream, ZipFile(stream) as opened, opened.open(member.filename) as file:
            yield file

    def beside(base: str) -> DataFile:
        return _member(archive, members, str(PurePosixPath(inner).parent / base))

    packing = member.compress_size / (member.file_size or 1)
    return DataFile(name, member.file_size, opener, beside, True, packing, MAX_TABLE // len(members))
