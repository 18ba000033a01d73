"""Mistakes in the blocks that describe a book."""

import pytest

from tests.dsl.editing import assert_only

# What is replaced and by what; then the code, the underlined text, the message and part of the help.
MISTAKES = [
    (
        "13:00 to 16:00",
        "12:30 to 16:00",
        "E501", "afternoon        12:30 to 16:00  crossing",
        "`afternoon` starts at 12:30:00, before `lunch` ends at 13:00:00",
        "a session may start when another ends, not before",
    ),
    (
        "13:00 to 16:00", "16:00 to 13:00",
        "E107", "afternoon        16:00 to 13:00  crossing", "`afternoon` does not end after it starts",
        "a session lies within one local day, and hours run from 00 to 23",
    ),
    (
        "13:00 to 16:00",
        "13:00 to 13:00:30",
        "E502", "afternoon        13:00 to 13:00:30  crossing",
        "`afternoon` lasts 0:00:30, and the buffers at its start and end take 0:00:30",
        "lengthen it, or shorten `start` and `stop` in `crossing`",
    ),
    (
        "expire orders at 17:00", "expire orders at 15:00",
        "E107", "expire orders at 15:00", "orders expire before `afternoon` ends at 16:00:00",
        "expire them at or after the end of the last crossing session",
    ),
    (
        "every 30s", "every 30",
        "E302", "30", "this must be a length of time",
        "give it in `ms`, `s`, `min` or `h`",
    ),
    (
        "on order, amend, quote", "on order, amend, qoute",
        "E206", "qoute", "unknown trigger `qoute`",
        "did you mean `quote`?",
    ),
    (
        "up to 20     step 0.02", "up to 5      step 0.02",
        "E503", "5", "this band ends at 5, which is not above 10",
        "list the bands from the lowest price to the highest",
    ),
    (
        "up to 0.50   step 0.005", "up to 0.502  step 0.005",
        "E504", "0.502", "0.502 is not a multiple of its step, 0.005",
        "a band must end on one of its own ticks",
    ),
    (
        "  above        step 5\n", "",
        "E204", "ticks standard until 2025-08-03", "this block needs `above step NUMBER`",
        "add `above step NUMBER`",
    ),
    (
        "P     yes  yes  no   yes  yes", "P     yes  yes  no   yes",
        "E505", "P     yes  yes  no   yes", "row P has 4 cells, and the matrix has 5 columns",
        "write `yes` or `no` under each tier",
    ),
    (
        "L     yes  yes  yes", "L     yes  yes  no ",
        "E506", "yes", "L and P meet in one row of the matrix but not in the other",
        "says no",
    ),
    (
        "  A     yes  yes  yes  yes  yes\n", "",
        "E505", "matrix", "the matrix has no row for A",
        "every tier needs a row and a column",
    ),
    (
        '6 "Near Touch" ', '4 "Near Touch" ',
        "E205", '4 "Near Touch"           cross at near_touch, exchange', "indicator `4` is given twice",
        "the first is at line",
    ),
    (
        "default 0", "default 5",
        "E206", "5", "unknown indicator `5`",
        "use `0`, `1`, `2`, `3`, `4`, `6` or `7`",
    ),
    (
        "from 2025-08-04",
        "from 2025-08-05",
        "E401", "ticks standard from 2025-08-05 until 2026-08-02",
        "no version of ticks `standard` is in force on 2025-08-04",
        "the one at line",
    ),
    (
        "from 2025-08-04",
        "from 2025-08-03",
        "E402", "ticks standard from 2025-08-03 until 2026-08-02",
        "two versions of ticks `standard` are in force on 2025-08-03",
        "the other is at line",
    ),
    (
        "calendar XHKG", "calendar XHKH",
        "E206", "XHKH", "unknown calendar `XHKH`",
        "did you mean `XHKG`? Without an exchange's calendar, use `weekdays` and `closed DATE`",
    ),
    (
        "Asia/Hong_Kong", "Asia/HongKong",
        "E206", '"Asia/HongKong"', "unknown time zone `Asia/HongKong`",
        "did you mean `Asia/Hong_Kong`?",
    ),
    (
        "  currency HKD\n", "",
        "E204", "venue", "this block needs `currency CODE`",
        "add `currency CODE`",
    ),
    (
        "  by time\n", "  by time\n  first when order.is_dark\n",
        "E507", "first when order.is_dark", "this key is out of place",
        "the order is `by price` or `by limit`, any `first when`, `pro rata`, `by size`, and then `by time`",
    ),
    (
        "  by limit\n", "  by price\n  by limit\n",
        "E205", "by limit", "the first key is given twice",
        "keep only one",
    ),
    (
        "exchange takes orders 09:00 to 12:00,", "SEHX takes orders 09:00 to 12:00,",
        "E206", "SEHX", "unknown exchange `SEHX`",
        "did you mean `SEHK`?",
    ),
    (
        "12:00, 13:00 to 16:10", "12:00, 11:00 to 16:10",
        "E107", "11:00", "this time is not after 12:00:00",
        "give the hours in order",
    ),
    (
        "  expire orders at 17:00", "  SEHK takes orders 09:00 to 16:00\n  expire orders at 17:00",
        "E205", "SEHK takes orders 09:00 to 16:00", "the line of hours for `SEHK` is given twice",
        "keep only one",
    ),
    (
        "default 1 when opted in", "default 5 when opted in",
        "E206", "5", "unknown indicator `5`",
        "use `0`",
    ),
    (
        "  currency HKD\n", "  currency HKD\n  statuses from A\n  statuses from B\n",
        "E205", "statuses from B", "this statement is given twice",
        "keep only one",
    ),
    (
        "symbols {", "attributes {\n  client vip yes/no market data\n}\nsymbols {",
        "E203", "market data", "only an instrument's attribute is market data",
        "delete it",
    ),
    (
        "ticks code 5 is etp", "ticks code 5 is etf",
        "E206", "etf", "unknown tick table `etf`",
        "did you mean `etp`?",
    ),
    (
        'Event"  for pass_through', 'Event"  for 0',
        "E206", "0", "unknown crossing indicator `0`",
        "use `1`, `2`, `3`, `4`, `6` or `7`",
    ),
]  # fmt: skip


@pytest.mark.parametrize("mistake", MISTAKES, ids=lambda mistake: mistake[4])
def test_one_mistake_gets_one_message(mistake):
    assert_only("hk", *mistake)
