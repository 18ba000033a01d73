"""Opens a file as a stream of bytes, unpacking gzip and zip on the way."""

import re
import stat
import sys
import zlib
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, closing, contextmanager, nullcontext
from io import BytesIO
from itertools import chain
from lzma import LZMAError
from os import fstat
from pathlib import Path, PurePosixPath
from typing import Any
from zipfile import BadZipFile, ZipFile, ZipInfo

from ..engine.errors import InputError
from .blocks import BLOCK_SIZE
from .limits import MAX_EXPANSION, MAX_MEMBERS, MAX_TABLE, MIB
from .text import check_size, unreadable

STANDARD_INPUT = "-"
ZIP = b"PK\x03\x04"

_STANDARD_INPUT_NAME = "standard input"
_DEFLATE_RATIO = 1100
"""More than gzip can ever pack."""
_GZIP = b"\x1f\x8b"
_OF_A_DOCUMENT = ("[Content_Types].xml", "mimetype")
_NOT_DATA = re.compile(r"(^|/)(__MACOSX/|\.|[^/]*(read_?me|licen[cs]e)[^/]*$)|/$|\.(pdf|md)$", re.IGNORECASE)

Opener = Callable[[], AbstractContextManager[Any]]


class DataFile:
    """A file, a pipe, or one member of a zip archive."""

    def __init__(self, name: str, size: int | None, opener: Opener, beside: Callable[[str], "DataFile"]) -> None:
        self.name, self._open, self.beside = name, opener, beside
        self.base = re.sub(r"\.gz$", "", Path(name).name, flags=re.IGNORECASE)
        """Its own name, with no folder and no `.gz`."""
        self.size = size
        """In bytes, before gzip is unpacked. A pipe has none."""
        self.done = 0
        self._is_packed = False
        self._reopens = bool(size) and name != _STANDARD_INPUT_NAME

    @property
    def suffix(self) -> str:
        return Path(self.base).suffix.lower()

    def pieces(self) -> Iterator[bytes]:
        pieces = self._raw_pieces()
        first = next(pieces, b"")
        self._is_packed = first.startswith(_GZIP)
        if not self._is_packed:
            return chain([first], pieces)
        if self._reopens and (self.size or 0) * _DEFLATE_RATIO > MAX_TABLE:
            # Unpacking is far quicker than reading, so a trial refuses a bomb before any of it is acted on.
            unpacked = 0
            for piece in _gunzipped(self._raw_pieces(), self.name):
                if (unpacked := unpacked + len(piece)) > MAX_TABLE:
                    break
        self.done = len(first)
        return _gunzipped(chain([first], pieces), self.name)

    def whole(self, pieces: Iterator[bytes]) -> bytes:
        data = bytearray()
        for piece in pieces:
            data += piece
            check_size(len(data), MAX_TABLE, self.name)
        return bytes(data)

    def seekable(self, pieces: Iterator[bytes]) -> AbstractContextManager[Any]:
        """Opens the content for random access: the file itself where it can be, and otherwise a copy in memory."""
        return self._open() if self._reopens and not self._is_packed else closing(BytesIO(self.whole(pieces)))

    def _raw_pieces(self) -> Iterator[bytes]:
        self.done = 0
        try:
            with self._open() as file:
                while piece := file.read1(BLOCK_SIZE):
                    self.done += len(piece)
                    yield piece
        except OSError as error:
            raise unreadable(error, self.name) from None
        except (BadZipFile, zlib.error, EOFError, RuntimeError, ValueError, LZMAError) as error:
            raise InputError(f"this cannot be unpacked: {error}", self.name) from None


def data_files(path: str, data: bytes | None = None) -> list[DataFile]:
    """Lists the file at a path, or the data files in it if it is a zip archive. `data` stands for its content."""
    file = _plain(path) if data is None else DataFile(path, len(data), lambda: BytesIO(data), _plain)
    if not file.size or path == STANDARD_INPUT or next(file._raw_pieces(), b"")[:4] != ZIP:
        return [file]
    try:
        with file._open() as stream, ZipFile(stream) as archive:
            members = archive.infolist()
    except (BadZipFile, NotImplementedError, ValueError, OSError) as error:
        if file.suffix == ".zip":
            raise InputError(f"this cannot be unpacked: {error}", path) from None
        return [file]
    if any(member.filename in _OF_A_DOCUMENT for member in members):
        return [file]
    check_expansion(sum(member.file_size for member in members), file.size, path)
    members = sorted((each for each in members if not _NOT_DATA.search(each.filename)), key=lambda each: each.filename)
    if not 0 < len(members) <= MAX_MEMBERS:
        raise InputError(f"the archive holds {len(members):,} data files, and must hold 1 to {MAX_MEMBERS}", path)
    return [_member(file, members, member.filename) for member in members]


def check_expansion(unpacked: int, packed: int, name: str) -> None:
    if unpacked > max(MAX_TABLE, MAX_EXPANSION * packed):
        limit = f"the limit of {MAX_EXPANSION} times its size and {MAX_TABLE // MIB} MiB"
        raise InputError(f"this unpacks to more than {limit}; if it is sound, unpack it first", name)


def _plain(path: str) -> DataFile:
    def beside(base: str) -> DataFile:
        other = Path(path).with_name(base)
        return _plain(str(other) if other.exists() or not Path(f"{other}.gz").exists() else f"{other}.gz")

    is_input = path == STANDARD_INPUT
    name = _STANDARD_INPUT_NAME if is_input else path
    try:
        found = fstat(0) if is_input else Path(path).stat()
    except (OSError, ValueError) as error:
        raise unreadable(error, name) from None
    size = found.st_size if stat.S_ISREG(found.st_mode) else None
    return DataFile(name, size, lambda: nullcontext(sys.stdin.buffer) if is_input else open(path, "rb"), beside)


def _member(archive: DataFile, members: list[ZipInfo], inner: str) -> DataFile:
    name = f"{archive.name}/{inner}"
    if (member := next((each for each in members if each.filename in (inner, f"{inner}.gz")), None)) is None:
        raise InputError("no such file", name)

    @contextmanager
    def opener() -> Iterator[Any]:
        with archive._open() as stream, ZipFile(stream) as opened, opened.open(member.filename) as file:
            yield file

    folder = PurePosixPath(inner).parent
    return DataFile(name, member.file_size, opener, lambda base: _member(archive, members, str(folder / base)))


def _gunzipped(pieces: Iterator[bytes], name: str) -> Iterator[bytes]:
    """Unpacks a gzip stream as it arrives. It may be several, joined, and padded with zeros."""
    inflater, packed, unpacked = zlib.decompressobj(31), 0, 0
    try:
        for piece in pieces:
            packed += len(piece)
            while piece := piece.lstrip(b"\0") if inflater.eof else piece:
                if inflater.eof:
                    inflater = zlib.decompressobj(31)
                data = inflater.decompress(piece, BLOCK_SIZE)
                piece = inflater.unused_data if inflater.eof else inflater.unconsumed_tail
                check_expansion(unpacked := unpacked + len(data), packed, name)
                if data:
                    yield data
    except zlib.error as error:
        raise InputError(f"this cannot be unpacked: {error}", name) from None
    if not inflater.eof:
        raise InputError("this cannot be unpacked: the file is cut short", name)
