"""The real matcher against the obvious one."""

from collections import Counter
from datetime import datetime
from decimal import Decimal
from fractions import Fraction
from functools import partial
from random import Random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from crossrule.engine import Venue
from tests.engine.matching.days import RandomDay
from tests.engine.matching.features import MIXTURES, mechanism_mixture, mixture
from tests.engine.matching.markets import BusyDay
from tests.engine.matching.policies import ALL, policy
from tests.engine.matching.reference.prompt import Reference
from tests.engine.self_check import check_state, restored


def as_seen(output, like):
    """An output, reduced to the fields that the reference gives."""
    seen = {name: getattr(output, name, None) for name in like}
    seen |= {name: Fraction(value) for name, value in seen.items() if isinstance(value, Decimal)}
    seen |= {name: value.replace(tzinfo=None) for name, value in seen.items() if isinstance(value, datetime)}
    return seen | {"type": type(output).__struct_config__.tag}


def compare(policy, random, length, flow=RandomDay):
    """A third venue is restored from its own snapshot now and then, and must agree too."""
    day, real, reference = flow(policy, random), Venue(policy), Reference(policy)
    kinds, restarted = Counter(), Venue(policy)
    for n, event in enumerate([*day.opening(), *(day.next() for _ in range(length))]):
        expected, actual = reference.apply(event), real.apply(event)
        seen = [as_seen(*pair) for pair in zip(actual, expected + [{}] * len(actual), strict=False)]
        assert seen == expected, event
        if n % 60 == 59:
            restarted = restored(restarted)
        assert restarted.apply(event) == actual
        check_state(real)
        kinds.update(output["type"] for output in expected)
        kinds.update(output.get("rule") or output.get("market") for output in expected)
    return kinds + reference.seen


def compare_mechanisms(seed):
    """Two days in three have only orders and quotes, so that more of the day is spent crossing."""
    return compare(mechanism_mixture(seed), Random(seed), 80, partial(BusyDay, others=seed % 3 == 0))


pytestmark = pytest.mark.usefixtures("crowded")


@pytest.mark.parametrize("name", ALL)
@settings(max_examples=3)
@given(seed=st.integers(min_value=0), length=st.integers(60, 120))
def test_both_matchers_give_the_same_outputs(name, seed, length):
    compare(policy(name), Random(seed), length)


def test_both_agree_under_mixtures_of_every_feature():
    kinds = sum((compare(mixture(seed), Random(seed), 120) for seed in range(2 * MIXTURES)), Counter())
    assert kinds["cross"] > 30
    assert set(kinds) >= {"listed", "credit", "rate", "value", "early", "collar", "watch", "own", "desks", "BLCK"}


def test_both_agree_under_mixtures_of_every_mechanism():
    """The days are chosen so that, between them, they reach each case."""
    seen = sum(map(compare_mechanisms, [1, 9, 21, 28, 31, 44, 53, 55, 56, 70, 71, 72, 73]), Counter())
    assert set(seen) >= {
        "gave way to the contra's choice", "shared", "shared among several", "share refused",
        "added up", "did not add up", "remainder traded", "below_minimum",
        "halfway", "locked", "own offset", "client_offset", "at the session's price", "with no quote",
        "auction", "auction with refusals", "auction that the rules moved", "waited for an auction",
        "invited", "met a firm order", "firm-up traded", "firm_up_expired", "unknown_invitation", "bad_firm_up",
    }  # fmt: skip


def test_the_random_days_reach_every_kind_of_output():
    kinds = sum((compare(policy("hk"), Random(seed), 100) for seed in range(8)), Counter())
    assert kinds["cross"] > 30
    assert set(kinds) >= {
        "recall", "routed", "rejected", "bypassed", "amended", "amend_rejected", "exchange_amend", "exchange_cancel",
        "cancelled", "cancel_pending", "cancel_rejected", "expired", "alert",
    }  # fmt: skip
