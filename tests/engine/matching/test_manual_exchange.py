"""An exchange that answers late, in part or never, with fills, cancels and amendments in between."""

from collections import Counter, deque
from contextlib import suppress
from datetime import timedelta
from functools import partial
from operator import lt
from random import Random

import pytest
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    initialize,
    invariant,
    precondition,
    rule,
    run_state_machine_as_test,
)
from msgspec.json import encode
from msgspec.structs import replace

from crossrule.engine import InputError, Venue
from crossrule.engine import events as e
from crossrule.engine import outputs as o
from crossrule.engine.execution import crosses as execution
from crossrule.engine.matching.assess import check_terms, trade_price
from crossrule.engine.view import Observer
from tests.engine.matching.days import SYMBOLS, RandomDay
from tests.engine.matching.features import MECHANISM_MIXTURES, MECHANISMS, mechanism_mixture
from tests.engine.matching.markets import BusyDay
from tests.engine.matching.policies import policy
from tests.engine.self_check import check_state, restored

ONE_IN = {"order": 50, "conditional": 40, "IOC": 8, "invitation": 12, "group": 3}
"""How rarely the policy changes, for each thing that is open."""
choices = st.integers(0, 10_000)


class HouseLast(Observer):
    """Fails if a cross begins for the house while a client could have it, if that client's other crosses failed."""

    def __init__(self, seen):
        self.seen = seen

    def waited(self, view, order, preferred, contra, price):
        self.seen["waited"] += 1

    def check(self, view, book, buy, sell, price):
        for house, contra in ((buy, sell), (sell, buy)):
            for client in book.orders(house.is_buy) if house.rank else ():
                ranks = [(book.rules.rank(each, book), book.rank_against(each, contra)) for each in (client, house)]
                is_preferred = all(map(lt, *ranks)) and not client.handling.conditional
                if is_preferred and self.could_cross(view, book, client, contra, price):
                    raise AssertionError(f"{house.id} went ahead of {client.id} for {contra.id}")

    def could_cross(self, view, book, client, contra, price):
        elsewhere = [cross.qty for cross in view.crosses_of(client) if contra.id not in cross.held]
        client = replace(client, free=client.free * client.in_pool + sum(elsewhere))
        pair = (client, contra) if client.is_buy else (contra, client)
        highest, lowest = map(book.working_price, pair)
        if not (highest and lowest and lowest <= price <= highest):
            return False
        if not book.rules.auction and trade_price(book, *pair) != price:
            return False
        return not check_terms(
            book, *pair, price, book.tradable(min(client.free, contra.free), price), view.now
        ).refusal


@pytest.fixture(autouse=True)
def check_each_cross_as_it_begins(monkeypatch):
    def begin(state, book, terms, adding_up=None, real=execution.begin):
        if state.observer and not terms.behind:
            state.observer.check(state, book, terms.buy, terms.sell, terms.price)
        real(state, book, terms, adding_up)

    monkeypatch.setattr(execution, "begin", begin)


class Outside(RuleBasedStateMachine):
    """Keeps its own books from the venue's outputs alone, as a client and an exchange would."""

    mode = name = None
    seen = None

    @initialize(seed=st.integers(min_value=0))
    def open_the_day(self, seed):
        self.begin(RandomDay(policy(self.name), Random(seed)))

    def begin(self, day):
        self.day, self.venue = day, Venue(day.policy, self.mode)
        self.venue.observer, self.twin = HouseLast(self.seen), None
        self.orders, self.totals, self.filled, self.ended = {}, {}, Counter(), set()
        self.resting, self.offered = Counter(), Counter()
        self.inbox, self.reports, self.acknowledged = deque(), {}, {}
        self.day.now += timedelta(seconds=40)
        for event in self.day.opening():
            self.send(event)
        for source in day.policy.venue.quote_sources:
            self.send(e.Feed(self.day.now, source, "up"))
        for symbol in set(SYMBOLS):
            self.send(e.Status(self.day.now, symbol, "trading"))

    def send(self, event, act=Venue.apply):
        outputs = act(self.venue, event)
        check_state(self.venue)
        if self.twin:
            assert encode(act(self.twin, event)) == encode(outputs)
        for output in outputs:
            self.seen[type(output)] += 1
            self.hear(output, event)
        return outputs

    def hear(self, output, event):
        match output:
            case o.Accepted(id=id):
                self.orders[id], self.totals[id] = event, event.qty
            case o.Amended(id=id, qty=qty):
                self.totals[id] = qty
            case o.Cancelled(id=id) | o.Expired(id=id):
                assert id not in self.ended
                self.ended.add(id)
            case o.Routed() | o.Recall() | o.ExchangeAmend() | o.ExchangeCancel():
                switches, client = self.venue.view.switches, self.orders[output.id].client
                assert not (isinstance(output, o.Routed) and (switches.killed or client in switches.blocked))
                self.inbox.append(output)
            case o.Report(cross=number):
                assert number not in self.reports, "a fallback is never tried on silence"
                self.reports[number] = output
            case o.CrossAbandoned(cross=number):
                assert number not in self.reports and number not in self.acknowledged
            case o.Fill(id=id, qty=qty):
                assert id not in self.ended
                self.filled[id] += qty
                assert output.leaves == self.totals[id] - self.filled[id]
                if output.cross:
                    report = self.acknowledged[output.cross]
                    assert (report.qty, report.price) == (qty, output.price)
                else:
                    assert (event.id, event.qty) == (id, qty)
            case o.Alert(reason=reason, rule=None):
                expected = "no answer in time", "did not give", "could not be ended", "in doubt", "rate"
                assert any(words in reason for words in expected), reason

    @rule(count=st.integers(1, 4))
    def orders_arrive(self, count):
        for _ in range(count):
            order = self.day.order()
            if order.id not in self.orders:
                self.send(order)

    @rule(side=st.sampled_from(["buy", "sell"]))
    def the_house_joins_a_side(self, side):
        self.send(e.Client("HOUSE", "P" if "P" in self.day.tiers else self.day.tiers[0], True, opt_in=("electronic",)))
        self.send(e.NewOrder(self.day.now, f"h{len(self.orders)}", "HOUSE", "X", side, 300, self.day.base, 2))

    @rule()
    def something_else_happens(self):
        event = self.day.next()
        if not isinstance(event, e.ExchangeFill | e.ExchangeDone | e.NewOrder):
            self.send(event)

    @precondition(lambda self: self.reports or self.inbox)
    @rule(which=choices, cancel=st.booleans())
    def a_client_changes_an_order_in_flight(self, which, cancel):
        busy = [order.id for order in self.venue.view.orders.values() if order.reserved] or ["none"]
        id = busy[which % len(busy)]
        self.send(e.Cancel(self.day.now, id) if cancel else e.Amend(self.day.now, id, self.day.price(), self.day.qty()))

    @precondition(lambda self: self.inbox)
    @rule(count=st.integers(1, 6), refuse=st.sampled_from([False, False, False, True]))
    def the_exchange_catches_up(self, count, refuse):
        for _ in range(min(count, len(self.inbox))):
            self.exchange_reads(self.inbox.popleft(), refuse)

    def exchange_reads(self, message, refuse=False):
        id = message.id
        if isinstance(message, o.Routed):
            pools = [pool.name for pool in self.venue.policy.pools.rows]
            (self.offered if message.tif == "ioc" and message.to in pools else self.resting)[id] += message.qty
        elif isinstance(message, o.Recall):
            # Outside live running a cancel is final, so there is no exchange that keeps what was cancelled.
            qty = 0 if refuse and self.mode == "live" else min(message.qty, self.resting[id])
            self.resting[id] -= qty
            self.send(e.Recalled(self.day.now, id, qty, message.cross))
        else:
            assert self.mode != "live"
            self.resting[id] = message.qty

    def fillable(self):
        """Outside live running, amendments and cancels are taken to reach the exchange at once."""
        racing = {message.id for message in self.inbox if isinstance(message, o.ExchangeAmend | o.ExchangeCancel)}
        return sorted(set(self.resting + self.offered) - racing - self.ended)

    @precondition(lambda self: self.fillable())
    @rule(which=choices, share=st.sampled_from([1, 2, 3]))
    def the_exchange_fills(self, which, share):
        recalled = [message.id for message in self.inbox if message.id in self.fillable()]
        ids = recalled or self.fillable()
        id = ids[which % len(ids)]
        place = self.offered if self.offered[id] else self.resting
        qty = max(1, place[id] // share)
        place[id] -= qty
        before = self.filled[id]
        self.send(e.ExchangeFill(self.day.now, id, qty, self.day.base))
        assert self.filled[id] == before + qty

    @precondition(lambda self: self.fillable())
    @rule(which=choices)
    def the_exchange_ends_an_order(self, which):
        ids = [id for id in self.fillable() if self.offered[id]] or self.fillable()
        id = ids[which % len(ids)]
        if self.mode == "live" or all(message.id != id for message in self.inbox):
            self.end(id)

    def end(self, id):
        self.send(e.ExchangeDone(self.day.now, id, qty=(self.offered if self.offered[id] else self.resting).pop(id)))

    @precondition(lambda self: self.reports)
    @rule(which=choices, accept=st.sampled_from([True, True, False]))
    def a_destination_answers(self, which, accept):
        report = self.reports.pop(list(self.reports)[which % len(self.reports)])
        if accept:
            self.acknowledged[report.cross] = report
        self.send((e.Reported if accept else e.ReportFailed)(self.day.now, report.cross, report.to))

    @rule()
    def the_venue_restarts(self):
        self.twin = restored(self.venue)

    @invariant()
    def no_order_is_overfilled(self):
        assert all(self.filled[id] <= total for id, total in self.totals.items())

    @invariant()
    def live_no_order_could_be_overfilled(self):
        for id, total in self.totals.items() if self.mode == "live" else ():
            crosses = (self.venue.view.crosses[number] for number in self.reports)
            reported = sum(cross.qty for cross in crosses if id in cross.held)
            assert self.filled[id] + self.resting[id] + self.offered[id] + reported <= total

    def teardown(self):
        """Once every question is answered, no quantity is missing."""
        if not hasattr(self, "venue"):
            return
        while self.inbox or self.reports or +self.offered:
            if self.inbox:
                self.exchange_reads(self.inbox.popleft())
            elif self.reports:
                self.a_destination_answers(0, accept=True)
            else:
                self.end(next(iter(+self.offered)))
        state = self.venue.view
        assert not state.awaiting.all
        if state.holds:
            # A cross may wait for an amendment, which waits for a hold, which waits for the bar to be lifted.
            assert state.barred and all(cross.amending or cross.together for cross in state.crosses.values())
            return
        assert not state.crosses
        for id, total in self.totals.items():
            leaves, order = 0 if id in self.ended else total - self.filled[id], state.orders.get(id)
            assert leaves == (order.leaves if order else 0)
            if order:
                assert not order.reserved and (not order.pending or order.pending.retry_at or id in state.deferred)
                assert self.resting[id] == order.posted
                waits = order.pending or order.destination in state.shut or order in state.waiting_iocs
                assert order.posted == leaves or order.handling.dark or waits
            else:
                assert not self.resting[id]
        assert sum(self.filled.values()) >= 2 * sum(report.qty for report in self.acknowledged.values())


class Mechanisms(Outside):
    """The same, on a busy day whose policy keeps changing from one mixture of mechanisms to another."""

    def __init__(self, mode, seed, seen):
        super().__init__()
        self.mode, self.seen, self.random = mode, seen, Random(seed)
        self.conditional, self.first_reported = set(), set()
        self.begin(BusyDay(mechanism_mixture(seed % MECHANISM_MIXTURES), self.random))

    def play(self, steps):
        random, rarely = self.random, self.day.rarely
        for _ in range(steps):
            self.day.open, which = list(self.venue.view.orders), random.randrange(10_000)
            self.orders_arrive(random.randint(0, 2))
            if any(rarely(ONE_IN[kind]) for kind in sorted(self.what_is_open())):
                self.the_policy_changes()
            self.something_else_happens()
            if rarely(6):
                self.a_client_changes_an_order_in_flight(which, cancel=rarely(3))
            self.the_exchange_catches_up(random.randint(0, 4), refuse=rarely(6))
            if self.fillable() and rarely(8):
                self.the_exchange_ends_an_order(which) if rarely(3) else self.the_exchange_fills(which, 2)
            while self.reports and not rarely(3):
                self.a_destination_answers(which, accept=not rarely(6))
            if rarely(15):
                self.the_venue_restarts()
            self.no_order_is_overfilled()
            self.live_no_order_could_be_overfilled()
        self.teardown()

    def what_is_open(self):
        view = self.venue.view
        groups = any(cross.together and not cross.to for cross in (*view.crosses.values(), *view.holds.values()))
        conditional = any(order.handling.conditional for order in view.orders.values())
        kinds = {"order": view.orders, "IOC": view.waiting_iocs, "invitation": view.invitations}
        return {kind for kind, there in (kinds | {"group": groups, "conditional": conditional}).items() if there}

    def the_policy_changes(self):
        new, open_before = mechanism_mixture(self.random.randrange(MECHANISM_MIXTURES)), self.what_is_open()
        with suppress(InputError):
            self.send(new, partial(Venue.replace_policy, recorded=True))
            self.day.policy, self.day.coming, self.day.mechanisms.planned = new, [], []
            self.seen.update(f"changed with an open {kind}" for kind in open_before)
            for event in self.day.mechanisms.morning():
                self.send(event)

    def send(self, event, act=Venue.apply):
        outputs, view = super().send(event, act), self.venue.view
        reports = {each.cross for each in outputs if isinstance(each, o.Report)} - self.first_reported
        self.first_reported |= reports
        crosses = [view.crosses[number] for number in reports]
        for order in {order for cross in crosses for order in (cross.buy, cross.sell)}:
            self.check_minimum(order, [cross for cross in crosses if order.id in cross.held])

    def check_minimum(self, order, crosses):
        """Crosses that are reported at one moment meet a minimum together, unless they take the order's last lots."""
        small = [cross for cross in crosses if cross.qty < order.min_qty]
        if small and sum(cross.qty for cross in crosses) < order.min_qty:
            book = self.venue.view.books[order.symbol]
            assert book.rules.remainder(order, book) == "trades", order
            assert all(cross.as_matched(order).free - cross.qty < book.lot for cross in small), order
        self.seen["a cross below a minimum"] += len(small)

    def hear(self, output, event):
        super().hear(output, event)
        if isinstance(output, o.Accepted):
            rows = self.venue.policy.indicators.rows
            if any(row.conditional and row.code == event.indicator for row in rows):
                self.conditional.add(output.id)
        elif isinstance(output, o.Fill | o.Routed | o.Invited):
            assert (output.id in self.conditional) == isinstance(output, o.Invited), output


def test_so_does_every_mechanism_and_every_change_from_one_to_another():
    seen = Counter()
    for seed in (*range(len(MECHANISMS)), 16, 19, 30, 35):
        Mechanisms(["manual", "live"][seed // len(MECHANISMS) % 2], seed, seen).play(40)
    assert all(seen[f"changed with an open {kind}"] for kind in ONE_IN), seen
    assert min(seen[kind] for kind in (o.Cross, o.CrossAbandoned, o.Invited, "a cross below a minimum")) > 1


@pytest.mark.parametrize("mode", ["manual", "live"])
@pytest.mark.parametrize("name", ["au", "jp"])
def test_every_interleaving_keeps_the_invariants(name, mode):
    machine = type("Machine", (Outside,), {"mode": mode, "name": name, "seen": Counter()})
    run_state_machine_as_test(machine, settings=settings(max_examples=16, stateful_step_count=80))
    assert {o.Cross, o.CrossAbandoned, o.Recall} <= set(machine.seen)
    assert machine.seen[o.AmendPending] or machine.seen[o.CancelPending]
    assert machine.seen["waited"] or not policy(name).priority.preferences
