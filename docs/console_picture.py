"""Draws docs/console.svg, the README's picture: `python docs/console_picture.py`."""

import asyncio
import re
from datetime import date, timedelta
from pathlib import Path

from crossrule.tui.app import Console
from crossrule.tui.sources import local
from crossrule.tui.sources.frame import open_policy


async def draw() -> str:
    source = local.demo(open_policy("hk"), date(2026, 3, 2))
    source.player.toggle_pause()
    source.player.jump(source.player.run.venue.now + timedelta(minutes=9))
    source.player.advance()
    async with Console(source).run_test(size=(120, 36)) as pilot:
        await pilot.pause(1)
        await pilot.press("down", "down")
        await pilot.pause(1)
        return pilot.app.export_screenshot(title="crossrule tui")


if __name__ == "__main__":
    # The reader's own monospace font will do, and then the picture fetches nothing.
    picture = re.sub(r"\s*@font-face \{.*?\}", "", asyncio.run(draw()), flags=re.DOTALL)
    Path(__file__).with_name("console.svg").write_text(picture.replace("<svg ", '<svg xml:space="preserve" ', 1))
