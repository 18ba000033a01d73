"""The times and the prices at which a pair may cross under one policy, as formulas.

`execute at` and an auction only choose among these prices, and the quote may move before the report. So a proof
allows all of them.
"""

from fractions import Fraction

import z3

from ...engine.rulebook.expression import Type
from ...engine.rulebook.model import Indicator
from .conditions import SIDES, Translated, Translator
from .unknowns import FALSE, TRUE, Term, amount, every, implies, some
from .world import Subjects, seconds

_PEG_PRICES = {"midpoint": ("mid", "mid"), "near_touch": ("bid", "ask"), "far_touch": ("ask", "bid")}
_UNREACHABLE = {"buy": amount(0), "sell": amount(10**40)}


class Prices(Translator):
    def in_window(self) -> Term:
        """Returns whether the time is in any crossing window."""
        return some([self._in_window_priced_by(None), self.in_priced_session()])

    def in_priced_session(self) -> Term:
        """Returns whether the time is in the window of a session that has a price of its own."""
        return some(map(self._in_window_priced_by, self.session_prices()))

    def _in_window_priced_by(self, session: str | None) -> Term:
        """Returns whether the time is in the window of that session or, with None, in one that follows the quote."""
        now, crossing = self.world.field("clock.time"), self.policy.crossing
        late, early = (
            amount(str(gap.total_seconds())) for gap in (crossing.start_after_open, crossing.stop_before_close)
        )
        priced = {each.session for each in self.policy.pricing.session_prices}
        tables = [table for table in self.policy.timetables if not (self.world.concrete and table.half_day)]
        return some(
            z3.And(now >= seconds(each.start) + late, now < seconds(each.end) - early)
            for table in tables
            for each in table.sessions
            if each.crossing and (each.name == session if session else each.name not in priced)
        )

    def session_prices(self) -> dict[str, Translated]:
        prices = self.policy.pricing.session_prices
        return {each.session: self.whole(each.price, Subjects(unguarded=True)) for each in prices}

    def market_is_open(self) -> Term:
        """Returns whether the time is in a window, and there is a quote if the window needs one."""
        return some([every([self.quote("is_known"), self._in_window_priced_by(None)]), self.in_priced_session()])

    def in_quote(self) -> Term:
        price = self.world.field("cross.price")
        return z3.And(self.quote("bid") <= price, price <= self.quote("ask"))

    def price_accepted(self) -> Term:
        """Returns whether the price is permitted, and within both orders' pegs and bounds."""
        world, price = self.world, self.world.field("cross.price")
        permitted = [every([self.quote("is_known"), self._in_window_priced_by(None), self._permitted_by_quote()])]
        for session, own in self.session_prices().items():
            permitted.append(every([self._in_window_priced_by(session), own.defined, price == own.value]))
        parts = [world.is_multiple(price, Fraction(1, 10**self.policy.pricing.decimals)), some(permitted)]
        for side in SIDES:
            for applies, edge in self.edges(side):
                parts.append(implies(applies, price <= edge if side.order == "buy" else price >= edge))
        return every(parts)

    def _permitted_by_quote(self) -> Term:
        world, pricing = self.world, self.policy.pricing
        price, (bid, ask, mid) = world.field("cross.price"), map(self.quote, ("bid", "ask", "mid"))
        if "any within quote" not in pricing.permit:
            inside = "tick inside quote" in pricing.permit
            return some(
                [
                    price == mid if "midpoint" in pricing.permit else FALSE,
                    z3.And(bid < price, price < ask, self.on_tick(price).value) if inside else FALSE,
                    z3.And(self.quote("is_locked"), price == bid) if "locked quote" in pricing.permit else FALSE,
                ]
            )
        held = TRUE
        if pricing.keep_within_day_range:
            # The range holds a side back unless it leaves that side no permitted price at all.
            low, high, gap = world.field("day.low"), world.field("day.high"), amount(Fraction(1, 10**pricing.decimals))
            held = z3.And(z3.Or(price <= high, high < bid + gap), z3.Or(price >= low, low > ask - gap))
            held = z3.Implies(world.field("day.is_known"), held)
        return every([self.in_quote(), held])

    def edges(self, side: Subjects) -> list[tuple[Term, Term]]:
        """Returns when each peg and bound holds a side back, and to what price."""
        pegs = (
            (self.indicator_in([row], side), self._peg(row, side)) for row in self.policy.indicators.rows if row.peg
        )
        return [*self.bounds(side), *pegs]

    def _peg(self, row: Indicator, side: Subjects) -> Term:
        assert row.peg
        buys = side.order == "buy"
        edge, quoted = self.field(f"quote.{_PEG_PRICES[row.peg][not buys]}", side)
        up = (row.offset > 0) == buys
        if row.own_offset and self.policy.attributes.of("order")[row.own_offset].type is Type.PRICE:
            edge += self.offset(row, side) * (1 if up else -1)
        elif row.offset:
            edge = self.stepped(edge, self.offset(row, side) if row.own_offset else amount(abs(row.offset)), up).value
        return edge if quoted is TRUE else z3.If(quoted, edge, _UNREACHABLE[side.order])

    def offset(self, row: Indicator, about: Subjects) -> Term:
        """Returns an order's own peg offset, which is 0 if it has none."""
        value, given = self._attribute(f"order.{row.own_offset}", about)
        return value if given is TRUE else z3.If(given, value, 0)

    def bounds(self, side: Subjects) -> list[tuple[Term, Term]]:
        """Returns when each `keep` applies to a side, and its price. One that has no value leaves no price at all."""
        edges = []
        for bound in self.policy.pricing.bounds:
            if bound.side == side.order:
                price, when = self.whole(bound.price, side), bound.when and self.whole(bound.when, side)
                known = every([price.defined, when.defined if when else TRUE])
                applies = implies(when.defined, when.value) if when else TRUE
                edges.append((applies, z3.If(known, price.value, _UNREACHABLE[side.order])))
        return edges
