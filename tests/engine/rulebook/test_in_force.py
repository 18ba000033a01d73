"""What the rules in force tell the matcher besides pass or fail, under a policy that uses every addition."""

from datetime import date, datetime, timedelta
from decimal import Decimal
from functools import cache
from itertools import product
from pathlib import Path
from types import SimpleNamespace as Record

import pytest

from crossrule.dsl import load_policy
from crossrule.engine import Venue
from crossrule.engine import events as e
from crossrule.engine.rulebook.in_force import RulesInForce
from crossrule.engine.rulebook.reviews import overdue
from tests.dsl.editing import overlay
from tests.engine.rulebook.generating import pair, units

DAY = date(2026, 9, 2)


@cache
def policy():
    return load_policy(Path(__file__).parents[2] / "dsl/additions.policy")


def cross_rule(body):
    return RulesInForce(overlay("hk", f"limit wait = 5s\nvalidate cross {{\nrule new for each side\n{body}\n}}"), DAY)


def test_orders_of_one_class_have_one_bound():
    (*_, book, _, _, _), rules = pair(policy(), 100, 1)
    book.attributes = {"band": "20.02"}
    bounds = {}
    for side, qty, account, offset in product(
        ("buy", "sell", "short"), (100, 200, 300, 400), ("cash", "margin"), "03x"
    ):
        order = Record(side=side, is_buy=side == "buy", qty=qty, attributes={"account": account, "offset": offset})
        bounds.setdefault((order.is_buy, rules.order_class(order)), set()).add(rules.price_bound(order, book))
    assert all(len(found) == 1 for found in bounds.values())
    assert len(bounds) == 8
    assert set().union(*bounds.values()) == {None, 0, units("19.99"), units("20.02")}


@pytest.mark.parametrize(
    ("body", "seconds"),
    [
        ("require order.age >= wait", ["5"]),
        ("require not (order.age <= 2 * wait)", ["10.000001"]),
        ("require order.age between 1s and 2s", ["1", "2.000001"]),
        ("when 1min > contra.age\nrequire order.is_dark", ["60"]),
        ("require order.age > contra.age and quote.age < 3s", []),
    ],
)
def test_the_ages_at_which_a_rule_changes_its_answer(body, seconds):
    assert cross_rule(body).rest_times == tuple(timedelta(microseconds=int(Decimal(s) * 10**6)) for s in seconds)


@pytest.mark.parametrize(
    ("body", "least"),
    [
        ("require cross.qty >= 3 lots", 300),
        ("when order.desk == cash\nrequire 2.505 * order.min_qty <= cross.qty", 251),
        ("when order.desk != cash\nrequire cross.qty >= 3 lots", 100),
        ("when contra.desk == cash\nrequire cross.qty >= 3 lots", 100),
        ("require cross.qty >= order.leaves", 100),
        ("require cross.qty >= 3 lots or order.is_dark", 100),
        ("require cross.qty >= 3 lots\notherwise alert", 100),
        ("require cross.qty >= 3 lots\notherwise cancel newer", 100),
    ],
)
def test_the_least_quantity_counts_only_what_any_contra_would_need(body, least):
    rules = cross_rule(body)
    buy, _, book, *_ = pair(rules.policy, 100, 1)[0]
    assert rules.least_qty(buy, book) == least


def test_a_review_is_overdue_from_the_next_day_and_names_its_statement():
    jp = load_policy("jp")
    assert overdue(jp, date(2027, 1, 31)) == []
    causes = [each.cause for each in overdue(jp, date(2027, 2, 1))]
    assert causes == [f"ticks `{name}` was due for review by 2027-01-31" for name in ("standard", "mid400", "topix500")]


class Pool:
    def __init__(self, **instrument):
        self.venue, self.now = Venue(policy()), datetime(2026, 9, 2, 10)
        for event in (e.Instrument("0700", 100, **instrument), e.Client("A", "I", True), e.Client("B", "I", True)):
            self.venue.apply(event)
        self.send(e.Quote, "0700", Decimal(20), Decimal(21))
        self.send(e.Range, "0700", Decimal(19), Decimal(22))

    def send(self, kind, *args, **fields):
        return self.apply(kind(self.now, *args, **fields))

    def apply(self, event):
        self.outputs = self.venue.apply(event)
        return [getattr(each, "rule", None) or type(each).__struct_config__.tag for each in self.outputs]

    def buy(self, id, qty, indicator=2, **fields):
        return self.send(e.NewOrder, id, "A", "0700", "buy", qty, Decimal(20), indicator, **fields)


def test_a_credit_limit_holds_over_an_amendment_a_restart_and_a_new_policy():
    pool = Pool()
    assert pool.buy("1", 30_000) == ["accepted"]
    assert pool.send(e.Amend, "1", qty=40_000) == ["amended"]
    pool.venue = Venue.restore(policy(), pool.venue.snapshot())
    assert pool.venue.replace_policy(policy()) == []
    assert pool.buy("2", 10_100, indicator=0) == ["credit"]
    assert "HKD 1,002,000" in pool.outputs[0].reason
    assert pool.buy("3", 10_000) == ["accepted"]


def test_an_order_is_valued_at_the_rate_and_rejected_without_one():
    assert Pool(currency="USD").buy("1", 6_400) == ["accepted"]
    assert Pool(currency="USD").buy("1", 6_500) == ["credit"]
    pool = Pool(currency="CNY")
    assert pool.buy("1", 100, indicator=0) == ["credit"]
    assert "no rate" in pool.outputs[0].reason


def test_a_changed_record_ends_only_the_orders_that_it_now_forbids():
    pool = Pool()
    for n in range(10):
        pool.buy(str(n), 100 if n else 2_000)
    pool.now = pool.now.replace(hour=15, minute=30)
    pool.send(e.Clock)
    assert pool.apply(e.Instrument("0700", 100, attributes={"adv": 20_000})) == ["volume"]
    assert pool.outputs[0].reason.endswith("2,000 shares, is above cap, 1,000 shares")


def test_a_pair_crosses_when_its_resting_time_is_up_with_its_code_and_alert():
    pool = Pool()
    pool.buy("b", 500)
    assert pool.send(e.NewOrder, "s", "B", "0700", "sell", 500, Decimal(20), 2) == ["accepted"]
    pool.now += timedelta(seconds=3)
    pool.send(e.Clock)
    made = {type(each).__struct_config__.tag: each for each in pool.outputs}
    assert (made["fill"].market, made["cross"].time.second) == ("BLOCK", 2)
    assert "busy" in str(made["alert"])


def test_a_refusal_gives_a_client_no_figure_for_other_clients_orders():
    pool = Pool()
    rule = 'validate every order {\nrule crowded "Not too much in one stock"\nrequire interest < 700 shares\n}'
    pool.venue.replace_policy(overlay("hk", f"total interest = sum(order.qty) for each symbol over day\n{rule}"))
    pool.send(e.NewOrder, "s", "B", "0700", "sell", 700, Decimal(21), 2)
    assert pool.buy("b", 100) == ["crowded"]
    assert pool.outputs[0].reason == 'fails "Not too much in one stock"'


def test_fill_or_kill_does_not_escape_a_rule_against_immediate_orders():
    pool = Pool()
    pool.venue.replace_policy(overlay("hk", "validate every order {\nrule rests\nrequire not order.is_ioc\n}"))
    assert [pool.buy(tif, 100, tif=tif) for tif in ("day", "ioc", "fok")] == [["accepted"], ["rests"], ["rests"]]
