"""A few minutes of a venue, with one cross."""

from datetime import datetime, timedelta
from decimal import Decimal
from functools import cache
from zoneinfo import ZoneInfo

from crossrule.dsl.loader import compile_text
from crossrule.engine.events import Client, Instrument, NewOrder, Quote, Range

START = datetime(2026, 3, 2, 11, tzinfo=ZoneInfo("Australia/Sydney"))


def at(seconds):
    return START + timedelta(seconds=seconds)


@cache
def policy(largest=None):
    """`au`, or a version of it that turns larger orders away."""
    rule = (
        f'validate order {{\n rule size "Not too large"\n require order.qty <= {largest} shares\n otherwise reject\n}}'
    )
    return compile_text(f'policy house "House rules" extends au\n{rule if largest else ""}\n', "house.policy")


def order(seconds, id, client, side, qty=100):
    return NewOrder(at(seconds), id, client, "XYZ", side, qty, Decimal("10.01"), indicator=2)


def one_cross():
    return [
        policy(),
        Client("A", "I", qualified=True),
        Client("B", "I", qualified=True),
        Instrument("XYZ"),
        Range(at(0), "XYZ", Decimal(9), Decimal(11)),
        Quote(at(1), "XYZ", Decimal("10.00"), Decimal("10.02")),
        order(2, "a1", "A", "buy", 500),
        order(3, "b1", "B", "sell"),
    ]
