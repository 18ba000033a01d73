"""The prover against the evaluator and the engine. If a real state were ruled out, something false could be proved."""

from datetime import date
from fractions import Fraction
from random import Random
from types import SimpleNamespace

import pytest
import z3

from crossrule.analysis.proof import ticks
from crossrule.analysis.proof.solving import Solver
from crossrule.analysis.proof.treatment import ORDER, PAIR, Treatment
from crossrule.analysis.proof.unknowns import Unknowns, amount
from crossrule.analysis.proof.world import World
from crossrule.engine import Venue
from crossrule.engine.rulebook.evaluate import cross_scope, evaluate, judge, order_scope
from crossrule.engine.rulebook.expression import Expr, Type
from crossrule.engine.rulebook.operands import SCALES, NoValue
from crossrule.engine.rulebook.ticks import TickGrid
from crossrule.engine.rulebook.units import SCALE
from crossrule.engine.rulebook.vocabulary import FIELDS
from crossrule.engine.view import Observer
from tests.dsl.editing import overlay
from tests.engine.matching.days import RandomDay
from tests.engine.matching.policies import ALL, policy
from tests.engine.procedures.driver import Driver, options
from tests.engine.procedures.test_negotiated_crosses import random_leg
from tests.engine.rulebook.generating import Conditions, pair
from tests.engine.rulebook.test_constructs import text_of


def as_term(world, type, value):
    if type is Type.BOOLEAN:
        return z3.BoolVal(value)
    if type is Type.DATE:
        return amount(date.fromisoformat(value).toordinal())
    if type is Type.SET:
        members = z3.EmptySet(z3.IntSort())
        for member in sorted(value):
            members = z3.SetAdd(members, world.word(member))
        return members
    scale = {**SCALES, Type.TIME: 10**6}.get(type)
    return amount(Fraction(value) / scale) if scale else world.word(str(value))


def pinned(world, scope, rules, ticks="", currency=""):
    """Gives each unknown of the present moment its value in a real scope."""
    facts, book = [], scope.get("book")
    for name, term in list(world.named.items()):
        path, type = name.removesuffix("?"), world.types[name]
        holder, _, rest = path.partition(".")
        if " attribute " in path:
            subject, _, attribute, _ = rest.split()
            record = book if subject == "instrument" else scope[holder + "_client" * (subject == "client")]
            given = (record.attributes or {}).get(attribute)
            value = None if given in (None, "") else rules.operands.attributes[subject, attribute](record.attributes)
        elif path in FIELDS:
            try:
                value = evaluate(Expr(op="field", type=FIELDS[path].type, value=path), scope, rules).value
            except (AttributeError, NameError, TypeError, NoValue):
                continue
            value = rules.policy.symbols.code(value) if path == "instrument.symbol" else value
        else:
            value = {"instrument.ticks": ticks, "instrument.currency": currency}.get(name)
        if name.endswith("?") and " total " not in name and "@" not in name:
            facts.append(term == (value is not None))
        elif value is not None:
            facts.append(term == as_term(world, type, value))
    return facts


def can_hold(facts, formula):
    return not Solver(facts).rules_out(formula)


@pytest.mark.parametrize(("lot", "rate"), [(100, 1), (500, Fraction("7.8"))])
def test_a_generated_rule_has_the_evaluators_verdict(lot, rate):
    maker = Conditions(Random(lot), lot, rate)
    texts = [maker.condition(depth % 4)[0] for depth in range(40)]
    changed = overlay("hk", text_of(texts))
    arguments, rules = pair(changed, lot, rate)
    scope, decided = cross_scope(*arguments), 0
    for rule, text in zip(changed.cross_rules.rules[-len(texts) :], texts, strict=True):
        treatment = Treatment(world := World(), changed, rules.day)
        passes = treatment.rule(rule, PAIR).passes
        expanded = next(each for each in rules.cross_rules if each.name == rule.name)
        actual = passes == (judge(expanded, scope, rules).outcome != "failed")
        facts = [*world.loosely(), *world.exactly(), *pinned(world, scope, rules, currency="USD" * (rate != 1))]
        assert can_hold(facts, actual), text
        # Totals, long runs of ticks and the codes of symbols in attributes are known only roughly.
        if not any(rough in text for rough in ("sent", "traded", "40 ticks", "order.offset")):
            assert not can_hold(facts, z3.Not(actual)), text
            decided += 1
    assert decided > 20


def test_ticks_are_stepped_as_the_engine_steps_them():
    random, grid = Random(1), TickGrid([10 * SCALE, 21 * SCALE], [SCALE // 2, 4 * SCALE, 5 * SCALE])
    for _ in range(40):
        price, count = Fraction(random.randrange(-4, 130), 4), random.randint(-8, 8)
        unknowns, unknown = Unknowns(), z3.Real("price")
        stepped = ticks.stepped(unknowns, grid, unknown, amount(abs(count)), up=count > 0)
        right = stepped == amount(Fraction(grid.step(int(price * SCALE), count), SCALE))
        right = z3.And(right, ticks.on_tick(unknowns, grid, unknown) == grid.on_tick(int(price * SCALE)))
        facts = [*unknowns.facts, unknown == amount(price)]
        assert can_hold(facts, right), (price, count)
        assert abs(count) > 5 or not can_hold(facts, z3.Not(right)), (price, count)


class Modelled(Observer):
    """Checks that what the engine lets through is among what the model allows."""

    def __init__(self):
        self.left, self.models = {"order": 6, "cross": 10}, {}

    def check(self, view, block, scope):
        if (key := (block, view.rules.day)) not in self.models:
            treatment = Treatment(world := World(), view.policy, view.rules.day)
            formula = treatment.admitted(ORDER) if block == "order" else treatment.crosses()
            self.models[key] = world, Solver([formula, *world.loosely()])
        (world, solver), record = self.models[key], scope["book"].instrument
        self.left[block] -= 1
        assert not solver.rules_out(*pinned(world, scope, view.rules, record.ticks or "", record.currency or ""))

    def order_checked(self, view, order, quote, failed):
        if not failed and self.left["order"] and order.time == view.now:
            self.check(view, "order", order_scope(order, view.books[order.symbol], quote, view.now))

    def pair_checked(self, view, terms):
        buy, sell, price, qty, failed = terms.buy, terms.sell, terms.price, terms.qty, terms.rule
        whole = all(qty == order.leaves for order in (buy, sell) if order.all_or_none)
        if qty and not failed and whole and self.left["cross"]:
            self.check(view, "cross", cross_scope(buy, sell, view.books[buy.symbol], price, qty, view.now))


@pytest.mark.parametrize("name", ALL)
def test_what_the_engine_does_on_random_days_is_in_the_model(name):
    modelled = Modelled()
    for seed in range(40):
        day, venue = RandomDay(policy(name), Random(seed)), Venue(policy(name))
        venue.observer = modelled
        for event in [*day.opening(), *(day.next() for _ in range(60))]:
            venue.apply(event)
        if not any(modelled.left.values()):
            return
    pytest.fail(f"too few orders and crosses: {modelled.left}")


def test_the_counts_of_real_legs_are_in_the_model_and_have_the_engines_verdict():
    treatment = Treatment(world := World(), options(), date(2014, 6, 2))
    accepted = treatment.special_accepted()
    solver, driver, random, seen = Solver([treatment.listed_legs(), *world.loosely()]), Driver(), Random(4), set()
    driver.list("P", "option", block_tier=3)  # The class table disagrees, which only raises an alert.
    for _ in range(10):
        legs = list(driver.apart(*(random_leg(random) for _ in range(random.randint(1, 6)))))
        outcome = driver.special(*legs)
        scope = driver.venue.procedures.special_scope(SimpleNamespace(participant="P1", legs=legs, late=False))
        real = [world.field("legs.count") == len(legs), accepted == (outcome == "ok")]
        real.append(world.field("legs.have_single_client") == scope["legs"].have_single_client)
        # Each leg that the model names is one of the real ones, and the first is the first.
        for name in treatment.legs.names:
            choices = scope["legs"].each[:1] if name == "leg1" else scope["legs"].each
            real.append(z3.Or([z3.And(list(as_leg(world, name, each))) for each in choices]))
        assert not solver.rules_out(*real), (legs, outcome)
        seen.add(outcome)
    assert {"ok", "special_size"} <= seen


def as_leg(world, name, facts):
    for field, value in facts._asdict().items():
        if (key := f"{name}.{field.rstrip('_')}") in world.named and value is not None:
            yield world.named[key] == as_term(world, world.types[key], value)
