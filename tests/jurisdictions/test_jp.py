from datetime import date, datetime
from decimal import Decimal

from crossrule.analysis.reports.history import replayed
from crossrule.dsl import load_policy
from crossrule.dsl.lint import warnings_of
from crossrule.dsl.loader import compile_policy
from crossrule.engine import events as e
from crossrule.engine.rulebook.reviews import ended_ticks
from tests.analysis.audit.records import breaches
from tests.dsl.editing import overlay
from tests.jurisdictions.suite import suite

test_scenario, test_coverage = suite("jp")


def test_check_says_that_the_tick_tables_of_march_2027_are_missing():
    compiled = compile_policy("jp")
    assert [each.code for each in warnings_of(compiled, date(2027, 2, 28))] == ["W106"] * 3
    assert ["is missing after 2027-02-28" in each.message for each in warnings_of(compiled, date(2027, 3, 1))] == [
        True
    ] * 3


def test_none_is_missing_once_an_overlay_gives_the_new_tables():
    new = 'ticks standard from 2027-03-01 {\nabove step 1\n}\ninstrument list {\nsymbol from column "Code"\n}'
    assert ended_ticks(overlay("jp", new), date(2027, 3, 1)) == []


def test_orders_that_meet_the_missing_tables_reach_the_exchange_and_pass_the_audit():
    def orders(time):
        for code in (1, 2):
            yield e.NewOrder(time, f"{time.day}-{code}", "A", "7203", "buy", 100, Decimal("3002.5"), code, desk="cash")

    day = [e.Instrument("7203", 100), e.Client("A", "I"), *orders(datetime(2027, 2, 26, 18))]
    day += orders(datetime(2027, 3, 1, 10))
    history = list(replayed(load_policy("jp"), "auto", lambda venue: map(venue.apply, day)))
    told = [(each.__struct_config__.tag, getattr(each, "id", "")) for item in history for each in item.outputs]
    assert [id for kind, id in told if kind == "routed"] == ["26-1", "1-1"]
    assert [id for kind, id in told if kind in ("cancelled", "rejected")] == ["26-2", "1-2"]
    assert breaches(history, "auto") == []
