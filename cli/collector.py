"""The garbage collector, whose defaults suit neither a short command nor a large book."""

import atexit
import gc


def collect_seldom() -> None:
    """Loading modules makes many objects and no garbage, and the last collection frees what exiting would anyway."""
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)


def spare_the_book() -> None:
    """For a process that must answer promptly: short pauses, and hardly ever one that walks the whole book."""
    gc.freeze()
    gc.set_threshold(10_000, 2, 500)
