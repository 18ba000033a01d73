"""Writes a file whole or not at all. Every command that writes a file does it through this module."""

import errno
import os
import secrets
import stat
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path

PRIVATE, READ_ONLY = 0o600, 0o400
DRAFT = ".draft-"
"""How the name of an unfinished file begins. Only a process that is killed leaves one."""
_STANDARD_INPUT = 0
_inputs: list[set[str | Path | int]] = []
"""The paths that have been opened, for each `sparing_inputs` that is in force."""


@contextmanager
def whole_file(path: Path, mode: int | None = None, replace: bool = True) -> Iterator[Path]:
    """Yields a draft to write. If the block ends well, the draft is synced and takes the place of `path`.

    Without a `mode`, a file that is replaced keeps its own and its owner. A link is followed. A device or a pipe cannot
    be replaced, so it is written directly. An OSError names `path`.
    """
    try:
        if replace and path.exists() and not path.is_file():
            yield path
            return
        _check_free(path, replace)
        target = Path(os.path.realpath(path))
        if mode != READ_ONLY and target.exists() and not os.access(target, os.W_OK):
            raise OSError(errno.EACCES, "it is read-only")
        old = target.stat() if mode is None and target.exists() else None
        draft = target.with_name(DRAFT + secrets.token_hex(8) + target.suffix[:8])
        try:
            draft.touch(PRIVATE if mode or old else 0o666, exist_ok=False)
            yield draft
            # Windows syncs a file only if it is open for writing, which its new mode may forbid.
            with draft.open("r+b") as file:
                if old and hasattr(os, "chown") and hasattr(os, "geteuid"):
                    with suppress(PermissionError):
                        os.chown(draft, old.st_uid if os.geteuid() == 0 else -1, old.st_gid)
                if mode := stat.S_IMODE(old.st_mode) if old else mode:
                    draft.chmod(mode)
                os.fsync(file.fileno())
            _check_free(path, replace)
            if mode == READ_ONLY:
                _make_writable(target)
            draft.replace(target)
        finally:
            discard(draft)
        sync_folder(target.parent)
    except OSError as error:
        raise OSError(error.errno, f"cannot be written: {error.strerror or error}", str(path)) from None


def write_whole(path: Path, data: bytes, mode: int | None = None, replace: bool = True) -> None:
    with whole_file(path, mode, replace) as draft:
        draft.write_bytes(data)


def discard(draft: Path) -> None:
    _make_writable(draft)
    draft.unlink(missing_ok=True)


def _make_writable(path: Path) -> None:
    """Windows neither deletes nor replaces a file that is read-only."""
    with suppress(FileNotFoundError, PermissionError):
        path.chmod(PRIVATE)


def sync_folder(path: Path) -> None:
    """Makes a folder's list of files durable, unless it cannot be opened: on Windows, or if it is only for writing."""
    with suppress(PermissionError):
        descriptor = os.open(path, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


@contextmanager
def sparing_inputs() -> Iterator[None]:
    """Makes `whole_file` refuse to replace any file that has been opened meanwhile, however its path was spelled.

    The interpreter reports each file that is opened, so no reader has to list an included policy or a map's tables.
    """
    _watch_opening()
    _inputs.append({_STANDARD_INPUT})
    try:
        yield
    finally:
        _inputs.pop()


def spare(*paths: Path) -> None:
    """Adds inputs that Python does not open itself."""
    for opened in _inputs:
        opened.update(paths)


def keep_stdout_private() -> None:
    """If standard output goes to a file, lets only the file's owner read it. On Windows its folder decides that."""
    with suppress(OSError, ValueError):
        if hasattr(os, "fchmod") and stat.S_ISREG(os.fstat(sys.stdout.fileno()).st_mode):
            os.fchmod(sys.stdout.fileno(), PRIVATE)


@cache
def _watch_opening() -> None:
    def note(event: str, details: tuple[str | Path | int, ...]) -> None:
        if event == "open" and _inputs and not isinstance(details[0], int):
            _inputs[-1].add(details[0])

    sys.addaudithook(note)


def _check_free(path: Path, replace: bool) -> None:
    if not replace and os.path.lexists(path):
        raise OSError(errno.EEXIST, "it exists already")
    if not path.exists():
        return
    found = path.stat()
    if any(_is_same(each, found) for opened in _inputs for each in list(opened)):
        raise OSError(errno.EEXIST, "it is one of this command's inputs; name another file")


def _is_same(path: str | Path | int, found: os.stat_result) -> bool:
    try:
        return os.path.samestat(os.stat(path), found)
    except (OSError, ValueError):
        return False
