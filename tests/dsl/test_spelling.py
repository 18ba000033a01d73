"""Slips of typing and pasting."""

import pytest

from tests.dsl.editing import assert_only

# What is replaced and by what; then the code, the underlined text, the message and part of the help.
MISTAKES = [
    (
        "HKD 50_000_000", "HKD 50,000,000",
        "E103", "50,000,000", "`50,000,000` has a comma in it",
        "write `50_000_000`",
    ),
    (
        "HKD 50_000_000", "HKD 50_000_00",
        "W103", "50_000_00", "the digits of `50_000_00` are not in groups of three",
        "it reads as 5_000_000",
    ),
    (
        "HKD 50_000_000", "HKD ５０",
        "E104", "５０", "`５０` looks like `50`, but holds U+FF15 FULLWIDTH DIGIT FIVE",
        "it was probably pasted",
    ),
    (
        "HKD 50_000_000", "HKD 1234567890123456",
        "E108", "1234567890123456", "this number has too many digits",
        "a number has at most 15 digits before the point and 17 after it",
    ),
    (
        'P "Principal"', 'Р "Principal"',
        "E104", "Р", "`Р` looks like `P`, but holds U+0420 CYRILLIC CAPITAL LETTER ER",
        "it was probably pasted",
    ),
    (
        'B "Broker dealer"', 'В "Broker dealer"',
        "E104", "В", "`В` looks like `B`, but holds U+0412 CYRILLIC CAPITAL LETTER VE",
        "it was probably pasted",
    ),
    (
        "tier  I    L    P    B    A", "tier  I    L    P    B    Α",
        "E104", "Α", "`Α` looks like `A`, but holds U+0391 GREEK CAPITAL LETTER ALPHA",
        "it was probably pasted",
    ),
    (
        '"Do Not Cross"', "“Do Not Cross”",
        "E105", "“Do Not Cross”", "curly quotes",
        "a word processor put these in",
    ),
    (
        '"Institutional"', '"Institutional',
        "E102", '"Institutional', "this text has no closing quote",
        'end it with " on the same line',
    ),
    (
        "order.qty >= instrument.lot", "order.qty ≥ instrument.lot",
        "E104", "≥", "`≥` looks like `>=`, but holds U+2265 GREATER-THAN OR EQUAL TO",
        "it was probably pasted",
    ),
    (
        "# 5 does not exist", "# 5 \u202edoes not exist",
        "E106", "\u202e", "invisible character U+202E RIGHT-TO-LEFT OVERRIDE",
        "delete it",
    ),
    (
        "require order.client.qualified", "requir order.client.qualified",
        "E101", "requir", "did not expect `requir` here",
        "did you mean `require`?",
    ),
    (
        "status == trading", "status = trading",
        "E101", "=", "did not expect `=` here",
        "to compare, write `==`",
    ),
    (
        "order.qty * order.price <=", "order.qty / order.price <=",
        "E101", "/", "did not expect `/` here",
        "there is no division, so that arithmetic stays exact",
    ),
    (
        "max(order.min_qty, instrument.lot)", "max(order.min_qty, instrument.lot",
        "E102", "(", "this bracket is never closed",
        "add `)`",
    ),
    (
        "require not order.is_short", "require not order.is_short and",
        "E101", "and", "the statement stops short at `and`",
        "to continue a statement, start the next line with `and`",
    ),
    (
        "HK Equity\"\n}", "HK Equity\"",
        "E102", "symbols", "this block is never closed",
        "add `}` after its last line",
    ),
    (
        "09:00 to 09:15", "09:00 to 09:61",
        "E107", "09:61", "`09:61` is not a time of day",
        "write HH:MM or HH:MM:SS, from 00:00 to 23:59:59",
    ),
    (
        "until 2025-08-03", "until 2025-02-30",
        "E107", "2025-02-30", "`2025-02-30` is not a date",
        "write a real day as YYYY-MM-DD",
    ),
]  # fmt: skip


@pytest.mark.parametrize("mistake", MISTAKES, ids=lambda mistake: mistake[4])
def test_one_mistake_gets_one_message(mistake):
    assert_only("hk", *mistake)
