"""The entry point: runs a command, and turns an error into a message and an exit status."""

import atexit
import gc
import io
import os
import signal
import sys

from ..engine.errors import InputError
from .overview import overview


def shorten_gc_pauses() -> None:
    """Tunes the garbage collector for a process that must answer promptly, so that it seldom walks the whole book."""
    gc.freeze()
    gc.set_threshold(10_000, 2, 500)


def main(args: list[str] | None = None) -> None:
    # Ctrl-C ends the process on the spot, until `dispatch` starts a command that has things to tidy away.
    if (handler := signal.getsignal(signal.SIGINT)) is signal.default_int_handler:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
    try:
        _run(args)
    finally:
        signal.signal(signal.SIGINT, handler)


def _run(args: list[str] | None) -> None:
    # Loading modules makes many objects and no garbage, and the last collection frees what exiting would anyway.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A terminal that lacks a character must not lose the whole result.
        sys.stdout.reconfigure(errors="backslashreplace")
        if os.name == "nt":
            # A redirected report would be in the system's code page, and CSV's line ends would be doubled.
            sys.stdout.reconfigure(encoding="utf-8", errors="backslashreplace", newline="\n")
    try:
        if (sys.argv[1:] if args is None else args) == ["--help"]:
            print(overview(), flush=True)
            sys.exit(0)
        from .dispatch import app

        app(args, prog_name="crossrule")
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2)
    except BrokenPipeError:
        # The reader has gone, as `head` does. Python would complain again when it flushes on the way out.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(0)
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        print(f"error: {place}{error.strerror or error}", file=sys.stderr)
        sys.exit(2)
