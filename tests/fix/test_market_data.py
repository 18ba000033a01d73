from datetime import datetime, timedelta
from decimal import Decimal
from random import Random

import pytest

from crossrule.engine.events import Range
from crossrule.fix.market_data import MarketDataReader, Unreadable
from crossrule.fix.message import Message

NOW = datetime(2026, 3, 2, 11)


def read(reader, kind, fields, time=NOW):
    return reader.read(Message([tuple(field.split("=")) for field in f"35={kind}|{fields}".split("|")]), time)


def top(events):
    return [None if price is None else str(price) for price in (events[-1].bid, events[-1].ask)]


@pytest.fixture
def reader():
    reader = MarketDataReader("ASX")
    read(reader, "W", "55=X|269=0|270=5|269=1|270=6|269=7|270=9|269=8|270=1")
    return reader


@pytest.mark.parametrize(
    ("update", "quote"),
    [
        ("279=1|269=0|55=X|270=4", ["4", "6"]),
        ("279=0|269=1|55=X|270=7|279=2|269=1|270=6", ["5", "7"]),
        ("279=2|269=0|55=X", [None, "6"]),
        ("279=1|269=0|55=X|270=5|271=0", [None, "6"]),
        ("279=1|269=1|55=X|270=5.5|276=I", ["5", None]),
        ("279=1|269=0|55=X|271=300", ["5", "6"]),
    ],
)
def test_an_update_to_the_top_of_the_book(reader, update, quote):
    assert top(read(reader, "X", update)) == quote


def test_the_days_prices_come_one_at_a_time_and_end_with_the_day(reader):
    assert read(reader, "X", "279=0|269=7|55=X|270=10") == [Range(NOW, "X", Decimal(1), Decimal(10))]
    assert read(reader, "X", "279=0|269=2|55=X|270=5|279=0|269=5|270=4") == [Range(NOW, "X", last=5, previous_close=4)]
    assert read(reader, "X", "279=0|269=7|55=X|270=10", NOW + timedelta(1)) == []


@pytest.mark.parametrize("named_by", ["id", "position", "price"])
def test_a_deep_book_follows_its_updates(named_by):
    random, reader, levels = Random(1), MarketDataReader("ASX"), [50, 40]

    def name(price):
        return {"id": f"|278=L{price}", "position": f"|290={levels.index(price) + 1}", "price": ""}[named_by]

    read(reader, "W", "55=X|" + "|".join(f"269=0|270={price}{name(price)}" for price in levels))
    for _ in range(300):
        if (price := random.randrange(35, 55)) in levels:
            update = f"279=2{name(price)}" + ("" if named_by == "id" else f"|269=0|55=X|270={price}")
            levels.remove(price)
        else:
            levels = sorted([*levels, price], reverse=True)
            update = f"279=0|269=0|55=X|270={price}{name(price)}"
        assert read(reader, "X", update)[0].bid == max(levels, default=None)


def test_a_deep_book_needs_a_snapshot_once_updates_have_been_missed():
    reader, snapshot = MarketDataReader("ASX"), "55=X|269=0|270=5|269=0|270=4"
    read(reader, "W", snapshot)
    reader.forget()
    with pytest.raises(Unreadable) as refusal:
        read(reader, "X", "279=0|269=0|55=X|270=3")
    assert refusal.value.symbols == ("X",)
    read(reader, "W", snapshot)
    assert top(read(reader, "X", "279=0|269=0|55=X|270=3")) == ["5", None]
