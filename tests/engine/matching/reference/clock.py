"""The reference's timetable, and what falls due as time passes."""

from datetime import datetime, time, timedelta

from crossrule.engine.rulebook.calendar import day_kind
from tests.engine.matching.reference.rules import nodes


def seconds(at):
    return at.hour * 3600 + at.minute * 60 + at.second


class Clock:
    def timetable(self, day=None):
        return self.timetable_on(day or self.now.date())

    def timetable_on(self, day):
        kind = day_kind(self.policy.venue, day)
        tables = {table.half_day: table for table in self.policy.timetables if table.covers(day)}
        return None if kind == "closed" else tables.get(kind == "half", tables.get(False))

    def trading_day(self):
        day, table = self.now.date(), self.timetable()
        if table and self.now.time() < table.expiry:
            return day
        return next(later for n in range(1, 20) if self.timetable(later := day + timedelta(days=n)))

    def sessions(self):
        table = self.timetable()
        return table.sessions if table else ()

    def windows(self):
        after, before = self.policy.crossing.start_after_open, self.policy.crossing.stop_before_close
        return [
            range(seconds(s.start) + after.seconds, seconds(s.end) - before.seconds)
            for s in self.sessions()
            if s.crossing
        ]

    def in_window(self):
        return any(seconds(self.now) in window for window in self.windows())

    def pass_time(self, to):
        self.now = self.now or to
        while (moment := min(each for each in self.agenda() if each > self.now)) <= to:
            self.now = moment
            self.strike()
        self.now = to

    def agenda(self):
        """The moments of today at which anything may happen."""
        table, interval = self.timetable(), self.policy.crossing.interval
        marks = {86_400, *(seconds(session.end) for session in self.sessions())}
        if table:
            marks.add(seconds(table.expiry))
            marks.update(seconds(start) for hours in table.order_hours for start, _ in hours.spans)
        for window in self.windows() if interval and self.orders else ():
            marks.update([second for second in window[:: interval.seconds] if second > seconds(self.now)][:1])
        marks.update(edge for window in self.windows() for edge in (window.start, window.stop))
        midnight = datetime.combine(self.now.date(), time())
        return [
            *(midnight + timedelta(seconds=second) for second in marks),
            *(when for when, _ in self.birthdays()),
            *(invitation.deadline for invitation in self.invitations.values()),
            *(self.auction_times(self.now.date(), self.seed) if self.orders else ()),
        ]

    def birthdays(self):
        """When, and in which symbol, an order or a quote reaches an age that a rule names."""
        for rule in self.today(self.policy.cross_rules.rules):
            for node in nodes(rule.when, rule.require):
                if node.args and node.args[0].value.endswith(".age"):
                    age = timedelta(seconds=int(node.args[1].value), microseconds=node.op in ("<=", ">"))
                    if node.args[0].value == "quote.age":
                        yield from ((since + age, symbol) for symbol, since in self.quote_times.items())
                    else:
                        yield from ((o.since + age, symbol) for symbol in self.instruments for o in self.book(symbol))

    def strike(self):
        table, interval = self.timetable(), self.policy.crossing.interval
        if self.now.time() == time():
            self.quotes, self.ranges, self.last_prices, self.fed = {}, {}, {}, {}
            self.seed = ""
            if table:
                self.check_again(lambda order: self.versions(order.since.date()) != self.versions(), new_day=True)
        for order in [order for order in self.waiting_cancels if not self.frozen(order)]:
            self.finish(order, "cancelled")
        self.route_waiting()
        if table and table.expiry == self.now.time():
            for order in [order for order in self.orders.values() if order.day <= self.now.date()]:
                self.finish(order, "expired")
            self.quotes, self.ranges, self.last_prices, self.fed = {}, {}, {}, {}
        self.end_firm_ups()
        if not self.in_window():
            self.release_immediate_orders()
        for symbol in sorted({symbol for when, symbol in self.birthdays() if when == self.now}):
            self.sweep(symbol)
        ticks = interval and any(seconds(self.now) in window[:: interval.seconds] for window in self.windows())
        if ticks and not self.now.microsecond:
            self.tick()
        if not self.now.microsecond and any(seconds(self.now) == window.start for window in self.windows()):
            for symbol in sorted(self.instruments):
                self.follow_session_price(symbol, None)
        if self.now in self.auction_times(self.now.date(), self.seed):
            self.hold_auctions()
        self.close_cancelled()

    def is_shut(self, exchange):
        table = self.timetable()
        usual = table or next(each for each in self.today(self.policy.timetables) if not each.half_day)
        spans = [span for hours in usual.order_hours if hours.exchange == exchange for span in hours.spans]
        return bool(spans) and not (table and any(start <= self.now.time() < end for start, end in spans))

    def route_waiting(self):
        for order in [order for order in self.orders.values() if order.waiting_for is not None]:
            self.place(order, [pool for pool in order.waiting_for if pool in self.pools_for(order)])

    def tick(self):
        for symbol in sorted(self.instruments):
            self.sweep(symbol)

    def versions(self, day=None):
        policy, blocks = self.policy, self.policy.rule_blocks.values()
        dated = [*policy.limits, *policy.ticks, *policy.rates, *(rule for block in blocks for rule in block.rules)]
        return [version.covers(day or self.now.date()) for version in dated]
