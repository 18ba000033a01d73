from datetime import date, timedelta

from crossrule.control.commands import COMMANDS
from crossrule.formats.event_stream import Sources
from crossrule.journal import records
from crossrule.tui.sources import local
from crossrule.tui.sources.frame import open_policy
from crossrule.tui.sources.live import LiveSource
from tests.fix.client import FixClient
from tests.server.harness import Served
from tests.server.leading import recorded
from tests.tui.driving import POOL, SMALL, piloted, watching


def demo():
    source = local.demo(open_policy(str(POOL)), date(2026, 3, 2))
    source.player.toggle_pause()
    return source


@piloted
async def test_an_action_needs_a_reason_and_a_confirmation():
    source = demo()
    async with watching(source) as operator:
        await operator.sees("DEMO", "CROSSING OPEN")
        await operator.presses("c", "enter")
        await operator.sees("A reason is needed.")
        await operator.presses(*"quite sure", "escape")
        await operator.sees("CROSSING OPEN", but_not=["Disable crossing?"])
        assert source.player.run.venue.view.switches.enabled

        await operator.presses("c")
        await operator.confirms("drill")
        await operator.sees("CROSSING CLOSED", "an operator has disabled crossing")
        await operator.presses("c")
        await operator.confirms("over")
        await operator.sees("CROSSING OPEN")


@piloted
async def test_read_only_hides_the_actions():
    async with watching(demo(), read_only=True) as operator:
        await operator.sees("DEMO read-only", "space Pause")
        await operator.presses("c", "h", "d", "m", "K", "S")
        assert len(operator.app.screen_stack) == 1 and "Halt" not in operator.screen


@piloted
async def test_a_burst_of_keys_goes_where_slow_ones_would():
    source = demo()
    view = source.player.run.venue.view
    last = max(view.books)
    async with watching(source, SMALL) as operator:
        await operator.sees("DEMO")
        for keys, reason in ((["slash", *last, "enter", "h"], "quiche"), (["colon", *"Kill", "enter"], "fire")):
            await operator.bursts(*keys, *reason)
            await operator.confirms("")
        await operator.sees("the kill switch is on")
        assert [symbol for symbol, book in view.books.items() if book.halted] == [last] and view.switches.enabled


@piloted
async def test_no_keys_that_are_typed_ahead_confirm_an_action():
    source = demo()
    async with watching(source, SMALL) as operator:
        await operator.sees("DEMO")
        for ending in (["y"], [*"yyy"], [*"Murray", "enter", "y"], ["shift+tab", "enter", "y"], ["tab", "enter"]):
            await operator.bursts("K", *"fire", "enter", *ending)
            await operator.bursts("escape")
        await operator.bursts("K", *"fire", "enter")
        await operator.sees("Press y to confirm.")
        await operator.presses(*"my")
        await operator.bursts("escape", "2")
        await operator.sees("FIX sessions")
        assert not source.player.run.venue.view.switches.killed


@piloted
async def test_a_name_that_is_typed_in_the_find_view_is_searched_for():
    async with watching(demo(), SMALL) as operator:
        await operator.sees("DEMO")
        for before, name in (
            (["5"], "marKSIA"),
            (["enter"], "KAYAK"),
            (["escape"], "charm"),
            (["escape", "1", "5", "enter"], "q5"),
            (["enter", "1", "5"], "fm"),
        ):
            await operator.bursts(*before, *name)
            assert operator.app.main.view.match == name and len(operator.app.screen_stack) == 1


@piloted
async def test_a_row_offers_its_own_actions_and_only_those_that_would_do_something():
    source = demo()
    view = source.player.run.venue.view
    async with watching(source) as operator:
        await operator.presses("b")
        order = operator.app.focused.selected
        await operator.presses("m")
        await operator.sees(f"1 Cancel orders: order {order.id}", f"client {order.client}", but_not=["Unblock", "Lift"])
        await operator.presses("1")
        await operator.confirms("asked by phone")
        await operator.sees("cancelling 1")
        assert order.id not in view.orders and view.orders


@piloted
async def test_a_demo_stages_and_activates_a_policy(tmp_path):
    source, tighter = demo(), tmp_path / "p.policy"
    tighter.write_text(POOL.read_text().replace("50_000", "40_000"))
    async with watching(source) as operator:
        await operator.bursts("S", *str(tighter), "enter")
        await operator.confirms("smaller")
        await operator.sees("+staged", "40,000 shares (tighter")
        await operator.bursts("A")
        await operator.confirms("now")
        await operator.sees("pool is running", but_not=["+staged"])
        assert source.player.run.venue.policy.fingerprint == open_policy(str(tighter)).policy.fingerprint


@piloted
async def test_the_desks_controls_on_a_live_venue(tmp_path):
    with Served(tmp_path, config={"feed_timeout": 3600}) as venue:
        venue.open_market()
        a, b = venue.trader("A"), venue.trader("B")
        a.order("ALGO-1", "XYZ", "buy", 100, "10.01", indicator=2)
        b.order("ALGO-2", "XYZ", "sell", 100, "10.01", indicator=2)
        async with watching(LiveSource(venue.api()), SMALL) as operator:
            await operator.bursts("2")
            await operator.sees("FIX sessions", "▸A ", " B ", "logged on")
            await operator.chooses("Block client: A")
            await operator.sees("client blocked")
            await operator.presses("p")
            await operator.sees("Start-of-day check", "blocked")

            await operator.bursts("3")
            await operator.sees("crosses 1")
            await operator.chooses("Bust cross: 1")
            await operator.sees("crosses 0", "bust")
            await operator.bursts("f", *"algo-2", "enter")
            await operator.sees("order   B:ALGO-2", but_not=["order   A:ALGO-1"])
            await operator.presses("enter")
            await operator.sees("The order's story", "bust")

            await operator.bursts("1", "K")
            await operator.confirms("fire")
            await operator.sees("the kill switch is on")

        staged = tmp_path / "house.policy"
        staged.write_text('policy house "House" extends au\nvalidate cross {\n  remove rule exclusions\n}\n')
        async with watching(LiveSource(venue.api("compliance"))) as operator:
            await operator.bursts("S", *str(staged), "enter")
            await operator.confirms("new rules")
            await operator.sees("+staged", "→ staged house", "exclusions")
            await operator.bursts("A")
            await operator.confirms("agreed")
            await operator.sees("house is running", but_not=["+staged"])
    assert {"fire", "new rules", "agreed"} <= {record.reason for record in recorded(venue.data, records.Access)}


@piloted
async def test_a_list_shows_each_change_before_it_is_made_and_a_refused_logon_is_listed(tmp_path):
    clients, instruments = tmp_path / "c.csv", tmp_path / "i.csv"
    clients.write_text("id,tier,qualified,exclude\nA,L,true,B\n")
    instruments.write_text("symbol,lot\n" + "".join(f"NEW{n},1\n" for n in range(60)))
    with Served(tmp_path) as venue:
        source = LiveSource(venue.api("compliance"))

        def tier():
            return next(client.tier for client in source.clients() if client.id == "A")

        async with watching(LiveSource(venue.api("compliance")), SMALL) as operator:
            for after in "IL":
                await operator.bursts("m", "2", *str(clients), "enter")
                await operator.sees("A: tier: I -> L", "A: exclude: none -> B")
                assert tier() == "I"
                await (operator.confirms("new terms") if after == "L" else operator.bursts("escape"))
                await operator.bursts("1")
                assert tier() == after
            await operator.bursts("m", "3", *str(instruments), "enter")
            await operator.sees("NEW59: new", "60 records")
            for _ in range(5):
                await operator.presses("pageup")
                await operator.pilot.wait_for_scheduled_animations()
            await operator.sees("NEW0: new")
            await operator.confirms("listings")
            await operator.sees("60 instruments changed")

            stranger = FixClient("B", "wrong")
            stranger.connect(venue.fix_port)
            stranger.send("A", {98: 0, 108: 30, 554: "wrong"})
            await operator.bursts("2")
            await operator.sees("refused")
            assert "B" in operator.row("refused")[0]
            stranger.close()
    assert {"new terms", "listings"} <= {record.reason for record in recorded(venue.data, records.Access)}


def test_a_replay_of_a_journal_shows_the_alerts_that_the_venue_had(tmp_path):
    with Served(tmp_path, config={"feed_timeout": 3600}) as venue:
        venue.open_market()
        live, had = LiveSource(venue.api()), []
        for name in "AB":
            live.act(COMMANDS["clear-alerts"], {}, "seen")
            client = venue.trader(name)
            client.send("3", {45: 1, 58: "not understood"})
            client.order("1", "XYZ", "buy", 100, "10.01", indicator=2)
            client.expect("8")
            had.append(live.status())
    replayed = local.replay(Sources(str(venue.data)), None)
    for status in had:
        replayed.player.jump(status.alerts[-1].time if status is not had[-1] else status.time + timedelta(hours=1))
        replayed.player.advance()
        assert replayed.status().alerts == status.alerts != []


@piloted
async def test_a_live_venue_is_acted_on_lost_and_found_again(tmp_path):
    with Served(tmp_path, config={"feed_timeout": 3600}) as venue:
        venue.open_market()
        a = venue.trader("A")
        a.order("1", "XYZ", "buy", 100, "10.01", indicator=1)
        a.expect("8")
        async with watching(LiveSource(venue.api())) as operator:
            await operator.sees("LIVE support", "CROSSING OPEN", "report ASX", "A:1")
            await operator.presses("h")
            await operator.confirms("news")
            await operator.sees("XYZ is halted", "■ halted")
            await operator.presses("d")
            await operator.confirms("slow")
            await operator.sees("report CXA")
            await operator.presses("c")
            await operator.confirms("drill")
            await operator.sees("CROSSING CLOSED")

            venue.kill()
            await operator.sees("CONNECTION LOST", "state unknown", but_not=["CROSSING CLOSED", "A:1"])
            venue.start()
            await operator.sees("CROSSING CLOSED", "A:1", but_not=["CONNECTION LOST"])
            await operator.presses("2")
            await operator.sees("FIX sessions", "logged on", "halted by an operator")
    reasons = [record.reason for record in recorded(venue.data, records.Access) if record.name == "support"]
    assert {"news", "slow", "drill"} <= set(reasons)


@piloted
async def test_a_role_that_may_not_see_the_book_or_act_is_told_so(tmp_path):
    with Served(tmp_path, policy="hk", instruments=[{"symbol": "XYZ"}]) as venue:
        async with watching(LiveSource(venue.api("compliance"))) as operator:
            await operator.sees("LIVE compliance", "The book is confidential", "SEHK ✗ silent", "CROSSING CLOSED")
            await operator.presses("c")
            assert len(operator.app.screen_stack) == 1
            for view, shown in (("2", "In flight"), ("3", "Crosses")):
                await operator.presses(view)
                await operator.sees(shown, "The book is confidential")
            await operator.bursts("f", *"xyz", "enter")
            await operator.sees("no board lot", "orders and crosses are hidden")
    assert all(record.outcome == "ok" for record in recorded(venue.data, records.Access))
