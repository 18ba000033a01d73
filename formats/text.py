"""From bytes to text. UTF-8 and UTF-16 show what they are; a legacy code page is inferred only where that is safe."""

import codecs
from pathlib import Path

from ..engine.errors import InputError
from .code_pages import infer_code_page
from .limits import MAX_DOCUMENT, MIB

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
# What Windows means by each of these names is a superset of the standard.
_SUPERSETS = {"shift_jis": "cp932", "big5": "cp950", "utf-8-sig": "utf-8"}
_NOT_TEXT = {
    b"\x1f\x8b": "this is a compressed file; unpack it first",
    b"PK\x03\x04": "this is a workbook, a document or an archive; save it as plain text",
    b"\xd0\xcf\x11\xe0": "this is an old or password-protected Office file; save it as xlsx, CSV or plain text",
    b"%PDF-": "this is a PDF file, not plain text",
    b"{\\rtf": "this is rich text; save it as plain text",
}
_NOT_FOR_FILES = ("idna", "punycode", "unicode-escape", "raw-unicode-escape", "undefined")


def read_bytes(path: str | Path, limit: int = MAX_DOCUMENT) -> bytes:
    try:
        with open(path, "rb") as file:
            data = file.read(limit + 1)
    except (OSError, ValueError) as error:
        raise unreadable(error, str(path)) from None
    check_size(len(data), limit, str(path))
    return data


def read_text(path: str | Path, encoding: str | None = None, limit: int = MAX_DOCUMENT) -> str:
    return decode(read_bytes(path, limit), str(path), encoding)


def unreadable(error: Exception, name: str) -> InputError:
    if isinstance(error, IsADirectoryError):
        return InputError("this is a folder; name a file in it", name)
    if isinstance(error, FileNotFoundError):
        return InputError("no such file", name)
    return InputError(getattr(error, "strerror", None) or str(error), name)


def check_size(size: int, limit: int, name: str) -> None:
    if size > limit:
        raise InputError(f"the file is larger than the limit of {limit / MIB:g} MiB", name)


def decode(data: bytes, name: str, encoding: str | None = None) -> str:
    """The text, with no byte-order mark and `\\n` for each line's end."""
    refuse_binary(data, name)
    asked = codec_named(encoding) if encoding else None
    codec = evident_codec(data, asked) or ("utf-8" if is_utf8(data) else asked or infer_code_page(data, name))
    try:
        text = data.decode(codec)
    except UnicodeError as error:
        before = data[: getattr(error, "start", 0)].decode(codec, "ignore")
        raise undecodable(codec, name, before.count("\n") + 1) from None
    text = text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")
    if (at := text.find("\0")) >= 0:
        raise InputError("this is not a text file: it holds a zero byte", name, text.count("\n", 0, at) + 1)
    return text


def refuse_binary(head: bytes, name: str) -> None:
    for signature, cause in _NOT_TEXT.items():
        if head.startswith(signature):
            raise InputError(cause, name)


def codec_named(encoding: str) -> str:
    try:
        codec = codecs.lookup(encoding).name
        if codec in _NOT_FOR_FILES:
            raise LookupError
        "".encode(codec)  # Refuses codecs that are not for text.
    except (LookupError, ValueError):
        cause = f"unknown encoding {encoding!r}; try utf-8, utf-16, windows-1252, shift-jis or big5"
        raise InputError(cause, field="--encoding") from None
    return _SUPERSETS.get(codec, codec)


def evident_codec(head: bytes, asked: str | None) -> str | None:
    """What a byte-order mark says, or the zero bytes of UTF-16 without one.

    That, and valid UTF-8, come before the encoding asked for, because one option serves all of a command's files.
    """
    for mark, codec in _MARKS:
        if head.startswith(mark):
            return codec
    if asked and is_wide(asked) and b"\0" in head:
        return asked + "-le" if asked[-1].isdigit() else asked
    even, odd = head[:400:2].count(0), head[1:400:2].count(0)
    if max(even, odd) * 4 > len(head[:400]) and min(even, odd) * 8 < max(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def is_wide(codec: str) -> bool:
    return codec.startswith(("utf-16", "utf-32"))


def is_utf8(data: bytes) -> bool:
    try:
        return data.isascii() or bool(data.decode())
    except UnicodeDecodeError:
        return False


def undecodable(codec: str, name: str, line: int) -> InputError:
    return InputError(
        f"this is not {codec} text; save the file as UTF-8, or name its encoding with --encoding", name, line
    )
