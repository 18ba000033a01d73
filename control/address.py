"""`DIR/venue.json`: where the process that uses a data directory listens, for tools on the same machine."""

import os
from pathlib import Path
from typing import BinaryIO

import msgspec

from ..engine.errors import InputError
from ..journal.locks import HAS_LOCKS, try_lock
from ..journal.whole_files import PRIVATE, whole_file

FILE_NAME = "venue.json"


class Address(msgspec.Struct):
    url: str
    pid: int
    fix: str = ""
    certificate: str = ""
    format: int = 1


class Announcement:
    """Writes the file and keeps it locked. One left by a crash is ignored, so no token goes to another process."""

    def __init__(self, directory: Path) -> None:
        self._path = directory / FILE_NAME
        self._file: BinaryIO | None = None
        try:
            if self._path.is_file() and (found := self._path.read_bytes()):
                msgspec.json.decode(found, type=Address)
        except msgspec.DecodeError:
            raise InputError("the venue writes a file of this name; rename yours", str(self._path)) from None

    def publish(self, address: Address) -> None:
        with whole_file(self._path, PRIVATE) as draft:
            draft.write_bytes(msgspec.json.encode(address) + b"\n")
            try_lock((file := draft.open("r+b")).fileno())
        if self._file:
            self._file.close()
        self._file = file

    def withdraw(self) -> None:
        if self._file is None:
            return
        # A standby that shares the directory may have put its own there.
        if os.fstat(self._file.fileno()).st_nlink:
            self._path.unlink(missing_ok=True)
        self._file.close()
        self._file = None


def locate(directory: Path) -> Address | None:
    if not HAS_LOCKS:
        raise InputError("a venue cannot run on this system; reach it with --connect URL and --token-file FILE")
    try:
        with (directory / FILE_NAME).open("rb") as file:
            if not try_lock(file.fileno(), shared=True):
                return msgspec.json.decode(file.read(), type=Address)
    except (FileNotFoundError, NotADirectoryError, msgspec.DecodeError):
        pass
    return None
