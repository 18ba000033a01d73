"""Finds the values of the tags that a market's settings add, in an order, in its client's record or in a constant."""

from collections.abc import Mapping
from typing import NamedTuple

from ...engine.errors import InputError
from ...engine.events import Client
from ...engine.order import Order
from ...engine.rulebook.attributes import read_attribute
from ...engine.rulebook.expression import Type
from ...engine.rulebook.model import Policy
from ...engine.view import EngineView
from ...fix import tags
from ...fix.message import to_wire
from ...fix.own_tags import OwnTags
from ...formats.spelling import unknown
from ..fix_settings import Constant, MarketSettings, TagSource

_FIELDS = {"order": ("id", "account", "trader", "desk", "capacity"), "client": ("id", "name", "lei", "tier", "owner")}


class Dealer(NamedTuple):
    """Whom an order or one side of a cross is for. A negotiated crossing has no order."""

    order: Order | None = None
    client: Client | None = None

    @classmethod
    def of(cls, order: Order) -> "Dealer":
        return cls(order, order.client.record)

    @classmethod
    def named(cls, view: EngineView, *clients: str) -> "Dealer":
        """A side that several clients share is for no one of them."""
        profile = view.clients.get(clients[0]) if len(clients) == 1 else None
        return cls(None, profile.record if profile else None)


def check_sources(policy: Policy, market: str, settings: MarketSettings) -> None:
    """Raises for a source that is neither a field nor one of the policy's attributes."""
    for key in ("order_tags", "side_tags", "report_tags"):
        for source in getattr(settings, key).values():
            if isinstance(source, str):
                _, subject, name = _parts(source)
                if name not in (known := [*_FIELDS[subject], *policy.attributes.of(subject)]):
                    raise InputError(unknown(name, known, f"{subject} field"), field=f"fix.markets.{market}.{key}")


def tags_for(policy: Policy, sources: Mapping[str, TagSource], dealer: Dealer) -> OwnTags:
    """Those of one order or side. Its account is in tag 1, unless the settings give that tag another source."""
    account = dealer.order and dealer.order.account
    given = ((tags.ACCOUNT, to_wire(account)),) if account and tags.ACCOUNT not in sources else ()
    return given + values_of(policy, sources, {"order": dealer}) if sources else given


def values_of(policy: Policy, sources: Mapping[str, TagSource], dealers: Mapping[str, Dealer]) -> OwnTags:
    """A tag whose source has no value is left out."""
    found = ((tag, _value(policy, source, dealers)) for tag, source in sources.items())
    return tuple((tag, to_wire(value)) for tag, value in found if value)


def _parts(source: str) -> tuple[str, str, str]:
    """Whose it is, whether it is the order's or the client's, and its name."""
    *owners, name = source.split(".")
    return owners[0].replace("client", "order"), "client" if owners[-1] == "client" else "order", name


def _value(policy: Policy, source: TagSource, dealers: Mapping[str, Dealer]) -> str | None:
    if source is None or isinstance(source, Constant):
        return source.constant if source else None
    whose, subject, name = _parts(source)
    if (record := dealers[whose].client if subject == "client" else dealers[whose].order) is None:
        return None
    if (attribute := policy.attributes.of(subject).get(name)) is None:
        return getattr(record, name) if name in _FIELDS[subject] else None
    value = (record.attributes or {}).get(name)
    if value in (None, "") and (default := attribute.default):
        value = tuple(each.value for each in default.args) if default.op == "set" else default.value
    if value is not None and attribute.type is Type.BOOLEAN:
        return "Y" if read_attribute(policy, attribute, value) else "N"
    return None if value is None else " ".join(value) if isinstance(value, tuple) else str(value)
