"""Turns a venue's crosses into trades, by joining them to their orders and clients."""

from collections.abc import Iterator, Sequence
from decimal import Decimal

from ...engine.matching import events, outputs
from ...engine.rulebook.model import Policy
from .trade import Party, Trade


def indicator_of(order: events.NewOrder, client: events.Client | None, policy: Policy) -> int | None:
    """The order's own crossing indicator, or else its client's default, or else the policy's."""
    codes = (order.indicator, client.default_indicator if client else None, policy.indicators.default)
    return next((code for code in codes if code is not None), None)


class Register:
    def __init__(self) -> None:
        self.clients: dict[str, events.Client] = {}
        self.orders: dict[str, events.NewOrder] = {}
        """The open orders."""
        self._multipliers: dict[str, Decimal] = {}
        self._first_sides: dict[tuple[str, str], Trade] = {}

    def follow(self, event: object, caused: Sequence[outputs.Output]) -> list[Trade]:
        trades: list[Trade] = []
        for output in caused:
            match output:
                case outputs.Accepted() if isinstance(event, events.NewOrder):
                    self.orders[event.id] = event
                case outputs.Accepted():
                    trades += self._negotiated(event, output, caused)
                case outputs.Cancelled() | outputs.Expired() | outputs.Fill(leaves=0):
                    self.orders.pop(output.id, None)
                case outputs.Cross(time=time, qty=qty, price=price):
                    sides = self._party(output.buy), self._party(output.sell)
                    trades.append(Trade(time, output.cross, output.symbol, qty, price, *sides, output.bid, output.ask))
        # Any cross that comes with a new record was made by the timer, before the record took effect.
        if isinstance(event, events.Client):
            self.clients[event.id] = event
        elif isinstance(event, events.Instrument):
            self._multipliers[event.symbol] = event.multiplier or Decimal(1)
        return trades

    def _party(self, id: str) -> Party:
        if (order := self.orders.get(id)) is None:
            return Party(id, ())
        client = self.clients.get(order.client)
        return Party(id, (order.client,), client.tier if client else "", order.capacity)

    def _negotiated(
        self, event: object, accepted: outputs.Accepted, caused: Sequence[outputs.Output]
    ) -> Iterator[Trade]:
        match event:
            case events.SpecialCross():
                number = next((output.cross for output in caused if isinstance(output, outputs.Report)), None)
                for place, leg in enumerate(event.legs, 1):
                    sides = Party(event.id, tuple(leg.buyers)), Party(event.id, tuple(leg.sellers))
                    yield Trade(
                        accepted.time, number, leg.symbol, sum(leg.buyers.values()), leg.price, *sides,
                        kind="special", leg=place, multiplier=self._multiplier(leg.symbol),
                    )  # fmt: skip
            case events.CrossingAbandon():
                self._first_sides.pop((event.participant, event.symbol), None)
            case events.CrossingOrder():
                key, party = (event.participant, event.symbol), Party(event.id, (event.participant,))
                first = self._first_sides.pop(key, None)
                if first and first.time.date() != accepted.time.date():
                    first = None
                other = first.buy if first else party
                trade = Trade(
                    accepted.time, None, event.symbol, event.qty, first.price if first else event.price,
                    *((party, other) if event.side == "buy" else (other, party)),
                    kind="timed", multiplier=self._multiplier(event.symbol),
                )  # fmt: skip
                if first:
                    yield trade
                else:
                    self._first_sides[key] = trade

    def _multiplier(self, symbol: str) -> Decimal:
        return self._multipliers.get(symbol, Decimal(1))
