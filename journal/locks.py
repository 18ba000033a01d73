"""File locks, which last until the process ends, however it ends."""

from importlib import import_module
from typing import Any

try:
    _fcntl: Any = import_module("fcntl")
except ImportError:
    _fcntl = None

HAS_LOCKS = _fcntl is not None
"""False on Windows. No venue runs there, so nothing holds a journal or an address."""


def try_lock(descriptor: int, shared: bool = False) -> bool:
    """Locks an open file, and returns False if another process has it."""
    try:
        if HAS_LOCKS:
            _fcntl.flock(descriptor, (_fcntl.LOCK_SH if shared else _fcntl.LOCK_EX) | _fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True
