"""Tables, defined terms and timed procedures."""

import re
from datetime import date

from crossrule.dsl.loader import compile_policy
from tests.dsl.diff.edits import after_edit, bundled, compare, edited, overlay, said


def next_quarter(**rows):
    """The class table again from a later date, with some rows replaced, added or (as None) left out."""
    texts = "".join(compile_policy("au_eto").bundle["files"].values())
    table = re.search(r"^table classes .*?^}", texts, re.DOTALL | re.MULTILINE)[0]
    table = re.sub(r"from \d{4}-\d\d-\d\d", "from 2027-01-04", table, count=1).removesuffix("}")
    for name, cells in rows.items():
        table = re.sub(rf"^ *{name} .*\n", "", table, flags=re.MULTILINE) + (f"{name} {cells}\n" if cells else "")
    return overlay("au_eto", table + "}")


def figures(name):
    (table,) = (table for table in bundled("au_eto").tables if table.name == "classes")
    return next([int(value) for value in row.values] for row in table.rows if row.key == name)


def test_a_quarterly_update_reads_as_the_classes_that_changed():
    (size, contracts, premium), (a, b, c), (d, e, f) = figures("BHP"), figures("CBA"), figures("WOW")
    update = next_quarter(
        BHP=f"{size} {contracts + 500} {premium}", CBA=f"{a} {b} {c - 1}", WOW=None, ZZZ="10 150 90_000"
    )
    assert [change.text for change in compare(bundled("au_eto"), update)] == [
        f"classes, class BHP: contracts {contracts:,} → {contracts + 500:,} (tighter; from 2027-01-04)",
        f"classes, class CBA: premium AUD {c:,} → AUD {c - 1:,} (looser; from 2027-01-04)",
        "classes, new class ZZZ: quote_size 10 contracts, contracts 150, premium AUD 90,000 (from 2027-01-04)",
        f"classes, class WOW removed: it had quote_size {d} contracts, contracts {e:,}, premium AUD {f:,}"
        " (from 2027-01-04)",
    ]
    assert len(said(update, update, date(2027, 1, 3), date(2027, 1, 4))) == 4


def test_a_row_whose_figures_pull_both_ways_or_are_not_read_is_neither_tighter_nor_looser():
    size, contracts, premium = figures("BHP")
    for cells in (f"{size} {contracts + 1} {premium - 1}", f"{size + 1} {contracts} {premium}"):
        assert [change.effect for change in compare(bundled("au_eto"), next_quarter(BHP=cells))] == [None]


def test_a_limit_is_followed_through_defined_terms_and_counts_of_legs():
    assert after_edit("au_eto", ("= AUD 50_000", "= AUD 60_000")) == [
        "min_premium: AUD 50,000 → AUD 60,000 (tighter; used by special_size, guarantee some_leg_special)"
    ]


def test_a_changed_term_shows_only_the_case_that_changed():
    (change,) = compare(bundled("au_eto"), edited("au_eto", ("leg.qty >= futures", "leg.qty > futures")))
    assert change.text.startswith('term special "of special size" changed (tighter; used by special_size')
    assert [detail[:11] for detail in change.details] == ["was: case 3", "now: case 3"]


def test_a_longer_wait_is_tighter():
    assert after_edit("au_eto", ("wait 15s, enter one side", "wait 30s, enter one side")) == [
        'Method 1, wait after "request quote": 15s → 30s (tighter)'
    ]


def test_a_cooling_off_period():
    _, change = after_edit("au_eto", ("5min after 1", "10min after 1"))
    assert re.fullmatch(
        r"cooling-off period method_2_wait: 5min .* → 10min .* \(used by method2_cooling_off;.*", change
    )


def test_namesakes_in_two_blocks_are_kept_apart():
    changes = compare(
        bundled("au_eto"), overlay("au_eto", "validate procedure {\nremove rule previous_crossing_open\n}")
    )
    assert [(change.section, change.kind) for change in changes if not change.wording] == [
        ("Procedure rules", "removed"),
        ("Safeguards", "added"),
    ]
