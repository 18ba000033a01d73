"""Reconciles each order: every request has its answer, every output its cause, and no quantity is lost or doubled."""

from collections.abc import Callable
from typing import Any

from ...engine.matching import events, outputs
from ...engine.rulebook.evaluate import judge, order_scope
from ...engine.rulebook.in_force import PEGS
from ...engine.rulebook.units import to_decimal
from ...engine.rulebook.wording import refusal
from .admission import Admission, Grounds, units
from .breach import Discrepancy, Found, Kind, differences
from .order import RecordedOrder, RecordedRecall
from .venue import RecordedVenue


class Ledger:
    """Call `apply` with each input, `follow` with each output, and `end_event` after an input's last output."""

    def __init__(self, venue: RecordedVenue, found: Found) -> None:
        self._venue, self._found, self._admission = venue, found, Admission(venue)
        self.owed: list[outputs.Fill | outputs.FillBusted] = []
        """The fills and busts that the present event must still give."""
        self._event: Any = None
        self._unanswered = False
        self._new: tuple[RecordedOrder | None, Grounds] = None, {}
        self._closed: dict[str, RecordedOrder] = {}
        self._to_restate: set[RecordedOrder] = set()
        """Orders whose copies at a simulated exchange must be brought into line."""
        self._alerted = False
        self.watch_alerts: set[tuple[int | None, str | None]] = set()
        """The cross and rule of each alert that the present event has raised."""
        self.inputs: dict[type, Callable[[Any], None]] = {
            events.NewOrder: self._new_order, events.Amend: self._amend, events.Cancel: self._cancel,
            events.Recalled: self._recalled, events.ExchangeFill: self._exchange_fill,
            events.ExchangeDone: self._exchange_done, events.ExchangeBust: self._exchange_bust,
        }  # fmt: skip
        self._outputs: dict[type, Callable[[RecordedOrder, Any], None]] = {
            outputs.Bypassed: self._bypassed, outputs.Amended: self._amended, outputs.AmendPending: self._amend_pending,
            outputs.CancelPending: self._cancel_pending, outputs.Cancelled: self._ended, outputs.Expired: self._ended,
            outputs.Routed: self._routed, outputs.Recall: self._recall, outputs.ExchangeAmend: self._restated,
            outputs.ExchangeCancel: self._restated,
        }  # fmt: skip

    def apply(self, event: Any) -> None:
        self._event = event
        if follow := self.inputs.get(type(event)):
            follow(event)

    def follow(self, output: Any) -> None:
        kind = type(output)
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
            self._alerted = True
            self.watch_alerts.add((output.cross, output.rule))

    def end_event(self, backlog: bool) -> None:
        """`backlog` says that the venue may have left some orders to be ended later."""
        venue = self._venue
        if self._unanswered:
            self._wrong(self._event.id, "unanswered", f"had no answer to its {self._event.__struct_config__.tag} event")
        for fill in self.owed:
            self._wrong(fill.id, "missing_fill", f"was never told of {fill.qty:,} at {fill.price}", "fill", fill.cross)
        for order in venue.touched:
            self._balance(order, backlog)
        while self._to_restate:
            if (order := self._to_restate.pop()).posted and order.leaves and not order.unsure:
                self._wrong(order.id, "wrong_routing", f"was amended, and {order.destination} was not told")
        venue.touched.clear()
        self.watch_alerts.clear()
        self._event, self._unanswered, self._alerted = None, False, False
        if self.owed or self._closed:
            self.owed, self._closed = [], {}

    def _balance(self, order: RecordedOrder, backlog: bool) -> None:
        live = self._venue.exchange == "live"
        outside = (order.outstanding if live or order.leaves else order.posted) + order.offered
        if outside > order.leaves and not (self._alerted and "expired" in order.grounds):
            self._wrong(order.id, "left_outside", f"had {order.leaves:,} left, but {outside:,} at {order.destination}")
            order.posted = 0
        if order.tif != "day":
            self._leave(order)
        if order.leaves <= 0 or order.busy or order.unsure or backlog or self._venue.may_be_crossing(order):
            return
        if order.grounds and not (self._venue.first_version or self._venue.is_frozen(order)):
            why = order.ineligible[1] if order.ineligible and None not in order.grounds else "was cancelled"
            self._wrong(order.id, "not_ended", f"{why}, and was neither ended nor bypassed")
        elif not order.grounds and order.tif != "day" and order.handling.dark:
            self._wrong(order.id, "not_ended", "was for immediate execution, and its remainder was not cancelled")
        elif not order.grounds and order.destination and order.posted < order.leaves:
            self._wrong(order.id, "not_routed", f"had {order.leaves - order.posted:,} that was never routed")
        else:
            return
        order.unsure = True
        self._venue.book(order.market.symbol).touch(order)

    def _wrong(self, id: str, rule: str, text: str, kind: Kind = "order", cross: int | None = None) -> None:
        order = self._venue.orders.get(id) or self._closed.get(id)
        symbol = order.market.symbol if order else None
        self._found(Discrepancy(kind, rule, f"order {id} {text}"), order=id, symbol=symbol, cross=cross)

    def _answers(self, output: Any, asked: type) -> bool:
        """Whether an output is the first answer to the present event."""
        answers = self._unanswered and type(self._event) is asked and getattr(self._event, "id", None) == output.id
        self._unanswered &= not answers
        return answers

    # Inputs

    def _new_order(self, event: events.NewOrder) -> None:
        self._unanswered, self._new = True, self._admission.new_order(event)

    def _amend(self, event: events.Amend) -> None:
        self._unanswered = True
        if (order := self._venue.orders.get(event.id)) and order.amendment is None:
            order.amendment = event
            self._venue.touch(order)

    def _cancel(self, event: events.Cancel) -> None:
        self._unanswered = True
        if order := self._venue.orders.get(event.id):
            order.grounds += (None,)
            self._venue.touch(order)

    def _recalled(self, event: events.Recalled) -> None:
        order = self._venue.orders.get(event.id)
        asked = next((each for each in order.recalls if event.cross in (None, each.cross)), None) if order else None
        if order and asked and event.qty >= 0:
            order.recalls.remove(asked)
            order.posted += max(asked.qty - event.qty, 0)
            # If the exchange keeps an order that the venue set out to end, it stays open.
            order.unsure |= event.qty < asked.qty and asked.cross is None and bool(set(order.grounds) - {"expired"})
            self._venue.touch(order)

    def _exchange_fill(self, event: events.ExchangeFill) -> None:
        venue, price = self._venue, units(event.price)
        order = venue.orders.get(event.id)
        if not (order and price and 0 < event.qty <= (order.offered or order.outstanding)):
            return
        market = event.market or (order.offered_to if order.offered else order.destination) or ""
        if order.offered:
            order.offered -= event.qty
        else:
            _take_from_outside(order, event.qty)
        code = venue.rules.policy.venue.fill_codes.get(market, market)
        self.owed.append(outputs.Fill(venue.now, order.id, event.qty, event.price, code, order.leaves - event.qty))

    def _exchange_done(self, event: events.ExchangeDone) -> None:
        if (order := self._venue.orders.get(event.id)) is None:
            return
        self._venue.touch(order)
        if order.offered:
            order.offered = 0
            return
        _take_from_outside(order, order.outstanding if event.qty is None else max(event.qty, 0))
        if order.handling.dark and order.destination:
            order.destination = None
        else:
            order.grounds += (None,)

    def _exchange_bust(self, event: events.ExchangeBust) -> None:
        venue, order = self._venue, self._venue.orders.get(event.id)
        known = (
            event.qty <= order.qty - order.leaves if order else venue.exchange == "live" or event.id in venue.finished
        )
        if known and event.qty > 0 and 0 <= event.new_qty <= event.qty:
            spec = venue.rules.policy.venue
            market = event.market or (order and order.destination) or spec.exchanges[0]
            corrected = event.new_qty, (event.new_price or event.price) if event.new_qty else None
            code = spec.fill_codes.get(market, market)
            self.owed.append(outputs.FillBusted(venue.now, event.id, event.qty, event.price, code, None, *corrected))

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
        if output.trading_day != later and not venue.first_version:
            self._wrong(order.id, "trading_day", f"belongs to {order.day}, and its acknowledgement says otherwise")
        if grounds:
            rule = next(iter(grounds))
            order.ineligible = rule, self._why(order, rule)
            if grounds[rule]:
                order.grounds = (rule,)
            else:
                self._wrong(order.id, rule, f"{order.ineligible[1]}, and was accepted", "rules")
        elif order.handling.crosses:
            self._enter(order)
        else:
            order.ineligible = "indicator", f"has indicator {order.handling.code}, which does not cross"
        if venue.rules.totals:
            venue.totals.add_order(order, order.market, venue.now)
        venue.touch(order)

    def _enter(self, order: RecordedOrder) -> None:
        venue = self._venue
        venue.book(order.market.symbol).file(order)
        if order.client.pools and not order.all_or_none:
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
        return f"was to be refused as {name}"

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
        """Whether the record cannot show that a refusal was wrong."""
        return rule == "duplicate_id" and self._venue.exchange == "live"

    def _bypassed(self, order: RecordedOrder, output: outputs.Bypassed) -> None:
        again = order.tif != "day" and order.ineligible and order.recalls
        if not (output.rule in order.grounds or again) or order.handling.dark:
            self._wrong(order.id, "wrongly_refused", f"was bypassed as {output.rule}, with no such ground")
        order.ineligible = order.ineligible or ("left_book", "had left the book")
        order.grounds = tuple(rule for rule in order.grounds if rule not in (output.rule, "pass_through"))
        order.pools = ()
        self._leave(order)

    def _amend_pending(self, order: RecordedOrder, output: outputs.AmendPending) -> None:
        if not self._answers(output, events.Amend):
            self._wrong(order.id, "no_cause", "has an amendment pending that nobody asked for")

    def _cancel_pending(self, order: RecordedOrder, output: outputs.CancelPending) -> None:
        if not self._answers(output, events.Cancel):
            self._wrong(order.id, "no_cause", "has a cancel pending that nobody asked for")
        order.ineligible = order.ineligible or ("left_book", "had left the book")
        self._leave(order)

    def _amended(self, order: RecordedOrder, output: outputs.Amended) -> None:
        self._answers(output, events.Amend)
        venue, book = self._venue, self._venue.book(order.market.symbol)
        if order.amendment is None:
            self._wrong(order.id, "no_cause", "was amended, though nobody had asked")
            return
        wanted, grounds = self._admission.amended(order, order.amendment)
        due = outputs.Amended(
            venue.now, order.id, wanted.qty, None if wanted.limit is None else to_decimal(wanted.limit)
        )
        if wrong := differences(output, due):
            self._wrong(order.id, "wrong_terms", f"was not amended as asked: {wrong}")
        for rule in list(grounds)[:1]:
            order.ineligible = order.ineligible or (rule, self._why(wanted, rule))
            self._wrong(order.id, rule, f"{self._why(wanted, rule)}, and was amended", "rules")
        self._note_restating(order)
        was_filed, repriced = bool(order.place), wanted.limit != order.limit
        book.remove(order)
        if was_filed and (repriced or wanted.qty > order.qty):
            order.sequence, order.time = next(self._admission.sequence), venue.now
        order.qty, order.leaves, order.price, order.limit = wanted.qty, wanted.leaves, wanted.price, wanted.limit
        order.amendment, order.quote = None, wanted.quote
        order.outside_limit = _more_generous(order, order.outside_limit)
        if venue.rules.totals:
            venue.totals.amend_order(order, order.market, venue.now)
        if order.leaves <= 0:
            self._close(order)
        elif was_filed:
            book.file(order)

    def _request_rejected(self, output: outputs.AmendRejected | outputs.CancelRejected) -> None:
        venue, is_amend = self._venue, type(output) is outputs.AmendRejected
        answers = self._answers(output, events.Amend if is_amend else events.Cancel)
        order, what = venue.orders.get(output.id) or self._closed.get(output.id), "amendment" if is_amend else "cancel"
        if type(self._event) is events.Invalid and self._event.id == output.id:
            return
        if order is None or (answers and not order.leaves):
            if not answers or output.rule != "unknown_order":
                self._wrong(output.id, "no_cause", f"is not open, yet has its {what} rejected as {output.rule}")
            return
        if not (answers or (order.amendment if is_amend else None in order.grounds)):
            self._wrong(order.id, "no_cause", f"has its {what} rejected, though nobody had asked for one")
            return
        asked: Any = self._event if answers else order.amendment
        grounds = self._admission.amended(order, asked)[1] if is_amend else {}
        excused = {
            "request_pending": bool(order.grounds) or asked is not order.amendment,
            "no_cancel": is_amend and venue.is_frozen(order),
            "exchange_refused": not answers and order.posted > 0,
            "too_late": not order.leaves,
        }
        if output.rule not in grounds and not excused.get(output.rule):
            self._wrong(order.id, "wrongly_refused", f"had its {what} rejected as {output.rule}, {_instead(grounds)}")
        if is_amend and asked is order.amendment:
            order.amendment = None
        elif not is_amend and output.rule in ("exchange_refused", "too_late"):
            order.grounds = tuple(rule for rule in order.grounds if rule is not None)
        venue.touch(order)

    def _ended(self, order: RecordedOrder, output: outputs.Cancelled | outputs.Expired) -> None:
        if self._answers(output, events.Cancel) and self._venue.is_frozen(order):
            self._wrong(order.id, "no_cancel", f"was cancelled while {order.destination} was taking no cancels")
        rule = output.rule if isinstance(output, outputs.Cancelled) else "expired"
        immediate = rule is None and order.tif != "day"
        if not (rule in order.grounds or immediate or self.is_cancel_newer(rule)):
            self._wrong(
                order.id, "no_cause", f"has {_named(output)}{f' as {rule}' if rule else ''}, with no such ground"
            )
        if any(order.crosses.values()) or order.amendment:
            self._wrong(order.id, "ended_early", "ended while a report or an amendment awaited its answer")
        order.leaves = 0
        self._note_restating(order)
        self._close(order)

    def is_cancel_newer(self, name: str | None) -> bool:
        return any(rule.name == name and rule.otherwise == "cancel newer" for rule in self._venue.rules.cross_rules)

    def _routed(self, order: RecordedOrder, output: outputs.Routed) -> None:
        venue, pools = self._venue, () if order.handling.dark else order.pools
        if order.tif != "day":
            self._leave(order)
        if order.grounds or order.unsure:
            pools = pools[pools.index(output.to) :] if output.to in pools else ()
        spare = order.leaves - order.outstanding - order.offered - sum(order.crosses.values())
        qty = output.qty if 0 < output.qty < spare and venue.may_be_crossing(order) else spare
        price, peg = order.limit if pools else _outside_price(order), PEGS[order.handling.peg]
        shown, whole = None if price is None else to_decimal(price), order.all_or_none and order.tif != "fok"
        if pools:
            due = outputs.Routed(venue.now, order.id, pools[0], qty, shown, "ioc", peg)
        else:
            to, peg = order.destination or "nowhere", peg if order.handling.dark else None
            due = outputs.Routed(venue.now, order.id, to, qty, shown, order.tif, peg, whole)
        if output != due:
            self._wrong(order.id, "wrong_routing", f"was routed wrongly: {differences(output, due)}")
        order.outside_limit = _more_generous(order, order.outside_limit) if order.outstanding else order.limit
        if output.to in pools:
            order.pools, order.offered_to = pools[pools.index(output.to) + 1 :], output.to
            order.offered = 0 if venue.exchange == "auto" else output.qty
        else:
            order.pools, order.posted = (), order.posted + output.qty

    def _recall(self, order: RecordedOrder, output: outputs.Recall) -> None:
        if not 0 < output.qty <= order.posted or output.remaining != order.posted - output.qty:
            text = f"had {order.posted:,} posted, yet {output.qty:,} is recalled to leave {output.remaining:,}"
            self._wrong(order.id, "wrong_recall", text, cross=output.cross)
        if output.cross is None and not (order.grounds or order.amendment or order.destination is None):
            order.unsure = True
            if not self._venue.rules.cancels_newer:
                self._wrong(order.id, "no_cause", "was recalled for no cross, cancel or amendment")
        if output.cross is None and order.grounds and not order.amendment:
            self._leave(order)
        order.posted = max(order.posted - output.qty, 0)
        if self._venue.exchange != "auto":
            order.recalls.append(RecordedRecall(output.qty, output.cross))

    def _note_restating(self, order: RecordedOrder) -> None:
        if order.posted and self._venue.exchange != "live":
            self._to_restate.add(order)

    def _restated(self, order: RecordedOrder, output: outputs.ExchangeAmend | outputs.ExchangeCancel) -> None:
        price, spare = _outside_price(order), order.leaves - (order.outstanding - order.posted) - order.offered
        qty = output.qty if self._venue.may_be_crossing(order) and 0 <= output.qty < spare else max(spare, 0)
        due = outputs.ExchangeAmend(self._venue.now, order.id, qty, None if price is None else to_decimal(price))
        if wrong := differences(output, due) if order in self._to_restate else "nothing had changed":
            self._wrong(order.id, "wrong_routing", f"was restated wrongly at the exchange: {wrong}")
        self._to_restate.discard(order)
        order.posted = qty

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
            if output.qty <= order.qty - order.leaves:
                self._bust(order, output.qty - output.new_qty)
            return
        limit, price = order.outside_limit if output.cross is None else order.limit, units(output.price) or 0
        if limit is not None and (price > limit if order.is_buy else price < limit):
            text = f"was filled at {output.price}, beyond its limit of {to_decimal(limit)}"
            self._wrong(order.id, "beyond_limit", text, "fill", output.cross)
        order.leaves -= due.qty if due else 0
        if output.cross is not None and order.outstanding > order.leaves and order not in self._to_restate:
            text = f"was crossed with quantity that was still at {order.destination}"
            self._wrong(order.id, "not_recalled", text, "fill", output.cross)
            order.posted = max(order.leaves, 0)
        self._venue.touch(order)
        if order.leaves <= 0:
            self._close(order)

    def _bust(self, order: RecordedOrder, qty: int) -> None:
        """Busted quantity never works again, so the order's total falls and what is left of it stays."""
        book, was_filed = self._venue.book(order.market.symbol), bool(order.place)
        book.remove(order)
        order.qty -= qty
        if was_filed:
            book.file(order)
        self._venue.touch(order)

    def _leave(self, order: RecordedOrder) -> None:
        if order.place:
            book = self._venue.book(order.market.symbol)
            book.remove(order)
            book.crossed.add(order)

    def _close(self, order: RecordedOrder) -> None:
        self._leave(order)
        self._closed[order.id] = self._venue.orders.pop(order.id)
        self._venue.finished.add(order.id)


def _take_from_outside(order: RecordedOrder, qty: int) -> None:
    """Accounts for quantity that filled or ended outside: what was not asked back first, then the latest recall."""
    taken = min(qty, order.posted)
    order.posted, qty = order.posted - taken, qty - taken
    for recall in reversed(order.recalls):
        taken = min(qty, recall.qty)
        recall.qty, qty = recall.qty - taken, qty - taken


def _outside_price(order: RecordedOrder) -> int | None:
    grid = order.market.grid
    if order.limit is None or grid is None or order.handling.dark or not order.handling.crosses:
        return order.limit
    return grid.floor(order.limit) if order.is_buy else grid.ceil(order.limit)


def _more_generous(order: RecordedOrder, limit: int | None) -> int | None:
    return None if limit is None or order.limit is None else (max if order.is_buy else min)(limit, order.limit)


def _instead(grounds: Grounds) -> str:
    for rule, bypasses in grounds.items():
        return f"where the policy {'bypasses' if bypasses else 'refuses'} it as {rule}"
    return "where the policy allows it"


def _named(output: Any) -> str:
    return f"the output `{output.__struct_config__.tag}`"
