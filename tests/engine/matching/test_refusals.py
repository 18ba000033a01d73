"""Books that random rules keep apart: what is remembered of refusals changes no output, and saves the evaluations."""

from datetime import datetime, timedelta
from decimal import Decimal
from random import Random

import pytest

from crossrule.engine import Venue
from crossrule.engine import events as e
from crossrule.engine.book import book
from crossrule.engine.matching.search import Search
from crossrule.engine.view import Observer
from tests.engine.matching.features import WITHOUT_MIN_SIZE
from tests.engine.matching.policies import overlay
from tests.engine.matching.story import Story

TOTALS = """
total traded = sum(cross.qty) for each symbol over day
total own = sum(cross.qty) for each owner over 40s
total sent = sum(order.qty) for each client over 30s
"""

# Buys are of 2,000 to 6,000 shares and sells of 100 to 500, near 30, so that each of these refuses every pair.
ONE_ORDER = [
    "for each side require order.qty * cross.price <= HKD {0}0_000",
    "require buy.qty <= {0}00 shares and sell.qty > 0 shares",
    "require cross.qty >= {0}_000 shares",
    "require cross.value >= HKD {0}0_000 + 3% of (buy.qty * quote.mid)",
    "require traded + cross.qty <= {0}0 shares",
    "for each side require own + cross.qty <= {0}0 shares",
    "for each side require order.age >= {0}h",
    "for each side when clock.time < 15:00 require contra.leaves < {0}00 shares",
    "when day.is_known require abs(cross.price - day.high) <= {0} bps of day.high",
    "when day.last is known otherwise fail require cross.price >= day.last",
    "require buy.client.tier != sell.client.tier or buy.client.tier == L",
]
TWO_ORDERS = [
    "for each side require order.qty <= {0} * contra.qty",
    "require buy.age >= {0}h or sell.age >= {0}h",
    "for each side when order.is_resting require order.leaves == contra.leaves",
    "require buy.desk != sell.desk or cross.qty >= {0}_000 shares",
]
# These refuse some pairs, for a while.
CHANGING = [
    "for each side require order.qty * cross.price <= HKD {0}0_000 + HKD 91_000",
    "require traded + cross.qty <= {0}50 shares or buy.qty == sell.qty",
    "require traded + cross.qty <= {0}_050 shares",
    "for each side require own + cross.qty <= {0}50 shares",
    "for each side require sent > {0}_000 shares",
    "require traded >= 200 shares or buy.qty < 2_500 shares",
    "for each side require order.age >= {0}0s",
    "require buy.age between {0}s and {0}0s or sell.age > 40s",
    "require buy.age >= sell.age + {0}s",
    "require quote.age <= {0}s or sell.qty > 300 shares",
    "for each side when order.is_limit require abs(order.price - cross.price) <= 0.0{0}",
    "require buy.is_limit and buy.price >= quote.ask and cross.qty >= {0}00 shares",
    "require cross.price != quote.mid or buy.qty > 10 * sell.qty",
    "require (buy.qty - sell.leaves) * cross.price <= HKD {0}0_000 + HKD 61_000",
    "for each side require order.leaves - cross.qty != 100 shares and cross.qty >= min(order.leaves, {0} lots)",
    "require buy.client.id != sell.client.id or cross.price < 30.0{0} otherwise cancel newer",
    "for each side require order.qty <= 1{0} * contra.qty",
    "require buy.indicator == sell.indicator and buy.is_limit != sell.is_limit and sell.qty > {0}00 shares",
    "require buy.indicator == {0} and sell.indicator == {0} or cross.qty >= 500 shares",
]
PRICING = [
    "permit any within quote\nexecute at resting",
    "permit tick inside quote, midpoint\nexecute at midpoint\nkeep within day range",
    "permit any within quote\nexecute at midpoint\ntrade at most HKD 6_010",
]
MECHANISMS = [
    "priority {\nby price\npro rata\nby time\n}",
    "priority {\nby limit\nfirst when order.client.owner == contra.client.owner or order.is_limit\nby time\n}",
    f"{WITHOUT_MIN_SIZE[1]}\nminimums {{\nadd up\nremainder trades when order.is_buy\nremainder cancels\n}}",
    "crossing {\nauction every 5s\n}",
    'indicators {\n1 "Both" cross, exchange\n2 "Dark" cross\n3 "Conditional" conditional\n'
    '4 "Own" cross at far_touch - 1 tick\ndefault 2\n}\nconditionals {\nfirm up within 5s\nmeet firm orders\n}',
    "pricing {\ndecimals 3\npermit any within quote\nexecute at halfway\n}",
]


def policy_of(random, rules, pricings=PRICING, mechanism=""):
    written = "\n".join(f"rule r{n} {rule.format(random.randint(1, 3))}" for n, rule in enumerate(rules))
    used = "\n".join(line for line in TOTALS.splitlines() if line and f"{line.split()[1]} " in written)
    pricing = f"pricing {{\ndecimals 3\n{random.choice(pricings)}\n}}"
    blocks = mechanism if mechanism.startswith("pricing") else f"{pricing}\n{mechanism}"
    return overlay(f"{used}\n{blocks}\nvalidate cross {{\nremove rule self_cross\n{written}\n}}")


def flow(random, count, varied):
    """With `varied`, orders also have limits and minimums, and are amended and cancelled."""
    now = datetime(2024, 3, 4, 10)
    yield e.Instrument("X", 100)
    yield from (e.Client(id, "I", True) for id in "ABCD")
    yield e.Range(now, "X", Decimal(29), Decimal(31))
    for n in range(count):
        now += timedelta(seconds=random.choice([0, 1, 2]))
        bid = Decimal(30) + Decimal(random.randint(-2, 2)) / 20
        if n % 3 == 0:
            yield e.Quote(now, "X", bid, bid + Decimal(random.choice(["0.1", "0.15"])))
        side, lots = random.choice([("buy", random.randint(20, 60)), ("sell", random.randint(1, 5))])
        order = e.NewOrder(now, f"o{n}", random.choice("ABCD"), "X", side, lots * 100, None, random.choice([2, 4]))
        if varied:
            order.price, order.indicator = random.choice([None, bid, bid + Decimal("0.07")]), random.randint(1, 4)
            order.min_qty, order.all_or_none = random.choice([0] * 6 + [100, 300]), random.random() < 0.05
            order.qty -= random.choice([0] * 8 + [50])
        yield order
        if varied and random.random() < 0.3:
            id = f"o{random.randint(0, n)}"
            changes = [e.Cancel(now, id), e.Amend(now, id, qty=random.choice([100, 200, 2000])), e.Amend(now, id, bid)]
            yield random.choice([*changes, e.Client("B", "I", True, owner=random.choice("AB"))])


def compare(seed, mechanism=""):
    """A venue with an observer tries every pair. Returns how many crosses were made in a crowded book."""
    random, made = Random(seed), 0
    rules = random.sample(CHANGING, random.randint(1, 3))
    policy, exchange = policy_of(random, rules, mechanism=mechanism), random.choice(["auto", "auto", "manual"])
    quick, thorough = Venue(policy, exchange), Venue(policy, exchange)
    thorough.observer, waiting = Observer(), []
    for event in flow(random, 50, varied=True):
        waiting.append(event)
        while waiting:
            was_crowded = "X" in quick.view.books and quick.view.books["X"].refusals
            outputs = quick.apply(waiting[0])
            assert outputs == thorough.apply(waiting.pop(0)), (seed, rules)
            made += bool(was_crowded) * sum(type(output).__name__ == "Report" for output in outputs)
            if (asked := next(iter(quick.view.awaiting.all.values()), None)) and random.random() < 0.6:
                waiting.append(answer(random, quick.now, asked))
    return made


def answer(random, now, asked):
    if hasattr(asked, "report"):
        return random.choice([e.Reported, e.Reported, e.ReportFailed])(now, asked.report.cross)
    return e.Recalled(now, asked.order, random.choice([asked.qty, asked.qty, 0]), asked.cross)


def test_what_is_remembered_changes_no_output(monkeypatch):
    monkeypatch.setattr(book, "_CROWDED", 2)
    assert sum(map(compare, range(22))) > 30


def test_nor_does_it_under_any_other_way_to_match(monkeypatch):
    monkeypatch.setattr(book, "_CROWDED", 2)
    assert sum(compare(seed, mechanism) for seed, mechanism in enumerate(MECHANISMS * 2)) > 10


def cost(evaluations, policy, events):
    evaluations.clear()
    venue = Venue(policy)
    for event in events:
        venue.apply(event)
    assert not venue.view.cross_count and venue.view.books["X"].overlaps()
    return evaluations["calls"]


@pytest.mark.parametrize("seed", range(len(ONE_ORDER)))
def test_rules_that_read_one_order_or_none_cost_the_same_for_each_event(evaluations, seed):
    random = Random(seed)
    policy = policy_of(random, [ONE_ORDER[seed], *random.sample(ONE_ORDER + TWO_ORDERS + CHANGING[:3], 2)])
    small, large = (cost(evaluations, policy, flow(Random(seed), count, False)) for count in (60, 600))
    assert large < 13 * small


@pytest.mark.parametrize("seed", range(len(TWO_ORDERS)))
def test_a_rule_that_compares_two_orders_is_run_once_for_each_pair(evaluations, seed):
    policy, count = policy_of(Random(seed), [TWO_ORDERS[seed]], PRICING[:2]), 300
    assert cost(evaluations, policy, flow(Random(seed), count, False)) < (count / 2) ** 2 + 50 * count


@pytest.mark.parametrize("rule", [TWO_ORDERS[0], TWO_ORDERS[3]])
def test_orders_that_such_a_rule_cannot_tell_apart_share_their_refusals(evaluations, rule):
    policy = policy_of(Random(0), [rule], PRICING[:1])

    def in_few_sizes(count):
        for event in flow(Random(0), count, False):
            if isinstance(event, e.NewOrder):
                event.qty = 2_000 + event.qty % 200 if event.side == "buy" else 100 + event.qty % 200
            yield event

    small, large = (cost(evaluations, policy, in_few_sizes(count)) for count in (150, 1500))
    assert large < 13 * small


def test_a_quote_that_comes_back_visits_only_the_orders_that_are_new(monkeypatch):
    venue, visited, has_match = Venue(policy_of(Random(0), TWO_ORDERS[:1], PRICING[:1])), [], Search.has_match
    monkeypatch.setattr(Search, "has_match", lambda self, order: visited.append(order.id) or has_match(self, order))
    for event in flow(Random(0), 90, False):
        venue.apply(event)
    quotes = [e.Quote(venue.now, "X", Decimal(bid), Decimal("30.2")) for bid in ("30", "30.05")]
    for event in quotes:
        venue.apply(event)
    visited.clear()
    for event in (e.NewOrder(venue.now, "new", "A", "X", "sell", 100, None, 2), *quotes * 5):
        venue.apply(event)
    assert set(visited) == {"new"} and len(visited) == 3


def test_a_trace_gives_a_pair_again_only_when_its_reason_changes():
    story = Story(trace=True)
    story.buy("b", 100, indicator=4)
    assert story.sell("s", 100, indicator=4, client="A")[1:] == ["blocked b s 30.05 self_cross"]
    assert story.quote("30.00", "30.20") + story.wait(minutes=1) == []
    story.send(e.Status, "X", "suspended")
    assert story.quote("30.00", "30.20") == ["blocked b s 30.1 trading"]
