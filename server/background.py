"""Does slow work, such as compiling a policy, in a thread that gives way to the event loop.

A plain thread would take Python's lock for 5 ms each time that the loop made a system call, and one commit makes
hundreds. This one runs for one short slice in each turn of the loop.
"""

import asyncio
import sys
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from time import perf_counter
from typing import TypeVar

T = TypeVar("T")

_SLICE_SECONDS = 0.002
_PATIENCE_SECONDS = 0.02
"""It then takes a slice anyway, in case the loop is waiting for a lock that it holds."""


async def in_background(work: Callable[[], T]) -> T:
    """`work` must not read anything that the loop changes. It ends early if the loop is closed."""
    loop = asyncio.get_running_loop()
    thread = ThreadPoolExecutor(1, initializer=_give_way, initargs=(loop,))
    try:
        return await loop.run_in_executor(thread, work)
    finally:
        thread.shutdown(wait=False)


def _give_way(loop: asyncio.AbstractEventLoop) -> None:
    """Has this thread look at the time whenever it calls a function, and wait for the loop if its slice is over."""
    until = perf_counter() + _SLICE_SECONDS

    def on_call(*_: object) -> None:
        nonlocal until
        if perf_counter() > until:
            loop.call_soon_threadsafe((turned := threading.Event()).set)
            turned.wait(_PATIENCE_SECONDS)
            until = perf_counter() + _SLICE_SECONDS

    sys.settrace(on_call)
