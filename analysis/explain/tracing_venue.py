"""A venue that takes down the story of every order with one id. A live venue lets an id be used again the next day."""

from collections.abc import Sequence

from ...engine.errors import InputError
from ...engine.matching.events import Clock, ExchangeMode, Input, NewOrder, ProcedureInput
from ...engine.matching.outputs import Output
from ...engine.rulebook.model import Policy
from ...engine.venue import Venue
from ...formats.escaping import quoted
from .message import Messages
from .ticks import ticks_until
from .trace import OrderTrace
from .tracer import OrderTracer

_SUGGESTIONS = 5


class TracingVenue(Venue):
    def __init__(
        self, policy: Policy, order_id: str, exchange: ExchangeMode = "auto", texts: Sequence[Policy] = ()
    ) -> None:
        """A journal's policy knows no file or line, so one of `texts` with the same meaning stands in for it."""
        self._texts = {each.fingerprint: each for each in texts}
        super().__init__(self._located(policy), exchange)
        self._messages = Messages(self, order_id)
        self.procedures.observer = self._messages.rules_ran
        self._id = order_id
        self._stories: list[OrderTrace] = []
        self._teller: OrderTracer | None = None
        self._similar: dict[str, None] = {}

    def apply(self, event: Input) -> list[Output]:
        outputs = []
        if self._teller:
            for tick in ticks_until(event.time, [self]):
                outputs += self._watch(tick)
        if isinstance(event, NewOrder) and event.id == self._id and not self._teller:
            outputs += super().apply(Clock(event.time))
            self._teller = OrderTracer(self.state, event)
        elif isinstance(event, NewOrder | ProcedureInput) and _resembles(event.id, self._id):
            self._similar[event.id] = None
        outputs += self._watch(event)
        self._messages.after(event, outputs)
        return outputs

    def replace_policy(self, policy: Policy) -> list[Output]:
        self.state.observer = None
        outputs = super().replace_policy(self._located(policy))
        if self._teller:
            self._teller.policy_changed()
            self._after(self._teller, outputs)
        return outputs

    def stories(self) -> list[OrderTrace]:
        stories = self._stories + ([self._teller.finish()] if self._teller else []) + self._messages.stories
        if not stories:
            hint = (
                f"; did you mean {' or '.join(map(quoted, list(self._similar)[:_SUGGESTIONS]))}?"
                if self._similar
                else ""
            )
            raise InputError(f"there is no order {quoted(self._id)} in these events{hint}")
        return stories

    def _located(self, policy: Policy) -> Policy:
        return self._texts.get(policy.fingerprint, policy) if self._texts else policy

    def _watch(self, event: Input) -> list[Output]:
        """Observing makes a sweep visit every pair, so other symbols are left alone."""
        teller = self._teller
        if teller and getattr(event, "id", None) != self._id and self._symbol_of(event) not in (None, teller.symbol):
            teller = None
        self.state.observer = teller
        if teller is None:
            return super().apply(event)
        outputs = super().apply(Clock(event.time)) if event.time else []
        teller.before(event)
        outputs += super().apply(event)
        self._after(teller, outputs)
        return outputs

    def _after(self, teller: OrderTracer, outputs: list[Output]) -> None:
        teller.after(outputs)
        if teller.ended:
            self._stories.append(teller.finish())
            self._teller = None

    def _symbol_of(self, event: Input) -> str | None:
        order = self.state.orders.get(getattr(event, "id", ""))
        return getattr(event, "symbol", order.symbol if order else None)


def _resembles(id: str, asked: str) -> bool:
    """The same but for letter case, leading zeros, or a client's name in front."""
    id, asked = id.casefold(), asked.casefold()
    return id.lstrip("0") == asked.lstrip("0") or id.endswith(f":{asked}")
