"""Puts allocation, minimums, auctions and invitations in sentences."""

from collections.abc import Mapping, Sequence
from datetime import datetime

from ...dsl.prose.conditions import Prose
from ...engine.events import NewOrder
from ...engine.order import Order, Terms
from ...engine.rulebook.units import to_decimal
from ...engine.view import EngineView, ReadOnlyBook
from ...formats.escaping import printable
from .prices import overlaps

NAMES_SHOWN = 12


def names(ids: Sequence[str]) -> str:
    shown = ", ".join(map(printable, ids[:NAMES_SHOWN]))
    return shown if len(ids) <= NAMES_SHOWN else f"{shown} and {len(ids) - NAMES_SHOWN:,} more"


def deciding_key(book: ReadOnlyBook, order: Order, preferred: Order, contra: Order) -> str:
    """Which `first when` key puts one order before another, against a counterparty."""
    policy = book.rules.policy
    differing = book.rank_against(order, contra) ^ book.rank_against(preferred, contra)
    key = policy.priority.preferences[-differing.bit_length()]
    return f"An order goes first when {Prose(policy).condition(key.when)}."


def share(order: Order, shares: Mapping[Order, int], contras: Sequence[Order], lot: int, has_all: bool) -> str:
    """How an order's share comes about. Unless `has_all`, some orders that get nothing are missing from `shares`."""
    text = f"Pro rata: {sum(shares.values()):,} from {names([each.id for each in contras])} is shared"
    if has_all:
        whole = sum(each.free // lot for each in shares) * lot
        text += f" among {len(shares):,} orders. This one has {order.free // lot * lot:,} of their {whole:,}"
    if shares[order]:
        return f"{text}. Its share is {shares[order]:,}."
    return f"{text}. It gets nothing: its share is less than a board lot, and the spare lots go to other orders."


def adding_up(order: Order, total: int) -> str:
    reach = f"Together, the orders that it may cross can give it {total:,}"
    if total >= order.min_qty:
        return f"{reach}, which meets its minimum of {order.min_qty:,}."
    return (
        f"{reach}, which is less than its minimum of {order.min_qty:,}, so it takes none of them."
        " An order can add up its minimum only when it arrives."
    )


def own_refusal(book: ReadOnlyBook, terms: Terms) -> str | None:
    """Why a rule that the engine derives from `minimums` or `conditionals` fails. None for any other refusal."""
    if terms.rule is None or terms.rule.at:
        return None
    if terms.rule.name == "conditional_contra":
        conditional, firm = (terms.buy, terms.sell) if terms.buy.handling.conditional else (terms.sell, terms.buy)
        return f"{conditional.id} is a conditional order, and {_why_not_met(book, firm)}"
    if terms.rule.name == "client_minimum" and book.rules.policy.minimums:
        return next(filter(None, (_below_minimum(book, each, terms.qty) for each in (terms.buy, terms.sell))), None)
    return None


def _why_not_met(book: ReadOnlyBook, firm: Order) -> str:
    policy = book.rules.policy
    assert policy.conditionals
    if not (lines := policy.conditionals.meet_firm):
        return "under this policy it meets only other conditional orders"
    if firm.tif != "day":
        return f"{firm.id} is for immediate execution, so it would be gone before any firm-up"
    whens = " or when ".join(Prose(policy).condition(line.when) for line in lines if line.when)
    return f"a firm order such as {firm.id} meets one only when {whens}"


def _below_minimum(book: ReadOnlyBook, order: Order, qty: int) -> str | None:
    if order.is_adding_up or qty >= order.min_qty:
        return None
    if order.free >= order.min_qty:
        return f"a trade of {qty:,} is less than the minimum of {order.id}, which is {order.min_qty:,}"
    left = f"{order.id} has {order.free:,} left, which is less than its minimum of {order.min_qty:,}"
    if book.rules.remainder(order, book) != "trades":
        return f"{left}, and the policy does not let that remainder trade"
    return f"{left}, and that remainder must trade in one piece, not {qty:,}" if qty <= order.free - book.lot else None


def next_auction(view: EngineView) -> str:
    """When the next auction is, as far as anyone may know. A random time is a secret, so only its range is given."""
    if (window := view.auction_window()) is None:
        return "there is no further auction in this crossing window"
    earliest, latest = map(_clock, window)
    when = f"at {earliest}" if earliest == latest else f"at a random time from {earliest} to {latest}"
    return f"it waits for the next auction, {when}"


def auction_price(book: ReadOnlyBook, order: Order, price: int, qty: int) -> str:
    """What an auction that trades some quantity means for an order. It must have a working price."""
    working = book.working_price(order)
    assert working is not None
    text = f"An auction trades {qty:,} at {to_decimal(price)}"
    if not book.priced_session:
        text += ", the price nearest the midpoint of those at which the most can trade"
    if overlaps(order, working, price):
        return f"{text}."
    return f"{text}. This order works at {to_decimal(working)}, so it takes no part."


def conditional_match(order: Order, contra: Order, terms: Terms) -> str:
    match = f"It matches {contra.id} for {terms.qty:,} at {to_decimal(terms.price)} under every rule"
    if order.handling.conditional:
        return f"{match}. A conditional order does not trade, so its client is invited to firm up."
    return f"{match}, but {contra.id} is a conditional order. Only the client of {contra.id} is told."


def why_no_invitation(view: EngineView, firm_up: NewOrder, deadline: datetime | None) -> str:
    """The cause of an `unknown_invitation`, which the client is not told. `deadline` is known if there ever was one."""
    invitation = view.invitations.get(firm_up.invitation or "")
    if invitation and invitation.firm_up and invitation.client == firm_up.client:
        return f"Order {invitation.firm_up} has already answered that invitation."
    if invitation:
        return f"That invitation was made to another client, {invitation.client}."
    if deadline:
        return f"It is too late: that invitation ended at {_clock(deadline)} on {deadline.date()}."
    return "These events have no such invitation."


def _clock(moment: datetime) -> str:
    return moment.time().isoformat("milliseconds" if moment.microsecond else "seconds")
