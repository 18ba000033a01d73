"""A slow exchange may delay a trade, and never changes who gets it."""

from collections import Counter
from decimal import Decimal

import pytest

from crossrule.engine import events as e
from tests.engine.matching import moody, planted, twice
from tests.engine.matching.features import MECHANISM_MIXTURES, mechanism_mixture
from tests.engine.matching.policies import overlay
from tests.engine.matching.story import Story
from tests.engine.self_check import Standby

LAST_PIECE = """
validate cross {
  rule min_size "The minimum, or all that is left" for each side require cross.qty >= min(order.min_qty, order.leaves)
}
guarantee cross {
  remove rule minimums_met
}"""


def story_under(text, exchange="live", **options):
    story = Story("hk", exchange, **options)
    story.venue.replace_policy(overlay(text))
    story.client("H", "P")
    return story


def test_a_prompt_exchange_and_a_slow_one_give_the_same_crosses():
    seen = sum(map(twice.play, [*range(140), 8230]), Counter())
    assert seen["crosses"] > 220 and min(seen[kind] for kind in ("holds", "amending", "Amend", "Cancel")) > 22
    assert seen["a session ends first"] and seen["the client cancels first"]


def test_both_matchers_agree_on_refusals_partial_answers_and_fills(crowded):
    seen = sum((moody.play(seed, standby=seed % 4 < 2) for seed in range(36)), Counter())
    assert min(seen[kind] for kind in ("cross", "cross_abandoned", "hold", "cancel_rejected", "amended")) > 15


def test_both_searches_hold_under_mixtures_of_every_mechanism(crowded):
    mixed = {"length": 60, "policy_for": mechanism_mixture}
    days = [twice.play(seed, **mixed) for seed in range(MECHANISM_MIXTURES)]
    days += [moody.play(seed, standby=seed % 2, **mixed) for seed in (8, 12, 17, 23, 29, 31)]
    seen = sum(days, Counter())
    assert set(seen) >= {"holds", "shared", "a group waited", "a group fell", "auction", "invited", "firm-up traded"}


def test_each_planted_fault_still_fits_the_code():
    assert all(planted.faulty_code(*fault) != fault[0].__code__ for fault in planted.FAULTS.values())


@pytest.mark.parametrize("fault", ["an order loses its turn while it is on offer", "the house does not wait"])
def test_the_searches_find_a_planted_fault(fault):
    assert planted.found_by(fault, 30)


class TestAnAmendmentInFlight:
    @pytest.fixture
    def story(self):
        story = story_under("")
        story.buy("b", 500, "30.00", indicator=1)
        story.sell("s", 200, "30.05")
        assert story.amend("b", "30.05") == ["amend_pending b", "recall b 500 0"]
        return story

    def test_its_cross_is_reported_once_it_is_confirmed(self, story):
        outputs = story.send(e.Recalled, "b", 500)
        assert outputs == ["amended b 500 30.05", "report 1 SEHK 200 30.05", "routed b SEHK 300 30.05"]

    def test_nothing_trades_beyond_the_old_limit_if_it_is_refused(self, story):
        outputs = story.send(e.Recalled, "b", 300)
        assert outputs == ["cross_abandoned 1 withdrawn", "amend_rejected b exchange_refused", "routed b SEHK 300 30"]
        assert story.wait(minutes=1) == []

    def test_an_order_that_gets_its_old_terms_back_meets_the_rules_of_that_moment(self):
        story = story_under("")
        story.buy("b", 500, "30.00", indicator=1)
        story.amend("b", qty=200)
        story.venue.replace_policy(overlay('validate every order {\nrule small "Small" require order.qty < 3 lots\n}'))
        assert story.send(e.Recalled, "b", 0) == ["amend_rejected b exchange_refused", "recall b 500 0"]


@pytest.mark.parametrize("asks", [e.Cancel, e.Amend])
def test_a_request_that_has_waited_is_not_sent_during_lunch(asks):
    story = story_under("", at="2024-03-04T11:59:40")
    story.buy("b", 1000, "30.05", indicator=1)
    story.sell("s", 400, "30.05")
    story.send(e.Recalled, "b", 400)
    story.send(asks, "b", **({"qty": 900} if asks is e.Amend else {}))
    story.wait(seconds=30)
    assert story.send(e.Reported, 1)[3:] == (["amend_rejected b no_cancel"] if asks is e.Amend else [])
    assert story.wait(hours=1)[:1] == (["recall b 600 0"] if asks is e.Cancel else [])


@pytest.mark.parametrize(("answer", "reports"), [(e.Reported, ["report 2 SEHK 200 30.05"]), (e.ReportFailed, [])])
def test_a_last_piece_below_the_minimum_trades_only_if_the_rest_does(answer, reports):
    story = story_under(LAST_PIECE)
    story.buy("b", 1000, "30.05", min_qty=500)
    story.sell("small", 200, "30.05", client="C")
    assert story.sell("large", 800, "30.05") == ["accepted large", "report 1 SEHK 800 30.05"]
    assert [line for line in story.send(answer, 1) if line.startswith("report")] == reports


def test_a_client_gets_an_ioc_order_that_was_held_for_the_house():
    story = story_under("")
    story.buy("client", 100, "30.05")
    story.buy("house", 100, "30.05", client="H")
    story.sell("first", 100, "30.05", client="C")
    assert story.sell("ioc", 100, "30.05", tif="ioc") == ["accepted ioc"]
    story.send(e.ReportFailed, 1)
    assert story.send(e.Reported, 2)[0] == "cross 2 client ioc 100 30.05"


@pytest.mark.parametrize(("ended", "outcome"), [(50, "report 1 SEHK 200 30.05"), (250, "cancelled b")])
def test_a_cross_survives_unless_the_exchange_ends_its_own_quantity(ended, outcome):
    story = story_under("")
    story.buy("b", 250, "30.05", indicator=1)
    story.sell("s", 200, "30.05")
    story.send(e.ExchangeDone, "b", qty=ended)
    assert story.send(e.Recalled, "b", 250 - ended) == [outcome]


class TestAnOrderRuleThatReadsWhatIsLeft:
    @pytest.fixture
    def story(self):
        story = story_under(
            'validate order {\nrule left "Left" require order.leaves between 1 lots and 20 lots otherwise reject\n}'
        )
        story.buy("b", 500, "30.05")
        return story

    def test_sees_an_increase(self, story):
        assert story.amend("b", qty=5000) == ["amend_rejected b left"]

    def test_does_not_expel_an_order_that_is_wholly_in_a_cross(self, story):
        story.sell("s", 500, "30.05")
        assert story.client("A") == []
        assert story.send(e.Reported, 1)[0] == "cross 1 b s 500 30.05"


def test_an_amendment_down_to_a_fill_that_is_then_busted_ends_the_order():
    story = story_under("total sent = sum(order.qty) for each client over day")
    story.buy("b", 500, "30", indicator=1)
    story.fill("b", 200)
    story.amend("b", qty=200)
    story.send(e.ExchangeBust, "b", 200, Decimal(30))
    assert story.send(e.Recalled, "b", 300) == ["amended b 0 30"]


def test_an_all_or_none_order_does_not_cross_with_part_of_what_was_recalled():
    story = story_under("")
    story.buy("b", 500, "30.05", indicator=1)
    story.sell("s", 500, "30.05", all_or_none=True)
    story.fill("b", 200)
    assert story.send(e.Recalled, "b", 300)[0] == "cross_abandoned 1 all_or_none"


def test_a_standby_follows_a_filled_order_out_of_each_of_its_crosses():
    story = story_under("")
    story.buy("b", 500, "30.05", indicator=1)
    for id in "stu":
        story.sell(id, 100, "30.05")
    story.fill("b", 500)
    standby = Standby(story.venue)
    for number in (1, 2, 3):
        assert story.send(e.Recalled, "b", 0) == [f"cross_abandoned {number} recall_failed"]
        standby.follow()


def test_a_barred_pair_is_tried_again_under_a_policy_with_no_timer():
    story = story_under("crossing {\n on order\n}")
    story.buy("b", 100, "30.05")
    story.sell("s", 100, "30.05")
    assert story.send(e.ReportFailed, 1) == ["cross_abandoned 1 report_failed"]
    assert story.wait(seconds=30)[0] == "report 2 SEHK 100 30.05"


def test_a_watched_rule_is_run_again_on_a_cross_that_shrinks():
    story = story_under('validate cross {\nrule large "Large" require cross.qty >= 5 lots otherwise alert\n}')
    story.buy("b", 1000, "30.05", indicator=1)
    story.sell("s", 1000, "30.05")
    story.fill("b", 900)
    assert story.send(e.Recalled, "b", 100) == ["alert large 1", "report 1 SEHK 100 30.05"]
