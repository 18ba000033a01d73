"""A generated day's clients, symbols and attribute values: from `sample/` beside the policy, or made to fit it."""

from collections.abc import Callable, Iterator, Sequence
from decimal import Decimal
from itertools import count, cycle
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from msgspec import Struct
from msgspec.structs import replace

from ..dsl.prose.outline import subjects
from ..engine.errors import InputError
from ..engine.events import Client, Instrument
from ..engine.rulebook.attributes import sample_values, vet_attributes
from ..engine.rulebook.declarations import Attribute
from ..engine.rulebook.expression import Expr, Type
from ..engine.rulebook.in_force import RulesInForce
from ..engine.rulebook.model import Policy
from ..engine.rulebook.units import to_decimal, to_units
from ..formats.archives import DataFile
from ..formats.columns import Layout
from ..formats.records import fields_of, to_struct
from ..formats.tables import open_table

S = TypeVar("S", bound=Struct)
T = TypeVar("T")
Record = TypeVar("Record", Client, Instrument)

_PRICES_IN_TICKS = (1_150, 420, 2_600, 180, 9_400, 46, 37_000, 240_000)
_LOTS = (100, 100, 1, 500)
_USUAL_QTY = 5_000
_FEWEST_CLIENTS = 8


class Listing(NamedTuple):
    instrument: Instrument
    price: int
    usual_qty: int


class _PriceColumns(Struct):
    """The columns that a sample instrument list has besides an instrument's own."""

    price: Decimal
    usual_qty: int = _USUAL_QTY


def sample_listings(policy: Policy, name: str) -> list[Listing]:
    def listing(row: dict[str, str]) -> Listing:
        instrument, level = _record(row, Instrument, policy), _part(row, _PriceColumns)
        if level.price <= 0 or min(level.usual_qty, instrument.lot or 1) <= 0:
            raise InputError("the price, the usual quantity and the board lot must be positive")
        return Listing(instrument, to_units(level.price), level.usual_qty)

    return _read(policy, name, (Instrument, _PriceColumns), ("symbol", "price"), listing)


def made_up_listings(rules: RulesInForce) -> Iterator[Listing]:
    """Yields listings priced across each tick table, the most ordinary first."""
    names, lots = (f"STOCK{number}" for number in count(1)), cycle(_LOTS)
    tables: Sequence[str | None] = [name for name in rules.grids if name] or list(rules.grids)
    for ticks in _PRICES_IN_TICKS:
        for table in tables:
            grid = rules.grids[table].coarsened(rules.quantum)
            # A price so many ticks high is in its own band for some steps only; the coarsest will always do.
            fitting = [step * ticks for step in dict.fromkeys(grid.steps) if grid.step_at(step * ticks) == step]
            for price in fitting[len(fitting) // 2 :][:2] or [grid.ceil(grid.steps[-1] * ticks)]:
                yield Listing(Instrument(next(names), next(lots), table), price, _USUAL_QTY)


def sample_clients(policy: Policy) -> list[Client]:
    """The sample's clients as far as the policy knows their tiers, pools and indicators, and some for every tier."""
    tiers = [tier.code for tier in policy.tiers.rows]
    pools, indicators = {pool.name for pool in policy.pools.rows}, {row.code for row in policy.indicators.rows}
    clients = [
        replace(
            client,
            cross_with=client.cross_with and tuple(tier for tier in client.cross_with if tier in tiers),
            pools=tuple(pool for pool in client.pools if pool in pools),
            default_indicator=client.default_indicator if client.default_indicator in indicators else None,
        )
        for client in _read(policy, "clients.csv", (Client,), ("id", "tier"), lambda row: _record(row, Client, policy))
        if client.tier in tiers
    ]
    if len(clients) < 2:
        return _made_up_clients(policy, tiers)
    return clients + [_ordinary(tier, 1) for tier in tiers if all(client.tier != tier for client in clients)]


def _made_up_clients(policy: Policy, tiers: Sequence[str]) -> list[Client]:
    """Makes clients for every tier: most with no restrictions, and one with each preference that a rule might read."""
    each = max(2, -(-_FEWEST_CLIENTS // len(tiers)))
    clients = [_ordinary(tier, number) for number in range(1, each + 1) for tier in tiers]
    first, last = clients[0], clients[-1]
    selective = [_ordinary(first.tier, each + number) for number in range(1, 6)]
    return [
        *clients,
        replace(selective[0], owner=first.id, pools=tuple(pool.name for pool in policy.pools.rows)),
        replace(selective[1], exclude=(last.id,)),
        replace(selective[2], cross_with=tuple(tiers[: -(-len(tiers) // 2)])),
        replace(selective[3], opt_in=(), opt_out=("cash",)),
        replace(selective[4], qualified=False),
    ]


def _ordinary(tier: str, number: int) -> Client:
    return Client(f"CLIENT_{tier}{number}", tier, qualified=True, opt_in=("electronic", "cash"))


def _read(
    policy: Policy,
    name: str,
    kinds: Sequence[type[Struct]],
    required: Sequence[str],
    build: Callable[[dict[str, str]], T],
) -> list[T]:
    """Reads a sample file from beside the policy or, for an overlay, beside the file that describes its venue."""
    paths = (Path(at.file).parent / "sample" / name for at in (policy.at, policy.venue.at) if at)
    path = next((path for path in paths if path.is_file()), None)
    if path is None:
        return []
    columns = [field.name for kind in kinds for field in fields_of(kind).values()]
    columns += policy.attributes.of(kinds[0].__name__.lower())
    built, file = [], DataFile(str(path))
    for line, row in open_table(file, [Layout(columns, required)], file.text(None)).rows:
        try:
            built.append(build(row))
        except InputError as error:
            raise error.at(str(path), line) from None
    return built


def _record(row: dict[str, str], kind: type[Record], policy: Policy) -> Record:
    """Reads a client or an instrument, with a column for each of the policy's attributes."""
    subject = kind.__name__.lower()
    attributes = given({name: row.get(name) or None for name in policy.attributes.of(subject)})
    vet_attributes(policy, subject, attributes)
    return replace(_part(row, kind), attributes=attributes)


def _part(row: dict[str, str], kind: type[S]) -> S:
    return to_struct({field.name: row.get(field.name) or None for field in fields_of(kind).values()}, kind)


def reads(policy: Policy, *fields: str) -> bool:
    """Whether any part of a policy reads one of some fields."""
    conditions = (value for subject in subjects(policy) for _, value in subject.clause if isinstance(value, Expr))
    return any(node.op == "field" and node.value in fields for condition in conditions for node in condition.walk())


def is_offset(policy: Policy, attribute: Attribute) -> bool:
    """Whether an attribute is a peg's offset, which only some indicators take."""
    return attribute.subject == "order" and any(row.own_offset == attribute.name for row in policy.indicators.rows)


def candidates(policy: Policy, attribute: Attribute, clients: Sequence[str], price: int) -> list[Any]:
    """Returns an attribute's plausible values. The first is None, which leaves it out, if it has a default."""
    values: Sequence[Any]
    if attribute.type is Type.PRICE:
        values = [f"{to_decimal(price) * Decimal(ratio):.4f}" for ratio in ("1.1", "0.9", "0.01")]
    elif attribute.element is Type.CLIENT:
        values = [tuple(clients), tuple(clients[::2]), ()]
    elif attribute.type is Type.CLIENT:
        values = clients[:2]
    else:
        values = sample_values(policy, attribute)
        # A figure is more often a ceiling than a floor.
        values = values[::-1] if attribute.type in (Type.SHARES, Type.LOTS, Type.MONEY) else values
    return [None, *values] if attribute.default else list(values)


def given(values: dict[str, Any]) -> dict[str, Any] | None:
    """Returns attributes as an event carries them, without those left to their default."""
    return {name: value for name, value in values.items() if value is not None} or None
