"""The rules by which a client's own instructions are honoured, where a policy has no rule that plainly does so."""

from collections.abc import Iterable, Iterator, Sequence

from .expression import Expr, Op, Type
from .model import AddUp, MeetFirm, Policy, Rule
from .reads import conjuncts, nodes
from .tables import ALWAYS_TRUE, NEVER, expand
from .vocabulary import FIELDS


def field(path: str) -> Expr:
    return Expr(op="field", type=FIELDS[path].type, value=path)


def test(left: str, op: Op, right: Expr) -> Expr:
    return Expr(op=op, type=Type.BOOLEAN, args=(field(left), right))


def _always_required(rules: Sequence[Rule]) -> list[Expr]:
    return [part for rule in rules if rule.when is None for part in conjuncts(rule.require)]


def _condition(op: Op, *args: Expr) -> Expr:
    return args[0] if len(args) == 1 and op in ("and", "or") else Expr(op=op, type=Type.BOOLEAN, args=args)


def any_holds(lines: Iterable[AddUp | MeetFirm], policy: Policy) -> Expr:
    """The condition that one of some statements applies, with its defined terms expanded."""
    whens = [line.when or ALWAYS_TRUE for line in lines]
    return expand(_condition("or", *whens), {term.name: term for term in policy.definitions}) if whens else NEVER


def remainder_is(outcome: str, policy: Policy) -> Expr:
    """The condition that the first `remainder` line to hold has an outcome, with its defined terms expanded."""
    earlier: list[Expr] = []
    cases = []
    for line in policy.minimums.remainders if policy.minimums else ():
        if line.outcome == outcome:
            cases.append(_condition("and", *earlier, line.when or ALWAYS_TRUE))
        else:
            earlier.append(_condition("not", line.when or ALWAYS_TRUE))
    return expand(_condition("or", *cases), {term.name: term for term in policy.definitions}) if cases else NEVER


def with_order_instructions(rules: tuple[Rule, ...], policy: Policy) -> tuple[Rule, ...]:
    opted_in = test("order.desk", "not in", field("order.client.opt_out"))
    if opted_in not in _always_required(rules):
        title = "The client has not opted this desk out"
        rules += (Rule(name="client_opt_out", title=title, require=opted_in, otherwise="bypass"),)
    if offsets := list(_offsets_are_taken(policy)):
        title = "The order's indicator takes the peg offset that it gives"
        rules += (Rule(name="client_offset", title=title, require=_condition("and", *offsets), otherwise="bypass"),)
    return rules


def _offsets_are_taken(policy: Policy) -> Iterator[Expr]:
    """For each attribute that is a peg offset, the condition that an order which gives it is not crossed without it."""
    rows = policy.indicators.rows
    for name in sorted({row.own_offset for row in rows} - {""}):
        attribute = policy.attributes.of("order")[name]
        offset = Expr(op="attribute", type=attribute.type, value=f"order.{name}")
        codes = (Expr(op="constant", type=Type.NUMBER, value=str(row.code)) for row in rows if row.own_offset == name)
        none = {"0", attribute.default.value} if attribute.default else {"0"}
        yield _condition(
            "or",
            test("order.indicator", "in", Expr(op="set", type=Type.SET, args=tuple(codes))),
            *[_condition("not", _condition("known", offset))] * (attribute.default is None),
            *(_condition("==", offset, Expr(op="constant", type=offset.type, value=each)) for each in sorted(none)),
        )


def with_cross_instructions(rules: tuple[Rule, ...], policy: Policy) -> tuple[Rule, ...]:
    required = _always_required(rules)
    wanted = {
        ("client_exclusion", "Neither side has excluded the other"):
            test("contra.client.id", "not in", field("order.client.exclude")),
        ("client_tiers", "Each side accepts the other's tier"):
            test("contra.client.tier", "in", field("order.client.cross_with")),
    }  # fmt: skip
    missing = ((name, title, need) for (name, title), need in wanted.items() if need not in required)
    added = [Rule(name=name, title=title, require=need, each_side=True) for name, title, need in missing]
    return (*rules, *added, *_minimum(rules, policy), *_conditional_contra(policy))


def _minimum(rules: Sequence[Rule], policy: Policy) -> Iterator[Rule]:
    """With no `minimums` block, a policy that reads the minimum may let an order's last piece cross below it."""
    required, minimum, leaves = _always_required(rules), field("order.min_qty"), field("order.leaves")
    floors = [part.args[1] for part in required if part.op == ">=" and part.args[0] == field("cross.qty")]
    if any(floor == minimum or (floor.op == "max" and minimum in floor.args) for floor in floors):
        return
    need, when = test("cross.qty", ">=", minimum), None
    if policy.minimums:
        when = _condition("not", field("order.is_adding_up")) if policy.minimums.add_ups else None
        if (trades := remainder_is("trades", policy)) is not NEVER:
            all_lots = test("cross.qty", ">", Expr(op="-", type=Type.SHARES, args=(leaves, field("instrument.lot"))))
            allowed = [trades] * (trades != ALWAYS_TRUE)
            need = _condition("or", need, _condition("and", *allowed, _condition("<", leaves, minimum), all_lots))
    elif any(node.op == "field" and node.value.endswith(".min_qty") for rule in rules for node in nodes(rule)):
        need = test("cross.qty", ">=", Expr(op="min", type=Type.SHARES, args=(minimum, leaves)))
    if need not in required:
        title = "The quantity meets each side's minimum"
        yield Rule(name="client_minimum", title=title, require=need, when=when, each_side=True)


def _conditional_contra(policy: Policy) -> Iterator[Rule]:
    if policy.conditionals:
        need = field("order.is_conditional")
        if (meets := any_holds(policy.conditionals.meet_firm, policy)) is not NEVER:
            rests = _condition("not", field("order.is_ioc"))
            need = _condition("or", need, _condition("and", rests, *[meets] * (meets != ALWAYS_TRUE)))
        title = "A conditional order meets only the orders that the policy lets it"
        yield Rule(
            name="conditional_contra", title=title, when=field("contra.is_conditional"), require=need, each_side=True
        )
