"""Reads and decodes whole files. A legacy code page is inferred only where just one makes sense of the text."""

import codecs
import re
from pathlib import Path

from ..engine.errors import InputError
from .escaping import quoted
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
    **dict.fromkeys(
        (b"BZh91AY", b"\xfd7zXZ", b"7z\xbc\xaf", b"\x28\xb5\x2f\xfd", b"Rar!\x1a"),
        "this is compressed, but not with gzip or zip; unpack it first",
    ),
    b"PK\x03\x04": "this is a workbook, a document or an archive; save it as plain text",
    b"\xd0\xcf\x11\xe0": "this is an Office file; save it as plain text",
    b"%PDF-": "this is a PDF file, not plain text",
    b"{\\rtf": "this is rich text; save it as plain text",
}
_NOT_FOR_FILES = ("idna", "punycode", "unicode-escape", "raw-unicode-escape", "undefined")

CODE_PAGES = {"cp1252": "windows-1252", "cp932": "shift-jis", "cp950": "big5"}
_SAMPLE_LINES = 2000
_FOREIGN = re.compile(r"[^\x00-\x7f]")
_WESTERN = re.compile(r"[À-ÖØ-Ýß-öø-ýŠšŒœŽžŸ‘’“”–—…•€£¥¢§°±×÷©®™«»·½¼¾\xa0]")
_WESTERN_RUN = re.compile(r"[^\x00-\x7f\xa0]{3}|[^\x00-\x7f][@\\^`{|}~]|[‘’“”–—…•€£¥¢§°±×÷©®™«»·½¼¾][À-ÿ]{2}")
_EASTERN_WORD = re.compile(r"[^\x00-\x7f]{2}")
# The rows of each code page that hold its punctuation, its kana and the characters in everyday use.
_EVERYDAY = {"cp932": (b"\x81\x40", b"\x98\x72"), "cp950": (b"\xa1\x40", b"\xc6\x7e")}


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
    """Decodes a file, dropping its byte-order mark and ending each line with `\\n`."""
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
    """Names the codec that a byte-order mark shows, or the zero bytes of UTF-16 without one.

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


def undecodable(codec: str, name: str, line: int) -> InputError:
    return InputError(
        f"this is not {codec} text; save the file as UTF-8, or name its encoding with --encoding", name, line
    )


def infer_code_page(data: bytes, name: str, first_line: int = 1) -> str:
    """Picks the code page of bytes that are not UTF-8, or raises: a wrong guess could void an exclusion."""
    lines = [(number, line) for number, line in enumerate(data.splitlines(), first_line) if not line.isascii()]
    if b"\0" in data:
        raise InputError("this is not a text file: it holds a zero byte", name)
    sample = b"\n".join(line for _, line in lines[:_SAMPLE_LINES])
    readings = {codec: text for codec in CODE_PAGES if (text := _decoded(sample, codec))}
    likely = [codec for codec, text in readings.items() if _is_likely(text, codec)]
    strays = [(number, line) for number, line in lines if not _decoded(line, "utf-8")]
    # Some short words of every code page happen to be UTF-8 as well, but not most of a file's.
    mixed = len(strays) * 2 <= len(lines) or (likely == ["cp1252"] and len(strays) < len(lines))
    if len(likely) == 1 and not mixed:
        return likely[0]
    number, line = strays[0]
    if mixed:
        raise InputError("this line is not UTF-8, as other lines are; save the whole file as UTF-8", name, number)
    choices = [f"--encoding {CODE_PAGES[codec]} reads {_excerpt(line, codec)}" for codec in likely or readings]
    advice = "; ".join(choices) or "name it with --encoding, or save the file as UTF-8"
    raise InputError(f"this is not UTF-8, and its encoding cannot be told safely: {advice}", name, number)


def is_utf8(data: bytes) -> bool:
    return data.isascii() or _decoded(data, "utf-8") is not None


def _decoded(data: bytes, codec: str) -> str | None:
    try:
        return data.decode(codec)
    except UnicodeDecodeError:
        return None


def _is_likely(text: str, codec: str) -> bool:
    foreign = _FOREIGN.findall(text)
    if codec == "cp1252":
        return all(map(_WESTERN.match, foreign)) and not _WESTERN_RUN.search(text)
    first, last = _EVERYDAY[codec]
    everyday = sum(first <= char.encode(codec, "replace") <= last and not "｡" <= char <= "ﾟ" for char in foreign)
    # An accented letter and the letter after it read as one character, in the middle of a Latin word.
    alone_in_latin = re.search(r"[a-zA-Z][^\x00-\x7f]", text) and not _EASTERN_WORD.search(text)
    return everyday >= 0.8 * len(foreign) and not alone_in_latin


def _excerpt(line: bytes, codec: str) -> str:
    text = line.decode(codec, "replace")
    found = _FOREIGN.search(text)
    start = max(found.start() - 6, 0) if found else 0
    return quoted(text[start : start + 20])
