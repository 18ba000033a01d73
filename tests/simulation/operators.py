"""A simulated operator, who uses the control API."""

from decimal import Decimal
from functools import partial

_TERMS = ("symbol", "qty", "price")


class Operator:
    def __init__(self, world, api, exchanges, policies):
        self.world, self._api, self._exchanges, self._policies, self._undo = world, api, exchanges, policies, []

    def act(self, client):
        pick = self.world.random.choice
        exchange = pick(list(self._exchanges.values()))
        symbol = pick(list(exchange.symbols))
        pick(
            [
                lambda: self._for_a_while("/crossing", {"enabled": False}, {"enabled": True}),
                lambda: self._for_a_while("/pass-through", {"enabled": True}, {"enabled": False}),
                lambda: self._for_a_while("/kill-switch", {"enabled": True}, {"enabled": False}),
                lambda: self._for_a_while("/halt", {"symbol": symbol}, {"symbol": symbol, "halted": False}),
                lambda: self._for_a_while("/block", {"client": client}, {"client": client, "blocked": False}),
                lambda: self._do("/sessions/disconnect", {"name": pick([client, exchange.name])}),
                lambda: self._pick_from("/crosses", "crosses", lambda row: self._do("/bust", {"cross": row["cross"]})),
                self.change_policy,
                self.give_up_on_reports,
            ]
        )()

    def act_on_orders(self, client):
        pick = self.world.random.choice
        symbol = pick(list(pick(list(self._exchanges.values())).symbols))
        pick(
            [
                lambda: self._do("/cancel", pick([{"client": client}, {"symbol": symbol}])),
                lambda: self._pick_from("/orders", "orders", lambda row: self._do("/cancel", {"order": row["id"]})),
            ]
        )()

    def give_up_on_reports(self):
        """Settles as failed each report that waits for an answer, though its destination may have it."""

        asked = self.world.stamp()

        def settle(waiting):
            reports = {
                cross["cross"]: (cross["waiting_for"].removeprefix("report to "), *map(cross.get, _TERMS))
                for cross in waiting["crosses"]
                if cross["waiting_for"].startswith("report")
            }
            for number, report in reports.items():
                # The exchange knows a report only by its terms.
                told_apart = list(reports.values()).count(report) == 1
                note = partial(note_settled, report) if told_apart else None
                self._do("/settle", {"cross": number, "reported": False}, note)

        def note_settled(report, answer):
            name, symbol, qty, price = report
            if not self.world.clock_has_stepped:
                self._exchanges[name].reporting.settled_as_failed[symbol, qty, Decimal(price)] = (
                    asked,
                    self.world.stamp(),
                )

        self._api.request("/in-flight", then=settle)

    def _pick_from(self, path, name, act):
        self._api.request(path, then=lambda answer: answer[name] and act(self.world.random.choice(answer[name])))

    def _do(self, path, body, then=None, role="support"):
        self._api.request(path, body | {"reason": "simulated"}, then, role)

    def _for_a_while(self, path, body, opposite):
        self._do(path, body)
        self._undo.append((path, opposite))
        self.world.after(self.world.random.uniform(0.2, 3), self._restore, path, opposite)

    def _restore(self, path, body):
        """Again and again until it is answered, since the venue may be down."""
        if (path, body) in self._undo:
            self._do(path, body, lambda answer: (path, body) in self._undo and self._undo.remove((path, body)))
            self.world.after(1, self._restore, path, body)

    def change_policy(self):
        def activate(staged):
            self._do("/policy/activate", {"fingerprint": staged["fingerprint"]}, role="compliance")

        self._do("/policy/stage", {"sources": self.world.random.choice(self._policies)}, activate, "compliance")
