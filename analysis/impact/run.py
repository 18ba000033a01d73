"""The events under one of the two policies."""

from ...engine.matching.events import Input, NewOrder
from ...engine.matching.order import Order
from ...engine.matching.outputs import Output
from ...engine.matching.pricing import BestQuote
from ...engine.matching.state import Observer, State
from ...engine.rulebook.model import Policy, Rule
from ...engine.venue import Venue
from ...formats.journals import confirming
from ..reports.register import Register


class PolicyRun(Observer):
    def __init__(self, policy: Policy) -> None:
        self.venue, self.register = Venue(policy), Register()
        self.orders: dict[str, Order] = {}
        """The day's orders that met the order rules. A finished one is kept, to ask the rules about it."""
        self._apply = confirming(self.venue, self.venue.apply)

    def apply(self, event: Input) -> list[Output]:
        state = self.venue.state
        state.observer = self if type(event) is NewOrder else None
        return self._apply(event)

    def order_checked(self, state: State, order: Order, quote: BestQuote | None, failed: Rule | None) -> None:
        self.orders[order.id] = order
        # Left in place, an observer would make the sweep visit every pair.
        state.observer = None

    def end_day(self) -> None:
        self.orders = dict(self.venue.state.orders)
