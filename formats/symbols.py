"""Applies a policy's `symbols` block: which spellings are one code, and what a missing board lot means."""

from collections.abc import Sequence
from typing import Any

from msgspec.structs import replace

from ..engine.errors import InputError
from ..engine.events import Instrument
from ..engine.rulebook.model import Policy
from .display import some_of
from .escaping import quoted


def lacks_lot(instrument: Instrument, policy: Policy) -> bool:
    """Whether an instrument cannot cross, since neither its record nor the policy gives its board lot."""
    return instrument.lot is None and policy.has_book and not policy.symbols.default_lot


def lots_missing(symbols: Sequence[str]) -> str:
    advice = "give it in a `lot` column, or give the policy's `symbols` block a `default lot`"
    return f"nothing crosses in {some_of(symbols)} until the board lot is known: {advice}"


class ListedSymbols:
    """Finds the listed spelling of a symbol from any other that the policy counts as the same code."""

    def __init__(self, policy: Policy) -> None:
        self._code, self._by_code = policy.symbols.code, dict[str, str]()
        self._instruments: dict[str, Instrument | None] = {}

    def add(self, symbol: str) -> None:
        """Lists a symbol, unless another spelling of its code is listed."""
        if (other := self._by_code.setdefault(self._code(symbol), symbol)) != symbol:
            cause = f"{quoted(symbol)} and {quoted(other)} are both listed, and the policy makes them one code"
            raise InputError(cause, field="symbol")

    def spelling(self, symbol: str) -> str:
        return self._by_code.get(self._code(symbol), symbol)

    def find(self, code: str) -> Instrument | None:
        """Finds an instrument that `respell` has seen, by any spelling of its symbol, its ISIN or its RIC."""
        return self._instruments.get(self.spelling(code))

    def respell(self, event: Any) -> None:
        """Gives the symbols in an event their listed spelling, in place. An instrument is listed instead."""
        if isinstance(event, Instrument):
            self.add(event.symbol)
            for code in filter(None, (event.isin, event.ric)):
                # Two counters of one share have one ISIN, which then names neither.
                other = self._instruments.get(code, event)
                self._instruments[code] = event if other and other.symbol == event.symbol else None
            self._instruments[event.symbol] = event
        elif getattr(event, "symbol", None):
            event.symbol = self.spelling(event.symbol)
        elif getattr(event, "legs", None):
            event.legs = tuple(replace(leg, symbol=self.spelling(leg.symbol)) for leg in event.legs)
