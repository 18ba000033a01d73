from datetime import datetime

import pytest

from crossrule.dsl.loader import compile_policy
from crossrule.engine import InputError
from crossrule.engine.events import Cancel, Invalid, Reported
from crossrule.server.api.routes import call
from tests.journal.making import version_of
from tests.journal.test_archiving import archived_beside
from tests.server.leading import in_loop, leading, open_market, send, wait


def found(sequencer, text, **query):
    return {each["id"]: each["status"] for each in call(sequencer, "GET", "/find", text=text, **query)["orders"]}


@in_loop
def test_every_kind_of_order_is_found_after_a_crash_by_any_part_of_its_names(tmp_path, monkeypatch):
    monkeypatch.setattr("crossrule.server.api.search._PAGE", 3)
    with leading(tmp_path) as sequencer:
        open_market(sequencer)
        send(sequencer, 'A"Ünï', "buy", qty=300)
        send(sequencer, "B-filled", "sell")
        sequencer.submit(Reported(sequencer.now(), 1))
        send(sequencer, "B-exchange", "buy", indicator=0)
        send(sequencer, "B-gone", "buy")
        sequencer.submit(Cancel(sequencer.now(), "B-gone"))
        send(sequencer, "B-zero", "buy", qty=0)
        sequencer.submit(Invalid(sequencer.now(), "B-stop", "stop orders are not taken", "order", "B", "XYZ"))
        sequencer.commit()
    with leading(tmp_path) as sequencer:
        of_b = {
            "B-filled": "filled",
            "B-exchange": "open",
            "B-gone": "cancelled",
            "B-zero": "rejected",
            "B-stop": "rejected",
        }
        assert found(sequencer, "b") == of_b and found(sequencer, "xy") == {'A"Ünï': "open"} | of_b
        assert list(found(sequencer, 'a"')) == list(found(sequencer, "üN")) == ['A"Ünï']
        assert found(sequencer, "buy") == {} and list(found(sequencer, "XYZ", limit="2")) == ["B-zero", "B-stop"]
        (order,) = call(sequencer, "GET", "/find", text="filled")["orders"]
        assert 'Crossed 100 with A"Ünï at 10.01' in order["steps"][-1]["text"]


@in_loop
def test_today_begins_at_the_last_trading_days_expiry(tmp_path):
    with leading(tmp_path, clock=datetime(2026, 3, 6, 11)) as sequencer:
        send(sequencer, "A-friday", "buy")
        wait(sequencer, hours=9)
        send(sequencer, "A-evening", "buy")
        assert found(sequencer, "A") == {"A-friday": "expired", "A-evening": "open"}
        wait(sequencer, days=3)
        assert found(sequencer, "A") == {"A-evening": "expired"}


@in_loop
def test_archiving_hides_no_order_and_an_archive_that_is_away_hides_no_open_one(tmp_path, monkeypatch):
    monkeypatch.setattr("crossrule.server.api.search._PAGE", 3)
    with leading(tmp_path, clock=datetime(2026, 3, 6, 11)) as sequencer:
        send(sequencer, "A-friday", "buy")
        wait(sequencer, hours=9)
        for id, qty in ("A-open", 100), ("A-zero", 0), ("A-gone", 100):
            send(sequencer, id, "buy", qty=qty)
        wait(sequencer, days=2, hours=10)
        sequencer.submit(Cancel(sequencer.now(), "A-gone"))
        send(sequencer, "A-monday", "buy")
        sequencer.snapshot()
        before = call(sequencer, "GET", "/find", text="A")
        assert before["total"] == 5 and archived_beside(sequencer, tmp_path)
        (tmp_path / "archive").rename(tmp_path / "away")
        assert found(sequencer, "A") == {"A-open": "open", "A-monday": "open"}
        (tmp_path / "away").rename(tmp_path / "archive")
        assert call(sequencer, "GET", "/find", text="A") == call(sequencer, "GET", "/find", text="A") == before


@in_loop
def test_only_a_role_that_sees_the_book_may_search(tmp_path):
    with (
        leading(tmp_path, version_of(compile_policy("hk"))) as sequencer,
        pytest.raises(InputError, match="see the book"),
    ):
        call(sequencer, "GET", "/find", role="compliance", text="A")
