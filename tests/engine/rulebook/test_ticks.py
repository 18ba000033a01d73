from decimal import Decimal

import pytest
from hypothesis import given
from hypothesis import strategies as st

from crossrule.engine import InputError
from crossrule.engine.rulebook.ticks import TickGrid
from crossrule.engine.rulebook.units import plain, to_decimal, to_units


@given(st.lists(st.integers(1, 60), unique=True, max_size=3), st.lists(st.integers(1, 12), min_size=4, max_size=4))
def test_rounding_finds_the_nearest_tick_on_each_side(bounds, steps):
    bounds.sort()
    grid = TickGrid(bounds, steps[: len(bounds) + 1])
    ticks = [price for price in range(1, 200) if price % steps[sum(bound < price for bound in bounds)] == 0]
    for price in range(1, 100):
        assert grid.on_tick(price) == (price in ticks)
        assert grid.floor(price) == max((tick for tick in ticks if tick <= price), default=0)
        assert grid.ceil(price) == min(tick for tick in ticks if tick >= price)


@given(st.decimals(-(10**14), 10**14, places=17))
def test_units_hold_a_decimal_exactly(value):
    assert to_decimal(to_units(value)) == value


@pytest.mark.parametrize(("text", "shortest"), [("3E+3", "3000"), ("5.0050", "5.005"), ("-0.0", "0"), ("100", "100")])
def test_numbers_are_written_without_exponent_or_padding(text, shortest):
    assert str(to_decimal(to_units(Decimal(text)))) == plain(Decimal(text)) == shortest


@pytest.mark.parametrize("text", ["1e15", "1e-18", "0.123456789012345678", "Infinity"])
def test_a_number_beyond_the_limits_is_refused(text):
    with pytest.raises(InputError):
        to_units(Decimal(text))
