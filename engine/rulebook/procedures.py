"""The parts of a policy that govern special and timed crossings."""

from datetime import timedelta
from typing import Literal

from pydantic import Field

from .clause import Clause
from .expression import Frozen

Action = Literal["request quote", "enter one side", "enter other side"]
KindField = Literal["class", "multiplier", "block_tier", "components"]


class InstrumentKind(Clause):
    """A kind of instrument."""

    name: str
    title: str
    needs: tuple[KindField, ...] = ()
    """The fields that the record of such an instrument must give."""
    listed_in: dict[str, str] = Field(default_factory=dict)
    """For some of those fields, the table among whose keys the value must be."""


class Kinds(Clause):
    rows: tuple[InstrumentKind, ...] = ()


class Step(Frozen):
    action: Action
    then_wait: timedelta | None = None


class Method(Clause):
    """A way to cross in the market. Its first step picks it, and its last is to enter the other side."""

    name: str
    title: str
    steps: tuple[Step, ...]


class Methods(Clause):
    rows: tuple[Method, ...] = ()


class CoolingOff(Clause):
    """A wait before starting the methods in `before`, once `method` has been left uncompleted `attempts` times."""

    name: str
    length: timedelta
    attempts: int
    method: str
    before: tuple[str, ...]


class CoolingOffs(Clause):
    rows: tuple[CoolingOff, ...] = ()
