"""The rules by which a client's own instructions are honoured, where a policy has no rule that plainly does so."""

from collections.abc import Sequence

from .expression import Expr, Op, Type
from .model import Rule
from .reads import conjuncts, nodes
from .vocabulary import FIELDS


def _field(path: str) -> Expr:
    return Expr(op="field", type=FIELDS[path].type, value=path)


def _test(left: str, op: Op, right: Expr) -> Expr:
    return Expr(op=op, type=Type.BOOLEAN, args=(_field(left), right))


def _always_required(rules: Sequence[Rule]) -> list[Expr]:
    return [part for rule in rules if rule.when is None for part in conjuncts(rule.require)]


def with_order_instructions(rules: tuple[Rule, ...]) -> tuple[Rule, ...]:
    opted_in = _test("order.desk", "not in", _field("order.client.opt_out"))
    if opted_in in _always_required(rules):
        return rules
    title = "The client has not opted this desk out"
    return (*rules, Rule(name="client_opt_out", title=title, require=opted_in, otherwise="bypass"))


def with_cross_instructions(rules: tuple[Rule, ...]) -> tuple[Rule, ...]:
    """A policy that reads the minimum may let an order's last piece cross below it, but no more than that."""
    required, minimum = _always_required(rules), _field("order.min_qty")
    floors = [part.args[1] for part in required if part.op == ">=" and part.args[0] == _field("cross.qty")]
    least = minimum
    if any(floor == minimum or (floor.op == "max" and minimum in floor.args) for floor in floors):
        required.append(_test("cross.qty", ">=", minimum))
    elif any(node.op == "field" and node.value.endswith(".min_qty") for rule in rules for node in nodes(rule)):
        least = Expr(op="min", type=Type.SHARES, args=(minimum, _field("order.leaves")))
    wanted = {
        ("client_exclusion", "Neither side has excluded the other"):
            _test("contra.client.id", "not in", _field("order.client.exclude")),
        ("client_tiers", "Each side accepts the other's tier"):
            _test("contra.client.tier", "in", _field("order.client.cross_with")),
        ("client_minimum", "The quantity meets each side's minimum"): _test("cross.qty", ">=", least),
    }  # fmt: skip
    missing = ((name, title, test) for (name, title), test in wanted.items() if test not in required)
    return (*rules, *(Rule(name=name, title=title, require=test, each_side=True) for name, title, test in missing))
