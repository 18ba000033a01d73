import csv
from decimal import Decimal

import pytest

from crossrule.analysis.views.in_flight import CrossInFlight, InFlight, PendingCancel
from crossrule.tui.sources.frame import open_policy
from tests.tui.driving import MORNING, POOL, SMALL, at, event, order, piloted, replay, watching


@piloted
async def test_the_book_is_in_queue_order_and_says_why_an_order_is_not_crossing(tmp_path):
    async with watching(replay(tmp_path)) as operator:
        await operator.sees("CROSSING OPEN", "closes in 1:30:00", "report LIT", "Buys in queue order · 7203", "house")
        screen = operator.screen
        assert screen.index("›client") < screen.index(" house") < screen.index(" low  ", screen.index(" house"))
        assert operator.row("›client")[-10:-1] == [
            "›client",
            "FUND",
            "I",
            "2,000",
            "2,501",
            "2,501",
            "1",
            "posted",
            "–",
        ]
        assert [operator.row(f" {mark} ")[-1] for mark in ("high", "mid")] == ["2,510", "2,502"]

        await operator.presses("slash", *"83", "enter")
        await operator.sees("Buys in queue order · 8306", "bank-buy", but_not=["7203"])
        await operator.presses("enter", "enter")
        await operator.sees("Why is it not crossing?", "Cannot cross with bank-sell", "self_cross", "clause 3.1")


@piloted
async def test_a_small_screen_shows_one_side_at_a_time(tmp_path):
    async with watching(replay(tmp_path), SMALL) as operator:
        await operator.sees("Buys in queue order", "house", but_not=["offer"])
        await operator.presses("s")
        await operator.sees("Sells in queue order", "offer", but_not=["house"])


@piloted
async def test_sessions_show_the_day_and_what_is_awaited(tmp_path):
    events = [*MORNING[:-2], event("cancel", "11:40:00", id="client"), MORNING[-1]]
    async with watching(replay(tmp_path, events, "11:45:00", exchange="manual")) as operator:
        await operator.presses("2")
        await operator.sees("CROSSING CLOSED", "opens in 0:45:00", "▲ now 11:45:00", "report to LIT", "session's end")
        await operator.sees("at 12:30:00: lunch ends, afternoon starts, crossing opens", "1 alert")
        assert "9984 suspended by the exchange" in " ".join(operator.row("the exchange"))
        await operator.presses("a")
        await operator.sees("Alerts", "the report of cross 1 to LIT")


@piloted
async def test_doubt_about_the_market_is_shown_with_its_reason(tmp_path):
    events = [
        *MORNING[:-2],
        event("doubt", "09:40:00", source="LIT", about="quote", symbol="8306", reason="an unreadable quote"),
        event("doubt", "10:10:00", source="LIT", about="gap", reason="messages 7 to 9 are missing"),
        MORNING[-1],
    ]
    async with watching(replay(tmp_path, events), SMALL) as operator:
        await operator.sees("CROSSING OPEN", "1 in doubt")
        assert operator.row(" 8306  ")[:3] == ["8306", "in", "doubt"]
        await operator.presses("full_stop", "2")
        await operator.sees("CROSSING CLOSED", "LIT is in doubt", "in doubt: messages 7")


@pytest.mark.parametrize(
    "pattern",
    [
        "A:ALGO-20260302-EQUITIES-{:06}",
        "A:{}-ALGO-20260302-EQUITIES-APAC",
        "ACME-ALGO-20260302-{}-EQUITIES-ASIA-PACIFIC",
    ],
)
@piloted
async def test_a_small_screen_tells_long_ids_apart_and_lines_prices_up(tmp_path, pattern):
    prices = ["2501", "2500.5", "999"]
    orders = [order("09:02:00", pattern.format(n), "FUND", "buy", 100, price) for n, price in enumerate(prices)]
    async with watching(replay(tmp_path, [*MORNING[:10], *orders]), SMALL) as operator:
        await operator.sees("2,501.0", "999.0")
        rows = [line for line in operator.screen.split("\n") if " FUND " in line]
        assert len({row[2:].split()[0] for row in rows}) == 3
        assert len({row.index(".") for row in rows}) == 1


@piloted
async def test_a_quotes_age_and_a_symbols_attributes_are_shown(tmp_path):
    policy = tmp_path / "a.policy"
    policy.write_text(POOL.read_text() + "attributes {\n instrument adv shares\n order urgent yes/no default no\n}\n")
    events = [
        *MORNING[:10],
        event("instrument", symbol="7203", lot=100, attributes={"adv": 123456}),
        event("range", "09:02:00", symbol="7203", last="2503", previous_close="2480"),
        order("09:02:00", "b", "FUND", "buy", 100, "2501", attributes={"urgent": True}),
        MORNING[-1],
    ]
    async with watching(replay(tmp_path, events, "09:02:30", policy)) as operator:
        await operator.sees("quote 90s old", "last", "close", "adv 123456")
        assert "90s" in operator.row("▸7203")
        await operator.presses("enter", "enter")
        await operator.sees("urgent yes")


@piloted
async def test_one_search_finds_everything(tmp_path):
    async with watching(replay(tmp_path, until="11:00:00")) as operator:
        await operator.bursts("f", *"bank")
        await operator.sees("client   BANK", "first-sell", "filled", "bank-buy")
        await operator.bursts("escape", "f", *"large", "enter")
        await operator.sees("too-large", "rejected")
        await operator.presses("end", "enter")
        await operator.sees("The order's story", "09:10:00", "size")
        await operator.presses("f", "a", "slash", "plus", "minus", "b")
        await operator.sees("/ a/+-b", "paused 1×")
        await operator.bursts("escape", "f", *"self_")
        await operator.sees("rule   self_cross")
        await operator.bursts("escape", "f", *"8306", "enter", "enter")
        await operator.sees("Buys in queue order · 8306")


@piloted
async def test_a_table_is_saved_whole_as_csv(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    orders = [order("09:02:00", f"=order-{n}", "FUND", "buy", 1000, "2501") for n in range(450)]
    async with watching(replay(tmp_path, [*MORNING[:10], *orders]), SMALL) as operator:
        await operator.bursts("b", "w", *"events.jsonl", "enter")
        await operator.sees("exists already")
        await operator.bursts("escape", "w", "enter")
        await operator.sees("450 rows saved")
    (path,) = tmp_path.glob("buys-*.csv")
    rows = list(csv.DictReader(path.read_text(encoding="utf-8-sig").splitlines()))
    assert [row["Order"] for row in rows] == [f"'=order-{n}" for n in range(450)]
    assert (rows[0]["Open"], rows[0]["Limit"], path.stat().st_mode & 0o777) == ("1000", "2501", 0o600)


@piloted
async def test_activity_counts_crosses_and_refusals(tmp_path):
    async with watching(replay(tmp_path, until="11:00:00")) as operator:
        await operator.presses("3")
        await operator.sees("JPY 3,252,300", "crosses 2", "refusals 1", "first-buy", "late-sell", "█")
        assert "size" in " ".join(operator.row("rejected"))
        await operator.presses("slash", *"late", "enter")
        await operator.sees("late-sell", but_not=["first-buy"])


@piloted
async def test_the_policy_and_its_diff_against_a_file(tmp_path):
    other = tmp_path / "tighter.policy"
    other.write_text(POOL.read_text().replace("50_000", "40_000"))
    async with watching(replay(tmp_path), against=open_policy(str(other))) as operator:
        await operator.sees(
            "50,000 shares → 40,000 shares (tighter", "− limit largest = 50_000", "+ limit largest = 40_000"
        )
        await operator.presses("v")
        await operator.sees("Running · pool", 'policy pool "A small pool"', but_not=["tighter"])
        await operator.presses("o")
        await operator.answers("nowhere.policy")
        await operator.sees("Cannot compare", "nowhere.policy")


@piloted
async def test_a_replay_steps_jumps_both_ways_and_changes_speed(tmp_path):
    async with watching(replay(tmp_path)) as operator:
        await operator.sees("‖ paused 1×", "10:00:00")
        await operator.presses("full_stop")
        await operator.sees("10:30:00", "step order late-sell")
        await operator.presses("t")
        await operator.answers("9:02:30")
        await operator.sees("09:02:30", "first-buy", but_not=["house"])
        await operator.presses("t")
        await operator.answers("noon")
        await operator.sees('"noon" is not a time')
        await operator.presses("escape", *["plus"] * 8, "space")
        await operator.sees("end of events", "13:00:00")


@pytest.mark.parametrize(
    ("name", "shown"),
    [
        ("[/x]", "[/x]"),
        ("[BUY]", "[BUY]"),
        ("a\x1b[2Jb", r"a\x1b[2Jb"),
        ("トヨタ", "トヨタ"),
        ("x\u202ey", r"x\u202ey"),
    ],
)
@piloted
async def test_an_odd_id_shows_as_typed_or_escaped(tmp_path, name, shown):
    events = [
        event("client", id=name, tier="I"),
        event("client", id="B", tier="I"),
        event("instrument", symbol=name, lot=1),
        event("quote", "09:01:00", symbol=name, bid="10", ask="12"),
        order("09:02:00", name, name, "buy", 200, symbol=name),
        order("09:02:00", "s", "B", "sell", 100, symbol=name),
        event("exchange_fill", "09:03:00", id=f"{name}?", qty=1, price="1"),
    ]
    async with watching(replay(tmp_path, events)) as operator:
        await operator.sees(f"Buys in queue order · {shown}", f"›{shown}", f"order {shown}?")
        await operator.presses("enter", "enter")
        await operator.sees(f"Order {shown}", f"client {shown}")
        await operator.presses("escape")
        await operator.sees(f"▸{shown}")
        await operator.presses("3")
        await operator.sees("Crosses", f" {shown} ")
        assert "\x1b" not in operator.screen


@piloted
async def test_open_crossings_count_down(tmp_path):
    series = event("instrument", symbol="S1", kind="option", multiplier=100, block_tier=1, **{"class": "BHP"})
    request = event("quote_request", "10:00:00", id="1", participant="P1", symbol="S1", qty=10)
    abandon = event("crossing_abandon", "10:01:00", id="2", participant="P1", symbol="S1")
    events = [series, request, abandon, event("clock", "11:00:00")]
    async with watching(replay(tmp_path, events, "10:00:04", policy="au_eto")) as operator:
        await operator.sees("Open crossings", "Method 1", "enter one side", "0:00:11")
        await operator.presses("full_stop")
        await operator.sees("No crossing is open.", "Method 2", "0:05:00")


@piloted
async def test_help_and_the_command_palette_list_the_keys(tmp_path):
    source = replay(tmp_path)
    # With no frame to come, a panel that kept its last reading would go on showing it.
    source.interval = 3600
    async with watching(source) as operator:
        await operator.sees("house")
        await operator.presses("a")
        await operator.sees("No alerts.")
        await operator.presses("escape")
        await operator.sees("house")
        await operator.presses("question_mark")
        await operator.sees("Jump to a time", but_not=["Disable or enable crossing"])
        await operator.presses("escape", "colon", *"Sessions")
        await operator.sees("Sessions view", but_not=["Book view"])
        await operator.presses("enter")
        await operator.sees("FIX sessions")


@piloted
async def test_a_venue_with_no_book_shows_its_hours(tmp_path):
    events = [event("clock", "06:00:00"), event("clock", "11:00:00")]
    async with watching(replay(tmp_path, events, "07:00:00", policy="au_eto"), SMALL) as operator:
        await operator.presses("2")
        await operator.sees("not for timed crossings", "window in 1:00:00", "10:00", but_not=["any hour"])


def pool_with(tmp_path, text):
    (policy := tmp_path / "more.policy").write_text(f'policy more extends "{POOL}"\n{text}\n')
    return policy


@piloted
async def test_conditional_orders_and_invitations_are_marked(tmp_path):
    indicators = 'indicators {\n 2 "Dark" cross\n 8 "Block" conditional at midpoint\n default 2\n}\n'
    policy = pool_with(tmp_path, indicators + "conditionals {\n firm up within 30s\n}")
    events = [
        *MORNING[:10],
        order("09:02:00", "b", "FUND", "buy", 5000, indicator=8),
        order("09:02:00", "s", "BANK", "sell", 3000, indicator=8),
        order("09:02:01", "waits", "FUND", "buy", 4000, indicator=8),
        order("09:02:02", "answer", "FUND", "buy", 5000, "2502", invitation="INV-b"),
        MORNING[-1],
    ]
    async with watching(replay(tmp_path, events, "09:02:10", policy)) as operator:
        await operator.sees("▒ conditional", "answer")
        assert "conditional" in operator.row("waits") and "firm-up" in operator.row("answer")
        await operator.presses("2")
        await operator.sees("INV-s", "firm-up by 09:02:30", "end of answer at 09:02:30")


@piloted
async def test_the_next_auction_and_the_closing_price_are_shown(tmp_path):
    policy = pool_with(
        tmp_path, "crossing {\n auction every 60s to 90s\n}\npricing {\n permit day.close in afternoon\n}"
    )
    events = [
        *(each | {"time": at("09:00:01").isoformat()} if "time" in each else each for each in MORNING[:10]),
        order("09:00:02", "brief", "FUND", "buy", 100, tif="ioc"),
        event("range", "12:31:00", symbol="7203", close="2499"),
        MORNING[-1],
    ]
    source = replay(tmp_path, events, "09:00:10", policy)
    async with watching(source) as operator:
        await operator.sees("auction in 0:00:50–0:01:20", "one auction")
        source.player.jump(at("12:32:00"))
        await operator.sees("afternoon at day.close", "close only", "no session")


@piloted
async def test_what_is_in_flight_is_listed_by_the_ids_that_clients_and_markets_know(tmp_path, monkeypatch):
    source, now, terms = replay(tmp_path), at("09:59:00"), ("7203", "b", "s", 100, Decimal(2501))
    crosses = [
        CrossInFlight(1, *terms, now, "report to LIT", "TRADE-1", ["unseen"]),
        CrossInFlight(2, *terms, now, "recall", None, ["CL-7", "MKT-9"], together="b"),
    ]
    waiting = InFlight(2, crosses, 1, [PendingCancel("c", "FUND", "7203", 100, "recall from LIT", ["CL-8"])])
    monkeypatch.setattr(source, "in_flight", lambda: waiting)
    async with watching(source, (240, 48)) as operator:
        await operator.presses("2")
        await operator.sees("Known as", "TRADE-1", "CL-7 MKT-9", "recall (adds up for b)", but_not=["unseen"])
        assert "CL-8" in operator.row("recall from LIT") and "b / s" in " ".join(operator.row("TRADE-1"))
