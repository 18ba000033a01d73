"""Reads text of any size or encoding as blocks of whole UTF-8 lines. From a pipe, a line comes as it ends."""

import codecs
import re
from collections.abc import Iterable, Iterator
from itertools import chain
from typing import NamedTuple

from ..engine.errors import InputError
from .batches import Warn, ignore
from .limits import MAX_LINE, MIB
from .text import CODE_PAGES, codec_named, evident_codec, infer_code_page, is_utf8, is_wide, refuse_binary, undecodable

BLOCK_SIZE = 1 << 16


class TextBlock(NamedTuple):
    first_line: int
    data: bytes
    """Each line ends with `\\n`."""

    def lines(self) -> Iterator[tuple[int, str]]:
        return enumerate(self.data.decode().split("\n")[:-1], self.first_line)


def pieces_of(data: bytes) -> Iterator[bytes]:
    return (data[start : start + BLOCK_SIZE] for start in range(0, len(data), BLOCK_SIZE))


def read_blocks(pieces: Iterator[bytes], name: str, encoding: str | None, warn: Warn = ignore) -> Iterator[TextBlock]:
    asked, head = codec_named(encoding) if encoding else None, b""
    while len(head) < 8 and (piece := next(pieces, None)):
        head += piece
    refuse_binary(head, name)
    codec, pieces = evident_codec(head, asked), chain([head], pieces)
    if codec and is_wide(codec):
        pieces, codec = _narrowed(pieces, codec, name), "utf-8"
    for block in _whole_lines(pieces, name):
        if block.data.isascii():
            yield block
            continue
        if codec is None and is_utf8(block.data):
            codec = "utf-8"
        elif codec is None:
            # The lines above the first that needs a code page are good whatever comes of this.
            plain, block = _split(block, next(re.finditer(rb"[\x80-\xff]", block.data)).start())
            yield plain
            codec = asked or infer_code_page(block.data, name, block.first_line)
            if not asked:
                warn(f"{name}:{block.first_line}: not UTF-8, so read as {CODE_PAGES[codec]}; --encoding names another")
        yield from _as_utf8(block, codec, name)


def _narrowed(pieces: Iterable[bytes], codec: str, name: str) -> Iterator[bytes]:
    decoder, line = codecs.getincrementaldecoder(codec)(), 1
    try:
        for piece in pieces:
            text = decoder.decode(piece)
            line += text.count("\n")
            yield text.encode()
        decoder.decode(b"", final=True)
    except UnicodeDecodeError as error:
        before = error.object[: error.start].decode(codec, "ignore")
        yield before.encode()
        raise undecodable(codec, name, line + before.count("\n")) from None


def _whole_lines(pieces: Iterable[bytes], name: str) -> Iterator[TextBlock]:
    line, unfinished, after_return = 1, b"", False
    for piece in filter(None, pieces):
        data = piece.removeprefix(b"\n") if after_return else piece
        after_return = piece.endswith(b"\r")
        if b"\r" in data:
            data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        data = unfinished + data
        end = data.rfind(b"\n") + 1
        if (data.find(b"\n") if end else len(data)) > MAX_LINE:
            raise InputError(f"the line is longer than the limit of {MAX_LINE // MIB} MiB", name, line)
        data, unfinished = data[:end], data[end:]
        if data:
            yield TextBlock(line, data)
            line += data.count(b"\n")
    if unfinished := unfinished.rstrip(b"\x1a"):
        yield TextBlock(line, unfinished + b"\n")


def _as_utf8(block: TextBlock, codec: str, name: str) -> Iterator[TextBlock]:
    try:
        # Files that were joined have a byte-order mark at the start of each.
        text = block.data.decode(codec).lstrip("\ufeff").replace("\n\ufeff", "\n")
    except UnicodeError as error:
        good, bad = _split(block, getattr(error, "start", 0))
        yield from _as_utf8(good, codec, name)
        raise undecodable(codec, name, bad.first_line) from None
    yield TextBlock(block.first_line, text.encode(errors="replace"))


def _split(block: TextBlock, position: int) -> tuple[TextBlock, TextBlock]:
    """Splits a block at the start of the line that holds a position."""
    start = block.data.rfind(b"\n", 0, position) + 1
    before, after = block.data[:start], block.data[start:]
    return TextBlock(block.first_line, before), TextBlock(block.first_line + before.count(b"\n"), after)
