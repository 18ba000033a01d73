"""Whether the venue is crossing and, if not, why. Nothing here reveals any order."""

from datetime import datetime
from zoneinfo import ZoneInfo

from msgspec import Struct

from ...engine.events import FeedState
from ...engine.rulebook.calendar import in_zone
from ...engine.rulebook.render import render
from ...engine.venue import Venue
from ...engine.view import EngineView
from .symbols import block_reason
from .timeline import Timeline, Transition, look_ahead, timeline

MAX_HALTED = 200


class CrossingState(Struct, frozen=True):
    open: bool
    enabled: bool
    """The operator's switch."""
    code: str | None = None
    reason: str | None = None
    closes: datetime | None = None
    """The end of the present window."""
    opens: datetime | None = None
    """The start of the next window."""


class AuctionWindow(Struct, frozen=True):
    """When the next auction may be. The two times are equal unless it is at random."""

    earliest: datetime
    latest: datetime


class Halted(Struct, frozen=True):
    symbol: str
    by_operator: bool
    status: str


class MarketDoubt(Struct, frozen=True):
    """A reason to distrust a source's data, for one symbol or for all."""

    source: str
    symbol: str | None
    reason: str
    since: datetime


class VenueState(Struct, frozen=True):
    policy: str
    title: str
    fingerprint: str
    currency: str
    timezone: str
    has_book: bool
    book_roles: tuple[str, ...]
    """Who may see the book."""
    time: datetime | None
    """None until an event has given one; so too `timeline`."""
    timeline: Timeline | None
    session: str | None
    next: Transition | None
    crossing: CrossingState
    report_to: str | None
    destinations: dict[str, bool]
    """Each reporting destination, and whether it is up."""
    feeds: dict[str, FeedState]
    symbols: int
    symbols_ready: int
    """How many have no obstacle. Neither count has those that are retired."""
    halted: list[Halted]
    """Halted by an operator or suspended by the exchange; at most `MAX_HALTED` of `halted_count`."""
    halted_count: int
    killed: bool = False
    pass_through: bool = False
    blocked: tuple[str, ...] = ()
    """Clients."""
    doubts: list[MarketDoubt] = []
    """At most `MAX_HALTED`, those about a whole market first."""
    next_auction: AuctionWindow | None = None
    session_price: str | None = None
    """In the policy's words, the only price at which this session crosses."""


def venue_state(venue: Venue, now: datetime | None = None) -> VenueState:
    """Returns the venue's state. `now` is a live venue's clock, which is ahead of the last event."""
    view, policy, plan = venue.view, venue.policy, venue.view.plan
    time = max(now or view.now, view.now).astimezone(view.now.tzinfo) if plan else None
    upcoming, opens = look_ahead(policy, plan, view.now) if plan and policy.timetables else (None, None)
    books, zone = [book for book in view.books.values() if not book.retired], ZoneInfo(policy.venue.timezone)
    halted = sorted((not book.halted, book.symbol) for book in books if book.halted or book.status == "suspended")
    session = view.session.session.name if view.session else None
    own_prices = (each.price for each in policy.pricing.session_prices if each.session == session)
    return VenueState(
        policy=policy.name,
        title=policy.title,
        fingerprint=policy.fingerprint,
        currency=policy.venue.currency,
        timezone=policy.venue.timezone,
        has_book=policy.has_book,
        book_roles=policy.venue.book_roles,
        time=time,
        timeline=timeline(plan) if plan else None,
        session=session,
        next=upcoming,
        crossing=_crossing(view, opens),
        report_to=view.report_to,
        destinations={name: name not in view.switches.down for name in policy.venue.report_to},
        feeds={source: view.feed(source) for source in policy.venue.quote_sources},
        symbols=len(books),
        symbols_ready=sum(block_reason(book, view.now) is None for book in books),
        halted=[Halted(symbol, not other, view.books[symbol].status) for other, symbol in halted[:MAX_HALTED]],
        halted_count=len(halted),
        killed=view.switches.killed,
        pass_through=view.switches.pass_through,
        blocked=view.switches.blocked,
        doubts=[
            MarketDoubt(
                doubt.source, doubt.symbol, doubt.reason or doubt.about, in_zone(doubt.time, zone).astimezone(zone)
            )
            for doubt in sorted(view.doubts.values(), key=lambda doubt: doubt.symbol or "")[:MAX_HALTED]
        ],
        next_auction=AuctionWindow(*window) if (window := view.auction_window()) else None,
        session_price=next((render(price, policy.venue.currency) for price in own_prices), None),
    )


def _crossing(view: EngineView, opens: datetime | None) -> CrossingState:
    code, reason = view.stopped or (None, None)
    if code == "outside_window" and not view.policy.has_book:
        # Special crossings keep no hours.
        code, reason = (None, None) if view.report_to else ("no_destination", "every reporting destination is down")
    elif code == "outside_window" and view.plan and view.plan.kind == "closed":
        reason = "it is not a trading day"
    closes = view.window.end if view.window else None
    return CrossingState(code is None, view.switches.enabled, code, reason, closes, opens)
