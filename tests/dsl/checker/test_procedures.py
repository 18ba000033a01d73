"""Mistakes in tables, definitions and procedures."""

import pytest

from tests.dsl.editing import assert_only

# What is replaced and by what; then the code, the underlined text, the message and part of the help.
MISTAKES = [
    (
        "AGK    100 ",
        "AGK",
        "E508", "AGK                    1_500                  500_000",
        "this row has 3 cells, and the table has 4 columns",
        "give every column one value",
    ),
    (
        "AIO    200", "AGK    200",
        "E205", "AGK", "the row for `AGK` is given twice",
        "the first is at line",
    ),
    (
        "AIO    200", "AIO    many",
        "E301", "many", "column `quote_size` holds numbers",
        "write a number",
    ),
    (
        "premium (AUD)", "premium (USD)",
        "E303", "USD", "this amount is in USD, but the venue trades in AUD",
        "give it in AUD",
    ),
    (
        "classes[leg.class].premium", "classes[leg.class].premum",
        "E206", "premum", "table `classes` has no column `premum`",
        "did you mean `premium`?",
    ),
    (
        " and leg.class in classes", "",
        "E304", "classes[leg.class].contracts", "table `classes` may have no such row",
        "put `leg.class in classes and` before this",
    ),
    (
        "leg.premium >= min_premium", "leg.qty >= min_premium",
        "E302", "leg.qty >= min_premium", "cannot compare contracts with money",
        "what a leg is worth depends on its multiplier",
    ),
    (
        "  wool_future      100", "  wol_future       100",
        "E206", "leg.kind", "table `futures` has a row for `wol_future`, which is not a kind",
        "did you mean `wool_future`?",
    ),
    (
        "when leg.kind in futures", "when leg.block_tier in futures",
        "E301", "leg.block_tier", "table `futures` is looked up by name, not by a number",
        "the first column is the key",
    ),
    (
        "any(leg.kind == non_asx)", "any(leg.kind == nonasx)",
        "E206", "nonasx", "unknown kind `nonasx`",
        "did you mean `non_asx`?",
    ),
    (
        "not any(leg.kind == non_asx)", "leg.kind != non_asx",
        "E305", "leg.kind", "a rule for special crossings cannot read `leg.kind`",
        "say which legs, with `all(...)`, `any(...)` or `count(...)`",
    ),
    (
        "require legs.have_single_client", "require special",
        "E305", "special", "a rule for special crossings cannot read `leg.kind`",
        "say which legs, with `all(...)`, `any(...)` or `count(...)`",
    ),
    (
        "any(leg.kind == non_asx)", "any(special_legs > 1)",
        "E305", "special_legs", "one `count`, `all` or `any` cannot stand inside another",
        "join the two with `and` or `or`",
    ),
    (
        "require step.earlier_steps_are_done", "require any(leg.qty > 0)",
        "E305", "any", "a procedure rule has no legs",
        "`count`, `all` and `any` are for `validate special_cross`",
    ),
    (
        "require step.qty == crossing.qty", "require step.price > 0",
        "E304", "step.price", "`step.price` may have no value here",
        "put `when step.is_order` before `require`, or `step.is_order and` before this",
    ),
    (
        "require step.qty == crossing.qty", "require on_tick(1)",
        "E305", "on_tick(1)", "a procedure rule has no order book",
        "ticks, `on_tick` and `matrix` need the tables of a pool",
    ),
    (
        "= count(leg.kind != equity)",
        "= derivative_legs + 1",
        "E202", 'define derivative_legs "derivative legs" = derivative_legs + 1',
        "these definitions form a cycle: derivative_legs → derivative_legs",
        "a term cannot be defined by itself",
    ),
    (
        "  when leg.kind in [option, lepo, equity] and leg.block_tier in block_sizes",
        "  otherwise require leg.qty > 0\n  when leg.block_tier in block_sizes",
        "E203", "when leg.block_tier in block_sizes", "this case is never reached",
        "the case before it always applies",
    ),
    (
        "require repeat_wait is over", "require repeat_wait",
        "E301", "repeat_wait", "this is a wait, not a condition",
        "write `is over` after it",
    ),
    (
        "require step.wait is over", "require step.qty > 0",
        "W101", "wait 15s", "no rule enforces this wait",
        "add a rule to `validate procedure`: require step.wait is over",
    ),
    (
        "require repeat_wait is over",
        "require step.qty > 0",
        "W101", "repeat_wait    5min after 2 uncompleted method_1 before method_1, method_2",
        "cooling-off `repeat_wait` is never used",
        "it has no effect until a rule names it",
    ),
    (
        "2 uncompleted method_1", "2 uncompleted method_3",
        "E206", "method_3", "unknown method `method_3`",
        "did you mean `method_2`?",
    ),
    (
        "enter one side, enter other side", "enter one side",
        "E509", "method_1", "method `method_1` never completes a crossing",
        "a method has `enter one side`, and ends with `enter other side`",
    ),
    (
        "enter one side, enter other side", "enter one side, enter other side, wait 1s",
        "E509", "wait 1s", "this wait is out of place",
        "put one wait between two steps",
    ),
    (
        "enter one side, request quote", "request quote, enter one side",
        "E205", "request quote", "the first step `request quote` is given twice",
        "the first is at line",
    ),
    (
        "needs multiplier,", "needs multipler,",
        "E206", "multipler", "unknown instrument field `multipler`",
        "did you mean `multiplier`?",
    ),
]  # fmt: skip


@pytest.mark.parametrize("mistake", MISTAKES, ids=lambda mistake: mistake[4])
def test_one_mistake_gets_one_message(mistake):
    assert_only("au_eto", *mistake)
