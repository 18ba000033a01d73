"""Traces one order through a replay."""

from collections.abc import Mapping, Sequence
from datetime import datetime
from itertools import islice

from ...engine import outputs
from ...engine.events import Amend, Cancel, Input, Invalid, NewOrder
from ...engine.matching.assess import is_conditional
from ...engine.order import Order, Terms
from ...engine.pricing import BestQuote
from ...engine.rulebook.evaluate import judge, order_scope
from ...engine.rulebook.model import Rule
from ...engine.rulebook.units import to_decimal
from ...engine.view import EngineView, Observer, ReadOnlyBook
from ..reports import phrases
from . import block_reasons, mechanisms
from .awaited import matches_of
from .block_reasons import BlockReason, Citation
from .prices import overlaps, position
from .trace import Check, OrderTrace, TraceBuilder, TraceStep, checks_of

_CONTRAS_TRIED = 20
_REFUSALS_WATCHED = 5000
"""Of any pairs in its book. Beyond that, watching every pair would cost far more than the replay."""
_INVITED = "invited to firm up"
_ENDINGS = {
    outputs.Invited: _INVITED,
    outputs.Rejected: "rejected",
    outputs.Cancelled: "cancelled",
    outputs.Expired: "expired",
}


class OrderTracer(Observer):
    """Call `before` and `after` around each event that may touch the order, with this as the venue's observer."""

    def __init__(self, view: EngineView, event: NewOrder, deadline: datetime | None = None) -> None:
        """`deadline` is that of the invitation that the order answers, if one was made."""
        self.view, self.id, self.symbol = view, event.id, event.symbol
        self._event, self._deadline = event, deadline
        client = view.clients.get(event.client)
        self.trace = OrderTrace(event.id, phrases.order_subject(event, client.record if client else None, view.policy))
        self.ended: str | None = None
        self._trace = TraceBuilder(self.trace)
        self._alerts: dict[int, list[outputs.Alert]] = {}
        self._recorded: set[int] = set()
        self._met: set[str] = set()
        self._taken: list[tuple[Order, Order]] = []
        self._shared: set[Order] = set()
        """The orders that this event has shared out among a group that included this one."""
        self._on_arrival: BlockReason | None = None
        self._prices: list[int] = []
        """The lowest, the highest and the present working price, once there has been one."""
        self._crossed = self._filled_outside = self._busted = self._refusals = 0
        self._bypassed = False

    def before(self, event: Input) -> None:
        if isinstance(event, Amend) and event.id == self.id:
            self._add("amend", phrases.amendment(event))
        elif isinstance(event, Cancel) and event.id == self.id and event.cl_ord_id:
            self._add("cancel", phrases.cancellation(event))
        elif isinstance(event, Invalid) and event.id == self.id and event.message:
            self._add("invalid", phrases.refused_request(event))

    def after(self, caused: list[outputs.Output]) -> None:
        self._record_outputs(caused)
        self._recorded.clear()
        order = self.view.orders.get(self.id)
        for rival, contra in self._taken:
            if is_conditional(rival, contra):
                why = "an order with priority over this one was matched with it first, for an invitation"
            elif order and order.handling.conditional:
                why = "firm orders trade with each other before any conditional order is invited"
            else:
                why = "an order with priority over this one crossed with it first"
            self._trace.met(self.view.now, f"{contra.id} (taken by {rival.id})", BlockReason("queue", why))
        self._taken.clear()
        self._shared.clear()
        if order and order.slot:
            self._note_position(order)
        self._trace.wait(self.view.now, self._waiting(order) if order and order.in_book else None)

    def try_contras(self) -> None:
        """Says once, of each opposite order that it overlaps, what keeps the two apart in the present state."""
        view, order = self.view, self.view.orders.get(self.id)
        if not (order and order.slot) or block_reasons.no_contra_reason(view, book := view.books[order.symbol], order):
            return
        for contra in islice(block_reasons.contras(book, order), _CONTRAS_TRIED):
            reason = None if contra.id in self._met else block_reasons.pair_reason(view, book, order, contra)
            if reason and (reason.rule or reason.code not in ("busy", "barred")):
                self._met.add(contra.id)
                self._trace.met(view.now, contra.id, reason)

    def policy_changed(self) -> None:
        policy = self.view.policy
        self._add("policy", f"Policy {policy.name} ({policy.fingerprint[:12]}) is now in force.")
        self._trace.begin_again(self.view.now)

    def finish(self) -> OrderTrace:
        self._trace.wait(self.view.now, None)
        parts = [f"crossed {self._crossed:,}" if self._crossed else "did not cross"]
        if self._filled_outside:
            parts.append(f"{self._filled_outside:,} filled outside the pool")
        if self._busted:
            parts.append(f"{self._busted:,} of its fills busted")
        if self._bypassed:
            parts.append("bypassed")
        if self.ended is None and (order := self.view.orders.get(self.id)):
            parts.append(f"{order.leaves:,} still open when the events end")
        elif self.ended and self.ended != "filled":
            parts.append(f"the rest {self.ended}" if self._crossed or self._filled_outside else self.ended)
        self.trace.outcome = "; ".join(parts)
        return self.trace

    def busted(self, output: outputs.FillBusted) -> None:
        """Takes a bust that comes after the order has ended."""
        self._record_output(output)

    def every_order_checked(self, view: EngineView, order: Order, quote: BestQuote | None, failed: Rule | None) -> None:
        if order.id == self.id:
            self._rules_ran("rules for every order", view.rules.every_order_rules, order, quote, failed)

    def order_checked(self, view: EngineView, order: Order, quote: BestQuote | None, failed: Rule | None) -> None:
        if order.id != self.id:
            return
        # An order that never rests is gone before anyone could ask.
        if order.tif != "day" and not (failed or self.id in view.orders or (view.rules.auction and view.window)):
            self._on_arrival = block_reasons.no_contra_reason(view, view.books[order.symbol], order)
        self._rules_ran("order rules", view.rules.order_rules, order, quote, failed)

    def _rules_ran(
        self, block: str, rules: Sequence[Rule], order: Order, quote: BestQuote | None, failed: Rule | None
    ) -> None:
        view = self.view
        self._record_outputs(view.out)
        resting = view.orders.get(self.id) is order
        scope = order_scope(
            order, view.books[order.symbol], quote, (order.passed or order).time if resting else view.now
        )
        run = next((place for place, rule in enumerate(rules, 1) if failed and rule.name == failed.name), len(rules))
        verdicts = [judge(rule, scope, view.rules) for rule in rules[:run]]
        checks = checks_of(verdicts, rules, view.policy.venue.currency)
        for check in checks:
            if check.outcome == "failed" and not (failed and check.rule.name == failed.name):
                why = "it applies only on arrival" if resting else f"it passes the rules of {view.trading_day}"
                check.outcome, check.text = "skipped", why
        if failed and all(check.outcome != "failed" for check in checks):
            checks.append(Check(Citation.of(failed), "failed", f"under the rules of {view.trading_day}"))
        if self.id not in view.orders:
            self._add("admission", f"The {block} run." if rules else f"There are no {block}.", checks)
        elif failed:
            self._add("admission", f"The {block} run again.", checks)
        elif rules:
            self._trace.fold(block, TraceStep(view.now, "admission", f"The {block} run again, and pass."))

    def pair_checked(self, view: EngineView, terms: Terms) -> None:
        order, buy, sell = view.orders.get(self.id), terms.buy, terms.sell
        if order is None or buy.symbol != order.symbol:
            return
        self._count_passed_over(bool(terms.refusal))
        own, contra = (buy, sell) if order.is_buy else (sell, buy)
        if own.id != self.id:
            if not (terms.refusal or block_reasons.is_second_check(view, terms)):
                self._note_taken(order, own, contra, terms.price)
            return
        self._record_outputs(view.out)
        if order.slot:
            self._note_position(order)
        if reason := block_reasons.failure(view, terms):
            self._met.add(contra.id)
            self._trace.met(view.now, contra.id, reason)
        elif is_conditional(buy, sell):
            self._add("conditional_match", mechanisms.conditional_match(order, contra, terms))

    def _count_passed_over(self, count: int) -> None:
        self._refusals += count
        if self.sees_every_pair and self._refusals > _REFUSALS_WATCHED:
            self.sees_every_pair = False
            first = f"only the first {_CONTRAS_TRIED} opposite orders are sure to be named"
            self._add("crowded", f"Many orders in this book are passed over. From here on, {first}.")

    def shared(
        self, view: EngineView, shares: Mapping[Order, int], left_out: Sequence[Terms], contras: Sequence[Order]
    ) -> None:
        order = view.orders.get(self.id)
        if order is None or contras[0].symbol != order.symbol:
            return
        self._record_outputs(view.out)
        if self._taken and any(shares.values()) and self._taken[-1][0] in (*shares, *contras):
            # The pair that the sweep found is not a cross. Each real one is checked next.
            self._taken.pop()
        is_left_out = any(order in (terms.buy, terms.sell) for terms in left_out) and order not in contras
        if order in shares or is_left_out:
            self._shared.update(contras)
        if order in shares and len(shares) > 1:
            text = mechanisms.share(order, shares, contras, view.books[order.symbol].lot, self.sees_every_pair)
            step = TraceStep(view.now, "share" if shares[order] else "no_share", text)
            self._trace.fold(text if shares[order] else step.kind, step)
        elif is_left_out and shares:
            terms = next(terms for terms in left_out if order in (terms.buy, terms.sell))
            reason = block_reasons.failure(view, terms)
            assert reason
            text = f"Pro rata: it is left out, because its share of {terms.qty:,} would be refused: {reason.text}."
            self._trace.fold(text, TraceStep(view.now, "left_out", text, reason.rule))
        elif order in contras and len(takers := [each.id for each, qty in shares.items() if qty]) > 1:
            self._add("shared", f"Pro rata: {mechanisms.names(takers)} share a trade of {sum(shares.values()):,}.")
        self._count_passed_over(sum(not qty for qty in shares.values()) + len(left_out))

    def added_up(self, view: EngineView, order: Order, total: int) -> None:
        if order.id == self.id and total:
            self._record_outputs(view.out)
            self._note_position(order)
            self._add("adding_up", mechanisms.adding_up(order, total))

    def auctioned(self, view: EngineView, book: ReadOnlyBook, price: int, qty: int) -> None:
        order = view.orders.get(self.id)
        if qty and order and order.slot and order.symbol == book.symbol and book.working_price(order):
            self._record_outputs(view.out)
            text = mechanisms.auction_price(book, order, price, qty)
            self._trace.fold(text, TraceStep(view.now, "auction", text))

    def yielded(self, view: EngineView, order: Order, to: Order, contra: Order, price: int) -> None:
        if self._taken and self._taken[-1] in ((order, contra), (contra, order)):
            self._taken.pop()
        if self.id in (order.id, to.id):
            self._record_outputs(view.out)
            text = f"It gives way to {to.id}" if order.id == self.id else f"{order.id} gives way to it"
            why = f"the policy's priority prefers {to.id} for a trade with {contra.id} at {to_decimal(price)}"
            key = mechanisms.deciding_key(view.books[order.symbol], order, to, contra)
            self._trace.fold(("yield", order.id, to.id), TraceStep(view.now, "yielded", f"{text}: {why}. {key}"))

    def waited(self, view: EngineView, order: Order, preferred: Order, contra: Order, price: int) -> None:
        if self._taken and self._taken[-1] in ((order, contra), (contra, order)) and preferred.id == self.id:
            self._taken.pop()
        if self.id in (order.id, contra.id):
            self._record_outputs(view.out)
            other, who = (contra, "it") if order.id == self.id else (order, order.id)
            self._trace.met(
                view.now, other.id, BlockReason("preferred_order", block_reasons.waits(who, preferred, price))
            )

    def _record_outputs(self, caused: Sequence[outputs.Output]) -> None:
        """Records the outputs so far, so that they keep their order among the runs of the rules."""
        for output in caused:
            if id(output) not in self._recorded:
                self._recorded.add(id(output))
                self._record_output(output)

    def _record_output(self, output: outputs.Output) -> None:
        kind = str(output.__struct_config__.tag)
        if isinstance(output, outputs.Cross) and self.id in (output.buy, output.sell):
            contra, self._crossed = output.sell if output.buy == self.id else output.buy, self._crossed + output.qty
            quote = f"the quote is {output.bid} / {output.ask}" if output.bid else "this session's price needs no quote"
            text = f"Crossed {output.qty:,} with {contra} at {output.price:f} ({quote})."
            self._trace.add(TraceStep(output.time, kind, text, contras=[contra]))
            for alert in self._alerts.pop(output.cross, ()):
                self._trace.add(
                    TraceStep(output.time, "alert", f"That cross raised an alert ({alert.rule}): {alert.reason}.")
                )
        elif isinstance(output, outputs.Alert) and output.cross is not None:
            self._alerts.setdefault(output.cross, []).append(output)
        abandoned = isinstance(output, outputs.CrossAbandoned) and self.id in (output.buy, output.sell)
        if not abandoned and getattr(output, "id", None) != self.id:
            return
        if sentence := phrases.describe(output):
            self._trace.add(TraceStep(output.time, kind, sentence))
        match output:
            case outputs.Accepted():
                self._accepted()
            case outputs.Amended():
                self._trace.begin_again(output.time)
                self._prices = []
                if output.qty <= self._crossed + self._filled_outside - self._busted:
                    self.ended = "filled"
            case outputs.FillBusted():
                self._busted += output.qty - output.new_qty
            case outputs.Bypassed():
                self._bypassed = True
            case outputs.Fill():
                self._filled_outside += output.qty if output.cross is None else 0
                self.ended = None if output.leaves else "filled"
            case outputs.Rejected() if self.id in self.view.orders:
                self.trace.steps[-1].text = f"Another order with the same id is rejected ({output.rule})."
            case outputs.Rejected(rule="unknown_invitation"):
                self._add("no_invitation", mechanisms.why_no_invitation(self.view, self._event, self._deadline))
                self.ended = "rejected"
            case _:
                self.ended = self.ended if self.ended == _INVITED else _ENDINGS.get(type(output), self.ended)

    def _accepted(self) -> None:
        order = self.view.orders.get(self.id)
        if order and not order.handling.crosses:
            self._add("do_not_cross", f"Indicator {order.handling.code} does not cross, so no rule of the pool runs.")
        if self._on_arrival:
            self._add(self._on_arrival.code, self._on_arrival.sentence())

    def _note_position(self, order: Order) -> None:
        book = self.view.books[order.symbol]
        working = book.working_price(order)
        if working is None or self._prices[-1:] == [working]:
            return
        if not self._prices:
            self._add("working_price", position(book, order, block_reasons.place_in_queue(book, order)))
            self._prices = [working] * 3
            return
        low, high, _ = self._prices = [min(self._prices[0], working), max(self._prices[1], working), working]
        step = self._trace.fold("repriced", TraceStep(self.view.now, "repriced", ""))
        if step.count == 1:
            step.text = position(book, order, block_reasons.place_in_queue(book, order))
        else:
            step.text = f"Its working price moves with the market, between {to_decimal(low)} and {to_decimal(high)}."

    def _note_taken(self, order: Order, rival: Order, contra: Order, price: int) -> None:
        if rival.handling.conditional and not contra.handling.conditional:
            # A firm order that causes an invitation stays in the book.
            return
        working = self.view.books[order.symbol].working_price(order) if order.slot else None
        if working and overlaps(order, working, price) and contra.id not in self._met and contra not in self._shared:
            self._taken.append((rival, contra))

    def _waiting(self, order: Order) -> BlockReason | None:
        view, book = self.view, self.view.books[order.symbol]
        if not order.free:
            hold = next((match for match in matches_of(view, order) if match.number < 0), None)
            return block_reasons.match_reason(view, order, hold) if hold else None
        if reason := block_reasons.no_contra_reason(view, book, order):
            return reason
        for contra in islice(block_reasons.contras(book, order), _CONTRAS_TRIED if book.changed else 0):
            if not block_reasons.pair_reason(view, book, order, contra):
                return BlockReason(
                    "awaiting_sweep", f"it could meet {contra.id}, but {block_reasons.awaiting_sweep(view)}"
                )
        return None

    def _add(self, kind: str, text: str, checks: list[Check] | None = None) -> None:
        self._trace.add(TraceStep(self.view.now, kind, text, checks=checks or []))
