"""Running totals against adding everything up again each time."""

from copy import copy
from datetime import date, datetime, timedelta
from fractions import Fraction
from random import Random
from types import SimpleNamespace as Record

import msgspec
import pytest

from crossrule.engine.rulebook.in_force import RulesInForce
from crossrule.engine.rulebook.operands import NoValue
from crossrule.engine.rulebook.totals import TotalRow, Totals
from tests.dsl.editing import overlay

START = datetime(2026, 3, 2, 10)
DECLARED = """
total worth = sum(order.qty * order.price where order.is_limit) for each owner, symbol over day
total recent = count(orders where order.qty > 2) for each client, side over 3s
total crossed = sum(cross.qty) for each owner over 10s
total bought = count(crosses where order.is_buy) for each client over day
"""
CLIENTS = [Record(id="A", owner="O"), Record(id="B", owner="O"), Record(id="C", owner="C")]
BOOKS = [Record(symbol="X", rate=1, quote=None), Record(symbol="Y", rate=Fraction(1, 3), quote=None)]


def totals_under(text, totals=None):
    totals = totals or Totals()
    totals.adopt(RulesInForce(overlay("hk", text), START.date()))
    return totals


def order(id, client=CLIENTS[0], qty=1, price=10**20, is_buy=True):
    return Record(id=id, client=client, qty=qty, price=price, is_buy=is_buy, quote=None, time=START)


@pytest.mark.parametrize("seed", range(3))
def test_each_figure_is_the_sum_of_what_it_covers(seed):
    random, totals, now, day, orders, crosses = Random(seed), totals_under(DECLARED), START, START.date(), {}, {}
    totals.start_day(day)
    for n in range(300):
        now += timedelta(seconds=random.choice((0, 0, 1, 2)))
        book, chance = random.choice(BOOKS), random.random()
        terms = (random.randint(1, 5), random.choice((None, 10**20)), random.random() < 0.5)
        judged = order(str(n), random.choice(CLIENTS), *terms)
        if chance < 0.4:
            orders[judged.id] = (judged, book, now, day)
            totals.add_order(judged, book, now)
        elif chance < 0.6 and orders:
            judged, book, at, its_day = random.choice(list(orders.values())[-8:])
            # An increase that counts at another time than its order has tests of its own.
            if its_day == day and (at == now or terms[0] <= judged.qty):
                before = copy(judged)
                judged.qty, judged.price = terms[:2]
                totals.amend_order(before, judged, 0, book, now)
        elif chance < 0.8:
            buy, sell = (order("", random.choice(CLIENTS), is_buy=is_buy) for is_buy in (True, False))
            crosses[n] = (buy.client, sell.client, judged.qty, now, day)
            totals.add_cross(n, buy, sell, book, 1, judged.qty, now)
        elif chance < 0.9 and crosses:
            del crosses[number := random.choice(list(crosses)[-3:])]
            totals.remove_cross(number)
        elif chance < 0.98:
            stored, totals = msgspec.json.encode(totals.rows(now)), totals_under(DECLARED) if n % 8 == 0 else totals
            totals.start_day(day)
            totals.put(msgspec.json.decode(stored, type=list[TotalRow]), now)
        else:
            day += timedelta(days=1)
        totals.start_day(day)

        client, others = judged.client, [each for each in orders.values() if each[0] is not judged]
        owners = [o for o, b, _, d in others if (o.client.owner, b, d) == (client.owner, book, day) and o.price]
        lately = [o for o, _, at, _ in others if now - at < timedelta(seconds=3) and o.qty > 2]
        trades = [each for each in crosses.values() if now - each[3] < timedelta(seconds=10)]
        assert [totals.value(name, judged, book, now, True) for name in ("worth", "recent", "crossed", "bought")] == [
            sum(o.qty * o.price * book.rate for o in owners),
            sum((o.client, o.is_buy) == (client, judged.is_buy) for o in lately),
            sum(qty for buyer, seller, qty, *_ in trades if client.owner in (buyer.owner, seller.owner)),
            sum((buyer, d) == (client, day) for buyer, *_, d in crosses.values()),
        ]


def test_a_new_policy_keeps_the_figures_of_a_total_that_counts_the_same():
    totals = totals_under("total a = sum(order.qty) over day\ntotal b = count(orders) over day")
    totals.add_order(order("1", qty=7), BOOKS[0], START)
    totals_under('total renamed "Sent" = sum(order.qty) over day\ntotal b = count(orders) over 1h', totals)
    assert [totals.value(name, order("2"), BOOKS[0], START, True) for name in ("renamed", "b")] == [7, 0]


def test_an_amount_that_cannot_be_worked_out_is_not_taken_for_nothing():
    totals, foreign = totals_under(DECLARED), Record(symbol="X", rate=None, quote=None)
    totals.add_order(order("1"), foreign, START)
    with pytest.raises(NoValue, match="worth holds an amount"):
        totals.value("worth", order("2"), foreign, START, True)
    totals.start_day(date(2026, 3, 3))
    assert totals.value("worth", order("2"), foreign, START, True) == 0


def test_a_window_keeps_only_what_is_in_it():
    totals = totals_under("total recent = count(orders) for each qty over 1s")
    for n in range(100):
        totals.add_order(order(str(n), qty=n), BOOKS[0], START + timedelta(milliseconds=250 * n))
    assert len(totals.rows(START)) == 4
