from datetime import date
from unittest.mock import ANY

import pytest

from tests.dsl.diff.edits import after_edit, after_overlay, bundled, compare, edited, overlay, said


def test_comments_layout_and_digit_groups_make_no_difference():
    relaid = edited("hk", ("HKD 50_000_000", "HKD   50000000.00  # as published"), ("venue {", "\n\n# Where\nvenue {"))
    assert compare(bundled("hk"), relaid) == []


def test_the_two_australian_guidelines_differ_in_the_purge_tiers_opting_in_and_client_preferences():
    honoured = "the client's instruction is honoured either way"
    assert said(bundled("au_2018"), bundled("au"), date(2024, 9, 3)) == [
        "order hours of CXA: 10:00–16:12 → 10:00–16:13",
        "orders expire: 16:12 → 17:00",
        "half days: order hours of ASX: 07:00–14:10 → 07:00–09:59 and 10:00–14:10",
        "half days: orders expire: 14:12 → 17:00",
        'new tier A "Aggregator"',
        'new tier L "Liquidity provider"',
        "rule opted_in changed (looser)",
        f'new rule tiers "Each side accepts the other\'s tier" ({honoured}; runs after self_cross)',
        f'new rule exclusions "Neither side has excluded the other" ({honoured}; runs after tiers)',
    ]


def test_a_change_names_the_line_that_made_it():
    (change,) = (c for c in compare(bundled("hk"), overlay("hk", "limit max_trade_size = 5 lots")) if not c.wording)
    assert (change.at.file, change.at.line) == ("policy.policy", 2)


@pytest.mark.parametrize(
    ("name", "edit", "expected"),
    [
        (
            "au",
            ("report to ASX, CXA", "report to CXA, ASX"),
            "crosses are reported to: ASX, failing that CXA → CXA, failing that ASX",
        ),
        ("au", ("quotes from ASX, CXA", "quotes from ASX"), "quotes come from: ASX and CXA → ASX"),
        (
            "au",
            ("to support, compliance", "to support"),
            "the book is visible to: compliance and support → support (tighter)",
        ),
        ("au", ("currency AUD", "currency AUD\nclosed 2026-05-04"), "2026-05-04 is now declared closed (tighter)"),
        ("au", ("every 30s", "every 500ms"), "matching timer: every 30s → every 0.5s"),
        ("au", ("decimals 4", "decimals 3"), "decimal places in a price: 4 → 3"),
        ("au", ("default 0", "default 1"), 'default indicator: 0 "Do Not Cross" → 1 "Can Cross"'),
        ("au", ("decimals 4", "decimals 4\ntrade at most 9 lots"), "largest single trade: no limit → 9 lots (tighter)"),
        (
            "hk",
            ("currency HKD", "currency HKD\nstatuses from VENDOR"),
            "trading statuses come from: the listing exchange → VENDOR",
        ),
        (
            "hk",
            ("currency HKD", "currency HKD\nday prices from VENDOR"),
            "the day's prices come from: the listing exchange → VENDOR",
        ),
        (
            "hk",
            ("default 1 when", "default 3 when"),
            'default indicator when opted in: 1 "Can Cross" → 3 "Cross Mid"',
        ),
        (
            "hk",
            ("13:00 to 16:10", "13:00 to 16:08"),
            "order hours of SEHK: 09:00–12:00 and 13:00–16:10 → 09:00–12:00 and 13:00–16:08",
        ),
        (
            "hk",
            ('"Broker dealer"', '"Broker dealer" capacity principal'),
            "tiers whose every order is principal: P → B and P",
        ),
        ("hk", ("by limit", "by price"), "the order of the queue changed"),
        ("jp", ("for pass_through, dark", "for 1"), "pool ALP1 takes indicators 1, 2, 3, 4, 6 and 7 → 1 (tighter)"),
    ],
)
def test_a_single_fact_is_given_before_and_after(name, edit, expected):
    assert after_edit(name, edit) == [expected]


def test_dropping_agency_priority_shows_both_queues():
    (change,) = (
        c
        for c in compare(
            bundled("hk"),
            overlay("hk", "priority {\nby price\nby time\nregroup same client when order.client.tier != P\n}"),
        )
        if not c.wording
    )
    assert change.details == (
        "was: by limit; then first when the client's tier is not P (Principal); then by time",
        "now: by price; then by time",
    )


def test_a_later_close_is_a_longer_window_from_its_date():
    assert after_edit("jp", ("12:30 to 15:25", "12:30 to 15:30")) == [
        "crossing window 12:30:15–15:24:45 → 12:30:15–15:29:45 (looser; afternoon; from 2024-11-05)",
        "session afternoon: 12:30–15:25 crossing → 12:30–15:30 crossing (from 2024-11-05)",
    ]


def test_a_buffer_moves_every_window():
    assert after_edit("au", ("stop 15s", "stop 60s")) == [
        "crossing window 10:00:15–15:59:45 → 10:00:15–15:59 (tighter; continuous)",
        "half days: crossing window 10:00:15–13:59:45 → 10:00:15–13:59 (tighter; continuous)",
        "crossing stops: 15s before a session closes → 1min before a session closes",
    ]


def test_a_window_that_only_slides_is_neither_tighter_nor_looser():
    assert after_edit("au", ("10:00 to 16:00", "10:30 to 16:30"))[0] == (
        "crossing window 10:00:15–15:59:45 → 10:30:15–16:29:45 (continuous; from 2025-06-23)"
    )


def test_one_policy_on_two_days():
    jp = bundled("jp")
    assert said(jp, jp, date(2024, 11, 4), date(2024, 11, 5))[0] == (
        "crossing window 12:30:15–14:59:45 → 12:30:15–15:24:45 (looser; afternoon)"
    )


def test_a_moved_tick_boundary_reads_as_the_prices_that_it_affects():
    hk = bundled("hk")
    assert said(hk, hk, date(2025, 8, 3), date(2025, 8, 4)) == [
        "tick table standard, above 10 up to 20: step 0.02 → 0.01",
        "tick table standard, above 20 up to 50: step 0.05 → 0.02",
    ]


def test_a_dated_change_is_seen_only_on_its_days():
    hk, later = bundled("hk"), overlay("hk", "limit max_trade_size from 2027-01-04 = 2_000 lots")
    change = "max_trade_size: 3,000 lots → 2,000 lots (tighter; used by the largest single trade, guarantee size_cap"
    assert said(hk, later) == [f"{change}; from 2027-01-04)"]
    assert said(hk, later, date(2027, 1, 4)) == [f"{change})"]
    assert compare(hk, later, date(2027, 1, 3)) == []


def test_a_closure_on_another_day_is_not_in_force():
    closed = edited("au", ("currency AUD", "currency AUD\nclosed 2026-05-04"))
    assert compare(bundled("au"), closed, date(2026, 5, 5)) == []
    assert compare(bundled("au"), closed, date(2026, 5, 4)) != []


def test_splitting_a_version_in_two_is_reported_as_wording():
    split = overlay("hk", 'limit max_trade_size from 2027-01-04 = 3_000 lots\nsource "B.12(b)"')
    assert [(change.summary, change.wording) for change in compare(bundled("hk"), split)] == [
        ("limit max_trade_size now has a separate version from 2027-01-04", True)
    ]


def test_sources_and_assumptions_are_reported_apart_from_what_trades():
    changes = compare(bundled("hk"), edited("hk", ('source "F, G.1"', 'source "F, G.2"\nassume "Only them."')))
    assert [(change.section, change.text, change.wording) for change in changes] == [
        ("Assumptions", 'venue, the book is visible to: now assumes "Only them."', True),
        ("Clause coverage", 'clause G.1 "Staff who see the book": cited → not covered', True),
        ("Clause coverage", ANY, True),
        ("Wording and sources", 'source of venue, the book is visible to: "F, G.1" → "F, G.2"', True),
    ]


def matrix(barred):
    rows = [" ".join([one, *("no" if {one, other} in barred else "yes" for other in "ILPBA")]) for one in "ILPBA"]
    return "\n".join(["matrix {", "tier I L P B A", *rows, "}\n"])


def test_the_matrix_is_reported_pair_by_pair():
    assert after_overlay("hk", matrix([{"L", "P"}])) == [
        "L may no longer meet P (tighter)",
        "P may now meet P (looser)",
    ]


def test_a_matrix_that_no_rule_reads_is_kept_by_a_safeguard():
    changes = after_overlay("hk", matrix([{"P"}, {"L", "P"}]) + "validate cross {\nremove rule tiers\n}")
    assert changes[0].startswith("L may no longer meet P")
    assert changes[-1].startswith("the matcher's safeguard requires: the tier matrix lets the buyer's tier meet")
