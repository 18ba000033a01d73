"""The audit's memory of refusals hides no missed cross, and a book that the rules keep apart stays cheap."""

from datetime import datetime, timedelta
from decimal import Decimal
from functools import cache
from random import Random

import pytest

from crossrule.analysis.audit import priority
from crossrule.analysis.explain import tracer
from crossrule.analysis.explain.stories import TracingVenue
from crossrule.analysis.reports.history import replayed
from crossrule.engine import events as e
from crossrule.engine.execution import sweep
from tests.analysis.audit.records import breaches
from tests.dsl.editing import overlay
from tests.engine.matching.test_cost import lines_run

OPEN = datetime(2026, 3, 2, 10, 0, 1)
RULES = {
    "value": "for each side\nrequire order.qty * cross.price <= HKD 300_000",
    "cap": "require traded + cross.qty <= 300 shares",
    "rest": "for each side\nrequire order.age >= 1s",
    "sizes": "require buy.qty <= sell.qty",
    "older": "require buy.is_resting and sell.qty >= 400 shares",
    "spread": "require buy.qty <= sell.qty + 100 shares or quote.ask - quote.bid > 3",
    "price": "require buy.qty * cross.price <= sell.qty * quote.mid",
}


@cache
def policy(rule):
    total = 'total traded "crossed" = sum(cross.qty) for each symbol over day\n' * (rule == "cap")
    return overlay("hk", f'{total}validate cross {{\nrule apart "Apart"\n{RULES[rule]}\n}}')


def day(seed, orders, least_buy):
    random = Random(seed)
    yield from (e.Client(id, "I", qualified=True) for id in "ABCD")
    yield from (e.Instrument("X", 100), e.Range(OPEN, "X", Decimal(1), Decimal(900)))
    for n in range(orders):
        time, is_buy = OPEN + timedelta(milliseconds=50 * n), random.random() < 0.5
        if not n % 3:
            middle = Decimal(600 + random.randint(-2, 2) * random.choice((1, 1, 10 if least_buy < 6 else 1)))
            yield e.Quote(time, "X", middle - 1, middle + random.choice((1, 1, 1, 1, 1, 3 if least_buy < 6 else 2)))
        if least_buy < 6 and n and random.random() < 0.4:
            id = f"o{random.randrange(n)}"
            yield e.Cancel(time, id) if random.random() < 0.7 else e.Amend(time, id, qty=100 * random.randint(1, 9))
        client, lots = ("AB", (least_buy, 9)) if is_buy else ("CD", (1, 4))
        side, price = "buy" if is_buy else "sell", random.choice((None, None, Decimal(599), Decimal(601)))
        yield e.NewOrder(time, f"o{n}", random.choice(client), "X", side, 100 * random.randint(*lots), price, 4)


def record(rule, events):
    return list(replayed(policy(rule), "auto", lambda venue: map(venue.apply, events)))


@pytest.mark.parametrize("rule", RULES)
def test_the_memory_hides_no_cross_that_a_faulty_matcher_misses(rule, monkeypatch):
    random, matches, missed, found = Random(1), sweep.matches, priority.Queues.missed, []
    monkeypatch.setattr(sweep, "matches", lambda *args: matches(*args) if random.random() < 0.5 else ())
    monkeypatch.setattr(priority.Queues, "missed", lambda queues: found.append(bool(it := missed(queues))) or it)
    histories, answers = [record(rule, day(seed, 60, 4 + seed % 2)) for seed in range(4)], []
    for crowded in (0, 10**9):
        monkeypatch.setattr(priority, "_CROWDED", crowded)
        for history in histories:
            breaches(history, "auto")
        answers.append(found.copy())
        found.clear()
    assert answers[0] == answers[1] and set(answers[0]) == {True, False}


@pytest.mark.parametrize("rule", ["value", "cap", "sizes"])
def test_the_audit_of_a_book_that_is_kept_apart_grows_with_its_length(rule):
    def cost(orders):
        history = record(rule, day(1, orders, 6))
        return lines_run(lambda: breaches(history, "auto"))

    cost(80)  # Much is loaded or compiled on first use.
    assert cost(240) < 3.6 * cost(80)


def test_the_story_of_an_order_in_such_a_book_does_too_and_still_names_the_rule(monkeypatch):
    def cost(orders):
        venue = TracingVenue(policy("value"), "o1")
        lines = lines_run(lambda: list(map(venue.apply, day(1, orders, 6))))
        kinds = [step.kind for step in venue.stories.traces()[0].steps]
        assert "apart" in kinds and kinds.count("crowded") == 1
        return lines

    monkeypatch.setattr(tracer, "_REFUSALS_WATCHED", 50)
    cost(80)  # Much is loaded or compiled on first use.
    assert cost(240) < 3.6 * cost(80)
