"""Which order rules a resting order meets again, and with which values. The matcher, audit and prover all read this.

An order is checked again when its client, its instrument or the policy changes. The quote, the time, the quote's age
and the totals are then as they were when the order last passed. Everything else is as it is now.
"""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from datetime import datetime
from typing import Any, NamedTuple

from msgspec import Struct

from .declarations import attribute_key
from .expression import Expr, Type
from .model import Policy, Rule
from .operands import makes_money
from .reads import nodes
from .tables import with_terms_expanded

_NEVER_CHANGE = ("instrument.symbol", "order.client.id")
_FROM_THE_TIME = ("clock.date", "order.age")


def is_checked_again(block: str, rule: Rule) -> bool:
    """Only a rule about the moment of arrival that reads no list is left out. Its defined terms must be expanded."""
    of_arrival = any(_is_remembered(node) for node in nodes(rule) if block != "order" or node.value != "clock.time")
    return not of_arrival or any(map(_reads_a_list, nodes(rule)))


def _is_remembered(node: Expr) -> bool:
    return node.op == "total" or (node.op == "field" and node.value in ("quote.age", "clock.time"))


def _reads_a_list(node: Expr) -> bool:
    if node.op == "attribute":
        return attribute_key(node.value)[0] != "order"
    if node.op == "field" and node.value.startswith(("instrument.", "order.client.")):
        return node.value not in _NEVER_CHANGE
    return node.op in ("on_tick", "ticks_up", "ticks_down") or node.type is Type.LOTS or makes_money(node)


class Circumstances(Struct, frozen=True, omit_defaults=True, gc=False):
    """The moment at which an order last passed the order rules."""

    time: datetime
    quote_time: datetime
    totals: dict[str, str | None] = {}
    """As text, without the order's own part."""


class Memory(NamedTuple):
    """What a policy needs kept with each order."""

    totals: tuple[str, ...]

    def of(self, order: Any, book: Any, now: datetime) -> Circumstances:
        figures = book.totals.figures(self.totals, [order], book, now, without_order=True)
        return Circumstances(now, book.quote_time, {name: figure[order.id] for name, figure in figures.items()})


def memory_for(policy: Policy) -> Memory | None:
    """None if no version of any rule that is checked again reads the moment of arrival."""
    terms = {term.name: term for term in policy.definitions}
    blocks: Iterable[tuple[str, Rule]] = (
        (block, rule)
        for block in ("every order", "order")
        for rule in with_terms_expanded(policy.rule_blocks[block].rules, terms)
    )
    again = (node for each in blocks if is_checked_again(*each) for node in nodes(each[1]))
    read = [node for node in again if _is_remembered(node) or (node.op == "field" and node.value in _FROM_THE_TIME)]
    return Memory(tuple(sorted({node.value for node in read if node.op == "total"}))) if read else None


@contextmanager
def as_last_passed(order: Any, book: Any) -> Iterator[datetime]:
    """Has rules read the quote's age and the totals of that moment, and gives its time.

    What was not kept, since the policy of that moment had no use for it, is taken to have been zero.
    """
    then, quote_time = order.passed or Circumstances(order.time, order.time), book.quote_time
    book.quote_time, book.totals.pinned = then.quote_time, then.totals
    try:
        yield then.time
    finally:
        book.quote_time, book.totals.pinned = quote_time, None
