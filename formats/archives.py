"""Opens a file as a stream of bytes, unpacking gzip and zip on the way."""

import re
import stat
import sys
import zipfile
import zlib
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from functools import cached_property
from gzip import BadGzipFile, GzipFile
from itertools import chain, islice
from lzma import LZMAError
from os import fstat
from pathlib import Path
from types import SimpleNamespace
from typing import Any

from ..engine.errors import InputError
from .limits import MAX_EXPANSION, MAX_MEMBERS, MAX_TABLE, MIB
from .text import TextBlock, as_utf8, check_size, line_blocks, unreadable

STANDARD_INPUT = "-"
ZIP, GZIP = b"PK\x03\x04", b"\x1f\x8b"

_PIECE = 1 << 16
_OF_A_DOCUMENT = {"[Content_Types].xml", "mimetype"}
_NOT_DATA = re.compile(r"(^|/)(__MACOSX/|\.|[^/]*(read_?me|licen[cs]e)[^/]*$)|/$|\.(pdf|md)$", re.IGNORECASE)


class DataFile:
    """A file, a pipe, or one member of a zip archive."""

    def __init__(self, path: str | zipfile.Path) -> None:
        self._path: Any = Path(path) if isinstance(path, str) else path
        self.name, self.reopens, self.done = str(path), path != STANDARD_INPUT, 0
        self.size: int | None
        """In bytes, before gzip is unpacked. A pipe has none."""
        self.packing, self._allowance = 1.0, MAX_TABLE
        """The bytes that each of its own takes in its archive, and what it may unpack to however small it is."""
        if isinstance(path, zipfile.Path):
            member = path.root.getinfo(path.at)
            self.size, self.packing = member.file_size, member.compress_size / (member.file_size or 1)
            self._allowance //= len(path.root.filelist)
        else:
            self.name = path if self.reopens else "standard input"
            with self.translating_errors():
                found = Path(path).stat() if self.reopens else fstat(0)
            self.size = found.st_size if stat.S_ISREG(found.st_mode) else None
        self.reopens &= bool(self.size)
        self.base = re.sub(r"\.gz$", "", Path(self.name).name, flags=re.IGNORECASE)
        """Its own name, with no folder and no `.gz`."""
        self.suffix = Path(self.base).suffix.lower()
        self.open: Any = lambda: nullcontext(sys.stdin.buffer) if path == STANDARD_INPUT else self._path.open("rb")

    def beside(self, base: str) -> "DataFile":
        for other in (self._path.parent / base, self._path.parent / f"{base}.gz"):
            if other.exists():
                return DataFile(other if isinstance(other, zipfile.Path) else str(other))
        raise InputError("no such file", str(self._path.parent / base))

    @cached_property
    def head(self) -> bytes:
        """The first piece of its content."""
        self._rest = self._read()
        return next(self._rest, b"")

    def pieces(self) -> Iterator[bytes]:
        return chain([self.head], self._rest)

    def text(self, encoding: str | None) -> Iterator[TextBlock]:
        return as_utf8(line_blocks(self.pieces(), self.name, encoding), self.name, encoding)

    @cached_property
    def whole(self) -> bytes:
        data = bytearray()
        for piece in self.pieces():
            data += piece
            check_size(len(data), MAX_TABLE, self.name)
        return bytes(data)

    def limit(self, packed: int = 0) -> int:
        """The most that the file, or so many bytes of it, may unpack to."""
        return max(self._allowance, int(MAX_EXPANSION * self.packing * (packed or self.size or self.done)))

    def check_expansion(self, unpacked: int, packed: int = 0) -> None:
        if unpacked > self.limit(packed):
            limit = f"the limit of {MAX_EXPANSION} times its size and {MAX_TABLE // MIB} MiB"
            raise InputError(f"this unpacks to more than {limit}; if it is sound, save it as plain text", self.name)

    @contextmanager
    def translating_errors(self) -> Iterator[None]:
        try:
            yield
        except (zipfile.BadZipFile, BadGzipFile, zlib.error, EOFError, RuntimeError, LZMAError) as error:
            raise InputError(f"this cannot be unpacked: {error}", self.name) from None
        except (OSError, ValueError) as error:
            raise unreadable(error, self.name) from None

    def _read(self) -> Iterator[bytes]:
        with self.translating_errors(), self.open() as file:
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

    def _gunzipped(self, file: Any) -> Iterator[bytes]:
        def read(size: int) -> Any:
            self.done += len(data := file.read(size))
            return data

        self.done = unpacked = 0
        stream = GzipFile("", "rb", fileobj=SimpleNamespace(read=read))
        while piece := stream.read(_PIECE):
            self.check_expansion(unpacked := unpacked + len(piece), self.done)
            yield piece


def data_files(path: str) -> list[DataFile]:
    """Lists the file at a path, or the data files in it if it is a zip archive."""
    file = DataFile(path)
    if not (file.size and file.head.startswith(ZIP) and file.reopens) or file.suffix == ".xlsx":
        return [file]
    with file.translating_errors():
        archive = zipfile.ZipFile(path)
    if not _OF_A_DOCUMENT.isdisjoint(archive.namelist()):
        return [file]
    file.check_expansion(sum(member.file_size for member in archive.infolist()))
    names = sorted(name for name in archive.namelist() if not _NOT_DATA.search(name))
    if not 0 < len(names) <= MAX_MEMBERS:
        raise InputError(f"the archive holds {len(names):,} data files, and must hold 1 to {MAX_MEMBERS}", path)
    return [DataFile(zipfile.Path(archive, name)) for name in names]
