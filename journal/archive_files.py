"""Archive files: one day's records as gzipped JSON Lines, under a header that places them in the chain."""

import gzip
import hashlib
import os
import re
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from datetime import date
from io import BytesIO
from pathlib import Path
from typing import BinaryIO

import msgspec

from .errors import ArchiveMissing, Damaged, JournalError
from .store import Archive, ChainRow, Head, JournalStore, link
from .whole_files import READ_ONLY, sync_folder, whole_file

FORMAT = 1
FOLDER_VARIABLE = "CROSSRULE_ARCHIVE"
_LINE = re.compile(rb'{"number":(\d+),"rules":(\d+),"record":(.*)}\n', re.DOTALL)


def export_line(row: ChainRow) -> bytes:
    return b'{"number":%d,"rules":%d,"record":%b}\n' % row[:3]


def write_archive(folder: Path, day: date, before: Head, last: Head, rows: Iterable[ChainRow]) -> Archive:
    """Writes a file durably, all or nothing. The same rows always give the same file."""
    path = folder / f"{day}-{last.hash.hex()[:12]}.jsonl.gz"
    with whole_file(path, READ_ONLY) as draft, draft.open("w+b") as file:
        with gzip.GzipFile("", "wb", 6, file, mtime=0) as packed:
            header = {"archive": FORMAT, "day": day, "first": before.number + 1, "previous": before.hash.hex()}
            lines = bytearray(msgspec.json.encode(header) + b"\n")
            for row in rows:
                lines += export_line(row)
                if len(lines) > 1 << 20:
                    packed.write(lines)
                    lines.clear()
            packed.write(lines)
        file.seek(0)
        digest = hashlib.file_digest(file, "sha256").digest()
    sync_folder(folder.parent)
    return Archive(before.number + 1, last.number, day, before.hash, last.hash, str(path), digest)


@contextmanager
def open_archive(store: JournalStore, archive: Archive) -> Iterator[BinaryIO]:
    """Opens an archive's file, or the copy that a backup holds, and checks it against its hash."""
    held = store.held_archive(archive)
    with BytesIO(held) if held else _locate(store, archive).open("rb") as file:
        if hashlib.file_digest(file, "sha256").digest() != archive.sha256:
            raise Damaged(f"the archive of {archive.day} is not as it was written", getattr(file, "name", store.name))
        file.seek(0)
        yield file


def read_archive(store: JournalStore, archive: Archive) -> Iterator[ChainRow]:
    with open_archive(store, archive) as file:
        previous = archive.previous
        try:
            with gzip.open(file) as lines:
                if (found := msgspec.json.decode(lines.readline())["archive"]) != FORMAT:
                    raise JournalError(f"the archive has format {found}; this release reads {FORMAT}", archive.file)
                for match in map(_LINE.fullmatch, lines):
                    if match is None:
                        break
                    number, rules, body = int(match[1]), int(match[2]), match[3]
                    previous = link(previous, number, rules, body)
                    yield ChainRow(number, rules, body, previous)
        except (gzip.BadGzipFile, EOFError, zlib.error, msgspec.DecodeError, LookupError, TypeError):
            previous = b""
    if previous != archive.hash:
        raise Damaged(f"the chain breaks in the archive of {archive.day}", archive.file)


def _locate(store: JournalStore, archive: Archive) -> Path:
    path = (store.folder or Path()) / archive.file
    elsewhere = os.environ.get(FOLDER_VARIABLE)
    for each in (path, *([Path(elsewhere) / path.name] if elsewhere else [])):
        if each.is_file():
            return each
    raise ArchiveMissing(
        f"the archive of {archive.day} is missing. If it has moved, name its folder in {FOLDER_VARIABLE}", str(path)
    )
