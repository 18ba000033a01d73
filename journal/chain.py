"""The hash chain, and the checksums of the rows that live outside it."""

import hashlib
import zlib
from typing import NamedTuple

FORMAT = 1
"""Of the tables, the chain and the records. Every later release opens every earlier format."""


class Head(NamedTuple):
    """The end of the chain."""

    number: int = 0
    hash: bytes = bytes(32)


class ChainRow(NamedTuple):
    number: int
    rules: int
    body: bytes
    hash: bytes


def link(previous: bytes, number: int, rules: int, body: bytes) -> bytes:
    return hashlib.sha256(b"%b%d %d %b" % (previous, number, rules, body)).digest()


def checksum(name: bytes, value: bytes) -> int:
    return zlib.crc32(value, zlib.crc32(name))
