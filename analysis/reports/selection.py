"""Narrows a report to some clients, symbols and orders."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

from ...engine import events
from ...engine.errors import InputError
from ...engine.rulebook.model import Policy
from ...formats.escaping import quoted
from ...journal.records import OrderRefused
from .history import HistoryEvent
from .order_ids import orders_known_as


class Selection:
    """An order is selected if it has one of the values of each given option. Pass the history through `watch`."""

    def __init__(self, clients: Sequence[str] = (), symbols: Sequence[str] = (), orders: Sequence[str] = ()) -> None:
        self._asked = {"client": clients, "symbol": symbols, "order": orders}
        self._unseen = {(kind, name): None for kind, names in self._asked.items() for name in names}
        self._clients, self._symbols, self._orders = set(clients), set(symbols), set(orders)
        self._policy: Policy | None = None
        self._codes: set[str] = set()
        self.chosen: set[str] = set()
        """The ids of the selected orders so far."""

    def __bool__(self) -> bool:
        return any(self._asked.values())

    def __str__(self) -> str:
        return "; ".join(f"{kind} {' or '.join(names)}" for kind, names in self._asked.items() if names)

    @property
    def facts(self) -> dict[str, Sequence[str]]:
        return {f"{kind}s": names for kind, names in self._asked.items() if names}

    def takes(self, order: str, clients: Iterable[str], *symbols: str) -> bool:
        return (
            (not self._orders or order in self._orders)
            and (not self._clients or not self._clients.isdisjoint(clients))
            and (not self._symbols or any(map(self.takes_symbol, symbols)))
        )

    def takes_symbol(self, symbol: str) -> bool:
        return not (self._symbols and self._policy) or self._policy.symbols.code(symbol) in self._codes

    def is_named_in(self, text: str) -> bool:
        """Whether a text names one of the clients, one of the symbols, or a selected order."""
        spaced = f" {text} "
        return any(f" {name} " in spaced for name in self._clients) or any(
            word in self.chosen or (self._symbols and self.takes_symbol(word)) for word in (text, *text.split())
        )

    def watch(self, history: Iterable[HistoryEvent]) -> Iterator[HistoryEvent]:
        """Raises at the end for a name that the record does not have, which would pass for one with no trades."""
        if not self:
            yield from history
            return
        for item in history:
            if item.policy is not self._policy:
                self._policy, self._codes = item.policy, set(map(item.policy.symbols.code, self._symbols))
            self._follow(item.event, item.policy)
            yield item
        for kind, name in self._unseen:
            raise InputError(f"the record has no {kind} {quoted(name)}", field=f"--{kind}")

    def _follow(self, event: Any, policy: Policy) -> None:
        if isinstance(event, events.Client):
            self._seen("client", event.id)
        elif isinstance(event, events.Instrument):
            self._see_symbols(policy, event.symbol)
        elif isinstance(event, events.NewOrder | events.ProcedureInput | events.Invalid | OrderRefused):
            clients, symbols = parties_to(event), symbols_of(event)
            self._seen("client", *clients)
            self._seen("order", event.id)
            self._see_symbols(policy, *symbols)
            if self.takes(event.id, clients, *symbols):
                self.chosen.add(event.id)

    def _see_symbols(self, policy: Policy, *symbols: str) -> None:
        if self._unseen:
            codes = set(map(policy.symbols.code, symbols))
            self._seen("symbol", *(name for name in self._asked["symbol"] if policy.symbols.code(name) in codes))

    def _seen(self, kind: str, *names: str) -> None:
        for name in names:
            self._unseen.pop((kind, name), None)


def select(
    clients: Sequence[str], symbols: Sequence[str], orders: Sequence[str], search: Callable[[str], Iterable[object]]
) -> Selection:
    """Takes a client by its LEI too, an instrument by its ISIN or RIC, and an order by any id.

    `search` gives at least the events that hold a text. A name counts for the whole record, whenever it was given.
    """

    def with_lei(found: Iterable[object], text: str) -> list[str]:
        return [each.id for each in found if isinstance(each, events.Client) and text in (each.id, each.lei)]

    def with_code(found: Iterable[object], text: str) -> list[str]:
        listed = (each for each in found if isinstance(each, events.Instrument))
        return [each.symbol for each in listed if text in (each.symbol, each.isin, each.ric)]

    def own_names(texts: Sequence[str], find: Callable[[Iterable[object], str], list[str]]) -> list[str]:
        return list(dict.fromkeys(name for text in texts for name in find(search(text), text) or [text]))

    return Selection(own_names(clients, with_lei), own_names(symbols, with_code), own_names(orders, orders_known_as))


def parties_to(event: Any) -> tuple[str, ...]:
    """An order's client; or a negotiated crossing's participant, and then its clients."""
    named = (client for leg in getattr(event, "legs", ()) for client in (*leg.buyers, *leg.sellers))
    return getattr(event, "client", None) or getattr(event, "participant", ""), *named


def symbols_of(event: Any) -> tuple[str, ...]:
    return tuple(leg.symbol for leg in event.legs) if isinstance(event, events.SpecialCross) else (event.symbol or "",)


EVERYTHING = Selection()
