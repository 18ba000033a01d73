"""The events under one of the two policies, with every recall and report confirmed at once."""

from msgspec.structs import replace

from ...engine.events import Client, Clock, Input, Instrument, NewOrder
from ...engine.order import Order
from ...engine.outputs import Output
from ...engine.pricing import BestQuote
from ...engine.rulebook.model import Policy, Rule
from ...engine.venue import Venue
from ...engine.view import EngineView, Observer
from ...formats.journals import confirming
from ..reports.register import Register

_SUBJECTS = {Instrument: "instrument", Client: "client", NewOrder: "order"}


class PolicyRun(Observer):
    def __init__(self, policy: Policy, other: Policy) -> None:
        self.venue, self.register = Venue(policy), Register(policy)
        self.orders: dict[str, Order] = {}
        """The day's orders that reached the order rules, finished ones included."""
        self._apply = confirming(self.venue, self.venue.apply)
        self._foreign = {
            kind: other.attributes.of(subject).keys() - policy.attributes.of(subject)
            for kind, subject in _SUBJECTS.items()
        }
        """The attributes that only the other policy declares."""

    def apply(self, event: Input) -> list[Output]:
        if (
            isinstance(event, Instrument | Client | NewOrder)
            and event.attributes
            and (foreign := self._foreign[type(event)])
        ):
            event = replace(
                event, attributes={name: each for name, each in event.attributes.items() if name not in foreign}
            )
        self.venue.observer = self if type(event) is NewOrder else None
        outputs = self._apply(event)
        # A live venue leaves long work to later clock events, and the record has those only for what really happened.
        while self.venue.view.backlog:
            outputs = [*outputs, *self._apply(Clock(self.venue.view.now))]
        return outputs

    def order_checked(self, view: EngineView, order: Order, quote: BestQuote | None, failed: Rule | None) -> None:
        self.orders[order.id] = order
        # Left in place, an observer would make the sweep visit every pair.
        self.venue.observer = None

    def end_day(self) -> None:
        latest = list(self.orders.items())[-1:]
        self.orders = dict(latest) | dict(self.venue.view.orders)
