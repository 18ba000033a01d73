"""Finds what keeps an order from crossing now. Nothing here changes the venue."""

from collections.abc import Iterator
from itertools import islice

from msgspec import Struct

from ...engine.matching.assess import assess, grounds, is_conditional, trade_price, waits_for
from ...engine.order import OpenCross, Order, Terms
from ...engine.rulebook.evaluate import Verdict, judge
from ...engine.rulebook.model import Rule
from ...engine.rulebook.reads import nodes
from ...engine.rulebook.units import to_decimal
from ...engine.rulebook.wording import because
from ...engine.view import EngineView, ReadOnlyBook
from ...formats.display import listed
from . import awaited, mechanisms, prices
from .mechanisms import names
from .prices import overlaps


class Citation(Struct, frozen=True):
    name: str
    title: str
    clause: str
    at: str
    """The policy's file and line, if they are known."""

    @classmethod
    def of(cls, rule: Rule) -> "Citation":
        return cls(rule.name, rule.title, rule.source, str(rule.at or ""))

    def __str__(self) -> str:
        where = ", ".join(filter(None, (self.clause and f"clause {self.clause}", self.at)))
        return f'rule {self.name} "{self.title}"' + (f" ({where})" if where else "")


class BlockReason(Struct):
    code: str
    """A rule's name, or the code of a reason that is no rule, such as `no_quote`."""
    text: str
    rule: Citation | None = None
    contras: list[str] = []
    """The opposite orders that it concerns."""
    count: int = 1

    @classmethod
    def of(cls, verdict: Verdict, currency: str) -> "BlockReason":
        return cls(verdict.rule.name, because(verdict, currency), Citation.of(verdict.rule))

    def sentence(self) -> str:
        if self.code == "crossable":
            return f"Can cross with {names(self.contras)}: {self.text}."
        if self.code in ("in_cross", "held"):
            return f"Matched with {names(self.contras)}: {self.text}."
        lead = f"Cannot cross with {names(self.contras)}" if self.contras else "Not crossing"
        return f"{lead}: {self.text}."


REACH = 5_000
"""How many places of a queue are searched for an order."""


def no_contra_reason(view: EngineView, book: ReadOnlyBook, order: Order) -> BlockReason | None:
    """Why no cross rule runs for an order; None if it overlaps an opposite order."""
    if reason := closed_reason(view, book) or price_reason(book, order):
        return reason
    working, opposite = book.working_price(order), "sell" if order.is_buy else "buy"
    best = next(book.queue(not order.is_buy), None)
    if best is None:
        if not book.count(not order.is_buy):
            return BlockReason("nobody_opposite", f"nobody is opposite: the book has no {opposite} order")
        matched = (view.orders.get(id) for id in book.in_flight)
        if any(other and other.is_buy != order.is_buy and other.in_book and not other.free for other in matched):
            text = f"every {opposite} order is in a cross in flight or a hold, or has no working price"
            return BlockReason("nobody_free", f"nobody opposite is free: {text}")
        return BlockReason(
            "no_overlap", f"nobody is opposite at a permitted price: no {opposite} order has a working price"
        )
    assert working is not None
    if not overlaps(order, working, best[0]):
        prices = f"it works at {to_decimal(working)} and the best {opposite} at {to_decimal(best[0])}"
        return BlockReason("no_overlap", f"nobody is opposite at its price: {prices}")
    return None


def closed_reason(view: EngineView, book: ReadOnlyBook) -> BlockReason | None:
    if (stopped := view.stop_reason(book.symbol)) is None:
        return None
    code, text = stopped
    return BlockReason(code, f"{text} ({_windows(view)})" if code == "outside_window" else text)


def price_reason(book: ReadOnlyBook, order: Order) -> BlockReason | None:
    """Why an order has no working price."""
    if missing := _missing_market(book):
        return _failed_instrument_rule(book) or missing
    if book.working_price(order) is not None:
        return None
    if reason := no_rate_reason(book):
        return reason
    permitted = book.permitted()
    why = prices.why_no_price(book, order, permitted) if permitted else "the tick table has no version for this day"
    return BlockReason("no_price", f"it has no permitted price: {why}")


def _missing_market(book: ReadOnlyBook) -> BlockReason | None:
    if book.priced_session and book.rules.session_prices[book.priced_session](book) is None:
        usable = f"known, above 0 and within {book.rules.policy.pricing.decimals} decimals"
        return BlockReason("no_session_price", f"{prices.session_price(book)}, and it waits until that is {usable}")
    if not (book.priced_session or book.quote):
        return BlockReason("no_quote", f"there is no quote to cross against: {prices.why_no_quote(book)}")
    return None


def no_rate_reason(book: ReadOnlyBook) -> BlockReason | None:
    if book.instrument and book.rate is None:
        return BlockReason("no_rate", f"there is no rate for {book.instrument.currency} on this day")
    return None


def contras(book: ReadOnlyBook, order: Order) -> Iterator[Order]:
    """The opposite orders that overlap one, in queue order. It must have a working price."""
    working = book.working_price(order)
    assert working is not None
    for price, contra in book.queue(not order.is_buy):
        if not overlaps(order, working, price):
            return
        yield contra


def pair_reason(view: EngineView, book: ReadOnlyBook, order: Order, contra: Order) -> BlockReason | None:
    """Why two orders that overlap would not cross if they were tried now."""
    buy, sell = (order, contra) if order.is_buy else (contra, order)
    price = trade_price(book, buy, sell)
    if reason := failure(view, assess(view, book, buy, sell, price)):
        return reason
    if is_conditional(buy, sell):
        return None
    for one, other in ((order, contra), (contra, order)):
        for preferred, _ in waits_for(view, book, one, other, price):
            return BlockReason("preferred_order", waits(one.id if one is contra else "it", preferred, price))
    return None


def match_reason(view: EngineView, order: Order, match: OpenCross) -> BlockReason:
    """What one of an order's crosses in flight or holds is waiting for."""
    contras, terms = [(match.sell if order.is_buy else match.buy).id], f"{match.qty:,} at {to_decimal(match.price)}"
    if match.number > 0:
        text = f"cross {match.number}, for {terms}, waits for the {awaited.cross_waits_for(view, match)}"
        return BlockReason("in_cross", text, contras=contras)
    own = {each.number for one in (match.buy, match.sell) for each in awaited.matches_of(view, one)}
    if own.issuperset(match.behind):
        why = "the rules allow this piece only if what was matched before it trades"
    else:
        preferred = listed(awaited.preferred_orders(view, match), empty="another order")
        why = f"the policy's priority prefers {preferred}, which may yet get quantity back"
    text = f"{terms} is held, and waits for {awaited.hold_waits_for(view, match)}, because {why}"
    return BlockReason("held", text, contras=contras)


def is_second_check(view: EngineView, terms: Terms) -> bool:
    """Whether terms are those of a match that is being checked again, which is done on copies of its orders."""
    return view.orders.get(terms.buy.id) is not terms.buy


def waits(who: str, preferred: Order, price: int) -> str:
    return (
        f"{who} waits for {preferred.id}, which the policy's priority prefers at {to_decimal(price)} and which may"
        " yet get quantity back"
    )


def failure(view: EngineView, terms: Terms) -> BlockReason | None:
    """Explains why terms were refused, with the actual values."""
    if not terms.refusal:
        return None
    if terms.rule and (text := mechanisms.own_refusal(view.books[terms.buy.symbol], terms)):
        return BlockReason(terms.refusal, text, Citation.of(terms.rule))
    why = grounds(view, terms)
    return BlockReason(terms.refusal, why) if isinstance(why, str) else BlockReason.of(why, view.policy.venue.currency)


def place_in_queue(book: ReadOnlyBook, order: Order) -> int | None:
    """An order's place, from 1; None if it is in no queue or beyond `REACH`."""
    if not order.in_book or book.working_price(order) is None:
        return None
    queue = (other for _, other in islice(book.queue(order.is_buy), REACH) if other.leaves)
    return next((place for place, other in enumerate(queue, 1) if other is order), None)


def awaiting_sweep(view: EngineView) -> str:
    """What a pair that passes every rule is waiting for."""
    crossing = view.policy.crossing
    if crossing.auction:
        return mechanisms.next_auction(view)
    triggers = [
        {"order": "a new order", "amend": "a price change", "quote": "a new quote"}[t] for t in crossing.triggers
    ]
    if crossing.interval and view.window:
        tick = view.now + crossing.interval - (view.now - view.window.start) % crossing.interval
        if tick < view.window.end:
            triggers.append(f"the timer at {tick:%H:%M:%S}")
    if view.rules.rest_times or view.rules.quote_times:
        triggers.append("an order or the quote reaching an age that a rule names")
    return "it waits for the next sweep" + (f", on {' or '.join(triggers)}" if triggers else "")


def _failed_instrument_rule(book: ReadOnlyBook) -> BlockReason | None:
    """A cross rule that fails whatever the quote, such as the one on trading status that a suspension fails."""
    for rule in book.rules.cross_rules:
        read = (node for node in nodes(rule) if node.op in ("field", "attribute", "total"))
        if not rule.each_side and all(node.op != "total" and node.value.startswith("instrument.") for node in read):
            verdict = judge(rule, {"book": book, "quote": None}, book.rules)
            if verdict.outcome == "failed":
                return BlockReason.of(verdict, book.rules.policy.venue.currency)
    return None


def _windows(view: EngineView) -> str:
    spans = [f"{span.start:%H:%M:%S}–{span.end:%H:%M:%S}" for span in (view.plan.windows if view.plan else ())]
    return ", ".join(spans) or "this day has none"
