"""Mistakes in conditions and rules."""

import pytest

from tests.dsl.editing import assert_only

# What is replaced and by what; then the code, the underlined text, the message and part of the help.
MISTAKES = [
    (
        "order.qty * order.price <= max", "order.qty <= max",
        "E302", "order.qty <= max_order_value", "cannot compare shares with money",
        "money is a quantity times a price",
    ),
    (
        "order.qty * order.price <= max", "order.price <= max",
        "E302", "order.price <= max_order_value", "cannot compare a price with money",
        "money is a quantity times a price",
    ),
    (
        "require order.client.qualified", "require order.client.tier",
        "E301", "order.client.tier", "this is a tier, not a condition",
        "compare it with something",
    ),
    (
        "order.client.tier == P", "order.client.tier > P",
        "E301", "order.client.tier > P", "a tier has no order",
        "use `==`, `!=` or `in`",
    ),
    (
        "status == trading", "status == buy.desk",
        "E301", "instrument.status == buy.desk", "cannot compare a status with a desk",
        "these are different kinds of value",
    ),
    (
        "order.client.qualified", "order.client.qualifed",
        "E206", "order.client.qualifed", "unknown field `order.client.qualifed`",
        "did you mean `order.client.qualified`?",
    ),
    (
        "order.price <= max_order_value", "order.price <= max_order_valeu",
        "E206", "max_order_valeu", "unknown name `max_order_valeu`",
        "did you mean `max_order_value`?",
    ),
    (
        "order.client.tier == P", "order.client.tier == Q",
        "E206", "Q", "unknown tier `Q`",
        "use `A`, `B`, `I`, `L` or `P`",
    ),
    (
        "status == trading", "status == tradng",
        "E206", "tradng", "unknown status `tradng`",
        "did you mean `trading`?",
    ),
    (
        "max(order.min_qty", "mx(order.min_qty",
        "E206", "mx", "unknown function `mx`",
        "did you mean `max`?",
    ),
    (
        "HKD 50_000_000", "USD 50_000_000",
        "E303", "USD", "this amount is in USD, but the venue trades in HKD",
        "give it in HKD",
    ),
    (
        "3_000 lots", "3_000 lotts",
        "E302", "lotts", "unknown unit `lotts`",
        "did you mean `lots`?",
    ),
    (
        "    when order.is_limit\n", "",
        "E304", "order.price", "`order.price` may have no value here",
        "put `when order.is_limit` before `require`, or `order.is_limit and` before this",
    ),
    (
        "require order.client.qualified", "require quote.bid > 0",
        "E304", "quote.bid", "`quote.bid` may have no value here",
        "put `when quote.is_known` before `require`, or `quote.is_known and` before this",
    ),
    (
        "require order.client.qualified", "require cross.qty > 0",
        "E305", "cross.qty", "an order rule cannot read `cross.qty`",
        "it may read `clock`, `day`, `instrument`, `order` or `quote`",
    ),
    (
        "buy.client.owner !=", "order.client.owner !=",
        "E305", "order.client.owner", "a cross rule cannot read `order.client.owner`",
        "add `for each side` to the rule, or name `buy` or `sell`",
    ),
    (
        "first when order.client.tier != P", "first when order.qty > 100",
        "E305", "order.qty", "a priority key cannot read `order.qty`",
        "a place in the queue is worked out once, and this can change",
    ),
    (
        "rule no_short_sell", "rule qualified",
        "E205", "rule qualified", "rule `qualified` is given twice",
        "the first is at line",
    ),
    (
        "    otherwise reject\n", "",
        "E204", "rule capacity", "rule `capacity` does not say what becomes of an order that fails it",
        "add `otherwise reject` or `otherwise bypass`",
    ),
    (
        "otherwise reject", "otherwise rejct",
        "E206", "rejct", "unknown outcome `rejct`",
        "did you mean `reject`?",
    ),
    (
        "status == trading", "status == trading otherwise bypass",
        "E203", "otherwise bypass", "`otherwise bypass` means nothing here",
        "a cross that fails is not made, so there is only `when CONDITION otherwise fail`",
    ),
    (
        "validate cross", "validate crosses",
        "E206", "crosses", "unknown kind of rule `crosses`",
        "did you mean `cross`?",
    ),
    (
        "limit max_trade_size", "limit spare = 5 shares\nlimit max_trade_size",
        "W101", "limit spare = 5 shares", "limit `spare` is never used",
        "it has no effect until a rule names it",
    ),
    (
        "require not order.is_short", "require 1 < 2",
        "W102", "require 1 < 2", "rule `no_short_sell` is constant",
        "it gives the same answer every time",
    ),
    (
        "buy.client.owner != sell.client.owner", "buy.client.owner != buy.client.owner",
        "W102", "require buy.client.owner != buy.client.owner", "rule `self_cross` is constant",
        "it gives the same answer every time",
    ),
]  # fmt: skip


@pytest.mark.parametrize("mistake", MISTAKES, ids=lambda mistake: mistake[4])
def test_one_mistake_gets_one_message(mistake):
    assert_only("hk", *mistake)
