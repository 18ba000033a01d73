from datetime import date

from crossrule.journal import records
from crossrule.tui.sources import local
from crossrule.tui.sources.live import LiveSource
from crossrule.tui.views.policy import open_policy
from tests.server.harness import Served
from tests.server.leading import recorded
from tests.tui.driving import POOL, piloted, watching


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
        await operator.answers("drill")
        await operator.sees("CROSSING CLOSED", "an operator has disabled crossing")
        await operator.presses("c")
        await operator.answers("over")
        await operator.sees("CROSSING OPEN")


@piloted
async def test_read_only_hides_the_actions():
    async with watching(demo(), read_only=True) as operator:
        await operator.sees("DEMO read-only", "space Pause")
        await operator.presses("c", "h", "d")
        assert len(operator.app.screen_stack) == 1 and "Halt" not in operator.screen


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
            await operator.answers("news")
            await operator.sees("XYZ is halted", "■ halted")
            await operator.presses("d")
            await operator.answers("slow")
            await operator.sees("report CXA")
            await operator.presses("c")
            await operator.answers("drill")
            await operator.sees("CROSSING CLOSED")

            venue.kill()
            await operator.sees("CONNECTION LOST", "state unknown", but_not=["CROSSING CLOSED", "A:1"])
            venue.start()
            await operator.sees("CROSSING CLOSED", "A:1", but_not=["CONNECTION LOST"])
            await operator.presses("2")
            await operator.sees("FIX connections", "logged on", "an operator")

            staged = tmp_path / "house.policy"
            staged.write_text('policy house "House" extends au\nvalidate cross {\n  remove rule exclusions\n}\n')
            venue.api("compliance").post("/policy/stage", {"sources": open_policy(str(staged)).bundle})
            await operator.presses("4")
            await operator.sees("+staged", "→ staged house", "exclusions")
    reasons = [record.reason for record in recorded(venue.data, records.Access) if record.name == "support"]
    assert {"news", "slow", "drill"} <= set(reasons)


@piloted
async def test_a_role_that_may_not_see_the_book_or_act_is_told_so(tmp_path):
    with Served(tmp_path, policy="hk") as venue:
        async with watching(LiveSource(venue.api("compliance"))) as operator:
            await operator.sees("LIVE compliance", "The book is confidential", "SEHK ✗ silent", "CROSSING CLOSED")
            await operator.presses("c")
            assert len(operator.app.screen_stack) == 1
