"""The reference's conditional orders, invitations and firm-ups, from docs/auctions.md."""

from dataclasses import dataclass
from datetime import date, datetime


@dataclass
class Invitation:
    order: object
    time: datetime
    day: date
    deadline: datetime
    firm_up: object = None


class Conditionals:
    def invite(self, symbol, working, permitted):
        for buy in self.queue(symbol, True, working) if self.policy.conditionals else ():
            for sell in self.queue(symbol, False, working):
                conditional = [order for order in (buy, sell) if order.indicator.conditional]
                if not (conditional and self.meets_conditionals(buy) and self.meets_conditionals(sell)):
                    continue
                if terms := self.terms(buy, sell, working, permitted, inviting=True):
                    self.note("met a firm order", len(conditional) == 1)
                    for order in conditional:
                        self.send_invitation(order, terms[1])

    def meets_conditionals(self, order):
        lines = self.policy.conditionals.meet_firm
        is_met = order.event.tif == "day" and any(self.passes(line.when, order) for line in lines)
        return order.indicator.conditional or is_met

    def send_invitation(self, order, qty):
        id, deadline = f"INV-{order.id}", self.now + self.policy.conditionals.firm_up_within
        self.invitations[id] = Invitation(order, self.now, self.trading_day(), deadline)
        self.emit("invited", id=order.id, invitation=id, qty=qty, deadline=deadline)
        order.in_book = False
        self.finish(order, "cancelled")

    def firm_up_fault(self, event, indicator):
        if event.invitation is None:
            return None
        sent = self.invitations.get(event.invitation)
        if not sent or self.now >= sent.deadline or sent.firm_up or sent.order.event.client != event.client:
            return "unknown_invitation"
        is_same = (sent.order.symbol, sent.order.is_buy) == (event.symbol, event.side == "buy")
        return None if is_same and not indicator.exchange and not indicator.conditional else "bad_firm_up"

    def end_firm_ups(self):
        for sent in self.invitations.values():
            if sent.deadline == self.now and sent.firm_up and sent.firm_up.id in self.orders:
                self.cancel_after_crosses(sent.firm_up, "firm_up_expired")
