"""Random records of the real engine: several days, every kind of event, and late or partial answers."""

from contextlib import suppress
from datetime import date, datetime, time, timedelta
from decimal import Decimal
from functools import cache
from random import Random

from msgspec.structs import replace

from crossrule.analysis.audit.auditor import audit
from crossrule.analysis.reports.history import replayed
from crossrule.analysis.reports.period import ReportPeriod
from crossrule.dsl import load_policy
from crossrule.engine import InputError, events, outputs
from crossrule.engine.rulebook.calendar import DayPlan
from crossrule.simulator.flow import generated_day
from tests.engine.matching.days import CLIENTS, SYMBOLS, RandomDay

QUESTIONS = (outputs.Recall, outputs.Report, outputs.WithdrawReport)


class RandomFlow:
    """`policies` are put in force in turn, now and then.

    One that `settles` ends with a bust, and every question answered.
    """

    def __init__(self, policies, seed, length=150, settles=False, day=RandomDay):
        self.settles = settles
        self.policies, self.random, self.length = list(policies), Random(seed), length
        self.day = day(self.policies[0], self.random)
        self.owed, self.fills, self.queued = [], [], []

    def play(self, venue):
        self.venue = venue
        self.queued = self.day.opening()
        self.queued += self.morning()
        for _ in range(self.length):
            if len(self.policies) > 1 and not self.queued and self.day.rarely(40):
                self.policies.append(self.policies.pop(0))
                yield self.note(self.attempt(venue.replace_policy, self.policies[0]))
            elif event := self.queued.pop(0) if self.queued else self.next():
                yield self.note(self.attempt(venue.apply, event))

        for number in list(venue.view.trades)[-1:] * self.settles:
            yield self.note(self.attempt(venue.apply, events.Bust(self.day.now, number)))
        while self.owed and self.settles:
            yield self.note(self.attempt(venue.apply, self.answer(self.owed.pop(0))))

    def attempt(self, act, argument):
        try:
            return act(argument)
        except InputError:
            return []

    def note(self, caused):
        for output in caused:
            offer = isinstance(output, outputs.Routed) and output.tif != "day"
            if offer or (isinstance(output, QUESTIONS) and self.venue.view.exchange != "auto"):
                self.owed.append(output)
            elif isinstance(output, outputs.Fill) and output.cross is None:
                self.fills.append(output)

    def morning(self):
        now, sources = self.day.now, self.policies[0].venue.quote_sources
        opening = [events.Feed(now, source, "up") for source in sources]
        opening += [
            events.CrossingSwitch(now, True),
            events.Destination(now, self.policies[0].venue.report_to[0], True),
        ]
        for symbol in sorted(set(SYMBOLS)):
            wide = events.Range(now, symbol, self.day.base / 2, self.day.base * 2)
            opening += [events.Status(now, symbol, "trading"), self.day.quote(symbol), wide]
        return opening

    def next(self):
        day, random = self.day, self.random
        if self.owed and random.random() < 0.5:
            day.now += timedelta(seconds=random.choice([0, 0, 1, 15]))
            return self.answer(self.owed.pop(random.choice([0, 0, -1])))
        if day.rarely(100 if self.venue.view.window else 12):
            return self.leap()
        if day.rarely(14):
            return self.control()
        event = day.next()
        if isinstance(event, events.ExchangeFill):
            return self.fill(event.id, event.qty)
        return event

    def fill(self, id, qty):
        order = self.venue.view.orders.get(id)
        price = Decimal("0.001") if order and order.is_buy else self.day.base * 3
        return events.ExchangeFill(self.day.now, id, qty, price)

    def answer(self, asked):
        now, random = self.day.now, self.random
        if isinstance(asked, outputs.Routed):
            return self.fill(asked.id, 100) if self.day.rarely(4) else events.ExchangeDone(now, asked.id)
        if isinstance(asked, outputs.Recall):
            return events.Recalled(now, asked.id, random.choice([asked.qty] * 4 + [100, 0]), asked.cross)
        if isinstance(asked, outputs.WithdrawReport):
            return (events.WithdrawalRefused if self.day.rarely(4) else events.ReportWithdrawn)(now, asked.cross)
        return (events.ReportFailed if self.day.rarely(4) else events.Reported)(now, asked.cross)

    def leap(self):
        """Goes on to the evening, or to the next day's opening."""
        day = self.day
        if day.now.hour < 19 and day.rarely(2):
            day.now = datetime.combine(day.now.date(), time(20))
            self.queued = [day.quote(), day.order(), day.order(), day.order()]
        else:
            day.now = datetime.combine(day.now.date() + timedelta(days=1), time(10, 30))
            while not ((plan := DayPlan(self.policies[0], day.now.date())).windows or day.rarely(8)):
                day.now += timedelta(days=1)
            if plan.windows:
                day.enter(plan)
            self.queued = self.morning()
        return events.Clock(day.now) if day.rarely(2) else None

    def control(self):
        now, choice, source = self.day.now, self.random.choice, self.policies[0].venue.quote_sources[-1]
        client, symbol = choice(CLIENTS), choice(SYMBOLS)
        pairs = [
            (events.Halt(now, symbol), events.Halt(now, symbol, False)),
            (events.PassThrough(now, True), events.PassThrough(now, False)),
            (events.Feed(now, source, choice(["silent", "closed"])), events.Feed(now, source, "up")),
            (events.ReportTo(now, choice(self.policies[0].venue.report_to)), None),
            (events.Block(now, client), events.Block(now, client, False)),
            (events.KillSwitch(now, True), events.KillSwitch(now, False)),
            (events.Doubt(now, source, "gap", choice([None, symbol])), events.Doubt(now, source, cleared=True)),
            *((events.ReportWithdrawn(now, number), None) for number in list(self.venue.view.trades)[:1]),
            *(
                (events.ReportCorrected(now, number, choice([trade.qty, 50]), self.day.base), None)
                for number, trade in list(self.venue.view.trades.items())[-1:]
            ),
            *((events.Bust(now, number), None) for number in list(self.venue.view.trades)[-3:]),
            *(
                (events.ExchangeBust(now, fill.id, fill.qty, fill.price, new_qty=choice([0, 50])), None)
                for fill in self.fills[-1:]
            ),
        ]
        begin, end = choice(pairs)
        self.queued = [self.day.order(), self.day.client(), end] if end else []
        return begin


class BusyFlow(RandomFlow):
    """Little goes wrong but the answers, which come late, so that many matches are in flight at once."""

    def next(self):
        day, random = self.day, self.random
        if not self.venue.view.window or day.rarely(10):
            return super().next()
        day.now += timedelta(seconds=random.choice([0, 0, 0, 1, 5]))
        if self.owed and random.random() < min(0.15 + len(self.owed) / 25, 0.7):
            return self.answer(self.owed.pop(random.randrange(len(self.owed))))
        waiting = [order.id for order in self.venue.view.orders.values() if order.reserved or order.crossing]
        if day.rarely(3):
            event = random.choice([day.amend] * 4 + [day.cancel, day.exchange_done, lambda: self.fill("", 100)])()
            id = random.choice(waiting or day.ids) if day.rarely(2) else day.known_id()
            return self.fill(id, 100) if isinstance(event, events.ExchangeFill) else replace(event, id=id)
        if day.rarely(8):
            return day.recovery()
        return replace(day.order(), symbol="X") if not day.coming else replace(day.coming.pop(0), time=day.now)


def random_record(policies, exchange, seed, length=150, settles=False, busy=False):
    flow = (BusyFlow if busy else RandomFlow)(policies, seed, length, settles)
    return list(replayed(policies[0], exchange, flow.play))


def option_record(exchange, seed, length=60):
    """A generated day of option crossings, with cancels, fills, controls and late or refused answers among them."""
    options, random = _options(), Random(seed)
    day = [*generated_day(options, date(2026, 3, 2), seed, length), events.Clock(datetime(2026, 3, 3, 9))]

    def interruption(now, entered, reported):
        order, who = random.choice(entered[-3:]), entered[-1].participant
        return random.choice([
            [events.Cancel(now, order.id)],
            [events.ExchangeFill(now, order.id, random.choice([1, order.qty]), order.price)],
            [events.ExchangeDone(now, order.id)],
            [events.Block(now, who), events.Block(now, who, False)],
            [events.KillSwitch(now, True), events.KillSwitch(now, False)],
            [events.Bust(now, number) for number in reported[-1:]],
        ])  # fmt: skip

    def answer(asked, now):
        if isinstance(asked, outputs.Recall):
            return events.Recalled(now, asked.id, random.choice([asked.qty, asked.qty, 0]))
        if isinstance(asked, outputs.WithdrawReport):
            return events.ReportWithdrawn(now, asked.cross)
        return random.choice([events.Reported, events.Reported, events.ReportFailed])(now, asked.cross)

    def play(venue):
        entered, owed, failing = [], [], []
        for event in day:
            if isinstance(event, events.SpecialCross) and random.random() < 0.1:
                event = replace(event, late=True)
            coming = [event]
            entered += [event] * isinstance(event, events.CrossingOrder)
            if isinstance(event, events.QuoteRequest) and random.random() < 0.4:
                failing.append(event.id)
            if failing and event.time and random.random() < 0.3:
                coming.append(events.QuoteRequestFailed(event.time, failing.pop()))
            if entered and event.time and random.random() < 0.2:
                coming += interruption(event.time, entered, list(venue.view.trades))
            while owed and event.time and random.random() < 0.6:
                coming.append(answer(owed.pop(0), event.time))
            for each in coming:
                with suppress(InputError):
                    caused = venue.apply(each)
                    owed += [output for output in caused if isinstance(output, QUESTIONS) and exchange != "auto"]
            yield

    return list(replayed(options, exchange, play))


@cache
def _options():
    return load_policy("au_eto")


def breaches(history, exchange):
    return audit(history, ReportPeriod(), exchange).breaches
