"""Turns a venue's crosses into trades, by joining them to their orders and clients."""

from collections.abc import Iterator, Sequence
from datetime import date, datetime
from decimal import Decimal
from types import SimpleNamespace

from ...engine import events, outputs
from ...engine.rulebook.evaluate import judge, order_scope
from ...engine.rulebook.in_force import RulesInForce
from ...engine.rulebook.market import BEGINNING
from ...engine.rulebook.model import Policy, Rule
from ...engine.rulebook.reads import nodes
from .trade import Party, Trade

_HOUSE_TITLES = frozenset({"principal", "house", "proprietary"})


def indicator_of(order: events.NewOrder, client: events.Client | None, policy: Policy) -> int | None:
    """The order's own crossing indicator, or else its client's default, or else the policy's."""
    if order.indicator is not None:
        return order.indicator
    return policy.indicators.default if client is None or client.default_indicator is None else client.default_indicator


class Register:
    def __init__(self, policy: Policy | None = None) -> None:
        self.clients: dict[str, events.Client] = {}
        self.orders: dict[str, events.NewOrder] = {}
        """The open orders."""
        self.undone: dict[int, tuple[datetime, str]] = {}
        """The crosses that no longer stand, with when and why."""
        self._filled: dict[str, int] = {}
        self._instruments: dict[str, events.Instrument] = {}
        self._first_sides: dict[tuple[str, str], Trade] = {}
        self._special_reports: dict[int, str] = {}
        self._policy: Policy | None = None
        self._principal: frozenset[str] = frozenset()
        if policy:
            self.adopt(policy)

    def adopt(self, policy: Policy) -> None:
        """Takes the policy that says which tiers are the house's, and what other currencies are worth."""
        if policy is not self._policy:
            self._policy, self._principal = policy, principal_tiers(policy)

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
                    if output.cross is not None:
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
        return trades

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
            rate = next((each.value for each in rates), rate)
        terms = cross.time, cross.cross, cross.symbol, cross.qty, cross.price
        return Trade(*terms, *sides, cross.bid, cross.ask, multiplier=rate, currency=currency)

    def _party(self, id: str) -> Party:
        if (order := self.orders.get(id)) is None:
            return Party(id, ())
        tier = client.tier if (client := self.clients.get(order.client)) else ""
        return Party(id, (order.client,), tier, "principal" if tier in self._principal else order.capacity)

    def _negotiated(
        self, event: object, accepted: outputs.Accepted, caused: Sequence[outputs.Output]
    ) -> Iterator[Trade]:
        match event:
            case events.SpecialCross():
                number = next((output.cross for output in caused if isinstance(output, outputs.Report)), None)
                for place, leg in enumerate(event.legs, 1):
                    buy, sell = (
                        Party(event.id, tuple(side), quantities=tuple(side.values()))
                        for side in (leg.buyers, leg.sellers)
                    )
                    yield Trade(
                        accepted.time, number, leg.symbol, sum(leg.buyers.values()), leg.price, buy, sell,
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
        instrument = self._instruments.get(symbol)
        return (instrument.multiplier if instrument else None) or Decimal(1)


def principal_tiers(policy: Policy) -> frozenset[str]:
    """A tier that is titled as the house's, or the only one from which the order rules take principal orders."""
    tiers, rules = policy.tiers.rows, RulesInForce(policy, date.max)
    titled = {tier.code for tier in tiers if _HOUSE_TITLES.intersection(tier.name.casefold().split()[:1])}
    deciding = [rule for rule in (*rules.every_order_rules, *rules.order_rules) if _reads_tier_and_capacity(rule)]

    def may_act_as_principal(tier: str) -> bool:
        order = SimpleNamespace(capacity="principal", client=SimpleNamespace(tier=tier))
        return all(
            judge(rule, order_scope(order, None, None, BEGINNING), rules).outcome != "failed" for rule in deciding
        )

    allowed = {tier.code for tier in tiers if may_act_as_principal(tier.code)}
    return frozenset(titled | allowed if len(allowed) == 1 < len(tiers) else titled)


def _reads_tier_and_capacity(rule: Rule) -> bool:
    read = {node.value for node in nodes(rule) if node.op in ("field", "attribute", "total", "limit")}
    return read == {"order.capacity", "order.client.tier"}
