"""A child order, the part of an order that is routed to a market, and its messages."""

from datetime import date
from decimal import Decimal

from msgspec import Struct

from ..engine.rulebook.units import plain
from . import codes, exchange_terms, tags
from .message import FIX42, Fields, to_wire
from .own_tags import IN_HEADER, OwnTags, placed

_SIDES = {"buy": codes.BUY, "sell": codes.SELL, "short": codes.SHORT}
_AUTOMATED = "1"


# Stored by position: a new field goes last, with a default.
class ChildOrder(Struct, array_like=True, gc=False, eq=False):
    id: str
    """Its first ClOrdID. Each cancel or replace adds a dot and a count."""
    order: str
    market: str
    symbol: str
    side: str
    qty: int
    """The total that the market has confirmed, filled or not."""
    price: Decimal | None
    immediate: bool
    peg: str | None
    min_qty: int
    principal: bool
    number: int
    cl_ord_id: str | None = None
    """The ClOrdID that the market last accepted. None until it has been sent."""
    market_id: str | None = None
    filled: int = 0
    executions: tuple[str, ...] = ()
    requests: int = 0
    asked: int | None = None
    """The total that the request in flight asks for. Zero is a cancel."""
    filled_when_asked: int = 0
    ended: bool = False
    """The market has ended it, and has counted fills that have not come yet."""
    fills: dict[str, tuple[int, Decimal, str]] = {}
    """The quantity, the price and the client's ExecID of each fill that stands, by each of the market's ExecIDs."""
    busted: int = 0
    """The part of `filled` that the market has taken back, and so leaves out of its CumQty."""
    retiring: bool = False
    """It is to be cancelled and sent afresh, because a bust has left its totals in doubt."""
    withheld: bool = False
    """It was left out of a resend, so the market may never have had it."""
    closed_on: date | None = None
    whole: bool = False
    """All or none; with `immediate`, fill or kill."""
    terms: dict[str, str] | None = None
    """Its order's `exchange_terms`."""
    suspended: bool = False
    own_tags: OwnTags = ()

    def term(self, tag: str) -> str | None:
        return self.terms.get(tag) if self.terms else None

    @property
    def leaves(self) -> int:
        return self.qty - self.filled

    @property
    def request_id(self) -> str:
        return f"{self.id}.{self.requests}"

    def another(self, id: str, number: int, qty: int) -> "ChildOrder":
        """A new child on the same terms."""
        how = (self.price, self.immediate, self.peg, self.min_qty, self.principal)
        child = ChildOrder(id, self.order, self.market, self.symbol, self.side, qty, *how, number)
        child.whole, child.terms, child.own_tags = self.whole, self.terms, self.own_tags
        return child


def child_id(cl_ord_id: str) -> str:
    return cl_ord_id.partition(".")[0]


def new_order(child: ChildOrder, version: str, firm: str, time: str) -> Fields:
    """`firm` is the venue's CompID."""
    header, who, rest = placed(child.own_tags, version, firm)
    return [*header, (tags.CL_ORD_ID, child.id), *who, *_terms(child, child.qty, version, time, rest)]


def request(child: ChildOrder, version: str, firm: str, time: str) -> Fields:
    """Writes the cancel or the replace that is in flight."""
    names = [(tags.CL_ORD_ID, child.request_id), (tags.ORIG_CL_ORD_ID, child.cl_ord_id)]
    header, who, rest = placed(child.own_tags, version, firm)
    terms = _terms(child, child.asked, version, time, rest) if child.asked else _identity(child, child.qty, time)
    return [*header, *names, (tags.ORDER_ID, child.market_id), *who, *terms]


def capacity_code(principal: bool) -> str:
    """The value of OrderCapacity, and of Rule80A."""
    return "P" if principal else "A"


def status_request(child: ChildOrder) -> Fields:
    names = [
        *(each for each in child.own_tags if each[0] in IN_HEADER),
        (tags.CL_ORD_ID, child.cl_ord_id),
        (tags.ORDER_ID, child.market_id),
    ]
    return [*names, (tags.SYMBOL, to_wire(child.symbol)), (tags.SIDE, _SIDES[child.side])]


def _identity(child: ChildOrder, qty: int, time: str) -> Fields:
    return [
        (tags.SYMBOL, to_wire(child.symbol)),
        (tags.SIDE, _SIDES[child.side]),
        (tags.ORDER_QTY, qty),
        (tags.TRANSACT_TIME, time),
    ]


def _terms(child: ChildOrder, qty: int, version: str, time: str, own: Fields) -> Fields:
    """A term that the order gives prevails over the same tag among `own`."""
    instructions = (
        codes.PEGS[child.peg] if child.peg else child.term(tags.EXEC_INST),
        codes.ALL_OR_NONE if child.whole and not child.immediate else None,
    )
    immediate = codes.FILL_OR_KILL if child.whole else codes.IMMEDIATE
    terms = {
        tags.ORD_TYPE: codes.PEGGED if child.peg else codes.MARKET if child.price is None else codes.LIMIT,
        tags.TIME_IN_FORCE: immediate if child.immediate else codes.DAY,
        **(child.terms or {}),
        tags.EXEC_INST: " ".join(filter(None, instructions)),
    }
    written = exchange_terms.written(version, terms, qty) if child.terms or child.peg else terms
    return [
        *_identity(child, qty, time),
        (tags.HANDL_INST, _AUTOMATED),
        *written.items(),
        (tags.PRICE, None if child.price is None else plain(child.price)),
        (tags.MIN_QTY, min(child.min_qty, qty) or None),
        (tags.RULE_80A if version == FIX42 else tags.ORDER_CAPACITY, capacity_code(child.principal)),
        *[field for field in own if field[0] not in written],
    ]
