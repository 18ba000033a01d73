"""What the engine does with an order, a pair or a special crossing under one policy, as formulas.

For a proof, a pair may meet at any permitted price that both orders accept and for any whole lots that both have left.
That includes all that the engine does, so what holds here holds there.
"""

from collections.abc import Iterable
from fractions import Fraction
from functools import cached_property

import z3

from ...engine.rulebook.expression import Type
from ...engine.rulebook.instructions import with_cross_instructions, with_order_instructions
from ...engine.rulebook.model import Indicator, Rule
from ...engine.rulebook.procedure_safeguards import added_procedure_rules
from ...engine.rulebook.rechecks import is_checked_again
from ...engine.rulebook.safeguards import added_rules
from .conditions import SIDES, RuleFormulas, Translator
from .unknowns import FALSE, TRUE, Term, Wish, amount, every, implies, some
from .world import Subjects, seconds

ORDER, PAIR = Subjects(), SIDES[0]
REJECTED, TO_EXCHANGE, BYPASSED, ADMITTED = range(4)
_PEG_PRICES = {"midpoint": ("mid", "mid"), "near_touch": ("bid", "ask"), "far_touch": ("ask", "bid")}


class Treatment(Translator):
    def rule_of(self, block: str, rule: Rule) -> RuleFormulas:
        """Translates a rule or a guarantee about the pair or the order, as its block asks."""
        return self.rule(rule, PAIR if block == "cross" else ORDER)

    @cached_property
    def order_rules(self) -> tuple[Rule, ...]:
        """The policy's, and then those by which the engine honours a client's own instructions."""
        return with_order_instructions(tuple(map(self._written_out, self.policy.order_rules.rules)))

    @cached_property
    def blocking_rules(self) -> tuple[Rule, ...]:
        """The rules that can stop a cross, the engine's own included."""
        rules = (rule for rule in self.policy.cross_rules.rules if rule.otherwise != "alert")
        return with_cross_instructions((*map(self._written_out, rules), *added_rules(self.policy)))

    def _written_out(self, rule: Rule) -> Rule:
        when, require = rule.when and self.expanded(rule.when), self.expanded(rule.require)
        return rule.model_copy(update={"when": when, "require": require})

    # An order

    def well_formed(self, about: Subjects) -> Term:
        """Returns whether an order gets as far as the policy's rules."""
        tier = self.world.field("order.client.tier", about)
        known = self.world.among(tier, [tier.code for tier in self.policy.tiers.rows])
        if self.world.concrete:
            # Only on arrival: a client may join such a tier while its orders rest.
            is_principal = self.world.field("order.capacity", about) == self.world.word("principal")
            known = z3.And(known, z3.Implies(self.world.among(tier, sorted(self.policy.tiers.house)), is_principal))
        return every([self.world.open_order(about), known, self._indicator_in(self.policy.indicators.rows, about)])

    def asks_to_cross(self, about: Subjects) -> Term:
        return self._indicator_in((row for row in self.policy.indicators.rows if row.crosses), about)

    def _indicator_in(self, rows: Iterable[Indicator], about: Subjects) -> Term:
        return some(self.world.field("order.indicator", about) == row.code for row in rows)

    def can_be_priced(self) -> Term:
        return z3.And(self.has_ticks(), self.money(amount(0)).defined)

    def admitted(self, about: Subjects, resting: bool = False) -> Term:
        """Returns whether an order enters the pool or, if `resting`, stays there when it is checked again."""
        blocks = {"every order": self.policy.every_order_rules.rules, "order": self.order_rules}
        passes = self.passes([rule for each in blocks.items() for rule in self.kept(*each, resting)], about)
        return every([self.well_formed(about), self.asks_to_cross(about), self.can_be_priced(), passes])

    def kept(self, block: str, rules: Iterable[Rule], resting: bool) -> list[Rule]:
        """Returns the rules that an order meets on arrival or, if `resting`, when it is checked again."""
        return [rule for rule in rules if not resting or is_checked_again(block, self._written_out(rule))]

    def fate(self) -> Term:
        """Returns what becomes of a well-formed order."""
        refused = z3.If(self.field("order.is_dark", ORDER).value, REJECTED, BYPASSED)
        fate = z3.IntVal(ADMITTED)
        for rule in reversed(self.order_rules):
            fate = z3.If(self.rule(rule, ORDER).passes, fate, refused if rule.otherwise == "bypass" else REJECTED)
        fate = z3.If(self.has_ticks(), z3.If(self.can_be_priced(), fate, refused), REJECTED)
        accepted = self.passes(self.policy.every_order_rules.rules, ORDER)
        return z3.If(accepted, z3.If(self.asks_to_cross(ORDER), fate, TO_EXCHANGE), REJECTED)

    # A pair

    def resting_pair(self, ruled: bool = True) -> Term:
        """Returns whether a buy and a sell are in the pool, with a quote, in a crossing window.

        The order rules saw each at an earlier moment, in another market and perhaps before a decrease.
        """
        world, parts = self.world, [self.world.field("quote.is_known"), self.in_window(), self.can_be_priced()]
        for side in SIDES:
            earlier = side._replace(earlier=True)
            parts += [self.well_formed(side), self.asks_to_cross(side)]
            parts.append(world.field("order.qty", side) <= world.field("order.qty", earlier))
            if ruled:
                parts.append(self.admitted(earlier, resting=not world.concrete))
        return every(parts)

    def in_window(self) -> Term:
        now, crossing = self.world.field("clock.time"), self.policy.crossing
        late, early = (
            amount(str(gap.total_seconds())) for gap in (crossing.start_after_open, crossing.stop_before_close)
        )
        tables = [table for table in self.policy.timetables if not (self.world.concrete and table.half_day)]
        sessions = (session for table in tables for session in table.sessions if session.crossing)
        return some(z3.And(now >= seconds(each.start) + late, now < seconds(each.end) - early) for each in sessions)

    def within_orders(self) -> Term:
        """Returns whether the quantity is whole lots that both have left, and the price is within both limits."""
        world = self.world
        qty, price = world.field("cross.qty"), world.field("cross.price")
        parts = [world.remainder(qty, world.field("instrument.lot")) == 0]
        for side in SIDES:
            limit = world.field("order.price", side)
            within = price <= limit if side.order == "buy" else price >= limit
            parts += [qty <= world.field("order.leaves", side), z3.Implies(world.field("order.is_limit", side), within)]
        return every(parts)

    def within_cap(self, qty: Term) -> Term:
        if (cap := self.policy.pricing.max_trade) is None:
            return TRUE
        most = self.whole(cap, PAIR)
        if cap.type is not Type.MONEY:
            return every([most.defined, qty <= most.value])
        value = self.money(self.world.times(self.world.field("cross.price"), qty))
        return every([most.defined, value.defined, value.value <= most.value])

    def in_quote(self) -> Term:
        price, bid, ask = map(self.world.field, ("cross.price", "quote.bid", "quote.ask"))
        return z3.And(bid <= price, price <= ask)

    def price_accepted(self) -> Term:
        """Returns whether the price is permitted, and within both orders' pegs and bounds and the day's range."""
        world, pricing = self.world, self.policy.pricing
        price, bid, ask, mid = map(world.field, ("cross.price", "quote.bid", "quote.ask", "quote.mid"))
        quantum, dense = Fraction(1, 10**pricing.decimals), "any within quote" in pricing.permit
        permitted = [price == mid if "midpoint" in pricing.permit else FALSE]
        if "tick inside quote" in pricing.permit and not dense:
            permitted.append(z3.And(bid < price, price < ask, self.on_tick(price).value))
        parts = [world.is_multiple(price, quantum), self.in_quote() if dense else some(permitted)]
        if pricing.keep_within_day_range:
            # The range holds a side back unless it leaves that side no permitted price at all.
            low, high, gap = world.field("day.low"), world.field("day.high"), amount(quantum)
            free = (high < bid + gap, low > ask - gap) if dense else (TRUE, TRUE)
            held = z3.And(z3.Or(price <= high, free[0]), z3.Or(price >= low, free[1]))
            parts.append(z3.Implies(world.field("day.is_known"), held))
        for side in SIDES:
            for applies, edge in self.edges(side):
                parts.append(implies(applies, price <= edge if side.order == "buy" else price >= edge))
        return every(parts)

    def edges(self, side: Subjects) -> list[tuple[Term, Term]]:
        """Returns when each peg and bound holds a side back, and to what price."""
        edges, buys = self.bounds(side), side.order == "buy"
        for row in self.policy.indicators.rows:
            if row.peg:
                edge = self.world.field(f"quote.{_PEG_PRICES[row.peg][not buys]}")
                if row.offset:
                    edge = self.stepped(edge, amount(abs(row.offset)), (row.offset > 0) == buys).value
                edges.append((self._indicator_in([row], side), edge))
        return edges

    def bounds(self, side: Subjects) -> list[tuple[Term, Term]]:
        """Returns when each `keep` applies to a side, and its price. One that has no value leaves no price at all."""
        edges, unreachable = [], amount(0 if side.order == "buy" else 10**40)
        for bound in self.policy.pricing.bounds:
            if bound.side == side.order:
                price, when = self.whole(bound.price, side), bound.when and self.whole(bound.when, side)
                known = every([price.defined, when.defined if when else TRUE])
                applies = implies(when.defined, when.value) if when else TRUE
                edges.append((applies, z3.If(known, price.value, unreachable)))
        return edges

    def tried(self) -> Term:
        """Returns whether a sweep may put this price and quantity, which can be zero, to the cross rules."""
        qty = self.world.field("cross.qty")
        return every([self.resting_pair(), self.within_orders(), self.price_accepted(), self.within_cap(qty)])

    def cross_passes(self) -> Term:
        passes = self.passes(self.blocking_rules, PAIR)
        return every([self.world.field("cross.qty") > 0, passes, *map(self._whole, SIDES)])

    def _whole(self, side: Subjects) -> Term:
        """Fill or kill, and all or none, take all that the order has left."""
        world = self.world
        whole = z3.Or(world.field("order.tif", side) == world.word("fok"), world.field("order.all_or_none", side))
        return z3.Implies(whole, world.field("cross.qty") == world.field("order.leaves", side))

    def crosses(self) -> Term:
        return z3.And(self.tried(), self.cross_passes())

    def cancels_newer(self) -> Term:
        cancels = FALSE
        for rule in reversed(self.policy.cross_rules.rules):
            if rule.otherwise != "alert":
                cancels = z3.If(self.rule(rule, PAIR).passes, cancels, rule.otherwise == "cancel newer")
        return cancels

    def alerts(self, block: str) -> Term:
        """Returns how many alerts a cross or a special crossing raises."""
        watched = [rule for rule in self.policy.rule_blocks[block].rules if rule.otherwise == "alert"]
        return z3.Sum([z3.IntVal(0), *(z3.If(self.rule_of(block, rule).passes, 0, 1) for rule in watched)])

    def market_code(self) -> Term:
        code = self.world.word(self.policy.venue.cross_code)
        for mark in reversed(self.policy.venue.cross_marks):
            code = z3.If(self.whole(mark.when, PAIR).holds, self.world.word(mark.code), code)
        return code

    # A special crossing

    def special_accepted(self) -> Term:
        rules = self.policy.special_rules.rules + added_procedure_rules(self.whole_policy, "special_cross")
        return self.passes((rule for rule in rules if rule.otherwise != "alert"), ORDER) if rules else FALSE

    def listed_legs(self, thoroughly: bool = True) -> Term:
        """Returns what the policy's kinds ensure of each leg. Call it once every condition is translated."""
        world, kinds, parts = self.world, self.policy.kinds.rows, self.legs.described(thoroughly)
        for about in (Subjects(leg=leg) for leg in self.legs.names):
            kind = world.field("leg.kind", about)
            parts.append(world.among(kind, [each.name for each in kinds]) if kinds else TRUE)
            if world.concrete:
                parts += self._listable(kind, about)
        return every(parts)

    def _listable(self, kind: Term, about: Subjects) -> list[Term]:
        world, parts = self.world, []
        for each in self.policy.kinds.rows:
            for name, table in each.listed_in.items():
                keys = [row.key for version in self.policy.tables if version.name == table for row in version.rows]
                if name == "class":
                    listed = world.among(world.field("leg.class", about), keys)
                else:
                    value = world.unknown(f"{about.leg}.{name}", Type.SHARES if name == "multiplier" else Type.NUMBER)
                    listed = some(value == amount(key) for key in keys)
                parts.append(z3.Implies(kind == world.word(each.name), listed))
        world.wish(Wish.REPRODUCIBLE, z3.IsInt(world.field("leg.block_tier", about)))
        return parts
