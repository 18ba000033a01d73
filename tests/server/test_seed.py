"""The seed of random auctions: drawn once a day, and shown to nobody until the day is over."""

import json
import re
from datetime import datetime
from itertools import count

import msgspec
import pytest

from crossrule.control.credentials import ROLES
from crossrule.control.messages import HttpError
from crossrule.dsl.loader import compile_text
from crossrule.engine import Venue
from crossrule.engine.events import Clock, Seed
from crossrule.engine.outputs import Cross
from crossrule.journal import Journal, open_journal, records
from crossrule.journal.location import open_store
from crossrule.server import timekeeper
from crossrule.server.api.routes import ROUTES, call
from tests.journal.making import version_of
from tests.server.leading import in_loop, leading, open_market, send, wait

START = datetime(2026, 3, 2, 10, 20)


def auctions(interval):
    return compile_text(f"policy p extends au\ncrossing {{\n  auction every {interval}\n}}\n")


RANDOM, OTHER, FIXED = map(auctions, ("20s to 21s", "30s to 31s", "5s"))


@pytest.fixture(autouse=True)
def known_seeds(monkeypatch):
    numbers = count()
    monkeypatch.setattr(timekeeper.secrets, "token_hex", lambda size=None: f"secret-{next(numbers)}")


def drawn(folder):
    with Journal(open_store(folder)) as journal:
        events = [record.event for record in journal.records() if isinstance(record, records.Applied)]
    return [event.time.day for event in events if isinstance(event, Seed)]


def activate(sequencer, compiled):
    sequencer.timekeeper.activate(version_of(compiled), compiled.policy, "a test")


def trade(sequencer, names):
    """Has one pair cross in each of some auctions."""
    for name in names:
        open_market(sequencer)
        send(sequencer, f"A{name}", "buy")
        send(sequencer, f"B{name}", "sell")
        while not sequencer.venue.view.crosses:
            sequencer.clock.move_to(sequencer.venue.due)
            wait(sequencer, seconds=0)
        call(
            sequencer,
            "POST",
            "/settle",
            {"cross": len(sequencer.venue.view.trades) + 1, "reported": True, "reason": "a test"},
        )
    sequencer.commit()


@in_loop
def test_one_seed_is_drawn_for_each_day_that_needs_one(tmp_path):
    with leading(tmp_path, version_of(FIXED), clock=START) as sequencer:
        sequencer.commit()
        assert drawn(tmp_path) == []
        for compiled in (RANDOM, FIXED, OTHER):
            activate(sequencer, compiled)
        sequencer.commit()
    for takeover in (False, True):
        with leading(tmp_path, version_of(OTHER), clock=START, takeover=takeover) as sequencer:
            wait(sequencer, days=takeover)
            sequencer.commit()
    assert drawn(tmp_path) == [2, 3]


@in_loop
def test_no_answer_or_command_tells_the_seed_or_the_next_auction_and_the_day_still_replays(tmp_path, crossrule, caplog):
    with leading(tmp_path, version_of(RANDOM), clock=START, feed_timeout=3600) as sequencer:
        trade(sequencer, "12")
        activate(sequencer, OTHER)
        trade(sequencer, "34")
        send(sequencer, "A5", "buy")
        secret, due, told = sequencer.venue.view.switches.seed, sequencer.venue.view.auction_times()[1], [caplog.text]
        for route, role in ((route, role) for route in ROUTES if route.method == "GET" for role in ROLES):
            for subject in ("XYZ", "A5") if route.path not in ("/stream", "/metrics") and role in route.roles else ():
                try:
                    answer = call(sequencer, "GET", route.path, None, role, text="A", subject=subject)
                except HttpError as refusal:
                    answer = str(refusal)
                told.append(msgspec.json.encode(answer).decode())
        for role in ("feed", "trader"):
            with pytest.raises(HttpError):
                call(sequencer, "POST", "/events", b'{"type": "seed", "value": "mine"}', role)
        sequencer.commit()

        assert crossrule("journal", "verify", tmp_path).status == 0
        for command in (["journal", "export"], ["journal", "export", "--records"], ["run", "--format", "jsonl"]):
            told.append((result := crossrule(*command, tmp_path)).out + result.err)
        assert "next_auction" in "".join(told)
        assert not re.findall(rf".{{0,200}}(?:{secret}|{due:%T.%f})", "\n".join(told))
        replayed = [each["time"] for each in map(json.loads, result.out.splitlines()) if each["type"] == "cross"]
        live = [cross.time for cross in sequencer.control.tally.tape if isinstance(cross, Cross)]
        assert list(map(datetime.fromisoformat, replayed)) == live and len(live) == 4

        with open_journal(tmp_path) as journal:
            events = [record.event for record in journal.records() if isinstance(record, records.Applied)]
        copy = Venue(OTHER.policy)
        for event in (next(each for each in events if isinstance(each, Seed)), Clock(sequencer.venue.now)):
            copy.apply(event)
        assert due <= copy.due == sequencer.venue.view.auction_window()[1]

        wait(sequencer, days=1)
        sequencer.commit()
        exported = crossrule("journal", "export", tmp_path).out
        assert secret in exported and sequencer.venue.view.switches.seed not in exported
