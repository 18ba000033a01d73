"""Tick tables for the solver."""

from collections.abc import Iterator
from fractions import Fraction
from typing import NamedTuple

import z3

from ...engine.rulebook.ticks import TickGrid
from ...engine.rulebook.units import SCALE
from .unknowns import TRUE, Term, Unknowns, amount, every, some

_MOST_EXACT_STEPS = 5


class _Band(NamedTuple):
    above: int | None
    up_to: int | None
    step: Fraction


def _bands(grid: TickGrid) -> Iterator[_Band]:
    for above, up_to, step in zip([None, *grid.bounds], [*grid.bounds, None], grid.steps, strict=True):
        yield _Band(above, up_to, Fraction(step, SCALE))


def _price(units: int) -> Term:
    return amount(Fraction(units, SCALE))


def on_tick(unknowns: Unknowns, grid: TickGrid, price: Term) -> Term:
    def inside(band: _Band) -> list[Term]:
        return [price > _price(band.above or 0), TRUE if band.up_to is None else price <= _price(band.up_to)]

    return some(every([*inside(band), unknowns.is_multiple(price, band.step)]) for band in _bands(grid))


def stepped(unknowns: Unknowns, grid: TickGrid, price: Term, count: Term, up: bool) -> Term:
    """Returns the price some ticks away. Beyond a few ticks, only how far it can be is known."""
    count = unknowns.normal(count)
    if z3.is_rational_value(count) and 0 <= count.as_fraction() <= _MOST_EXACT_STEPS:
        for _ in range(int(count.as_fraction())):
            price = _above(unknowns, grid, price) if up else _below(unknowns, grid, price)
        return price
    count = count if up else -count
    name = f"ticks from {list(grid.bounds)} {list(grid.steps)}"
    result = z3.Function(name, z3.RealSort(), z3.RealSort(), z3.RealSort())(price, count)
    # A step across a bound can be shorter than either band's, or as long as both.
    distance, farthest = result - price, count * _price(2 * max(grid.steps))
    unknowns.facts += [
        z3.Implies(z3.And(count >= 1, price > 0), z3.And(distance > 0, distance <= farthest)),
        z3.Implies(z3.And(count <= -1, price > 0), z3.And(distance < 0, distance >= farthest, result >= 0)),
        z3.Implies(z3.And(count == 0, price >= 0), result == price),
    ]
    if unknowns.concrete:
        step = _price(grid.steps[-1])
        for bound, size in reversed(list(zip(grid.bounds, grid.steps, strict=False))):
            step = z3.If(price <= _price(bound), _price(size), step)
        unknowns.facts.append(distance == unknowns.times(count, step))
    return result


def _above(unknowns: Unknowns, grid: TickGrid, price: Term) -> Term:
    price, result = z3.If(price < 0, 0, price), None
    for band in reversed(list(_bands(grid))):
        tick = unknowns.floor(price, band.step) + amount(band.step)
        if band.up_to is None:
            result = tick
        else:
            bound = _price(band.up_to)
            result = z3.If(price < bound, z3.If(tick > bound, _price(grid.ceil(band.up_to + 1)), tick), result)
    return result


def _below(unknowns: Unknowns, grid: TickGrid, price: Term) -> Term:
    result = amount(0)
    for band in _bands(grid):
        floor, bound = unknowns.floor(price, band.step), _price(band.above or 0)
        tick = z3.If(floor == price, floor - amount(band.step), floor)
        result = z3.If(price > bound, z3.If(tick <= bound, _price(grid.floor(band.above or 0)), tick), result)
    return result
