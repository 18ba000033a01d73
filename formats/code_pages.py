"""Which legacy code page a file is in, where only one of them makes sense of it."""

import re

from ..engine.errors import InputError
from .escaping import quoted

NAMES = {"cp1252": "windows-1252", "cp932": "shift-jis", "cp950": "big5"}
_SAMPLE_LINES = 2000
_FOREIGN = re.compile(r"[^\x00-\x7f]")
_WESTERN = re.compile(r"[À-ÖØ-Ýß-öø-ýŠšŒœŽžŸ‘’“”–—…•€£¥¢§°±×÷©®™«»·½¼¾\xa0]")
_WESTERN_RUN = re.compile(r"[^\x00-\x7f\xa0]{3}|[^\x00-\x7f][@\\^`{|}~]|[‘’“”–—…•€£¥¢§°±×÷©®™«»·½¼¾][À-ÿ]{2}")
_EASTERN_WORD = re.compile(r"[^\x00-\x7f]{2}")
# The rows of each code page that hold its punctuation, its kana and the characters in everyday use.
_EVERYDAY = {"cp932": (b"\x81\x40", b"\x98\x72"), "cp950": (b"\xa1\x40", b"\xc6\x7e")}


def infer_code_page(data: bytes, name: str, first_line: int = 1) -> str:
    """For bytes that are not UTF-8. Ids are compared between files, so a wrong guess could void an exclusion."""
    lines = [(number, line) for number, line in enumerate(data.splitlines(), first_line) if not line.isascii()]
    if b"\0" in data:
        raise InputError("this is not a text file: it holds a zero byte", name)
    sample = b"\n".join(line for _, line in lines[:_SAMPLE_LINES])
    readings = {codec: text for codec in NAMES if (text := _decoded(sample, codec))}
    likely = [codec for codec, text in readings.items() if _is_likely(text, codec)]
    strays = [(number, line) for number, line in lines if not _decoded(line, "utf-8")]
    # Some short words of every code page happen to be UTF-8 as well, but not most of a file's.
    mixed = len(strays) * 2 <= len(lines) or (likely == ["cp1252"] and len(strays) < len(lines))
    if len(likely) == 1 and not mixed:
        return likely[0]
    number, line = strays[0]
    if mixed:
        raise InputError("this line is not UTF-8, as other lines are; save the whole file as UTF-8", name, number)
    choices = [f"--encoding {NAMES[codec]} reads {_excerpt(line, codec)}" for codec in likely or readings]
    advice = "; ".join(choices) or "name it with --encoding, or save the file as UTF-8"
    raise InputError(f"this is not UTF-8, and its encoding cannot be told safely: {advice}", name, number)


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
