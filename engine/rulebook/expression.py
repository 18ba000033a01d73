"""A rule's condition, after the checker has typed it."""

from collections.abc import Iterator
from enum import StrEnum
from typing import Literal

from pydantic import BaseModel, ConfigDict


class Frozen(BaseModel):
    # Validators are built on first use, which keeps start-up short.
    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)


class Type(StrEnum):
    BOOLEAN = "boolean"
    NUMBER = "number"
    PRICE = "price"
    MONEY = "money"
    SHARES = "shares"
    LOTS = "lots"
    DURATION = "duration"
    TIME = "time"
    TIER = "tier"
    DESK = "desk"
    STATUS = "status"
    CAPACITY = "capacity"
    SIDE = "side"
    TIF = "tif"
    CLIENT = "client"
    TEXT = "text"
    SET = "set"
    CONTRACTS = "contracts"
    KIND = "kind"
    METHOD = "method"
    SPLIT = "split"
    WAIT = "wait"
    TABLE = "table"
    PERCENT = "percentage"
    TICKS = "ticks"
    CHOICE = "choice"
    DATE = "date"


Op = Literal[
    "constant", "field", "limit", "set",
    "and", "or", "not",
    "==", "!=", "<", "<=", ">", ">=", "between", "in", "not in",
    "+", "-", "*", "%",
    "min", "max", "on_tick", "matrix",
    "table", "lookup", "definition", "cases", "count", "all", "any", "cooling_off", "over",
    "attribute", "total", "known", "abs", "of", "ticks_up", "ticks_down",
]  # fmt: skip


class Expr(Frozen):
    """One node of a condition.

    `value` is the path of a `field` (`order.client.tier`), the name of a `limit`, or the canonical text of a
    `constant`: a plain decimal (seconds, for a duration), `HH:MM:SS`, `YYYY-MM-DD`, `true` or `false`, or a word. A
    bare number has the type of what it stands beside, so the 5 in `cross.price > 5` is a price. Lots are worth the
    instrument's board lot in shares, so the two may be mixed. `and` and `or` take two or more `args`; `between` takes
    value, low, high.

    A `table`, `definition` or `cooling_off` has its name as its `value`. A `lookup` takes a table and a key, and its
    `value` is the column. `count`, `all` and `any` take a condition on a leg, then perhaps one that selects the legs.
    `over` takes a wait. In a policy a `definition` has no `args`; once expanded it has its body, which may be `cases`:
    pairs of a `when` and a `require`.

    An `attribute` has its path as its `value`, and a `total` its name. `known` takes an attribute or an optional field.
    `of` takes a percentage and an amount. `ticks_up` and `ticks_down` take a price and a number of ticks.
    """

    op: Op
    type: Type
    value: str = ""
    args: tuple["Expr", ...] = ()

    def walk(self) -> Iterator["Expr"]:
        yield self
        for arg in self.args:
            yield from arg.walk()
