"""Reconciles each order: every request has its answer, every output its cause, and every fill its source."""

from collections.abc import Callable
from datetime import date
from typing import Any

from msgspec.structs import asdict, replace

from ...engine import events, outputs
from ...engine.order import Former
from ...engine.rulebook.evaluate import judge, order_scope
from ...engine.rulebook.units import to_decimal
from ...engine.rulebook.wording import refusal
from .admission import Admission, Grounds, units
from .breach import Discrepancy, Found, Kind, differences
from .order import EXCHANGE_DONE, INVITED, RecordedOrder
from .outside import OutsideLedger, more_generous
from .venue import RecordedVenue

_ENDS_A_REMAINDER = frozenset((outputs.Cancelled, outputs.Recall, outputs.AmendRejected))
"""The outputs of which one comes first when an order is cancelled for having less left than its minimum."""
_BAD_FIRM_UPS = {
    "unknown_invitation": "names an invitation that was over, already answered, another client's or never made",
    "bad_firm_up": "is not a firm dark order in the symbol and on the side of its invitation",
}


class Ledger:
    """Call `apply` with each input, `follow` with each output, and `end_event` after an input's last output."""

    def __init__(self, venue: RecordedVenue, found: Found) -> None:
        self._venue, self._found, self._admission = venue, found, Admission(venue)
        self.owed: list[outputs.Fill | outputs.FillBusted] = []
        """The fills and busts that the present event must still give."""
        self._outside = outside = OutsideLedger(venue, self._wrong, self.owed)
        self.busted_day = date.max
        """The day of an earlier cross that the present event busts. A later order may have one of its ids."""
        self._event: Any = None
        self._unanswered = False
        self._asking: RecordedOrder | None = None
        """The order whose amendment has just come, and has not been acknowledged."""
        self._amending: set[RecordedOrder] = set()
        """The orders whose amendments may be waiting to be judged."""
        self._to_bypass: RecordedOrder | None = None
        self._new: tuple[RecordedOrder | None, Grounds] = None, {}
        self._closed: dict[str, RecordedOrder] = {}
        self.watch_alerts: set[tuple[int | None, str | None]] = set()
        """The cross and rule of each alert that the present event has raised."""
        self.inputs: dict[type, Callable[[Any], None]] = {
            events.NewOrder: self._new_order, events.Amend: self._amend, events.Cancel: self._cancel,
            events.Recalled: outside.recalled, events.ExchangeFill: outside.exchange_fill,
            events.ExchangeDone: outside.exchange_done, events.ExchangeBust: outside.exchange_bust,
        }  # fmt: skip
        self._outputs: dict[type, Callable[[RecordedOrder, Any], None]] = {
            outputs.Bypassed: self._bypassed, outputs.Amended: self._amended, outputs.AmendPending: self._amend_pending,
            outputs.CancelPending: self._cancel_pending, outputs.Cancelled: self._ended, outputs.Expired: self._ended,
            outputs.Routed: outside.routed, outputs.Recall: outside.recall, outputs.ExchangeAmend: outside.restated,
            outputs.ExchangeCancel: outside.restated,
        }  # fmt: skip

    def apply(self, event: Any) -> None:
        self._event = event
        if follow := self.inputs.get(type(event)):
            follow(event)

    def follow(self, output: Any) -> None:
        kind = type(output)
        named = self._venue.orders.get(output.id) if kind in _ENDS_A_REMAINDER else None
        if named and named.min_qty and (kind is not outputs.Recall or output.cross is None):
            self._note_remainder(named)
        if kind is outputs.Accepted:
            self._accepted(output)
        elif kind is outputs.Fill or kind is outputs.FillBusted:
            self._fill(output)
        elif follow := self._outputs.get(kind):
            order = self._venue.orders.get(output.id)
            if order := order or (self._closed.get(output.id) if kind is outputs.ExchangeCancel else None):
                follow(order, output)
                self._venue.touch(order)
            else:
                self._wrong(output.id, "unknown_order", f"is not open, yet has {_named(output)}")
        elif kind is outputs.Rejected:
            self._rejected(output)
        elif kind is outputs.AmendRejected or kind is outputs.CancelRejected:
            self._request_rejected(output)
        elif kind is outputs.Alert:
            self.watch_alerts.add((output.cross, output.rule))

    def is_restating(self, order: RecordedOrder) -> bool:
        """Whether the present event changes the order at a simulated exchange, which is final at once."""
        return order in self._outside.to_restate

    def foresee_amendments(self) -> None:
        """Judges each amendment that had to wait because crosses in flight might have left nothing of its order."""
        self._amending = {order for order in self._amending if order.amendment and not order.former}
        if not self._venue.touched.keys().isdisjoint(self._amending):
            for order in [order for order in self._venue.touched if order.amendment and order is not self._asking]:
                self._foresee(order)

    def note_remainders(self) -> None:
        """Call it after an event's last output."""
        for order in [order for order in self._venue.touched if order.min_qty and (order.place or order.busy)]:
            self._note_remainder(order)

    def _note_remainder(self, order: RecordedOrder) -> None:
        venue = self._venue
        if not (order.former or "below_minimum" in order.grounds) and venue.is_below_minimum(order, order.leaves):
            venue.end([order], "below_minimum", f"had less left than its minimum of {order.min_qty:,}")

    def end_event(self) -> None:
        venue = self._venue
        if self._unanswered:
            self._wrong(self._event.id, "unanswered", f"had no answer to its {self._event.__struct_config__.tag} event")
        if order := self._to_bypass:
            self._wrong(order.id, "not_ended", "was due to bypass the pool, and its client was not told")
            order.overdue, self._to_bypass = True, None
        for fill in self.owed:
            self._wrong(fill.id, "missing_fill", f"was never told of {fill.qty:,} at {fill.price}", "fill", fill.cross)
        for order in venue.touched:
            self._balance(order)
        self._outside.end_event()
        venue.touched.clear()
        self.watch_alerts.clear()
        self._event, self._unanswered, self._asking = None, False, None
        if self.owed or self._closed or self.busted_day != date.max:
            self.owed.clear()
            self._closed, self.busted_day = {}, date.max

    def _balance(self, order: RecordedOrder) -> None:
        live = self._venue.exchange == "live"
        outside = (order.outstanding if live or order.leaves else order.posted) + order.offered
        if outside > order.leaves:
            self._wrong(order.id, "left_outside", f"had {order.leaves:,} left, but {outside:,} at {order.destination}")
            order.posted = 0
        if self._venue.waits_for_auction(order) and not order.grounds:
            return
        if order.tif != "day":
            self._venue.leave_book(order)
        if self._venue.unnamed and self._venue.book(order.market.symbol) in self._venue.unnamed.values():
            return
        # A record of earlier rules does not show all that an amendment waits for.
        if order.amendment and self._venue.is_current and not (order.recalls or order.offered or order.crosses):
            self._wrong(order.id, "unanswered", "had an amendment that awaited nothing, and was never answered")
            order.amendment = order.former = None
        if order.leaves <= 0 or order.busy or order.overdue or (order.grounds and self._venue.backlog):
            return
        waits = order.posted < order.leaves and self._venue.may_wait(order)
        if order.grounds and not (self._venue.is_frozen(order) or (order.kept and order.posted)):
            why = f"was due to go ({order.grounds[-1] or 'cancelled'})"
            self._wrong(order.id, "not_ended", f"{why}, and was neither ended nor bypassed")
        elif not order.grounds and order.tif != "day" and (order.handling.dark or (waits and not order.posted)):
            self._wrong(order.id, "not_ended", "was for immediate execution, and its remainder was not cancelled")
        elif not order.grounds and order.destination and order.posted < order.leaves and not waits:
            self._wrong(order.id, "not_routed", f"had {order.leaves - order.posted:,} that was never routed")
        else:
            return
        order.overdue = True

    def _wrong(self, id: str, rule: str, text: str, kind: Kind = "order", cross: int | None = None) -> None:
        order = self._venue.orders.get(id) or self._closed.get(id)
        symbol = order.market.symbol if order else None
        self._found(Discrepancy(kind, rule, f"order {id} {text}"), order=id, symbol=symbol, cross=cross)

    def _answers(self, output: Any, asked: type) -> bool:
        """Whether an output is the first answer to the present event."""
        answers = self._unanswered and type(self._event) is asked and getattr(self._event, "id", None) == output.id
        self._unanswered &= not answers
        return answers

    # Requests

    def _new_order(self, event: events.NewOrder) -> None:
        self._unanswered, self._new = True, self._admission.new_order(event)

    def _amend(self, event: events.Amend) -> None:
        self._unanswered = True
        if (order := self._venue.orders.get(event.id)) and order.amendment is None:
            order.amendment, self._asking = event, order
            self._amending.add(order)
            self._venue.touch(order)

    def _cancel(self, event: events.Cancel) -> None:
        self._unanswered = True
        if order := self._venue.orders.get(event.id):
            order.grounds += (None,)
            self._venue.touch(order)

    # Outputs

    def _accepted(self, output: outputs.Accepted) -> None:
        venue, (order, grounds) = self._venue, self._new
        if not self._answers(output, events.NewOrder) or order is None:
            self._wrong(output.id, "no_cause", "was accepted, though no known client had sent it")
            return
        if replaced := venue.orders.get(order.id):
            self._close(replaced)
        venue.orders[order.id] = order
        later = order.day if order.day > venue.now.date() else None
        if output.trading_day != later:
            self._wrong(order.id, "trading_day", f"belongs to {order.day}, and its acknowledgement says otherwise")
        if grounds:
            rule = next(iter(grounds))
            order.ineligible = rule, self._why(order, rule)
            if grounds[rule]:
                order.grounds, self._to_bypass = (rule,), order
            else:
                self._wrong(order.id, rule, f"{order.ineligible[1]}, and was accepted", "rules")
        elif order.handling.crosses:
            self._enter(order)
        else:
            order.ineligible = "indicator", f"has indicator {order.handling.code}, which does not cross"
        order.passed = venue.rules.memory and venue.rules.memory.of(order, order.market, venue.now)
        if venue.rules.totals:
            venue.totals.add_order(order, order.market, venue.now)
        if not grounds and (invitation := venue.invitations.get(order.invitation or "")):
            invitation.firm_up = order.id
            venue.totals.add_order(order, order.market, venue.now, "firm_ups")
        venue.touch(order)

    def _enter(self, order: RecordedOrder) -> None:
        venue = self._venue
        venue.enter_book(order)
        if venue.rules.on_order:
            venue.note_arrival(order)
        if order.client.pools:
            order.pools = venue.pools_for(order)
            if order.handling.dark and order.tif == "day":
                order.destination = next(iter(order.pools), None)
        if order.day == venue.now.date():
            self._check_guarantees(order)

    def _check_guarantees(self, order: RecordedOrder) -> None:
        rules, now = self._venue.rules, self._venue.now
        if rules.guarantees["order"] and (
            failed := rules.check_guarantees("order")(order, order.market, order.quote, now)
        ):
            self._wrong(order.id, failed.name, self._venue.refusal(failed, order, now), "guarantee")

    def _why(self, order: RecordedOrder, name: str) -> str:
        rules, now = self._venue.rules, self._venue.now
        for rule in (*rules.every_order_rules, *rules.order_rules):
            if rule.name == name:
                verdict = judge(rule, order_scope(order, order.market, order.quote, now), rules)
                if verdict.outcome == "failed":
                    return refusal(verdict, rules.policy.venue.currency)
        return _BAD_FIRM_UPS.get(name, f"was to be refused as {name}")

    def _rejected(self, output: outputs.Rejected) -> None:
        event, grounds = self._event, self._new[1]
        if self._answers(output, events.NewOrder):
            if grounds.get(output.rule, True) and not self._excusable(output.rule):
                self._wrong(output.id, "wrongly_refused", f"was rejected as {output.rule}, {_instead(grounds)}")
        elif type(event) is events.NewOrder or getattr(event, "id", None) != output.id:
            self._wrong(output.id, "no_cause", "was rejected, though nobody had sent it")
        if output.id not in self._venue.orders:
            self._venue.finished.add(output.id)

    def _excusable(self, rule: str) -> bool:
        """Whether a refusal needs no ground in the order: its id may be a used one, or the policy takes no orders."""
        if rule == "unsupported_event":
            return not self._venue.policy.has_book
        return rule == "duplicate_id" and self._venue.exchange == "live"

    def _bypassed(self, order: RecordedOrder, output: outputs.Bypassed) -> None:
        again = order.tif != "day" and order.ineligible and order.recalls
        if not (output.rule in order.grounds or again) or order.handling.dark:
            self._wrong(order.id, "wrongly_refused", f"was bypassed as {output.rule}, with no such ground")
        order.ineligible = order.ineligible or ("left_book", "had left the book")
        order.grounds = tuple(rule for rule in order.grounds if rule not in (output.rule, "pass_through"))
        order.pools, self._to_bypass = (), None
        self._venue.leave_book(order)

    def _amend_pending(self, order: RecordedOrder, output: outputs.AmendPending) -> None:
        if not self._answers(output, events.Amend):
            self._wrong(order.id, "no_cause", "has an amendment pending that nobody asked for")
        self._asking = None
        self._foresee(order, is_new=True)

    def _foresee(self, order: RecordedOrder, is_new: bool = False) -> None:
        asked = order.amendment
        if not (asked and order.leaves and self._venue.is_current) or order.former:
            return
        qty = order.qty if asked.qty is None else min(order.qty, asked.qty)
        is_over = 0 < qty <= order.filled + order.crossing and order.crosses
        if not (is_over or self._venue.is_below_minimum(order, order.leaves - order.crossing)):
            wanted, grounds = self._admission.amended(order, asked)
            if is_new or not grounds:
                self._take_terms(order, wanted, grounds, is_prompt=is_new)

    def _take_terms(self, order: RecordedOrder, wanted: RecordedOrder, grounds: Grounds, is_prompt: bool) -> None:
        """From now on the order is matched as amended. A new limit or a larger quantity costs it its time."""
        venue, repriced = self._venue, wanted.limit != order.limit
        for rule in list(grounds)[:1]:
            order.ineligible = order.ineligible or (rule, self._why(wanted, rule))
            self._wrong(order.id, rule, f"{self._why(wanted, rule)}, and was amended", "rules")
        former = Former(order.qty, order.price, order.limit, order.sequence, order.time, order.quote, order.passed)
        loses_time = repriced or wanted.qty > order.qty
        sequence, time = (next(self._admission.sequence), venue.now) if loses_time else (order.sequence, order.time)
        self._restate(
            order, Former(wanted.qty, wanted.price, wanted.limit, sequence, time, wanted.quote, wanted.passed), former
        )
        if venue.rules.totals:
            traded = order.filled + order.crossing
            venue.totals.foresee_amendment(order.confirmed(), order, traded, order.market, venue.now)
        if repriced and order.available and venue.rules.on_amend:
            venue.owe_sweep(order)
            venue.note_arrival(order, is_prompt)

    def _restate(self, order: RecordedOrder, terms: Former, former: Former | None) -> None:
        book, was_filed = self._venue.book(order.market.symbol), bool(order.place)
        book.remove(order)
        order.former = former
        for name, value in asdict(terms).items():
            setattr(order, name, value)
        if was_filed:
            book.file(order)
        self._venue.touch(order)

    def _cancel_pending(self, order: RecordedOrder, output: outputs.CancelPending) -> None:
        if not self._answers(output, events.Cancel):
            self._wrong(order.id, "no_cause", "has a cancel pending that nobody asked for")
        order.may_return = bool(order.place) and self._venue.is_current
        order.ineligible = order.ineligible or ("left_book", "had left the book")
        self._venue.leave_book(order)

    def _amended(self, order: RecordedOrder, output: outputs.Amended) -> None:
        is_prompt = self._answers(output, events.Amend)
        venue, self._asking = self._venue, None
        if order.amendment is None:
            self._wrong(order.id, "no_cause", "was amended, though nobody had asked")
            return
        if not order.former:
            self._take_terms(order, *self._admission.amended(order, order.amendment), is_prompt)
        before, filled = order.confirmed(), order.filled
        order.qty = max(order.qty, filled)
        due = outputs.Amended(venue.now, order.id, order.qty, None if order.limit is None else to_decimal(order.limit))
        if wrong := differences(output, due):
            self._wrong(order.id, "wrong_terms", f"was not amended as asked: {wrong}")
        self._outside.note_restating(order)
        order.leaves, order.amendment, order.former = order.qty - filled, None, None
        order.outside_limit = more_generous(order, order.outside_limit)
        if venue.rules.totals:
            venue.totals.amend_order(before, order, filled, order.market, venue.now)
        if order.leaves <= 0:
            self._close(order)
        elif venue.is_current:
            venue.leave_forbidden_pools(order)

    def _request_rejected(self, output: outputs.AmendRejected | outputs.CancelRejected) -> None:
        venue, is_amend = self._venue, type(output) is outputs.AmendRejected
        answers = self._answers(output, events.Amend if is_amend else events.Cancel)
        order, what = venue.orders.get(output.id) or self._closed.get(output.id), "amendment" if is_amend else "cancel"
        if (type(self._event) is events.Invalid and self._event.id == output.id) or (
            answers and self._excusable(output.rule)
        ):
            return
        if order is None or (answers and not order.leaves):
            if not answers or output.rule != "unknown_order":
                self._wrong(output.id, "no_cause", f"is not open, yet has its {what} rejected as {output.rule}")
            return
        if not (answers or (order.amendment if is_amend else None in order.grounds)):
            self._wrong(order.id, "no_cause", f"has its {what} rejected, though nobody had asked for one")
            return
        asked: Any = self._event if answers else order.amendment
        grounds = self._admission.amended(order, asked)[1] if is_amend and not order.former else {}
        excused = {
            "request_pending": bool(order.grounds) or asked is not order.amendment,
            "no_cancel": is_amend and venue.is_frozen(order, or_offered=True),
            "exchange_refused": not answers and order.posted > 0,
            "too_late": not order.leaves,
        }
        if output.rule not in grounds and not excused.get(output.rule):
            self._wrong(order.id, "wrongly_refused", f"had its {what} rejected as {output.rule}, {_instead(grounds)}")
        if is_amend and asked is order.amendment:
            former, order.amendment, self._asking = order.former, None, None
            if former:
                self._restate(order, former, None)
                venue.totals.drop_amendment(order)
            if former and order.leaves and output.rule != "request_pending":
                self._returned(order)
            elif not answers and order.available:
                venue.owe_sweep(order)
        elif not is_amend and output.rule in ("exchange_refused", "too_late"):
            order.grounds, order.kept = tuple(rule for rule in order.grounds if rule is not None), False
            if order.may_return and order.leaves and not order.grounds:
                order.ineligible = None
                venue.book(order.market.symbol).file(order)
            if order.leaves and venue.is_current:
                self._returned(order)
        venue.touch(order)

    def _returned(self, order: RecordedOrder) -> None:
        """An order whose request is refused is as it was, if it still passes the order rules."""
        self._venue.recheck([order])
        if order.available:
            self._venue.owe_sweep(order)

    def _ended(self, order: RecordedOrder, output: outputs.Cancelled | outputs.Expired) -> None:
        if self._answers(output, events.Cancel) and self._venue.is_frozen(order):
            self._wrong(order.id, "no_cancel", f"was cancelled while {order.destination} was taking no cancels")
        rule = output.rule if isinstance(output, outputs.Cancelled) else "expired"
        is_immediate = order.tif != "day" and not self._venue.waits_for_auction(order)
        unruled = rule is None and (is_immediate or EXCHANGE_DONE in order.grounds or INVITED in order.grounds)
        if not (rule in order.grounds or unruled):
            self._wrong(
                order.id, "no_cause", f"has {_named(output)}{f' as {rule}' if rule else ''}, with no such ground"
            )
        if order.crosses or order.amendment:
            self._wrong(order.id, "ended_early", "ended while a cross or an amendment awaited its answer")
        order.leaves = 0
        self._outside.note_restating(order)
        self._close(order)

    def _fill(self, output: outputs.Fill | outputs.FillBusted) -> None:
        order = self._venue.orders.get(output.id)
        due = next((each for each in self.owed if each.id == output.id and type(each) is type(output)), None)
        if due is None:
            text = f"has {_named(output)} of {output.qty:,} at {output.price}, which no cross or exchange gave"
            self._wrong(output.id, "no_cause", text, "fill", output.cross)
        else:
            self.owed.remove(due)
            if output != due:
                self._wrong(
                    output.id, "wrong_terms", f"has a wrong fill: {differences(output, due)}", "fill", due.cross
                )
        if order is None:
            return
        if isinstance(output, outputs.FillBusted):
            if output.qty <= order.filled and order.day <= self.busted_day:
                self._bust(order, output.qty - output.new_qty)
            return
        limit, price = (
            order.outside_limit if output.cross is None else (order.former or order).limit,
            units(output.price) or 0,
        )
        if limit is not None and (price > limit if order.is_buy else price < limit):
            text = f"was filled at {output.price}, beyond its limit of {to_decimal(limit)}"
            self._wrong(order.id, "beyond_limit", text, "fill", output.cross)
        order.leaves -= due.qty if due else 0
        if output.cross is not None and order.outstanding > order.leaves and not self.is_restating(order):
            text = f"was crossed with quantity that was still at {order.destination}"
            self._wrong(order.id, "not_recalled", text, "fill", output.cross)
            order.posted = max(order.leaves, 0)
        self._venue.touch(order)
        if order.leaves <= 0:
            self._close(order)
        elif output.cross is None and order.available and (self._venue.rules.smaller_may_pass or order.all_or_none):
            self._venue.owe_sweep(order)

    def _bust(self, order: RecordedOrder, qty: int) -> None:
        """Busted quantity never works again, so the order's total falls and what is left of it stays."""
        former = order.former and replace(order.former, qty=order.former.qty - qty)
        terms = Former(order.qty - qty, order.price, order.limit, order.sequence, order.time, order.quote, order.passed)
        self._restate(order, terms, former)

    def _close(self, order: RecordedOrder) -> None:
        self._venue.leave_book(order)
        self._closed[order.id] = self._venue.orders.pop(order.id)
        self._venue.finished.add(order.id)


def _instead(grounds: Grounds) -> str:
    for rule, bypasses in grounds.items():
        return f"where the policy {'bypasses' if bypasses else 'refuses'} it as {rule}"
    return "where the policy allows it"


def _named(output: Any) -> str:
    return f"the output `{output.__struct_config__.tag}`"
