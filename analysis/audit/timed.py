"""The audit's own account of one participant's timed crossings in one symbol, and the facts that their rules read."""

from dataclasses import dataclass, field
from datetime import datetime

from ...engine.events import CrossingOrder, QuoteRequest
from ...engine.procedures.timed import CrossingFacts, StepFacts
from ...engine.rulebook.model import Policy
from ...engine.rulebook.operands import Wait
from ...engine.rulebook.procedures import Action, Method
from ...engine.rulebook.units import to_units


@dataclass
class RecordedSteps:
    method: Method | None = None
    """None while no crossing is open."""
    qty: int = 0
    done: dict[Action, datetime] = field(default_factory=dict)
    entered: CrossingOrder | None = None
    uncompleted: dict[str, int] = field(default_factory=dict)
    cooling: dict[str, Wait] = field(default_factory=dict)

    def read(self, policy: Policy, event: QuoteRequest | CrossingOrder) -> tuple[StepFacts, CrossingFacts] | None:
        """The facts of a message as the next step; None if no method has such a step."""
        order, qty = event if isinstance(event, CrossingOrder) else None, event.qty or 0
        prices = {each.side: to_units(each.price) for each in (self.entered, order) if each and order}
        action: Action = "request quote" if not order else "enter other side" if len(prices) > 1 else "enter one side"
        methods = {method.name: method for method in policy.methods.rows}
        starts = (method for method in methods.values() if method.steps[0].action == action)
        method = methods.get(self.method.name) if self.method else next(starts, None)
        actions = [step.action for step in method.steps] if method else []
        if method is None or action not in actions:
            return None
        earlier = method.steps[: actions.index(action)]
        begun = (step for step in earlier if step.action in self.done)
        waits = [Wait(step.then_wait, self.done[step.action] + step.then_wait) for step in begun if step.then_wait]
        holding = [] if self.method else [row.name for row in policy.cooling_offs.rows if method.name in row.before]
        step = StepFacts(
            action=action,
            is_request=not order,
            is_order=bool(order),
            is_first=not self.method,
            is_repeated=action in self.done,
            is_in_turn=all(step.action in self.done for step in earlier),
            wait=max(waits, key=lambda wait: wait.ends, default=None),
            cooling_offs={name: self.cooling[name] for name in holding if name in self.cooling},
            qty=qty,
            side=order.side if order else None,
            price=prices[order.side] if order else None,
        )
        whole = self.qty if self.method else qty
        return step, CrossingFacts(method.name, whole, len(prices) > 1, prices.get("buy"), prices.get("sell"))

    def take(self, policy: Policy, event: QuoteRequest | CrossingOrder, now: datetime) -> None:
        if (facts := self.read(policy, event)) is None:
            return
        step, crossing = facts
        if self.method is None:
            self.method, self.qty = next(row for row in policy.methods.rows if row.name == crossing.method), step.qty
            for row in policy.cooling_offs.rows:
                if row.name in step.cooling_offs and self.cooling[row.name].ends <= now:
                    del self.cooling[row.name]
                    self.uncompleted.pop(row.method, None)
        self.done[step.action] = now
        if step.action == "enter other side":
            self.method, self.done, self.entered, self.uncompleted = None, {}, None, {}
        elif isinstance(event, CrossingOrder):
            self.entered = event

    def abandon(self, policy: Policy, now: datetime) -> str | None:
        """Leaves any open crossing uncompleted, and returns the id of the side that it had entered."""
        if self.method is None:
            return None
        name, entered = self.method.name, self.entered
        self.method, self.done, self.entered = None, {}, None
        if rows := [row for row in policy.cooling_offs.rows if row.method == name]:
            attempts = self.uncompleted[name] = self.uncompleted.get(name, 0) + 1
            self.cooling |= {row.name: Wait(row.length, now + row.length) for row in rows if attempts >= row.attempts}
        return entered.id if entered else None
