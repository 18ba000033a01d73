"""The audit of allocation, minimums, prices, auctions and conditional orders.

A fault is planted by running a day under another policy than the one that the record names, or with a broken engine.
"""

from decimal import Decimal
from functools import cache

import msgspec
import pytest
from msgspec.structs import replace

from crossrule.analysis.audit import allocation
from crossrule.analysis.audit.auditor import audit
from crossrule.analysis.audit.report import audit_report
from crossrule.analysis.reports.history import replayed
from crossrule.analysis.reports.period import ReportPeriod
from crossrule.dsl.loader import compile_policy
from crossrule.engine import events, outputs
from crossrule.engine.execution import crosses, sweep
from crossrule.engine.handlers import admission, clock, firm_ups
from crossrule.engine.matching import adding_up, auction, pro_rata
from tests.analysis.audit.dense import dense_record
from tests.analysis.audit.records import breaches
from tests.analysis.audit.test_doctored import unnoticed
from tests.cli.days import event
from tests.engine.matching.features import MECHANISMS, mechanism_mixture
from tests.engine.matching.test_cost import lines_run

POOL = """policy pool "A pool"
venue {{
  exchange LIT
  calendar weekdays
  timezone "UTC"
  currency USD
  mark crosses as POOL
}}
sessions {{
  day 09:00 to 16:00 crossing
  after 16:10 to 16:30 crossing
}}
crossing {{
  {crossing}
}}
attributes {{
  client broker "its broker" text default "x"
  order offset "peg offset" ticks default 0
}}
ticks standard {{
  above step 0.01
}}
indicators {{
  1 "Both" cross, exchange
  2 "Dark" cross
  6 "Pegged" cross at near_touch {offset}
  8 "Large" {large}
  default 2
}}
tiers {{
  I "Institutional"
}}
pricing {{
  decimals 4
  permit {permit}
  execute at {execute}
}}
priority {{
  by price
  {priority}
  by time
}}
{more}
"""
PLAIN = {
    "crossing": "on order, amend, quote", "offset": "+ order.offset", "large": "cross", "permit": "any within quote",
    "execute": "resting", "priority": "", "more": "",
}  # fmt: skip
OPENING = [
    {"type": "instrument", "symbol": "X", "lot": 100},
    *({"type": "client", "id": id, "tier": "I"} for id in "AB"),
    *({"type": "client", "id": id, "tier": "I", "attributes": {"broker": "y"}} for id in "CD"),
    event("quote", "10:00:00", symbol="X", bid="10.00", ask="10.10"),
]


@pytest.fixture(scope="module")
def pool(tmp_path_factory):
    path = tmp_path_factory.mktemp("pool") / "pool.policy"

    @cache
    def compiled(**parts):
        path.write_text(POOL.format_map(PLAIN | parts))
        return compile_policy(path).policy

    return compiled


def order(id, qty=100, price=None, time="10:00:01", **fields):
    """Its id is its client, `b` or `s`, and perhaps a number."""
    side = "buy" if id[1] == "b" else "sell"
    return event("order", time, id=id, **{"client": id[0], "symbol": "X", "side": side} | fields, qty=qty, price=price)


def record(policy, day, exchange="auto"):
    steps = msgspec.convert([*OPENING, *day], list[events.Input])
    return list(replayed(policy, exchange, lambda venue: map(venue.apply, steps)))


def rules_broken(history, policy, exchange="auto"):
    return {each.rule for each in breaches([item._replace(policy=policy) for item in history], exchange)}


def minimums(line):
    return {"more": f"minimums {{\n{line}\n}}"}


def conditionals(within="1s", meets="", rule=""):
    rules = f'validate cross {{\nrule large "Large" require {rule}\n}}' if rule else ""
    return {"large": "conditional", "more": f"conditionals {{\nfirm up within {within}\n{meets}\n}}\n{rules}"}


PAIR = [order("Ab", price="10.08"), order("Bs", price="10.02")]
AT_CLOSE = {"permit": "any within quote\npermit day.close in after"}
CLOSE = [
    event("range", "16:11:00", symbol="X", close="10.05", last="10.06"),
    order("Ab", time="16:11:01"),
    order("Bs", time="16:11:01"),
]
SAME_BROKER = {"priority": "first when order.client.broker == contra.client.broker"}
PRO_RATA, SHARED = {"priority": "pro rata"}, [order("Ab", 400), order("Bb", 500), order("Cs", 700)]
ADD_UP, PIECES = minimums("add up"), [order("As", 200), order("Bs", 200, indicator=1), order("Cb", 500, min_qty=400)]
STUB = [order("Ab", 500, min_qty=300), order("Bs", 400), order("Cs")]
AUCTION = {"crossing": "auction every 10s"}
CALL = [
    order("Ab", 300, "10.08"), order("Bb", 200, "10.04"), order("Cs", 200, "10.02"), order("Ds", 300, "10.06"),
    order("Ab2", 100, "10.01", tif="ioc"), event("clock", "10:00:25"),
]  # fmt: skip
LARGE = [order("Ab", 500, indicator=8), order("Bs", 300, indicator=8)]
FIRM_UP = order("Ab2", 500, time="10:00:01.5", invitation="INV-Ab")
LATER = event("clock", "10:00:09")

OTHER_POLICY = {
    "a locked quote": (
        {}, {"permit": "any within quote, locked quote"},
        [event("quote", "10:00:00", symbol="X", bid="10.05", ask="10.05"), *PAIR], "no_quote",
    ),
    "a locked quote missed": (
        {"permit": "any within quote, locked quote"}, {},
        [event("quote", "10:00:00", symbol="X", bid="10.05", ask="10.05"), *PAIR], "missed_cross",
    ),
    "not the close": (AT_CLOSE, {"permit": "any within quote\npermit day.last in after"}, CLOSE, "not_permitted"),
    "before the close is known": (AT_CLOSE, {}, CLOSE[1:], "no_quote"),
    "not halfway": ({"execute": "halfway"}, {}, PAIR, "execution_price"),
    "an offset the wrong way": (
        {}, {"offset": "- order.offset"}, [order("Ab", indicator=6, attributes={"offset": -3}), order("Bs")],
        "working_price",
    ),
    "another broker first": (SAME_BROKER, {}, [order("As"), order("Cs"), order("Db")], "allocation"),
    "by time, not pro rata": (PRO_RATA, {}, SHARED, "allocation"),
    "added up unasked": (minimums("remainder rests"), ADD_UP, PIECES, "client_minimum"),
    "not added up": (ADD_UP, {}, PIECES, "missed_cross"),
    "a remainder left": (minimums("remainder cancels"), {}, STUB, "not_ended"),
    "a remainder cancelled": ({}, minimums("remainder cancels"), STUB, "no_cause"),
    "a remainder traded": (minimums("remainder cancels"), minimums("remainder trades"), STUB, "client_minimum"),
    "between auctions": (AUCTION, {"crossing": "auction every 7s"}, CALL, "between_auctions"),
    "an auction missed": (AUCTION, {"crossing": "auction every 20s"}, CALL, "missed_auction"),
    "two prices": (
        AUCTION, {"crossing": "every 10s"}, [*PAIR, order("Cb", price="10.07"), order("Ds"), CALL[-1]], "two_prices",
    ),
    "a conditional order traded": (conditionals(), {}, LARGE, "conditional"),
    "a conditional order routed": (conditionals(), {"large": "cross, exchange"}, LARGE[:1], "wrong_routing"),
    "told of a firm order": (conditionals(), conditionals(meets="meet firm orders"), [LARGE[0], order("Bs")], "leak"),
    "told despite a rule": (conditionals(rule="cross.qty > 300 shares"), conditionals(), LARGE, "leak"),
    "not told": (conditionals(meets="meet firm orders"), conditionals(), [LARGE[0], order("Bs")], "missed_invitation"),
    "a late firm-up": (conditionals("200ms"), conditionals(), [*LARGE, FIRM_UP], "unknown_invitation"),
}  # fmt: skip


@pytest.mark.parametrize("fault", OTHER_POLICY)
def test_a_day_that_ran_under_another_policy(pool, fault):
    named, ran, day, rule = OTHER_POLICY[fault]
    assert rules_broken(record(pool(**named), day), pool(**named)) == set()
    assert rule in rules_broken(record(pool(**ran), day), pool(**named))


def spare_lots_to_the_first(sizes, total):
    shares = [size * total // sum(sizes) for size in sizes]
    return [shares[0] + total - sum(shares), *shares[1:]]


def at_the_midpoint(self):
    return self._pair(mid := self._permitted.quote.mid, mid)[0]


def trusting(state, order, id):
    order.invitation = id


def only_the_first(state, book, order):
    return adding_up.added_up(state, book, order)[:1]


PART_KEPT = [*PIECES, event("recalled", "10:00:02", id="Bs", qty=0)]
UNCHECKED = firm_ups, "check", trusting
BROKEN_ENGINE = {
    "spare lots": (PRO_RATA, SHARED, (pro_rata, "apportioned", spare_lots_to_the_first), "allocation"),
    "short of the minimum": (ADD_UP, PIECES, (sweep, "added_up", only_the_first), "minimum_not_met"),
    "each by itself": (ADD_UP, PART_KEPT, (crosses, "_together", lambda state, cross: [cross]), "minimum_not_met"),
    "less than could trade": (AUCTION, CALL, (auction._Auction, "matches", at_the_midpoint), "auction_price"),
    "an IOC that does not wait": (AUCTION, CALL, (admission, "waits_for_auction", lambda *_: False), "no_cause"),
    "an IOC that stays": (AUCTION, CALL, (clock, "_release_iocs", lambda state: None), "not_ended"),
    "a second firm-up": (conditionals(), [*LARGE, FIRM_UP, FIRM_UP | {"id": "Ab3"}], UNCHECKED, "unknown_invitation"),
    "another's firm-up": (conditionals(), [*LARGE, FIRM_UP | {"client": "C"}], UNCHECKED, "unknown_invitation"),
    "the wrong side": (conditionals(), [*LARGE, FIRM_UP | {"side": "sell"}], UNCHECKED, "bad_firm_up"),
    "past its deadline": (
        conditionals(), [*LARGE, FIRM_UP, LATER], (firm_ups, "pass_deadlines", lambda state: state.deadlines.clear()),
        "not_ended",
    ),
}  # fmt: skip


@pytest.mark.parametrize("fault", BROKEN_ENGINE)
def test_a_day_that_a_broken_engine_ran(pool, monkeypatch, fault):
    parts, day, patch, rule = BROKEN_ENGINE[fault]
    policy, exchanges = pool(**parts), ["manual"] if day is PART_KEPT else ["auto", "manual"]
    assert not any(rules_broken(record(policy, day, each), policy, each) for each in exchanges)
    monkeypatch.setattr(*patch)
    assert all(rule in rules_broken(record(policy, day, each), policy, each) for each in exchanges)


def test_every_field_of_an_invitation_and_of_a_cross_with_no_quote_is_checked(pool):
    no_quote = [event("quote", "16:10:00", symbol="X"), *CLOSE]
    histories = [record(pool(**conditionals()), [*LARGE, FIRM_UP, LATER]), record(pool(**AT_CLOSE), no_quote)]
    tried, missed = unnoticed(histories, "auto", tries=2)
    assert set(missed) <= {("Report", "cross")} and {("Invited", "qty"), ("Invited", "deadline")} <= tried
    *before, last = histories[1]
    quoted = [replace(each, bid=Decimal(10)) if type(each) is outputs.Cross else each for each in last.outputs]
    assert [each.rule for each in breaches([*before, last._replace(outputs=quoted)], "auto")] == ["wrong_quote"]


@pytest.mark.parametrize("exchange", ["auto", "manual", "live"])
def test_dense_days_have_no_breach(exchange):
    made = 0
    for seed in range(len(MECHANISMS)):
        policies = [mechanism_mixture(seed), mechanism_mixture(seed - 1 if seed % 3 == 1 else seed)]
        found = audit(dense_record(policies, exchange, seed, 70), ReportPeriod(), exchange)
        assert (found.breaches, found.crowded) == ([], 0), seed
        made += found.crosses
    assert made > 40


def test_the_report_says_when_a_book_was_too_crowded_to_work_out(pool, monkeypatch):
    history = record(pool(**PRO_RATA), [order("As", 100), order("Ab", 400), order("Bs", 100), *SHARED[1:]])
    monkeypatch.setattr(allocation, "EFFORT", 0)
    found = audit(history, ReportPeriod(), "auto")
    assert found.breaches == [] and found.crowded and "too many pairs" in audit_report(found).text[2]


def deep_book(orders):
    """Buys rest, and small sells arrive."""
    resting = [order(f"{'AC'[n % 2]}b{n}", 100 * (2 + n % 7)) for n in range(orders)]
    return [*resting, *(order(f"{'BD'[n % 2]}s{n}", 200) for n in range(orders)), CALL[-1]]


@pytest.mark.parametrize(
    "parts", [PRO_RATA, SAME_BROKER, AUCTION | SAME_BROKER, AUCTION | PRO_RATA], ids=["shares", "key", "call", "both"]
)
def test_the_cost_grows_with_the_day(pool, parts):
    def cost(orders):
        history, found = record(pool(**parts), deep_book(orders)), []
        lines = lines_run(lambda: found.append(audit(history, ReportPeriod(), "auto")))
        assert found[0].crosses >= orders and not (found[0].breaches or found[0].crowded)
        return lines

    cost(4)  # Much is loaded or compiled on first use.
    assert cost(120) < 3.5 * cost(40)
