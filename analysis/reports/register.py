"""Turns a venue's crosses into trades, by joining them to their orders and clients."""

from collections.abc import Collection, Iterator, Sequence
from datetime import datetime
from decimal import Decimal

from msgspec.structs import replace

from ...engine import events, outputs
from ...engine.rulebook.model import Policy
from ...journal.records import Alias
from .trade import Party, Trade


def indicator_of(order: events.NewOrder, client: events.Client | None, policy: Policy) -> int | None:
    """The order's own crossing indicator, or else its client's default, or else the policy's."""
    if order.indicator is not None:
        return order.indicator
    if client is None:
        return policy.indicators.default
    return policy.indicators.default_for(client.default_indicator, order.desk in client.opt_in)


class Register:
    def __init__(self, policy: Policy | None = None) -> None:
        self.clients: dict[str, events.Client] = {}
        self.orders: dict[str, events.NewOrder] = {}
        """The open orders."""
        self.undone: dict[int, tuple[datetime, str]] = {}
        """The crosses that no longer stand, with when and why."""
        self.corrections: dict[int, outputs.FillBusted] = {}
        """The last correction of each cross that a market has corrected."""
        self._trade_ids: dict[int | None, str] = {}
        self._filled: dict[str, int] = {}
        self._instruments: dict[str, events.Instrument] = {}
        self._rates: dict[str, Decimal] = {}
        self._first_sides: dict[tuple[str, str], Trade] = {}
        self._special_reports: dict[int, str] = {}
        self._policy: Policy | None = None
        self._principal: frozenset[str] = frozenset()
        if policy:
            self.adopt(policy)

    def adopt(self, policy: Policy) -> None:
        """Takes the policy that says which tiers are the house's, and what other currencies are worth."""
        if policy is not self._policy:
            self._policy, self._principal = policy, policy.tiers.house

    def follow(self, event: object, caused: Sequence[outputs.Output]) -> list[Trade]:
        trades: list[Trade] = []
        if isinstance(event, events.Reported | events.ReportFailed) and event.cross in self._special_reports:
            self._special_answered(event, caused)
        for output in caused:
            match output:
                case outputs.Accepted() if isinstance(event, events.NewOrder):
                    self.orders[event.id] = event
                case outputs.Accepted():
                    trades += self._negotiated(event, output, caused)
                case outputs.Cancelled() | outputs.Expired() | outputs.Fill(leaves=0):
                    self._close(output.id)
                case outputs.Fill():
                    self._filled[output.id] = self._filled.get(output.id, 0) + output.qty
                case outputs.Amended() if output.qty <= self._filled.get(output.id, 0):
                    self._close(output.id)
                case outputs.FillBusted():
                    if output.id in self._filled:
                        self._filled[output.id] -= output.qty - output.new_qty
                    if output.cross is not None and output.new_qty:
                        self.corrections[output.cross] = output
                    elif output.cross is not None:
                        self.undone[output.cross] = output.time, "busted"
                case outputs.Report(id=str()):
                    self._special_reports[output.cross] = output.to
                case outputs.Cross():
                    trades.append(self._matched(output))
        # Any cross that comes with a new record was made by the timer, before the record took effect.
        if isinstance(event, events.Client):
            self.clients[event.id] = event
        elif isinstance(event, events.Instrument):
            self._instruments[event.symbol] = event
        elif isinstance(event, events.CurrencyRate):
            self._rates[event.currency] = event.price
        elif isinstance(event, Alias) and event.kind == "report":
            self._trade_ids[event.cross] = event.name
        return trades

    def as_it_stands(self, trade: Trade) -> Trade:
        """With any correction, and the id of its last report, which is the one that its clients were given."""
        trade = replace(trade, trade_id=self._trade_ids.get(trade.cross))
        if (correction := self.corrections.get(trade.cross or 0)) is None:
            return trade
        return replace(trade, qty=correction.new_qty, price=correction.new_price or trade.price)

    def _close(self, id: str) -> None:
        self._filled.pop(id, None)
        if self.orders.pop(id, None) is None and self._first_sides:
            self._first_sides = {key: side for key, side in self._first_sides.items() if side.buy.order != id}

    def _special_answered(self, event: events.Reported | events.ReportFailed, caused: Sequence[outputs.Output]) -> None:
        if event.to in (None, self._special_reports[event.cross]):
            del self._special_reports[event.cross]
            fallback = any(isinstance(output, outputs.Report) and output.cross == event.cross for output in caused)
            if isinstance(event, events.ReportFailed) and not fallback:
                self.undone[event.cross] = caused[-1].time if caused else event.time, "refused"

    def _matched(self, cross: outputs.Cross) -> Trade:
        sides, instrument = (self._party(cross.buy), self._party(cross.sell)), self._instruments.get(cross.symbol)
        currency, rate = instrument.currency if instrument else None, Decimal(1)
        if self._policy and currency == self._policy.venue.currency:
            currency = None
        elif self._policy and currency:
            rates = (
                each for each in self._policy.rates if each.currency == currency and each.covers(cross.time.date())
            )
            rate = next((each.value or self._rates.get(currency, rate) for each in rates), rate)
        terms = cross.time, cross.cross, cross.symbol, cross.qty, cross.price
        return Trade(*terms, *sides, cross.bid, cross.ask, multiplier=rate, currency=currency)

    def _party(self, id: str) -> Party:
        if (order := self.orders.get(id)) is None:
            return Party(id, ())
        tier = client.tier if (client := self.clients.get(order.client)) else ""
        capacity = "principal" if tier in self._principal else order.capacity
        who = order.account, order.trader, *self._identities([order.client])
        return Party(id, (order.client,), tier, capacity, (), *who, order.side == "short", order.invitation)

    def _identities(self, clients: Collection[str]) -> tuple[str | None, str | None]:
        """Some clients' names and LEIs."""
        records = [self.clients.get(client) or events.Client(client, "") for client in clients]
        names, leis = [each.name or "" for each in records], [each.lei or "" for each in records]
        return ", ".join(names) if any(names) else None, ", ".join(leis) if any(leis) else None

    def _negotiated(
        self, event: object, accepted: outputs.Accepted, caused: Sequence[outputs.Output]
    ) -> Iterator[Trade]:
        match event:
            case events.SpecialCross():
                number = next((output.cross for output in caused if isinstance(output, outputs.Report)), None)
                for place, leg in enumerate(event.legs, 1):
                    buy, sell = (
                        Party(event.id, tuple(side), "", "", tuple(side.values()), None, None, *self._identities(side))
                        for side in (leg.buyers, leg.sellers)
                    )
                    yield Trade(
                        accepted.time, number, leg.symbol, sum(leg.buyers.values()), leg.price, buy, sell,
                        kind="late" if event.late else "special", leg=place, multiplier=self._multiplier(leg.symbol),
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
        instrument = self._instruments.get(symbol)
        return (instrument.multiplier if instrument else None) or Decimal(1)
