from decimal import Decimal
from fractions import Fraction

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


def test_stepping_finds_the_nth_tick_from_any_price():
    grid = TickGrid([10, 21, 60], [2, 7, 5, 20])
    ticks = [price for price in range(1, 400) if grid.on_tick(price)]
    for price in (Fraction(n, 2) for n in range(-4, 170)):
        above, below = [tick for tick in ticks if tick > price], [tick for tick in ticks if tick < price][::-1]
        assert [grid.step(price, n) for n in range(13)] == [price, *above[:12]]
        assert [grid.step(price, -n) for n in range(1, 25)] == (below + [0] * 24)[:24]
    assert grid.step(60, 10**12) == 60 + 20 * 10**12
