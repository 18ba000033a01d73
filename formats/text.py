"""Turns bytes into lines of text. Text is UTF-8, UTF-16 or the one encoding that is named: no code page is guessed."""

import codecs
from collections.abc import Iterable, Iterator
from itertools import chain
from pathlib import Path
from typing import NamedTuple

from ..engine.errors import InputError
from .limits import MAX_DOCUMENT, MAX_LINE, MIB

# What Windows means by each of these names is a superset of the standard.
_SUPERSETS = {"shift_jis": "cp932", "big5": "cp950", "gb2312": "gbk"}
_NOT_FOR_FILES = ("idna", "punycode", "unicode-escape", "raw-unicode-escape", "undefined")
_NOT_TEXT = {
    (b"\x1f\x8b", b"BZh91AY", b"\xfd7zXZ", b"7z\xbc\xaf", b"(\xb5/\xfd", b"Rar!\x1a"): "compressed; unpack it first",
    (b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"{\\rtf"): "a workbook, a document or an archive; save it as plain text",
    (b"%PDF-",): "a PDF file, not plain text",
}
_ADVICE = "save the file as UTF-8, or name its encoding with --encoding, such as shift-jis, big5, gbk or windows-1252"


class TextBlock(NamedTuple):
    first_line: int
    data: bytes
    """Whole lines. Each but a file's last ends with `\\n`."""

    def lines(self, codec: str = "utf-8") -> Iterator[tuple[int, str]]:
        return enumerate(self.data.decode(codec).removesuffix("\n").split("\n"), self.first_line)


def read_text(path: str | Path, encoding: str | None = None) -> str:
    try:
        with open(path, "rb") as file:
            data = file.read(MAX_DOCUMENT + 1)
    except (OSError, ValueError) as error:
        raise unreadable(error, str(path)) from None
    check_size(len(data), MAX_DOCUMENT, str(path))
    return decode(data, str(path), encoding)


def unreadable(error: Exception, name: str) -> InputError:
    causes: dict[type, str] = {
        IsADirectoryError: "this is a folder; name a file in it",
        FileNotFoundError: "no such file",
    }
    return InputError(causes.get(type(error)) or getattr(error, "strerror", None) or str(error), name)


def check_size(size: int, limit: int, name: str) -> None:
    if size > limit:
        raise InputError(f"the file is larger than the limit of {limit / MIB:g} MiB", name)


def decode(data: bytes, name: str, encoding: str | None = None) -> str:
    """Decodes a whole file, dropping its byte-order mark and ending each line with `\\n`."""
    blocks = as_utf8(line_blocks(iter([data]), name, encoding), name, encoding)
    return b"".join(block.data for block in blocks).decode()


def codec_named(encoding: str) -> str:
    try:
        codec = codecs.lookup(encoding).name
        if codec in _NOT_FOR_FILES:
            raise LookupError
        "".encode(codec)  # Refuses codecs that are not for text.
    except (LookupError, ValueError):
        cause = f"unknown encoding {encoding!r}; try shift-jis, big5, gbk or windows-1252"
        raise InputError(cause, field="--encoding") from None
    return _SUPERSETS.get(codec, codec)


def codec_of(data: bytes, encoding: str | None) -> str:
    """Chooses UTF-8 wherever it is valid, because one `--encoding` serves all of a command's files."""
    return codec_named(encoding) if encoding and data.decode(errors="ignore").encode() != data else "utf-8"


def line_blocks(pieces: Iterator[bytes], name: str, encoding: str | None) -> Iterator[TextBlock]:
    """Cuts a file of any size into blocks of lines, with UTF-16 made UTF-8. From a pipe, a line comes as it ends."""
    head = next(pieces, b"")
    for signatures, what in _NOT_TEXT.items():
        if head.startswith(signatures):
            raise InputError(f"this is {what}", name)
    pieces = chain([head], pieces)
    if wide := _wide_codec(head, codec_named(encoding or "utf-8")):
        pieces = map(str.encode, codecs.iterdecode(pieces, wide))
    line, unfinished, after_return = 1, b"", False
    try:
        for piece in pieces:
            data, after_return = unfinished + piece.removeprefix(b"\n" * after_return), piece.endswith(b"\r")
            if b"\r" in data:
                data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
            if not data.isascii():
                # Files that were joined have a byte-order mark at the start of each.
                data = data.removeprefix(codecs.BOM_UTF8).replace(b"\n" + codecs.BOM_UTF8, b"\n")
            end = data.rfind(b"\n") + 1
            if (data.find(b"\n") if end else len(data)) > MAX_LINE:
                raise InputError(f"the line is longer than the limit of {MAX_LINE // MIB} MiB", name, line)
            if end:
                yield TextBlock(line, data[:end])
            line, unfinished = line + data.count(b"\n"), data[end:]
    except UnicodeError:
        raise InputError(f"this is not {wide} text; {_ADVICE}", name, line) from None
    if unfinished := unfinished.rstrip(b"\x1a"):
        yield TextBlock(line, unfinished)


def _wide_codec(head: bytes, named: str) -> str | None:
    """Tells UTF-16 by its byte-order mark, or by the zero byte in its first letter."""
    if named.startswith(("utf-16-", "utf-32")) and b"\0" in head:
        return named
    if head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    return None if head[:2].count(0) != 1 else "utf-16-le" if head[0] else "utf-16-be"


def as_utf8(blocks: Iterable[TextBlock], name: str, encoding: str | None) -> Iterator[TextBlock]:
    """Decodes each block. The first that is not ASCII settles whether the file is UTF-8 or in the named encoding."""
    codec = ""
    for line, data in blocks:
        if (at := data.find(b"\0")) >= 0:
            raise InputError("this is not a text file: it holds a zero byte", name, line + data.count(b"\n", 0, at))
        if not data.isascii():
            try:
                data = data.decode(codec := codec or codec_of(data, encoding)).encode()
            except UnicodeError as error:
                line += data.count(b"\n", 0, getattr(error, "start", 0))
                raise InputError(f"this is not {codec} text; {_ADVICE}", name, line) from None
        yield TextBlock(line, data)
