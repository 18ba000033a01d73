"""Random messages: compiled rules against the evaluator, and a restored venue against one that kept running."""

from collections import Counter
from decimal import Decimal
from random import Random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from msgspec.structs import replace

from crossrule.engine.events import QuoteRequestFailed
from crossrule.engine.rulebook.wording import because
from tests.dsl.editing import overlay
from tests.engine.procedures.driver import KINDS, Driver, leg, options
from tests.engine.self_check import Standby, restored


def random_leg(random):
    qty = random.choice((3, 1500, 6000))
    sides = [{"A": qty}, {"B": qty}] * 4 + [{"B": qty // 3, "C": qty // 3 * 2}] * 3 + [{"C": qty}, {"B": 1}]
    buyers = sides[0] if random.random() < 0.9 else random.choice(sides)
    made = leg(
        random.choice([*"OPLEF" * 4, *KINDS]), qty, random.choice(("0.3", "1")), buyers, random.choice(sides[1::2])
    )
    return replace(made, **{random.choice(("quoted_bid", "quoted_ask")): Decimal("0.5")}) if qty == 3 else made


def play(driver, random):
    driver.wait(seconds=random.choice((0, 5, 15, 15, 15, 100, 86_400 if random.random() < 0.02 else 0)))
    if driver.now.hour > 15 or driver.now.weekday() > 4:
        driver.wait(hours=19)
    qty, choice = random.choice((50,) * 8 + (51,)), random.random()
    if choice < 0.3:
        return driver.special(*driver.apart(*(random_leg(random) for _ in range(random.choice((1, 1, 2, 2, 3, 4, 5))))))
    if choice < 0.35:
        return driver.request(random.choice((None, 50)), ordinary=True)
    if choice < 0.55:
        outcome = driver.request(qty)
        if random.random() < 0.2:
            driver.outputs += driver.venue.apply(QuoteRequestFailed(driver.now, driver.outputs[0].id))
        return outcome
    return driver.enter(random.choice(("buy", "sell")), qty, random.choice("12")) if choice < 0.8 else driver.abandon()


def agreed_failures(driver, random, messages):
    failures, seen = Counter(), []
    driver.venue.procedures.observer = lambda event, block, verdicts: seen.append(verdicts)
    for _ in range(messages):
        seen.clear()
        outcome = play(driver, random)
        for verdicts in seen:
            assert [each.rule.name for each in verdicts if each.outcome == "failed" and not each.rule.otherwise] == [
                outcome
            ] * (outcome != "ok")
            assert all(because(verdict, "AUD") for verdict in verdicts)
            failures[outcome] += 1
    return failures


def test_both_name_the_same_rule():
    names = {rule.name for block in options().rule_blocks.values() for rule in block.rules}
    names.remove("class_table")  # It only raises an alert.
    names -= {
        "self_cross",
        "late_options",
        "derivatives",
    }  # These messages have no owners, are not late and are in one series.
    failures = agreed_failures(Driver(), Random(1), 1500) + agreed_failures(
        Driver(at="2014-04-01T11:00"), Random(1), 50
    )
    assert failures.keys() == names | {"ok"}


def logic(simplest):
    def joined(parts):
        return st.tuples(parts, st.sampled_from((" and ", " or ", " == ")), parts).map("".join) | parts.map(
            "not {}".format
        )

    return st.recursive(simplest.map("({})".format), lambda parts: joined(parts).map("({})".format), max_leaves=4)


of_a_leg = logic(
    st.sampled_from(
        [
            "special",
            "leg.kind in futures",
            "leg.block_tier != 2",
            "leg.qty >= 1_500 and leg.premium >= AUD 50_000",
            "leg.class not in classes or max(leg.qty, 5) < classes[leg.class].contracts",
            "leg.split == legs.split",
            "leg.has_same_proportions",
            "leg.has_quoted_bid and leg.price < leg.quoted_bid",
        ]
    )
)
over_legs = st.builds(
    str.format,
    st.sampled_from(["all({})", "any({})", "all({} where {})", "count({} where {}) >= 2", "count({}) < legs.count"]),
    of_a_leg,
    of_a_leg,
)


@settings(max_examples=25)
@given(logic(over_legs | st.just("enough_special_legs")), logic(over_legs), st.integers(0, 1000))
def test_both_agree_on_any_condition_over_legs(require, when, seed):
    rule = f"rule new before previous_crossing_open\nwhen {when}\nrequire {require}"
    driver = Driver(overlay("au_eto", f"validate special_cross {{\n{rule}\n}}"))
    driver.list("F", "future", None, None, None)
    assert agreed_failures(driver, Random(seed), 30)


@pytest.mark.parametrize("exchange", ["auto", "live"])
def test_a_restored_venue_goes_on_as_the_other_would(exchange):
    steady, restarted, randoms = Driver(exchange=exchange), Driver(exchange=exchange), (Random(2), Random(2))
    standby = Standby(steady.venue)
    for n in range(300):
        assert play(steady, randoms[0]) == play(restarted, randoms[1])
        standby.follow()
        assert steady.outputs == restarted.outputs
        if n % 10 == 0:
            restarted.venue = restored(restarted.venue)
    assert steady.venue.snapshot() == restarted.venue.snapshot()


def test_a_rejected_message_changes_nothing():
    driver, random = Driver(), Random(3)
    for _ in range(200):
        play(driver, random)
        before = driver.venue.snapshot()
        if driver.enter("buy", qty=random.choice((50, 51))) != "ok":
            assert driver.venue.snapshot() == before
