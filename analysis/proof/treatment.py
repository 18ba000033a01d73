"""What the engine does with an order, a pair or a special crossing under one policy, as formulas.

For a proof, a pair may meet at any permitted price that both orders accept and for any whole lots that both have left.
That includes all that the engine does, so what holds here holds there.
"""

from collections.abc import Callable
from functools import wraps
from typing import Concatenate, ParamSpec, TypeVar, cast

import z3

from ...engine.rulebook.added_rules import added_to
from ...engine.rulebook.expression import Type
from ...engine.rulebook.model import Rule
from ...engine.rulebook.procedure_safeguards import is_client_control
from ...engine.rulebook.rechecks import is_checked_again
from .conditions import SIDES, RuleFormulas, Translated
from .prices import Prices
from .unknowns import FALSE, TRUE, Term, amount, every, some
from .world import Subjects

ORDER, PAIR = Subjects(), SIDES[0]
REJECTED, TO_EXCHANGE, BYPASSED, ADMITTED = range(4)
P = ParamSpec("P")
T = TypeVar("T")


def _once(method: Callable[Concatenate["Treatment", P], T]) -> Callable[Concatenate["Treatment", P], T]:
    """Keeps a method's results, since building a formula costs more than solving it."""

    @wraps(method)
    def kept(self: "Treatment", /, *args: P.args, **named: P.kwargs) -> T:
        if (key := (method, args, *named.items())) not in self.built:
            self.built[key] = method(self, *args, **named)
        return cast(T, self.built[key])

    return kept


class Treatment(Prices):
    def rule_of(self, block: str, rule: Rule) -> RuleFormulas:
        """Translates a rule or a guarantee about the pair or the order, as its block asks."""
        return self.rule(rule, PAIR if block == "cross" else ORDER)

    @_once
    def added(self, block: str) -> tuple[Rule, ...]:
        """Returns the safeguards and clients' instructions that the engine runs after a block's own rules."""
        return added_to(block, self.policy, self.whole_policy)

    @_once
    def enforced(self, block: str, resting: bool = False) -> list[Rule]:
        """Returns the rules that can refuse something or, if `resting`, those that an order meets again."""
        rules = (
            rule for rule in (*self.policy.rule_blocks[block].rules, *self.added(block)) if rule.otherwise != "alert"
        )
        return [rule for rule in rules if not resting or self.is_kept(block, rule)]

    def is_kept(self, block: str, rule: Rule) -> bool:
        """Returns whether a resting order meets one of the order rules again."""
        return is_checked_again(block, self._written_out(rule))

    def _written_out(self, rule: Rule) -> Rule:
        when, require = rule.when and self.expanded(rule.when), self.expanded(rule.require)
        return rule.model_copy(update={"when": when, "require": require})

    # An order

    @_once
    def well_formed(self, about: Subjects) -> Term:
        """Returns whether an order gets as far as the policy's rules."""
        tier = self.world.field("order.client.tier", about)
        known = self.world.among(tier, [tier.code for tier in self.policy.tiers.rows])
        if self.world.concrete:
            # Only on arrival: a client may join such a tier while its orders rest.
            is_principal = self.world.field("order.capacity", about) == self.world.word("principal")
            known = z3.And(known, z3.Implies(self.world.among(tier, sorted(self.policy.tiers.house)), is_principal))
        return every([self.world.open_order(about), known, self.indicator_in(self.policy.indicators.rows, about)])

    @_once
    def asks_to_cross(self, about: Subjects) -> Term:
        return self.indicator_in((row for row in self.policy.indicators.rows if row.crosses), about)

    @_once
    def can_be_priced(self) -> Term:
        return z3.And(self.has_ticks(), self.money(amount(0)).defined)

    def admitted(self, about: Subjects, resting: bool = False) -> Term:
        """Returns whether an order enters the pool or, if `resting`, stays there when it is checked again."""
        passes = self.passes([*self.enforced("every order", resting), *self.enforced("order", resting)], about)
        return every([self.well_formed(about), self.asks_to_cross(about), self.can_be_priced(), passes])

    def fate(self, resting: bool = False) -> Term:
        """Returns what becomes of a well-formed order or, if `resting`, of one checked again as its day begins."""
        refused = z3.If(self.field("order.is_dark", ORDER).value, REJECTED, BYPASSED)
        fate = z3.IntVal(ADMITTED)
        for rule in reversed(self.enforced("order", resting)):
            fate = z3.If(self.rule(rule, ORDER).passes, fate, refused if rule.otherwise == "bypass" else REJECTED)
        fate = z3.If(self.asks_to_cross(ORDER), z3.If(self.can_be_priced(), fate, refused), TO_EXCHANGE)
        return z3.If(self.passes(self.enforced("every order", resting), ORDER), fate, REJECTED)

    def fates(self) -> list[Term]:
        """Returns what becomes of an order each time that it meets the rules. A higher value is a freer one.

        The rules for every order count by themselves too, since an order outside the pool meets no others.
        """
        moments = (False, True)
        outside = (z3.If(self.passes(self.enforced("every order", resting), ORDER), 1, 0) for resting in moments)
        return [*map(self.fate, moments), *outside]

    # A pair

    @_once
    def resting_pair(self, ruled: bool = True) -> Term:
        """Returns whether a buy and a sell are in the pool, in a crossing window, with any quote that it needs.

        The order rules saw each at an earlier moment, in another market and perhaps before a decrease.
        """
        world, parts = self.world, [self.market_is_open(), self.can_be_priced()]
        for side in SIDES:
            earlier = side._replace(earlier=True)
            parts += [self.well_formed(side), self.asks_to_cross(side)]
            parts.append(world.field("order.qty", side) <= world.field("order.qty", earlier))
            if ruled:
                parts.append(self.admitted(earlier, resting=not world.concrete))
        return every(parts)

    def within_orders(self) -> Term:
        """Returns whether the quantity is whole lots that both have left, and the price is within both limits."""
        world = self.world
        qty, price = self.qty, world.field("cross.price")
        parts = [world.remainder(qty, world.field("instrument.lot")) == 0]
        for side in SIDES:
            limit = world.field("order.price", side)
            within = price <= limit if side.order == "buy" else price >= limit
            parts += [qty <= world.field("order.leaves", side), z3.Implies(world.field("order.is_limit", side), within)]
        return every(parts)

    def within_cap(self, qty: Term) -> Term:
        """Returns whether one trade may be so large. A maximum that has no value allows only a quantity of zero."""
        if (cap := self.policy.pricing.max_trade) is None:
            return TRUE
        most = self.whole(cap, PAIR)
        if cap.type is not Type.MONEY:
            return z3.Or(qty == 0, every([most.defined, qty <= most.value]))
        value = self.money(self.world.times(self.world.field("cross.price"), qty))
        return z3.Or(qty == 0, every([most.defined, value.defined, value.value <= most.value]))

    @_once
    def fits(self) -> Term:
        return every([self.within_orders(), self.within_cap(self.qty)])

    def uncut(self, other: "Treatment") -> tuple["Treatment", Term]:
        """Returns another policy as it meets the same pair, and what ties its quantity to this one's.

        It tries a larger quantity where this policy's largest trade is what held the quantity down.
        """
        if self.within_cap(self.qty).eq(other.within_cap(self.qty)):
            return other, TRUE
        larger = other.trading(self.world.unknown("uncut.cross_qty", Type.SHARES))
        more = self.qty + self.world.field("instrument.lot")
        was_cut = every([larger.qty >= more, z3.Not(self.within_cap(more)), larger.fits()])
        return larger, every([self.fits(), z3.Or(larger.qty == self.qty, was_cut)])

    @_once
    def tried(self) -> Term:
        """Returns whether a sweep may put this price and quantity, which can be zero, to the cross rules."""
        return every([self.resting_pair(), self.fits(), self.price_accepted()])

    def cross_passes(self) -> Term:
        return every([self.qty > 0, self.passes(self.enforced("cross"), PAIR), *map(self._whole, SIDES)])

    def _whole(self, side: Subjects) -> Term:
        """Fill or kill, and all or none, take all that the order has left."""
        world = self.world
        whole = z3.Or(world.field("order.tif", side) == world.word("fok"), world.field("order.all_or_none", side))
        return z3.Implies(whole, self.qty == world.field("order.leaves", side))

    def matches(self) -> Term:
        """Returns whether a pair crosses or, if it includes a conditional order, causes an invitation."""
        return z3.And(self.tried(), self.cross_passes())

    def crosses(self) -> Term:
        return z3.And(self.matches(), z3.Not(some(self.field("order.is_conditional", side).value for side in SIDES)))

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

    # A special crossing, and a step of a timed one

    def field(self, path: str, about: Subjects) -> Translated:
        if path == "legs.are_in_hours":
            # An example is on a full trading day. On another day, the window may not open.
            return Translated(every([self.in_window(), TRUE if self.world.concrete else self.world.field(path)]))
        if path == "leg.parties_pass_controls":
            controls = (rule for rule in self.enforced("every order") if is_client_control(self._written_out(rule)))
            return Translated(
                TRUE if self.world.concrete else every(self._parties_pass(r, about.leg) for r in controls)
            )
        return super().field(path, about)

    def _parties_pass(self, rule: Rule, leg: str) -> Term:
        """Returns an unknown, which two policies share only if the rule asks the same of a client under both."""
        with self.world.market_of(""):
            meaning = self.world.word(repr(self.world.identities([self.rule(rule, ORDER).passes])))
        return self.world.unknown(f"{leg}.parties pass {meaning}", Type.BOOLEAN)

    def binds_blocks(self, rule: Rule) -> bool:
        """Returns whether a rule for every order is also applied to special crossings."""
        added = {each.name for each in self.added("special_cross")}
        return f"safeguard_every_order_{rule.name}" in added or bool(
            added and is_client_control(self._written_out(rule))
        )

    def special_accepted(self) -> Term:
        return self.passes(self.enforced("special_cross"), ORDER) if self.policy.special_rules.rules else FALSE

    def step_accepted(self) -> Term:
        return self.passes(self.enforced("procedure"), ORDER)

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
        return parts
