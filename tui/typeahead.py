"""Hands keys to the application one at a time, so that a burst goes where the same keys typed slowly would.

Textual sends each key to the widget that has the focus when it arrives, although the key before may be about to move
the focus, open a dialog or fetch other rows.
"""

import asyncio
import time
from collections.abc import Callable
from contextlib import suppress

from textual import events
from textual.app import App, ScreenStackError
from textual.widgets import Input

_LONGEST_WAIT = 3
"""Seconds after which the next key goes on, whatever is still to happen."""


class TypeAhead:
    def __init__(self, app: App[None], has_data: Callable[[], bool]) -> None:
        """`has_data` says whether the screen shows the source's answer to all that it has asked."""
        self._app, self._has_data = app, has_data
        self._waiting: asyncio.Queue[events.Key | events.Paste] = asyncio.Queue()
        self._released: events.Event | None = None

    def holds(self, event: events.Event) -> bool:
        """Queues a key that has just arrived. Returns False for any other event, and for a key whose turn it is."""
        if not isinstance(event, events.Key | events.Paste) or event.is_forwarded or event is self._released:
            return False
        if isinstance(event, events.Key) and event.key.startswith("alt+") and event.character:
            # Most terminals send the same for Escape then a letter as for Alt with it. The console has no use for Alt.
            self._waiting.put_nowait(events.Key("escape", None))
            event = events.Key(event.character, event.character)
        self._waiting.put_nowait(event)
        return True

    async def drained(self) -> None:
        await self._waiting.join()

    async def run(self) -> None:
        # The last key may be the one that quits, and the screens may be gone before it has been seen through.
        with suppress(ScreenStackError):
            await self._release_keys()

    async def _release_keys(self) -> None:
        previous = None
        while True:
            event = await self._waiting.get()
            key = event.key if isinstance(event, events.Key) else None
            typing = isinstance(self._app.focused, Input) and isinstance(event, events.Key) and event.is_printable
            # Typing and scrolling do not depend on what is still to be fetched, and must stay quick.
            if not typing and not (key == previous and key in ("up", "down", "j", "k")):
                await self._until(lambda: self._has_data() and self._is_idle() and not self._is_searching())
            self._released, previous = event, key
            self._app.post_message(event)
            await self._until(self._is_idle)
            self._waiting.task_done()

    def _is_idle(self) -> bool:
        nodes = [self._app, *self._app.screen.walk_children(with_self=True)]
        return self._app.screen.is_mounted and not any(node.message_queue_size for node in nodes)

    def _is_searching(self) -> bool:
        """Whether the command palette or the policy view is still at work."""
        return any(not worker.is_finished for worker in self._app.workers if worker.node is not self._app)

    async def _until(self, condition: Callable[[], bool]) -> None:
        deadline = time.monotonic() + _LONGEST_WAIT
        while time.monotonic() < deadline:
            await self._flush(deadline)
            if condition():
                return
            await asyncio.sleep(0.002)

    async def _flush(self, deadline: float) -> None:
        """Waits for each node on a key's way, down to the focus and back up, to finish what it is handling."""
        start = self._app.focused or self._app.screen
        for node in (self._app, *start.ancestors_with_self, self._app.screen):
            done = asyncio.Event()
            if node.call_later(done.set):
                # A dialog that is closing drops what is queued for it.
                while not done.is_set() and node.is_running and time.monotonic() < deadline:
                    with suppress(TimeoutError):
                        await asyncio.wait_for(done.wait(), 0.02)
