"""Turns FIX's peg offset into the order attribute that a policy's indicator takes as its offset."""

from decimal import Decimal

from ..engine.rulebook.expression import Type
from ..engine.rulebook.model import Attribute, Indicator, Policy
from ..engine.rulebook.units import EXACT, plain
from . import exchange_terms
from .exchange_terms import Terms
from .fields import Declined

OFFSET, OFFSET_TYPE = TAGS = "211", "836"
_TYPES = {Type.PRICE: ("0", "a price"), Type.TICKS: ("2", "in ticks")}


def offset_attribute(policy: Policy) -> Attribute | None:
    """The attribute that comes in tag 211, if an indicator takes its offset from it."""
    used = {row.own_offset for row in policy.indicators.rows}
    declared = policy.attributes.of("order").values()
    return next((each for each in declared if str(each.fix_tag) == OFFSET and each.name in used), None)


def offset_type(attribute: Attribute) -> str:
    return _TYPES[attribute.type][0]


def read_offset(stated: Terms, attribute: Attribute, indicator: Indicator, is_buy: bool) -> str | None:
    """The attribute's value. FIX adds an offset to the peg on either side, and a policy moves towards the contra."""
    code, words = _TYPES[attribute.type]
    if stated.get(OFFSET_TYPE, code) != code:
        raise Declined(f"{exchange_terms.name(OFFSET_TYPE)} must be {code}, because this venue's offset is {words}")
    if OFFSET not in stated:
        return None
    return plain(EXACT.fma(Decimal(stated[OFFSET]), indicator.offset if is_buy else -indicator.offset, 0))


def without_offset(terms: Terms) -> dict[str, str]:
    return {tag: value for tag, value in terms.items() if tag not in TAGS}
