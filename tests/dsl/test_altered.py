"""Whatever is done to a policy, the outcome is a policy that runs, or a diagnostic."""

import re
from datetime import date, datetime
from decimal import Decimal
from pathlib import Path
from random import Random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from crossrule.dsl import PolicyError
from crossrule.dsl.formatter import format_text
from crossrule.dsl.lint import warnings_of
from crossrule.dsl.loader import compile_text
from crossrule.dsl.tokens import keywords
from crossrule.engine import Venue, events
from tests.dsl.editing import source

ODD = [*'{}()[]",.-=*%#\n\\“é٣\0', "0", "-1", "0.5", "1,000", "9" * 20, "23:59", "0001-01-01", "9999-12-31", '""', "[]"]
WORDS = [*ODD, *sorted(keywords())]


def plain_lines(name):
    """Without notes or the bulk of a long table, so that most changes land on something that matters."""
    text = own.read_text() if (own := Path(__file__).with_name(f"{name}.policy")).exists() else source(name)
    return [line for line in text.splitlines() if not re.match(r"\s*(source|assume|#|[B-Z]\w\w  |$)", line)]


def altered(name, random):
    lines = plain_lines(name)
    for _ in range(random.choice((1, 1, 2, 3))):
        at, other = random.randrange(len(lines)), random.choice(lines)
        words = re.findall(r'"[^"]*"|[\w.:-]+|\S', lines[at]) or [""]
        place = random.randrange(len(words))
        new = random.choice(WORDS if random.random() < 0.4 else other.split() or [""])
        words[place : place + random.randrange(2)] = [new] * random.randrange(2)
        lines[at : at + 1] = random.choice([[" ".join(words)]] * 5 + [[], [other, lines[at]], [f"{lines[at]} {other}"]])
    return "\n".join(lines)


def check(text):
    try:
        policy = (compiled := compile_text(text)).policy
    except PolicyError as error:
        assert all(each.message and each.help and each.span.line >= 1 for each in error.diagnostics)
        assert "error E" in str(error)
        return
    assert all(each.help for each in warnings_of(compiled, date(2031, 1, 1), [], {"X"}, {"A"}))
    venue, now = Venue(policy), datetime(2026, 3, 2, 11)
    assert venue.apply(events.Clock(now)) == []
    if policy.has_book:
        tier, price = policy.tiers.rows[0].code, Decimal(5)
        for event in (
            events.Instrument("X"),
            *(events.Client(id, tier, True) for id in "AB"),
            events.Quote(now, "X", price - 1, price + 1),
            events.Range(now, "X", price - 1, price + 1),
            events.NewOrder(now, "1", "A", "X", "buy", 300, price, 2),
            events.NewOrder(now, "2", "B", "X", "sell", 300, None, 2),
            events.Clock(now.replace(second=5)),
        ):
            venue.apply(event)
    formatted = format_text(text)
    assert compile_text(formatted).policy.fingerprint == policy.fingerprint
    assert format_text(formatted) == formatted


@pytest.mark.parametrize("name", ["au", "au_2018", "au_eto", "hk", "jp", "us_midpoint", "additions", "mechanisms"])
@settings(max_examples=12)
@given(seed=st.integers(0, 2**32))
def test_an_altered_policy(name, seed):
    check(altered(name, Random(seed)))


@settings(max_examples=100)
@given(st.text() | st.lists(st.sampled_from(WORDS)).map(" ".join))
def test_any_text(text):
    check(text)
