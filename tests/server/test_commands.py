import asyncio
from decimal import Decimal

import pytest

from crossrule.control.commands import COMMANDS
from crossrule.dsl.loader import compile_policy, compile_text
from crossrule.engine import InputError
from crossrule.engine.events import (
    Amend,
    Doubt,
    Instrument,
    Leg,
    NewOrder,
    Quote,
    Recalled,
    Reported,
    SpecialCross,
    Status,
)
from crossrule.journal import records
from crossrule.server.api.routes import ROUTES, call
from crossrule.server.request import RequestContext
from tests.journal.making import version_of
from tests.server.leading import LISTED, act, in_loop, kinds, leading, open_market, recorded, send, wait


def test_a_command_that_is_one_event_makes_that_event_from_its_words():
    words = {"symbol": "XYZ", "name": "CXA", "client": "A", "source": "ASX", "cross": "7", "enabled": "off"}
    made = {name: each.event(None, words, "why") for name, each in COMMANDS.items() if each.is_event}
    assert all(event.reason == "why" for event in made.values())
    assert (made["resume"].halted, made["kill-switch"].enabled, made["bust"].cross) == (False, False, 7)
    assert made["clear-doubt"] == Doubt(None, "ASX", reason="why", cleared=True)


@pytest.mark.parametrize(
    ("path", "on", "off", "others"),
    [
        ("/block", {"client": "A"}, {"client": "A", "blocked": False}, "accepted"),
        ("/kill-switch", {"enabled": True}, {"enabled": False}, "rejected"),
    ],
)
@in_loop
def test_a_block_and_the_kill_switch_cancel_refuse_and_outlast_a_crash(tmp_path, path, on, off, others):
    with leading(tmp_path) as sequencer:
        send(sequencer, "A1", "buy")
        act(sequencer, path, **on, reason="a runaway")
        assert not sequencer.venue.view.orders
    with leading(tmp_path) as sequencer:
        assert send(sequencer, "A2", "buy", indicator=0) == ["rejected"]
        assert send(sequencer, "B1", "buy") == [others]
        act(sequencer, path, **off)
        assert send(sequencer, "A3", "buy") == ["accepted"]
    assert [each.reason for each in recorded(tmp_path, records.Access)] == ["a runaway", "a test"]


@in_loop
def test_cancel_takes_a_client_an_order_or_a_symbol_and_never_everything(tmp_path):
    with leading(tmp_path, listed=[*LISTED, Instrument("ABC")]) as sequencer:
        for id in ("A1", "A2", "B1"):
            send(sequencer, id, "buy")
        sequencer.submit(NewOrder(sequencer.now(), "A3", "A", "ABC", "buy", 100, indicator=4))
        for body, cause in [
            ({}, "name a client"),
            ({"order": "A"}, "no open order A"),
            ({"symbol": "X"}, "no symbol X"),
        ]:
            with pytest.raises(InputError, match=cause):
                act(sequencer, "/cancel", **body)
        left = []
        for body in (
            {"order": "A1", "client": "B"},
            {"order": "A1"},
            {"client": "A", "symbol": "XYZ"},
            {"symbol": "ABC"},
        ):
            act(sequencer, "/cancel", **body)
            left.append(" ".join(sequencer.venue.view.orders))
        assert left == ["A1 A2 B1 A3", "A2 B1 A3", "B1 A3", "B1"]


@pytest.mark.parametrize(("withdrawn", "told"), [(True, ["fill_busted", "fill_busted"]), (False, ["alert"])])
@in_loop
def test_a_bust_waits_for_the_exchange_across_a_crash_and_can_be_settled(tmp_path, withdrawn, told):
    with leading(tmp_path) as sequencer:
        open_market(sequencer)
        send(sequencer, "A1", "buy")
        send(sequencer, "B1", "sell")
        sequencer.submit(Reported(sequencer.now(), 1))
        with pytest.raises(InputError, match="no bust of cross 1"):
            act(sequencer, "/settle-bust", cross=1, withdrawn=True)
        act(sequencer, "/bust", cross=1)
    with leading(tmp_path) as sequencer:
        act(sequencer, "/settle-bust", cross=1, withdrawn=withdrawn)
    *_, asked, answered = [each.outputs for each in recorded(tmp_path, records.Applied) if each.by == "support"]
    assert (kinds(asked), kinds(answered)) == (["withdraw_report"], told)


@in_loop
def test_doubt_stops_crossing_until_an_operator_clears_it(tmp_path):
    with leading(tmp_path) as sequencer:
        open_market(sequencer)
        sequencer.submit(Doubt(sequencer.now(), "ASX", "halt", reason="the market is halted"))
        sequencer.commit()
    with leading(tmp_path) as sequencer:
        open_market(sequencer)
        assert call(sequencer, "GET", "/state")["crossing"]["code"] == "market_in_doubt"
        with pytest.raises(InputError, match="CXA is not in doubt"):
            act(sequencer, "/doubt/clear", source="CXA")
        assert act(sequencer, "/doubt/clear", source="ASX")["crossing"]["open"]


@in_loop
def test_market_data_for_a_mistyped_symbol_neither_lists_it_nor_lets_it_be_halted(tmp_path):
    with leading(tmp_path) as sequencer:
        sequencer.submit(Status(sequencer.now(), "XZY", "suspended"))
        sequencer.submit(Quote(sequencer.now(), "XZY"))
        assert [row["symbol"] for row in call(sequencer, "GET", "/symbols")["rows"]] == ["XYZ"]
        with pytest.raises(InputError, match="no symbol XZY"):
            act(sequencer, "/halt", symbol="XZY")


def test_background_work_is_committed_slice_by_slice(tmp_path):
    async def run():
        with leading(tmp_path) as sequencer:
            sequencer.run_in_slices(sequencer.put("work", str(number), 1) for number in range(1200))
            seen = []
            for _ in range(8):
                await asyncio.sleep(0)
                seen.append(len(sequencer.writer.store.state("work")))
            return sorted(set(seen) - {0})

    assert asyncio.run(run()) == [500, 1000, 1200]


@in_loop
def test_a_symbol_may_be_spelt_any_way_and_a_list_that_spells_one_twice_changes_nothing(tmp_path):
    listed = [*LISTED[:2], Instrument("0700", 100)]
    with leading(tmp_path, version_of(compile_policy("hk")), listed) as sequencer:
        act(sequencer, "/halt", symbol="700.HK")
        assert sequencer.venue.view.books["0700"].halted
        with pytest.raises(InputError):
            act(sequencer, "/instruments", "compliance", instruments=[{"symbol": "0005"}, {"symbol": "5"}])
        assert list(sequencer.venue.view.books) == ["0700"]


@in_loop
def test_a_long_cancel_gives_the_loop_turns_and_its_reason_is_journaled_with_the_first(tmp_path, monkeypatch):
    monkeypatch.setattr("crossrule.control.commands._CANCELS_PER_TURN", 2)
    with leading(tmp_path) as sequencer:
        for number in range(5):
            send(sequencer, f"A{number}", "buy")
        route = next(route for route in ROUTES if route.path == "/cancel")
        token = records.TokenIssued(sequencer.now(), "desk", "support", "")
        left = []
        for _ in route.perform(RequestContext(sequencer, token, {}, b'{"client": "A", "reason": "why"}', "")):
            sequencer.commit()
            left.append((len(sequencer.venue.view.orders), len(recorded(tmp_path, records.Access))))
    assert left == [(3, 1), (1, 1)] and [each.reason for each in recorded(tmp_path, records.Access)] == ["why"]


@in_loop
def test_an_instrument_with_no_lot_gets_the_policys_and_a_lot_of_one_stays(tmp_path):
    with leading(tmp_path, version_of(compile_policy("jp")), []) as sequencer:
        act(sequencer, "/instruments", "compliance", instruments=[{"symbol": "7203"}, {"symbol": "1306", "lot": 1}])
        assert {symbol: book.lot for symbol, book in sequencer.venue.view.books.items()} == {"7203": 100, "1306": 1}


@pytest.mark.parametrize("refused", [True, False])
@in_loop
def test_an_order_that_a_market_will_not_give_back_can_be_settled(tmp_path, refused):
    with leading(tmp_path) as sequencer:
        send(sequencer, "A1", "buy", indicator=1)
        with pytest.raises(InputError, match="cancel it first"):
            act(sequencer, "/settle-order", order="A1")
        act(sequencer, "/block", client="A")
        if refused:
            sequencer.submit(Recalled(sequencer.now(), "A1", 0))
        assert "A1" in sequencer.venue.view.orders
        act(sequencer, "/settle-order", order="A1")
        assert not (sequencer.venue.view.orders or sequencer.venue.view.recalls)
    told = [kind for each in recorded(tmp_path, records.Applied) for kind in kinds(each.outputs)]
    assert (told.count("cancelled"), told.count("alert")) == (1, refused)


@in_loop
def test_a_cross_that_waits_only_for_an_amendment_has_nothing_to_settle(tmp_path):
    with leading(tmp_path) as sequencer:
        open_market(sequencer)
        send(sequencer, "A1", "buy", indicator=1)
        sequencer.submit(Amend(sequencer.now(), "A1", "10.02"))
        send(sequencer, "B1", "sell")
        with pytest.raises(InputError, match=r"no recall or report of its own.*cancel A1 or B1"):
            act(sequencer, "/settle", cross=1, reported=False)
        act(sequencer, "/cancel", order="A1")
        act(sequencer, "/settle-order", order="A1")
        assert (list(sequencer.venue.view.orders), sequencer.venue.view.crosses) == (["B1"], {})


@pytest.mark.parametrize(("over", "pause"), [("day", {"hours": 12}), ("60s", {"seconds": 61})])
@in_loop
def test_a_new_total_is_staged_at_once_and_activated_when_it_leaves_out_no_order(tmp_path, over, pause):
    text = (
        f'policy house "House rules" extends au\ntotal sent = count(orders) for each client over {over}\n'
        "validate every order {\nrule rate\nrequire sent < 100\n}\n"
    )
    sources = compile_text(text, "house.policy").bundle
    with leading(tmp_path) as sequencer:
        send(sequencer, "A1", "buy")
        staged = act(sequencer, "/policy/stage", "compliance", sources=sources)
        assert "the total sent is new or changed" in staged["warning"]
        with pytest.raises(InputError, match="the total sent is new or changed"):
            act(sequencer, "/policy/activate", "compliance", fingerprint=staged["fingerprint"])
        wait(sequencer, **pause)
        act(sequencer, "/policy/activate", "compliance", fingerprint=staged["fingerprint"])
        assert sequencer.policy.fingerprint == staged["fingerprint"]


@in_loop
def test_the_unanswered_report_of_a_negotiated_crossing_is_listed_and_settled(tmp_path):
    series = Instrument("S1", kind="option", class_="BHP", multiplier=Decimal(100), block_tier=1)
    with leading(tmp_path, version_of(compile_policy("au_eto")), [series]) as sequencer:
        leg = Leg("S1", Decimal(9), {"A": 5000}, {"B": 5000})
        assert kinds(sequencer.submit(SpecialCross(sequencer.now(), "1", "P", (leg,)))) == ["accepted", "report"]
        (waiting,) = call(sequencer, "GET", "/in-flight")["crosses"]
        assert (waiting["cross"], waiting["qty"], waiting["waiting_for"]) == (1, 5000, "report to ASX")
        act(sequencer, "/settle", cross=1, reported=True)
        assert not call(sequencer, "GET", "/in-flight")["cross_count"] and 1 in sequencer.venue.view.trades
