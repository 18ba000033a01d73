"""Trading that goes on behind orders which a rule has set apart: the same crosses, at a cost that does not grow."""

from datetime import datetime, timedelta
from decimal import Decimal
from random import Random

import pytest

from crossrule.engine import Venue, outputs
from crossrule.engine import events as e
from crossrule.engine.book import book, refusals
from crossrule.engine.view import Observer
from tests.engine.matching.policies import overlay

RULES = [
    "require cross.qty >= 400 shares",
    "for each side require order.qty * cross.price <= HKD 21_040",
    "for each side require order.age >= 9s",
    "for each side require cross.qty <= 600 shares and order.leaves != 200 shares",
    "for each side when order.is_limit require abs(order.price - cross.price) != 0.05",
    "for each side require own >= 300 shares or order.qty < 800 shares",
    "require buy.qty != 700 shares otherwise cancel newer",
]
TOTAL = "total own = sum(cross.qty) for each client over 40s\n"
CHANGES = [
    "",
    "priority {\nby price\nfirst when order.client.tier != P\nby size\nby time\nregroup same client\n}",
    "priority {\nby limit\nfirst when order.desk == contra.desk\nfirst when order.client.tier != P\nby time\n}",
    "priority {\nby price\npro rata\nby time\n}",
    "pricing {\ndecimals 3\npermit any within quote\nexecute at halfway\n}",
]


def policy_of(rules, change=""):
    written = "\n".join(f"rule r{n} {rule}" for n, rule in enumerate(rules))
    return overlay(f"{TOTAL * ('own ' in written)}{change}\nvalidate cross {{\n{written}\n}}")


def flow(random, count, varied):
    now = datetime(2024, 3, 4, 10)
    yield from (e.Instrument("X", 100), e.Range(now, "X", Decimal(29), Decimal(31)))
    yield from (e.Client(id, "P" if id == "H" else "I", True) for id in "ABCDH")
    for n in range(count):
        now += timedelta(seconds=random.choice([0, 1, 2]))
        bid = Decimal(30) + Decimal(random.randint(-1, 1)) / 20
        if n % 4 == 0:
            yield e.Quote(now, "X", bid, bid + Decimal("0.1"))
        side, client = random.choice([("buy", "AAB"), ("sell", "CCD")])
        client = random.choice(client + "AH" * varied)
        order = e.NewOrder(now, f"o{n}", client, "X", side, random.randint(1, 9) * 100, None, random.choice([3, 4]))
        if varied:
            order.price, order.indicator = (
                random.choice([None, None, bid + Decimal("0.05")]),
                random.choice([1, 1, 2, 3]),
            )
            order.desk = random.choice(["electronic", "cash"])
        yield order
        if varied and random.random() < 0.2:
            id = f"o{random.randint(0, n)}"
            yield random.choice([e.Cancel(now, id), e.Amend(now, id, qty=random.choice([200, 500, 900]))])


def compare(seed):
    """A venue with an observer visits every order. Returns how many crosses were made while some were set apart."""
    random, made = Random(seed), 0
    policy = policy_of(random.sample(RULES, random.randint(1, 2)), CHANGES[seed % len(CHANGES)])
    quick, thorough = Venue(policy), Venue(policy)
    thorough.observer = Observer()
    for event in flow(random, 70, varied=True):
        given = quick.apply(event)
        assert given == thorough.apply(event), seed
        if (remembered := quick.view.books["X"].refusals) and remembered.apart:
            made += sum(type(each) is outputs.Cross for each in given)
    return made


def test_leaving_those_orders_out_changes_no_cross(monkeypatch):
    monkeypatch.setattr(book, "_CROWDED", 2)
    assert sum(map(compare, [*range(12), 68, 103])) > 100


@pytest.mark.parametrize("rule", RULES[:2])
def test_an_arriving_order_does_not_pass_over_them(monkeypatch, rule):
    visits, rules_out = [], refusals.Refusals.rules_out
    monkeypatch.setattr(refusals.Refusals, "rules_out", lambda *pair: visits.append(None) or rules_out(*pair))
    venue = Venue(policy_of([rule], "priority {\nby price\nby time\n}"))
    for event in flow(Random(1), 1500, varied=False):
        venue.apply(event)
    assert len(venue.view.books["X"].refusals.apart) > 200
    assert 300 < venue.view.cross_count < len(visits) < 3 * venue.view.cross_count


@pytest.mark.parametrize(
    "rule",
    [
        "for each side require own >= 300 shares",
        "require buy.qty > sell.qty",
        "for each side require order.qty * cross.price <= HKD 1",
    ],
)
def test_a_quote_does_not_list_the_many_prices_inside_it(monkeypatch, rule):
    listings, trade_prices = [], book.Book.trade_prices
    monkeypatch.setattr(book.Book, "trade_prices", lambda self: listings.append(None) or trade_prices(self))
    venue, now = Venue(policy_of([rule])), datetime(2024, 3, 4, 10)
    for event in (*flow(Random(1), 0, varied=False), e.Quote(now, "X", Decimal(30), Decimal("30.1"))):
        venue.apply(event)
    for n in range(200):
        venue.apply(e.NewOrder(now, f"o{n}", "AC"[n % 2], "X", ("buy", "sell")[n % 2], 100, None, 3))
    for n in range(200):
        venue.apply(e.Quote(now, "X", Decimal("29.9") + Decimal(n % 2) / 20, Decimal("30.1")))
    assert venue.view.books["X"].refusals and not venue.view.cross_count and len(listings) < 10
