"""A console under Textual's pilot, read as an operator reads it."""

import asyncio
import json
import time
from contextlib import asynccontextmanager
from datetime import datetime
from functools import wraps
from pathlib import Path

from textual import events

from crossrule.formats.event_stream import Sources
from crossrule.tui.app import Console
from crossrule.tui.sources import local
from crossrule.tui.sources.frame import open_policy

POOL = Path(__file__).with_name("pool.policy")
SMALL, LARGE = (80, 24), (160, 48)


def at(clock):
    return datetime.fromisoformat(f"2026-03-02T{clock}+09:00")


def event(type, clock=None, **fields):
    return {"type": type, **({"time": at(clock).isoformat()} if clock else {}), **fields}


def order(clock, id, client, side, qty, price=None, symbol="7203", **more):
    return event("order", clock, id=id, client=client, symbol=symbol, side=side, qty=qty, price=price, **more)


MORNING = [
    *(event("client", id=id, tier=tier) for id, tier in (("FUND", "I"), ("BANK", "I"), ("HOUSE", "P"))),
    *(event("instrument", symbol=symbol, lot=100) for symbol in ("7203", "8306", "9984")),
    event("quote", "09:01:00", symbol="7203", bid="2500", ask="2504"),
    event("range", "09:01:00", symbol="7203", low="2490", high="2510"),
    event("quote", "09:01:00", symbol="8306", bid="1500", ask="1502"),
    event("status", "09:01:00", symbol="9984", status="suspended"),
    order("09:02:00", "first-buy", "FUND", "buy", 1000, "2502"),
    order("09:03:00", "first-sell", "BANK", "sell", 1000, "2502"),
    order("09:10:00", "too-large", "FUND", "buy", 90_000, "2501"),
    order("09:20:00", "house", "HOUSE", "buy", 5000, "2501"),
    order("09:21:00", "client", "FUND", "buy", 2000, "2501", indicator=1),
    order("09:22:00", "low", "BANK", "buy", 700, "2495"),
    order("09:23:00", "offer", "BANK", "sell", 3000, "2503"),
    order("09:30:00", "bank-buy", "BANK", "buy", 400, symbol="8306"),
    order("09:31:00", "bank-sell", "BANK", "sell", 400, symbol="8306"),
    order("10:30:00", "late-sell", "BANK", "sell", 300, "2501"),
    event("clock", "13:00:00"),
]


def replay(folder, events=MORNING, until="10:00:00", policy=POOL, exchange="auto"):
    """Paused at a time of the morning."""
    path = folder / "events.jsonl"
    path.write_text("".join(json.dumps(each) + "\n" for each in events))
    source = local.replay(Sources(str(path)), open_policy(str(policy)), exchange)
    source.player.toggle_pause()
    source.player.jump(at(until))
    source.player.advance()
    return source


def piloted(test):
    @wraps(test)
    def run(*args, **fixtures):
        asyncio.run(test(*args, **fixtures))

    return run


class Operator:
    def __init__(self, pilot):
        self.pilot, self.app = pilot, pilot.app

    @property
    def screen(self):
        return "\n".join(strip.text for strip in self.app.screen._compositor.render_strips())

    async def sees(self, *texts, but_not=()):
        deadline = time.monotonic() + 40
        while not all(text in self.screen for text in texts) or any(text in self.screen for text in but_not):
            assert time.monotonic() < deadline, self.screen
            await self.pilot.pause(0.02)

    async def presses(self, *keys):
        await self.pilot.press(*keys)
        await self.app.typeahead.drained()

    async def bursts(self, *keys):
        """Sends the keys all at once, as a paste or a slow link does."""
        for key in keys:
            self.app.post_message(
                events.Key(key, {"slash": "/", "colon": ":"}.get(key, key if len(key) == 1 else None))
            )
        await self.pilot.pause()
        await self.app.typeahead.drained()

    async def answers(self, text):
        await self.bursts(*text, "enter")

    async def confirms(self, reason):
        await self.answers(reason)
        await self.sees("Press y to confirm.")
        await self.bursts("y")

    async def chooses(self, label):
        """Takes an action from the selected row's menu."""
        await self.presses("m")
        await self.sees(label)
        await self.bursts(self.row(label)[0])
        await self.confirms("a reason")

    def row(self, text):
        return (
            next(line for line in self.screen.split("\n") if text in line).replace("│", " ").replace("┃", " ").split()
        )


@asynccontextmanager
async def watching(source, size=LARGE, **options):
    async with Console(source, **options).run_test(size=size, notifications=True) as pilot:
        yield Operator(pilot)
