"""No policy is compiled on the event loop, and a large book meets a new day's rules in slices."""

import asyncio
import threading
from datetime import timedelta
from decimal import Decimal

import pytest

from crossrule.dsl.loader import Assembly, compile_text
from crossrule.engine import events as e
from crossrule.engine.rulebook.in_force import RulesInForce
from crossrule.journal.records import TokenIssued, encode
from crossrule.server.api.auth import in_turns
from crossrule.server.api.routes import ROUTES
from crossrule.server.background import in_background
from crossrule.server.request import RequestContext
from tests.dsl.editing import overlay
from tests.engine.matching.story import Story
from tests.engine.matching.test_controls import restart
from tests.server.leading import leading, wait

DATED = 'validate order {\nrule small "Small" from %s\nrequire order.qty < 200 shares\notherwise reject\n}'


async def post(sequencer, path, **body):
    route, token = (
        next(each for each in ROUTES if each.path == path),
        TokenIssued(sequencer.now(), "c", "compliance", ""),
    )
    await in_turns(route.perform(RequestContext(sequencer, token, {"prove": "0"}, encode(body), "")))


async def compiled_ahead(sequencer):
    sequencer.timekeeper.compile_ahead()
    await asyncio.gather(*asyncio.all_tasks() - {asyncio.current_task()})


@pytest.mark.parametrize("scheduled", [False, True])
def test_staging_activation_and_midnight_compile_nothing_on_the_loop(tmp_path, monkeypatch, scheduled):
    new, threads = compile_text(f'policy new "New" extends au\n{DATED % "2026-03-03"}'), set()

    def watch(owner):
        make = owner.__init__
        monkeypatch.setattr(owner, "__init__", lambda *args: threads.add(threading.current_thread()) or make(*args))

    async def run():
        with leading(tmp_path) as sequencer:
            watch(RulesInForce)
            watch(Assembly)
            await post(sequencer, "/policy/stage", sources=new.bundle)
            at = sequencer.now() + timedelta(minutes=30) if scheduled else None
            await post(sequencer, "/policy/activate", fingerprint=new.policy.fingerprint, at=at)
            for hours in (1, 7, 17):
                await compiled_ahead(sequencer)
                wait(sequencer, hours=hours)
            assert "small" in [rule.name for rule in sequencer.venue.view.rules.order_rules]

    asyncio.run(run())
    assert threads and threading.current_thread() not in threads


def test_background_work_waits_for_the_loop_between_slices(monkeypatch):
    monkeypatch.setattr("crossrule.server.background._SLICE_SECONDS", -1)
    monkeypatch.setattr("crossrule.server.background._PATIENCE_SECONDS", 60)
    turns = []

    def turn():
        return len(turns)

    async def run():
        work = asyncio.gather(in_background(lambda: [turn() for _ in range(20)]))
        while not work.done():
            turns.append(await asyncio.sleep(0))
        return await work

    (seen,) = asyncio.run(run())
    assert all(earlier < later for earlier, later in zip(seen, seen[2:], strict=False))


def test_orders_for_a_new_day_meet_its_many_rules_in_slices(monkeypatch):
    monkeypatch.setattr("crossrule.engine.handlers.reference_data._RULE_RUNS_A_SLICE", 1)
    story = Story("hk", "live", at="2024-03-04T17:00:00")
    story.venue.replace_policy(overlay("hk", DATED % "2024-03-05"))
    for n in range(250):
        story.send(e.NewOrder, f"b{n}", "A", "X", "buy", 200 if n % 2 else 100, Decimal(30), 2)
    assert story.wait(hours=7) == [f"cancelled b{n} small" for n in range(1, 100, 2)]
    restart(story)
    assert story.venue.view.switches.new_day
    assert story.wait(seconds=0) + story.wait(seconds=0) == [f"cancelled b{n} small" for n in range(101, 250, 2)]
    assert not (story.venue.view.backlog or story.venue.view.switches.new_day)
