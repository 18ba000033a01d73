"""The real matcher against the obvious one."""

from collections import Counter
from decimal import Decimal
from fractions import Fraction
from random import Random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from crossrule.engine import Venue
from tests.engine.matching.days import RandomDay
from tests.engine.matching.policies import ALL, policy
from tests.engine.matching.reference import Reference


def as_seen(output, like):
    """An output, reduced to the fields that the reference gives."""
    seen = {name: getattr(output, name, None) for name in like}
    seen |= {name: Fraction(value) for name, value in seen.items() if isinstance(value, Decimal)}
    return seen | {"type": type(output).__struct_config__.tag, "time": output.time.replace(tzinfo=None)}


def compare(name, random, length):
    day, real, reference = RandomDay(policy(name), random), Venue(policy(name)), Reference(policy(name))
    kinds = Counter()
    for event in [*day.opening(), *(day.next() for _ in range(length))]:
        expected, actual = reference.apply(event), real.apply(event)
        assert [as_seen(*pair) for pair in zip(actual, expected + [{}] * len(actual), strict=False)] == expected, event
        kinds.update(output["type"] for output in expected)
    return kinds


@pytest.mark.parametrize("name", ALL)
@settings(max_examples=25)
@given(seed=st.integers(min_value=0), length=st.integers(60, 120))
def test_both_matchers_give_the_same_outputs(name, seed, length):
    compare(name, Random(seed), length)


def test_the_random_days_reach_every_kind_of_output():
    kinds = sum((compare("hk", Random(seed), 100) for seed in range(25)), Counter())
    assert kinds["cross"] > 50
    assert set(kinds) >= {
        "recall", "routed", "rejected", "bypassed", "amended", "amend_rejected", "exchange_amend", "exchange_cancel",
        "cancelled", "cancel_pending", "cancel_rejected", "expired", "alert",
    }  # fmt: skip
