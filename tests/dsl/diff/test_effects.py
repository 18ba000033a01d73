"""Tighter and looser are said only where certain."""

from datetime import datetime
from decimal import Decimal
from functools import cache
from itertools import product

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from crossrule.engine import Venue
from crossrule.engine.outputs import Rejected
from crossrule.formats.records import to_event
from tests.dsl.diff.edits import after_edit, compare, overlay

CAPPED = "pricing {\ndecimals 4\npermit midpoint\nexecute at resting\ntrade at most most\n}"


def with_rule(condition, limit="100"):
    rule = f'rule r "R"\nwhen order.is_limit\nrequire {condition}\notherwise reject'
    return overlay("au", f"limit n = {limit} shares\nvalidate order {{\n{rule}\n}}")


def effects(old, new):
    return [change.effect for change in compare(old, new)]


def test_a_lower_cap_is_tighter():
    assert after_edit("hk", ("HKD 50_000_000", "HKD 40_000_000")) == [
        "max_order_value: HKD 50,000,000 → HKD 40,000,000 "
        "(tighter; used by order_value, value_at_cross, guarantee order_cap, guarantee value_cap)"
    ]


@pytest.mark.parametrize(
    ("condition", "of_raising"),
    [
        ("order.qty <= n", "looser"),
        ("order.qty >= n", "tighter"),
        ("not order.qty > n", "looser"),
        ("order.qty >= max(n, instrument.lot)", "tighter"),
        ("order.qty - n >= instrument.lot", "tighter"),
        ("order.qty * order.price <= n * order.price", "looser"),
        ("order.qty == n", None),
        ("order.qty % n == 0", "tighter"),
        ("order.qty between n and n * 10", None),
        ("n * (order.price - 5) <= AUD 100", "tighter"),
    ],
)
def test_a_higher_limit_leans_as_its_use_does(condition, of_raising):
    assert effects(with_rule(condition), with_rule(condition, "200")) == [of_raising]


def test_a_limit_that_one_rule_tightens_and_another_loosens_is_neither():
    floor = 'validate order {\nrule floor "F"\nwhen order.is_limit\n'
    floor += "require order.qty * order.price * 100 >= max_order_value\notherwise reject\n}"
    old, new = (overlay("hk", f"limit max_order_value = HKD {amount}\n{floor}") for amount in (500, 400))
    assert effects(old, new) == [None]


def test_a_limit_in_another_unit_is_judged_by_what_a_lot_can_be():
    assert after_edit("hk", ("3_000 lots", "2_000 shares"))[0] == (
        "max_trade_size: 3,000 lots → 2,000 shares (tighter; used by the largest single trade, guarantee size_cap)"
    )
    for other in ("4_000 shares", "AUD 5"):
        old, new = (overlay("au", f"limit most = {most}\n{CAPPED}") for most in ("3_000 lots", other))
        assert effects(old, new)[0] is None


@pytest.mark.parametrize(
    ("field", "more", "fewer"),
    [("order.indicator", "[1, 2]", "[1]"), ("instrument.symbol", '["0700", "5"]', '["700"]')],
)
def test_a_smaller_set_is_tighter(field, more, fewer):
    rule = f'validate order {{\nrule r "R"\nrequire {field} in allowed\notherwise reject\n}}'
    assert effects(*(overlay("hk", f"limit allowed = {each}\n{rule}") for each in (more, fewer))) == ["tighter"]


def test_a_rule_may_read_an_attribute_that_is_a_set_of_numbers():
    text = "attributes {{\nclient codes numbers default [1]\n}}\nvalidate order {{\nrule r\n{}\notherwise reject\n}}"
    test = "require order.indicator in order.client.codes"
    assert effects(*(overlay("au", text.format(each)) for each in (test, f"{test} and order.is_buy"))) == ["tighter"]


def test_a_term_is_judged_though_it_no_longer_names_the_same_limit():
    rule = 'validate order {\nrule r "R"\nrequire small\notherwise reject\n}'
    old, new = (
        overlay("au", f'limit {name} = {most} shares\ndefine small "small" = order.qty <= {name}\n{rule}')
        for name, most in (("a", 200), ("b", 100))
    )
    assert effects(old, new) == [None, None, "tighter"]


def test_a_limit_that_the_queue_also_reads_is_neither():
    queue = "priority {\nby price\nfirst when order.min_qty >= n\nby time\n}"
    rule = 'validate order {\nrule r "R"\nrequire order.qty >= n\notherwise reject\n}'
    assert effects(*(overlay("au", f"limit n = {n} shares\n{rule}\n{queue}") for n in (100, 200))) == [None]


def test_a_changed_guarantee_promises_more_or_less():
    one, two = (overlay("au", f"guarantee cross {{\nrule g\nrequire cross.qty >= {n} lots\n}}") for n in (2, 3))
    found = [(change.effect, change.remark) for change in (*compare(one, two), *compare(two, one))]
    assert found == [(None, "it promises more"), (None, "it promises less")]


@pytest.mark.parametrize(
    ("old", "new", "effect"),
    [
        ("order.qty <= n", "order.qty < n", "tighter"),
        ("order.qty <= n", "order.qty <= n and order.is_buy", "tighter"),
        ("order.qty <= n", "order.qty <= n or order.is_buy", "looser"),
        ("order.qty <= n", "order.qty <= 101", "looser"),
        ("order.client.tier in [I, B]", "order.client.tier == I", "tighter"),
        ("order.client.tier != L", "order.client.tier in [I, B]", "tighter"),
        ("clock.time < 15:00", "clock.time < 15:30", "looser"),
        ("order.qty <= n", "n >= order.qty", None),
        ("order.qty <= n", "order.qty >= n", None),
        ("order.client.tier in [I, B]", "order.client.tier in [I, L]", None),
    ],
)
def test_a_changed_condition(old, new, effect):
    assert effects(with_rule(old), with_rule(new)) == [effect]


amounts = st.recursive(
    st.sampled_from(["order.qty", "order.min_qty", "n", "instrument.lot", "2 shares", "3 shares"]),
    lambda inner: st.builds(
        str.format, st.sampled_from(["({} + {})", "({} - {})", "min({}, {})", "max({}, {})", "({} * 2)"]), inner, inner
    ),
    max_leaves=2,
)
tests = st.one_of(
    st.builds("order.qty {} {}".format, st.sampled_from(["<", "<=", ">", ">=", "==", "!="]), amounts),
    st.builds("{} between {} and {}".format, amounts, amounts, amounts),
    st.sampled_from(["order.client.tier == I", "order.client.tier not in [I, B]", "order.client.tier in [I, L]"]),
)
shapes = st.sampled_from(["{0}", "not ({0})", "({0}) and ({1})", "({0}) or ({1})", "not (({0}) and ({1}))", "{1}"])


@cache
def admitted(condition, limit):
    """Which of a grid of orders the matcher itself lets in."""
    venue, passed = Venue(with_rule(condition, limit)), set()
    venue.apply(to_event({"type": "instrument", "symbol": "S"}))
    for tier in "IBL":
        venue.apply(to_event({"type": "client", "id": tier, "tier": tier, "qualified": True}))
    for tier, qty, least in product("IBL", range(1, 9), (0, 1)):
        order = {"id": f"{tier}{qty}/{least}", "client": tier, "qty": qty, "min_qty": least, "indicator": 2}
        when = {"time": datetime(2026, 3, 2, 11).isoformat(), "symbol": "S", "side": "buy", "price": Decimal(5)}
        if not isinstance(venue.apply(to_event({"type": "order", **when, **order}))[0], Rejected):
            passed.add(order["id"])
    return passed


@settings(max_examples=40)
@given(tests, tests, shapes, shapes)
def test_the_matcher_bears_out_every_claim(one, other, shape, other_shape):
    condition = shape.format(one, other)
    old = (condition, "2")
    for new in ((condition, "4"), (other_shape.format(one, other), "2")):
        claims = effects(with_rule(*old), with_rule(*new))
        assert "tighter" not in claims or admitted(*new) <= admitted(*old)
        assert "looser" not in claims or admitted(*new) >= admitted(*old)


def test_the_grid_of_orders_can_tell_two_limits_apart():
    assert set() < admitted("order.qty <= n", "2") < admitted("order.qty <= n", "4")
