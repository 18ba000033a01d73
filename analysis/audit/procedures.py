"""Checks special and timed crossings. Each message has few possible answers, so the audit works out all that is due."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any, cast

from msgspec.structs import replace

from ...engine import events, outputs
from ...engine.errors import InputError
from ...engine.procedures import timed
from ...engine.procedures.checks import MessageRejected
from ...engine.procedures.special import Legs, prices_of
from ...engine.procedures.state import ParticipantState
from ...engine.rulebook.evaluate import Scope, judge
from ...engine.rulebook.model import Rule
from ...engine.rulebook.units import MAX_WHOLE_DIGITS, to_units
from ...engine.rulebook.wording import refusal
from ...engine.view import EngineView
from .admission import units
from .breach import Discrepancy, Found, Kind, differences
from .crosses import CrossChecker, StandingTrade
from .venue import RecordedVenue

_MESSAGES = (events.SpecialCross, events.QuoteRequest, events.CrossingOrder, events.CrossingAbandon)
_STOPS = {
    "kill_switch": "the kill switch was on",
    "client_blocked": "an operator had blocked {party}",
    "client_retired": "{party} had been retired",
    "symbol_retired": "{symbol} had been retired",
}


@dataclass
class MarketOrder:
    """A side of a timed crossing, open at the exchange."""

    event: events.CrossingOrder
    leaves: int
    cancelling: outputs.Cancelled | None = None
    request: str | None = None
    """The id of the quote request that it followed."""


class ProcedureChecker:
    def __init__(self, venue: RecordedVenue, crosses: CrossChecker, found: Found) -> None:
        self._venue, self._crosses, self._found = venue, crosses, found
        self._steps: dict[tuple[str, str], ParticipantState] = defaultdict(ParticipantState)
        self._orders: dict[str, MarketOrder] = {}
        self._reports: dict[int, tuple[outputs.Report, tuple[str, ...]]] = {}
        """Each report that awaits its answer, and the destinations that have refused it."""
        self._message: events.ProcedureInput | None = None
        self._due: list[Any] = []
        self._about: set[str] = set()
        """The ids that the present event concerns."""

    @property
    def busy(self) -> bool:
        """Whether the present event concerns these crossings."""
        return bool(self._about)

    @property
    def has_orders(self) -> bool:
        """Whether a timed crossing's side is open at the exchange."""
        return bool(self._orders)

    def takes(self, event: Any) -> bool:
        """Follows an input, and says whether it concerned only these crossings."""
        if isinstance(event, _MESSAGES):
            self._message = event
            self._about.add(event.id)
        elif isinstance(event, events.QuoteRequestFailed):
            self._request_failed(event.id)
        elif not (self._steps or self._reports):
            return False
        elif isinstance(event, events.Reported | events.ReportFailed) and event.cross in self._reports:
            self._report_answered(event)
        elif isinstance(event, events.Block | events.KillSwitch) or getattr(event, "retired", False):
            self._venue.apply(event)
            self._switched()
        elif (order := self._orders.get(getattr(event, "id", ""))) is None:
            return False
        else:
            return self._order_event(order, event)
        return True

    def owns(self, output: Any) -> bool:
        if not self._about and type(output) is not outputs.Report:
            return False
        return getattr(output, "id", None) in self._about or (type(output) is outputs.Report and output.id is not None)

    def follow(self, output: Any) -> bool:
        """Follows an output, and says whether it begins the report of a special crossing."""
        if (
            (message := self._message)
            and output.id == message.id
            and isinstance(output, outputs.Accepted | outputs.Rejected)
        ):
            self._message = None
            self._answered(message, output)
            return False
        due = next((each for each in self._due if type(each) is type(output) and each.id == output.id), None)
        if due is None:
            self._wrong(output.id, "no_cause", f"has the output `{output.__struct_config__.tag}`, which was not due")
            return False
        self._due.remove(due)
        if is_first := isinstance(due, outputs.Report) and not due.cross:
            self._crosses.count(output.cross)
            due = replace(due, cross=output.cross)
        if wrong := differences(output, due, *(name for name in due.__struct_fields__ if name != "reason")):
            kind: Kind = "report" if isinstance(due, outputs.Report) else "order"
            self._wrong(output.id, "wrong_terms", f"has a wrong `{due.__struct_config__.tag}`: {wrong}", kind)
        if is_first and self._venue.exchange == "auto":
            self._effected(due)
        elif is_first:
            self._reports[due.cross] = due, ()
        return is_first

    def end_event(self) -> None:
        if not self._about:
            return
        if self._message:
            self._wrong(self._message.id, "unanswered", "was neither accepted nor rejected")
        for due in self._due:
            self._wrong(due.id, "missing_output", f"never had its `{due.__struct_config__.tag}`")
        self._message, self._due, self._about = None, [], set()

    def day_ended(self) -> None:
        venue = self._venue
        for steps in self._steps.values():
            if steps.attempt:
                timed.abandon(venue.policy, steps, venue.now)
        if venue.exchange == "live":
            for order in self._orders.values():
                self._cancel(order)
        else:
            self._orders.clear()

    def policy_replaced(self) -> None:
        names = {method.name for method in self._venue.policy.methods.rows}
        self._abandon(steps for steps in self._steps.values() if steps.attempt and steps.attempt.method not in names)

    def _listed(self, symbol: str) -> str:
        return self._venue.book(symbol).market.symbol

    def _as_listed(self, event: events.SpecialCross) -> events.SpecialCross:
        return replace(event, legs=tuple(replace(leg, symbol=self._listed(leg.symbol)) for leg in event.legs))

    def _wrong(self, id: str, rule: str, text: str, kind: Kind = "order") -> None:
        self._found(Discrepancy(kind, rule, f"message {id} {text}"), order=id)

    def _owe(self, *due: Any) -> None:
        self._due += due
        self._about.update(each.id for each in due)

    # Messages

    def _answered(self, event: events.ProcedureInput, answer: outputs.Accepted | outputs.Rejected) -> None:
        venue, grounds = self._venue, list(self._grounds(event))
        if isinstance(answer, outputs.Rejected):
            excused = answer.rule == "duplicate_id" and venue.exchange == "live"
            if not excused and all(each.rule != answer.rule or each.kind == "guarantee" for each in grounds):
                self._wrong(event.id, "wrongly_refused", f"was rejected as {answer.rule}, with no such ground")
            return
        for kind, rule, reason in grounds[:1]:
            self._wrong(event.id, rule, f"was accepted, though {reason}", kind)
        venue.finished.add(event.id)
        spec, now = venue.policy.venue, venue.now
        if isinstance(event, events.SpecialCross):
            for leg in event.legs[:1]:
                qty, to = min(sum(leg.buyers.values()), sum(leg.sellers.values())), next(iter(venue.destinations()), "")
                terms = self._listed(leg.symbol), qty, leg.price, event.id, self._as_listed(event).legs
                self._owe(outputs.Report(now, 0, to, *terms, spec.special_code or None, event.late))
            return
        steps = self._steps[event.participant, self._listed(event.symbol)]
        if isinstance(event, events.CrossingAbandon):
            self._abandon([steps])
            return
        if isinstance(event, events.CrossingOrder):
            self._orders[event.id] = MarketOrder(event, event.qty, request=steps.request)
            self._owe(outputs.Routed(now, event.id, spec.exchanges[0], event.qty, event.price))
        else:
            instrument = venue.book(event.symbol).market.instrument
            to = "market_makers" if instrument is None or instrument.market_makers else "all"
            self._owe(outputs.QuoteRequested(now, event.id, to, event.symbol, event.qty, timed.is_ordinary(event)))
        is_step = not timed.is_ordinary(event) and all(
            each.rule not in ("bad_price", "bad_quantity") for each in grounds
        )
        if is_step and (facts := self._read_step(event)):
            # Of a view, it reads only the time and the policy.
            timed.apply_step(cast(EngineView, venue), steps, facts[1].method, facts[0], event.id)

    def _read_step(
        self, event: events.QuoteRequest | events.CrossingOrder
    ) -> tuple[timed.StepFacts, timed.CrossingFacts] | None:
        """The facts that the rules read of a message; None if no method has such a step."""
        if timed.is_ordinary(event):
            return timed.read_ordinary(event.qty or 0)
        try:
            return timed.read_step(
                self._venue.policy, self._steps[event.participant, self._listed(event.symbol)], event
            )
        except MessageRejected:
            return None

    def _grounds(self, event: events.ProcedureInput) -> Iterator[Discrepancy]:
        """Every reason to reject a message. The policy's rules are run only on one that is well formed."""
        venue, policy = self._venue, self._venue.policy
        is_special = isinstance(event, events.SpecialCross)
        if not (policy.special_rules.rules if is_special else policy.methods.rows):
            yield Discrepancy("rules", "unsupported_event", "the policy has no such crossings")
            return
        if venue.has_used(event.id):
            yield Discrepancy("rules", "duplicate_id", "its id had been used")
        if isinstance(event, events.SpecialCross):
            event = self._as_listed(event)
        symbols = [leg.symbol for leg in event.legs] if isinstance(event, events.SpecialCross) else [event.symbol]
        listed = {symbol: venue.book(symbol).market.instrument for symbol in symbols}
        parts = [part for each in listed.values() if each for part in each.components]
        unknown = [symbol for symbol in (*symbols, *parts) if venue.book(symbol).market.instrument is None]
        if unknown:
            yield Discrepancy("rules", "unknown_symbol", f"there was no instrument {unknown[0]}")
        if isinstance(event, events.CrossingAbandon):
            if self._steps[event.participant, self._listed(event.symbol)].attempt is None:
                yield Discrepancy("rules", "no_open_crossing", "no crossing was open")
            return
        malformed = list(_malformed(event, bool(parts)))
        yield from malformed
        yield from self._stopped(event, [*symbols, *parts])
        has_no_rate = is_special and any(venue.book(symbol).market.rate is None for symbol in symbols)
        if unknown or has_no_rate or (malformed and getattr(event, "legs", None) != ()):
            return
        if isinstance(event, events.SpecialCross):
            yield from self._special_rules(event)
            return
        if facts := self._read_step(event):
            crossing = facts[1]._replace(kind=getattr(listed[event.symbol], "kind", None))
            scope = {"step": facts[0], "crossing": crossing, "now": venue.now}
            yield from self._failed("rules", venue.rules.check_step(**scope), scope)
        else:
            yield Discrepancy("rules", "no_method", "no method has such a step")

    def _stopped(self, event: events.ProcedureInput, symbols: list[str]) -> Iterator[Discrepancy]:
        venue = self._venue
        if isinstance(event, events.SpecialCross):
            yield from self._legs_stopped(event.legs)
            if not venue.destinations():
                yield Discrepancy("window", "no_destination", "every reporting destination was down")
            late_hours = venue.plan.after_close if venue.plan else []
            if event.late and not any(span.start <= venue.now < span.end for span in late_hours):
                yield Discrepancy("window", "outside_window", "it was outside the hours for late crossings")
        elif (venue.plan and venue.plan.kind == "closed") or (venue.policy.timetables and not venue.in_window):
            yield Discrepancy("window", "outside_window", "it was outside trading hours")
        for symbol in symbols:
            yield from self._stopped_for(event.participant, symbol)
        if not symbols:
            yield from (Discrepancy("rules", rule, "it had no legs") for rule in venue.stops(event.participant, None))

    def _stopped_for(self, party: str, symbol: str) -> Iterator[Discrepancy]:
        venue, market = self._venue, self._venue.book(symbol).market
        for code, text in venue.switched_off(market):
            yield Discrepancy("window", "crossing_disabled" if code == "pass_through" else code, text)
        if market.status == "suspended":
            yield Discrepancy("window", "suspended", f"the exchange had suspended {symbol}")
        for rule in venue.stops(party, market):
            yield Discrepancy("rules", rule, _STOPS[rule].format(party=party, symbol=symbol))

    def _legs_stopped(self, legs: Iterable[events.Leg]) -> Iterator[Discrepancy]:
        """The grounds that stop a special crossing when it comes, and also after its report has been refused."""
        venue = self._venue
        for leg in legs:
            market = venue.book(leg.symbol).market
            for party in (*leg.buyers, *leg.sellers):
                yield from self._stopped_for(party, leg.symbol)
            yield from (Discrepancy("window", *each) for each in venue.closed(market) if each[0] == "feed_silent")
            if market.rate is None:
                yield Discrepancy("rules", "no_rate", f"there was no rate for the currency of {leg.symbol}")

    def _special_rules(self, event: events.SpecialCross) -> Iterator[Discrepancy]:
        venue, who, symbols = self._venue, event.participant, {leg.symbol for leg in event.legs}
        running = [
            symbol for (participant, symbol), steps in self._steps.items() if participant == who and steps.attempt
        ]
        listed = (venue.book(symbol).market.instrument for symbol in running)
        combined = any(each and set(each.components) == symbols for each in listed)
        markets = [venue.book(leg.symbol).market for leg in event.legs]
        open_in = [combined or leg.symbol in running for leg in event.legs]
        legs = Legs(event, markets, open_in, venue.clients, venue.in_window)
        scope = {"legs": legs, "now": venue.now}
        yield from self._failed("rules", venue.rules.check_special(**scope), scope)
        yield from self._failed("guarantee", venue.rules.check_guarantees("special_cross")(**scope), scope)

    def _failed(self, kind: Kind, rule: Rule | None, scope: Scope) -> Iterator[Discrepancy]:
        if rule:
            rules = self._venue.rules
            yield Discrepancy(kind, rule.name, f"it {refusal(judge(rule, scope, rules), rules.policy.venue.currency)}")

    # Reports and orders outside

    def _report_answered(self, event: events.Reported | events.ReportFailed) -> None:
        report, refused_by = self._reports[event.cross]
        if event.to not in (None, report.to):
            return
        del self._reports[event.cross]
        refused_by += (report.to,)
        if isinstance(event, events.Reported):
            self._effected(report)
        elif any(self._legs_stopped(report.legs)):
            return
        elif to := next((name for name in self._venue.destinations() if name not in refused_by), None):
            self._owe(report := replace(report, time=self._venue.now, to=to))
            self._reports[event.cross] = report, refused_by

    def _effected(self, report: outputs.Report) -> None:
        mark, day = report.mark or self._venue.policy.venue.cross_code or report.to, self._venue.now.date()
        trade = StandingTrade((report.id or "",), report.symbol, report.qty, report.price, report.to, mark, day)
        self._crosses.completed(report.cross, trade)

    def _abandon(self, crossings: Iterable[ParticipantState], rule: str | None = None) -> None:
        for steps in list(crossings):
            if attempt := steps.attempt:
                timed.abandon(self._venue.policy, steps, self._venue.now)
                if attempt.order in self._orders:
                    self._cancel(self._orders[attempt.order], rule)

    def _cancel(self, order: MarketOrder, rule: str | None = None) -> None:
        now, id = self._venue.now, order.event.id
        if order.cancelling or not order.leaves:
            return
        if self._venue.exchange == "live":
            order.cancelling = outputs.Cancelled(now, id, "", rule)
            self._owe(outputs.CancelPending(now, id), outputs.Recall(now, id, order.leaves, 0))
        else:
            self._owe(outputs.Cancelled(now, id, "", rule), outputs.ExchangeCancel(now, id, 0, order.event.price))
            del self._orders[id]

    def _request_failed(self, id: str) -> None:
        venue, rule = self._venue, "quote_request_failed"
        for steps in self._steps.values():
            if steps.request == id:
                timed.void_request(venue.policy, steps, venue.now)
                self._owe(outputs.Cancelled(venue.now, id, "", rule))
        for order in list(self._orders.values()):
            if order.request == id:
                self._cancel(order, rule)

    def _switched(self) -> None:
        def rules(who: str, symbol: str) -> list[str]:
            return self._venue.stops(who, self._venue.book(symbol).market)

        for key, steps in list(self._steps.items()):
            if found := rules(*key):
                self._abandon([steps], found[0])
        for order in list(self._orders.values()):
            if found := rules(order.event.participant, order.event.symbol):
                self._cancel(order, found[0])

    def _order_event(self, order: MarketOrder, event: Any) -> bool:
        id, now = event.id, self._venue.now
        its_crossing = (steps for steps in self._steps.values() if steps.attempt and steps.attempt.order == id)
        if isinstance(event, events.Recalled) and order.cancelling:
            cancelled, order.cancelling = replace(order.cancelling, time=now), None
            rule = "recall_failed" if order.leaves else "too_late"
            self._owe(cancelled if 0 < order.leaves <= event.qty else outputs.CancelRejected(now, id, rule, ""))
            order.leaves = max(order.leaves - max(event.qty, 0), 0)
        elif not order.leaves:
            return False
        elif isinstance(event, events.Cancel):
            if order.cancelling:
                self._owe(outputs.CancelRejected(now, id, "request_pending", ""))
            self._abandon(its_crossing)
            if id in self._orders:
                self._cancel(order)
        elif isinstance(event, events.ExchangeDone):
            order.leaves = 0
            self._owe(outputs.Cancelled(now, id, ""))
            self._abandon(its_crossing)
        elif isinstance(event, events.ExchangeFill):
            self._exchange_fill(order, event)
        else:
            return False
        if not (order.leaves or order.cancelling):
            self._orders.pop(id, None)
        return True

    def _exchange_fill(self, order: MarketOrder, fill: events.ExchangeFill) -> None:
        spec, entered = self._venue.policy.venue, order.event
        instrument = self._venue.book(entered.symbol).market.instrument
        if 0 < fill.qty <= order.leaves and (fill.price > 0 or (instrument and instrument.components)):
            order.leaves, market = order.leaves - fill.qty, fill.market or spec.exchanges[0]
            code = spec.fill_codes.get(market, market)
            self._owe(outputs.Fill(self._venue.now, fill.id, fill.qty, fill.price, code, order.leaves))
            if fill.price > entered.price if entered.side == "buy" else fill.price < entered.price:
                self._wrong(fill.id, "beyond_limit", f"was filled at {fill.price}, beyond its {entered.price}", "fill")


def _malformed(
    event: events.SpecialCross | events.QuoteRequest | events.CrossingOrder, combined: bool
) -> Iterator[Discrepancy]:
    if isinstance(event, events.SpecialCross):
        sizes = [qty for leg in event.legs for qty in [*leg.buyers.values(), *leg.sellers.values()] or [0]]
        bad_price = not all(units(price) for leg in event.legs for price in prices_of(leg))
        if combined or len({leg.symbol for leg in event.legs}) < len(event.legs):
            yield Discrepancy("rules", "bad_legs", "its legs were not different series")
        if not event.legs:
            yield Discrepancy("rules", "bad_quantity", "it had no legs")
    else:
        sizes, bad_price = [] if event.qty is None else [event.qty], False
        try:
            bad_price = isinstance(event, events.CrossingOrder) and to_units(event.price) <= 0 and not combined
        except InputError:
            bad_price = True
    if not all(0 < qty < 10**MAX_WHOLE_DIGITS for qty in sizes):
        yield Discrepancy("quantity", "bad_quantity", "a quantity was not positive, or too large")
    if bad_price:
        yield Discrepancy("price", "bad_price", "a price was not valid")
