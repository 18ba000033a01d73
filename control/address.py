"""`DIR/venue.json`: where the process that uses a data directory listens, for tools on the same machine."""

import fcntl
import os
import tempfile
from pathlib import Path

import msgspec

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
        self._descriptor: int | None = None

    def publish(self, address: Address) -> None:
        descriptor, draft = tempfile.mkstemp(dir=self._path.parent, prefix=".venue")
        try:
            os.write(descriptor, msgspec.json.encode(address) + b"\n")
            fcntl.flock(descriptor, fcntl.LOCK_EX)
            os.replace(draft, self._path)
        except OSError as error:
            os.close(descriptor)
            os.unlink(draft)
            raise OSError(error.errno, error.strerror, str(self._path)) from None
        if self._descriptor is not None:
            os.close(self._descriptor)
        self._descriptor = descriptor

    def withdraw(self) -> None:
        if self._descriptor is None:
            return
        # A standby that shares the directory may have put its own there.
        if os.fstat(self._descriptor).st_nlink:
            self._path.unlink(missing_ok=True)
        os.close(self._descriptor)
        self._descriptor = None


def locate(directory: Path) -> Address | None:
    try:
        with (directory / FILE_NAME).open("rb") as file:
            try:
                fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
            except BlockingIOError:
                return msgspec.json.decode(file.read(), type=Address)
    except (FileNotFoundError, NotADirectoryError, msgspec.DecodeError):
        pass
    return None
