"""The rules by which a client's own instructions are honoured, where a policy has no rule that plainly does so."""

from collections.abc import Sequence

from .expression import Expr, Op, Type
from .model import Rule
from .reads import conjuncts, nodes
from .vocabulary import FIELDS


def field(path: str) -> Expr:
    return Expr(op="field", type=FIELDS[path].type, value=path)


def test(left: str, op: Op, right: Expr) -> Expr:
    return Expr(op=op, type=Type.BOOLEAN, args=(field(left), right))


def _always_required(rules: Sequence[Rule]) -> list[Expr]:
    return [part for rule in rules if rule.when is None for part in conjuncts(rule.require)]


def with_order_instructions(rules: tuple[Rule, ...]) -> tuple[Rule, ...]:
    opted_in = test("order.desk", "not in", field("order.client.opt_out"))
    if opted_in in _always_required(rules):
        return rules
    title = "The client has not opted this desk out"
    return (*rules, Rule(name="client_opt_out", title=title, require=opted_in, otherwise="bypass"))


def with_cross_instructions(rules: tuple[Rule, ...]) -> tuple[Rule, ...]:
    """A policy that reads the minimum may let an order's last piece cross below it, but no more than that."""
    required, minimum = _always_required(rules), field("order.min_qty")
    floors = [part.args[1] for part in required if part.op == ">=" and part.args[0] == field("cross.qty")]
    least = minimum
    if any(floor == minimum or (floor.op == "max" and minimum in floor.args) for floor in floors):
        required.append(test("cross.qty", ">=", minimum))
    elif any(node.op == "field" and node.value.endswith(".min_qty") for rule in rules for node in nodes(rule)):
        least = Expr(op="min", type=Type.SHARES, args=(minimum, field("order.leaves")))
    wanted = {
        ("client_exclusion", "Neither side has excluded the other"):
            test("contra.client.id", "not in", field("order.client.exclude")),
        ("client_tiers", "Each side accepts the other's tier"):
            test("contra.client.tier", "in", field("order.client.cross_with")),
        ("client_minimum", "The quantity meets each side's minimum"): test("cross.qty", ">=", least),
    }  # fmt: skip
    missing = ((name, title, need) for (name, title), need in wanted.items() if need not in required)
    return (*rules, *(Rule(name=name, title=title, require=need, each_side=True) for name, title, need in missing))
