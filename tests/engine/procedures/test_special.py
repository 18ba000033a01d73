import hashlib
from decimal import Decimal

import pytest

from crossrule.dsl import load_policy
from crossrule.engine import InputError, Venue, outputs
from crossrule.engine import events as e
from tests.dsl.editing import overlay
from tests.engine.procedures.driver import Driver, leg, options

CLASSES = next(table for table in options().tables if table.name == "classes")
CENT = Decimal("0.01")


def test_the_class_table_is_the_published_one():
    """The digest is that of the notice's appendix as comma-separated rows."""
    rows = "\n".join(",".join((row.key, *row.values)) for row in CLASSES.rows)
    digest = "bac9226ca3f22c943c73b8bda0599581f9695ddce6121451321ecc2bdd9968da"
    assert hashlib.sha256(rows.encode()).hexdigest() == digest


def test_every_class_one_contract_and_one_cent_either_side_of_its_thresholds():
    assert len(CLASSES.rows) == 74
    driver = Driver()

    def passes(qty, premium):
        """The nearest price that gives no less than `premium`, where none gives it exactly."""
        price = (Decimal(premium) / qty / 100).quantize(Decimal("1e-15"), "ROUND_UP")
        return {"ok": True, "special_size": False}[driver.special(leg("S", qty, price))]

    for kind in ("option", "lepo"):
        for row in CLASSES.rows:
            _, contracts, value = map(int, row.values)
            driver.list("S", kind, row.key, block_tier={1_000_000: 1, 500_000: 2, 200_000: 3}[value])
            assert [passes(contracts + step, 50_000) for step in (-1, 0, 1)] == [False, True, True], row.key
            assert [passes(contracts, 50_000 + step) for step in (-CENT, 0, CENT)] == [False, True, True], row.key
            assert [passes(1, value + step) for step in (-CENT, 0, CENT)] == [False, True, True], row.key


@pytest.mark.parametrize(("kind", "class_"), [("option", "ZZZ"), ("lepo", "ZZZ"), ("equity", "AGK")])
@pytest.mark.parametrize(("tier", "value"), [(1, 1_000_000), (2, 500_000), (3, 200_000)])
def test_any_other_class_and_an_equity_go_by_block_tier(kind, class_, tier, value):
    driver = Driver()
    driver.list("S", kind, class_, "0.5", tier)
    beside = [leg("O", 1500)] if kind == "equity" else []
    assert driver.special(leg("S", 2, value), *beside) == "ok"
    assert driver.special(leg("S", 2, value - CENT), *beside) == "special_size"
    assert driver.reason.endswith(f"S needs AUD {value:,} value; has AUD {value - CENT:,}")


@pytest.mark.parametrize(
    ("kind", "contracts"),
    [("future", 1000), ("wool_future", 100), ("grain_future", 200), ("grain_option", 200), ("property_future", 50)],
)
def test_futures_go_by_contracts_alone(kind, contracts):
    driver = Driver()
    driver.list("S", kind, None, None, None)
    assert driver.special(leg("S", contracts, "0.01")) == "ok"
    assert driver.special(leg("S", contracts - 1, "9999999")) == "special_size"


# A capital is a leg of special size, and a small letter one that is not.
@pytest.mark.parametrize(
    ("enough", "too_few"),
    [
        ("O", "o"), ("Oo", "oo"), ("OL", "Ol"), ("OL", "oL"), ("OOl", "Ooo"), ("OOoo", "Oooo"), ("OOoo", "OOOOO"),
        ("OE", "oE"), ("OE", "Oe"), ("OEE", "OEe"), ("OlE", "olE"), ("OooE", "oooE"), ("OOOE", "OOOOE"),
        ("FE", "E"), ("Fo", ""),
    ],
)  # fmt: skip
def test_a_combination_needs_enough_special_legs(enough, too_few):
    def outcome(legs):
        return (driver := Driver()).special(
            *driver.apart(*(leg(letter.upper(), 5000 if letter.isupper() else 1) for letter in legs))
        )

    assert (outcome(enough), outcome(too_few)) == ("ok", "special_size")


def test_an_accepted_crossing_gives_one_report_with_all_its_legs():
    driver, legs = Driver(at="2014-06-01T03:00:00"), (leg("O", 1500, "0.40"), leg("P", 10))
    driver.special(*legs)
    now = driver.venue.now
    assert driver.outputs == [
        outputs.Accepted(now, "1"),
        outputs.Report(now, 1, "ASX", "O", 1500, Decimal("0.4"), "1", legs),
    ]


BIG = leg("O", 1500, sellers={"B": 1000, "C": 500})


@pytest.mark.parametrize(
    ("legs", "rule", "reason"),
    [
        (
            [leg("O", 1500, "0.33")],
            "special_size",
            "short by 1 leg: O needs 1,500 contracts with AUD 50,000 premium, or AUD 500,000 premium; "
            "has 1,500 and AUD 49,500",
        ),
        ([leg("F", 999)], "special_size", "short by 1 leg: F needs 1,000 contracts; has 999"),
        ([BIG] * 5, "special_size", "derivative legs, 5, has no row in derivatives_only, which has 1, 2, 3, 4"),
        (
            [leg("O", 1500, sellers={"B": 1499})],
            "balanced",
            "in O, the quantity bought, 1,500 contracts, is not the quantity sold, 1,499 contracts",
        ),
        ([leg("O", 1500, sellers={"A": 1, "B": 1499})], "balanced", "in O, a client is on both sides"),
        ([BIG, leg("N", 1)], "cross_market", "in N, the kind is non_asx"),
        (
            [BIG, leg("P", 1, buyers={"D": 1})],
            "single_client",
            "no client is alone on a side of every leg; the participant's own account is not a client",
        ),
        (
            [BIG, leg("P", 3)],
            "same_proportions",
            "in P, the clients on the other side do not share it as they share the first leg",
        ),
        ([BIG, leg("?", 1)], "unknown_symbol", "there is no instrument ?"),
        ([leg("O", 1500, sellers={"B": 1501, "C": -1})], "bad_quantity", "a quantity is not positive"),
        ([leg("O", 1500, "0")], "bad_price", "the price 0 is not positive"),
        ([leg("O", 1500, "NaN")], "bad_price", "NaN is not a number"),
    ],
)
def test_a_refusal_names_its_rule_and_says_why(legs, rule, reason):
    driver = Driver()
    assert (driver.special(*driver.apart(*legs)), driver.reason) == (rule, reason)


def test_the_single_client_may_buy_one_leg_and_sell_another():
    assert Driver().special(BIG, leg("P", 3, buyers={"C": 1, "B": 2}, sellers={"A": 3})) == "ok"


def test_an_open_crossing_holds_back_only_its_own_participant_and_series():
    driver = Driver()
    driver.request(symbol="P")
    assert driver.special(leg("O", 1500), leg("P", 1)) == "previous_crossing_open"
    assert driver.special(leg("O", 1500), leg("P", 1), by="P2") == driver.special(BIG) == "ok"


def test_each_day_has_its_own_quarter_of_the_table():
    policy = overlay(
        "au_eto",
        """table classes from 2014-07-01 {
          class  quote_size (contracts)  contracts (contracts)  premium (AUD)
          AGK    200                     3_000                  500_000
        }""",
    )
    driver = Driver(policy, at="2014-02-16T23:59:59")
    assert (driver.special(BIG), driver.reason) == ("special_size", "table classes has no version on this day")
    driver.wait(days=134)
    assert driver.special(BIG) == "ok"
    driver.wait(seconds=1)
    assert driver.special(BIG) == "special_size"


@pytest.mark.parametrize(
    ("fields", "error"),
    [
        ({"kind": None}, "kind: S has no kind; the policy has combination, equity, "),
        ({"kind": "swap"}, "kind: S is of kind swap"),
        ({"class_": None}, "class: S has none, and kind option needs one"),
        ({"multiplier": None}, "multiplier: S has none"),
        ({"multiplier": 0}, "multiplier: the multiplier of S is not positive"),
        ({"block_tier": None}, "block_tier: S has none"),
        ({"block_tier": 4}, "block_tier: S has 4; table block_sizes has 1, 2, 3"),
    ],
)
def test_no_threshold_rests_on_a_default(fields, error):
    with pytest.raises(InputError, match=error):
        Driver().list("S", **{"kind": "option", **fields})


def test_a_field_that_the_policy_forgot_to_ask_for_fails_the_rule():
    driver = Driver(overlay("au_eto", "kinds {\n" + "\n".join(kind.name for kind in options().kinds.rows) + "\n}"))
    driver.list("O", "option", multiplier=None)
    assert (driver.special(BIG), driver.reason) == ("special_size", "instrument O has no multiplier")


def test_a_refused_report_goes_to_the_fallback_and_then_raises_an_alert():
    venue = 'venue {\nexchange ASX\ncalendar XASX\ntimezone "Australia/Sydney"\ncurrency AUD\nreport to ASX, CXA\n}'
    driver = Driver(overlay("au_eto", venue), "manual")
    driver.special(BIG)
    driver.special(BIG)
    assert driver.venue.apply(e.Reported(driver.now, 2)) == []
    (again,) = driver.venue.apply(e.ReportFailed(driver.now, 1))
    assert (again.cross, again.to, again.legs) == (1, "CXA", (BIG,))
    (alert,) = driver.venue.apply(e.ReportFailed(driver.now, 1))
    assert alert.reason == "ASX, CXA refused the report of cross 1 (1), so that crossing is not effected"
    assert driver.wait(minutes=1) == []


def test_an_unanswered_report_raises_an_alert():
    driver = Driver(exchange="manual")
    driver.special(BIG)
    assert [type(output) for output in driver.wait(seconds=10)] == [outputs.Alert]


def test_an_operator_can_stop_it():
    driver = Driver()
    for event, rule in [
        (e.Destination(driver.now, "ASX", False), "no_destination"),
        (e.Halt(driver.now, "O"), "halted"),
        (e.CrossingSwitch(driver.now, False), "crossing_disabled"),
    ]:
        driver.venue.apply(event)
        assert driver.special(BIG) == rule


def test_an_event_that_the_policy_has_no_use_for_is_refused():
    driver = Driver()
    (order,) = driver.venue.apply(e.NewOrder(driver.now, "1", "A", "O", "buy", 1))
    (special,) = Venue(load_policy("hk")).apply(e.SpecialCross(driver.now, "1", "P1", (BIG,)))
    assert (order.rule, order.reason) == ("unsupported_event", "policy au_eto has no use for order events")
    assert (special.rule, special.reason) == ("unsupported_event", "policy hk has no use for special_cross events")


def test_the_participants_own_accounts_are_not_the_single_client():
    driver, others = Driver(), {"B": 1000, "C": 500}
    driver.venue.apply(e.Client("PROP", "P", owner="P1"))
    for own in ("P1", "PROP"):
        assert driver.special(leg("O", 1500, buyers={own: 1500}, sellers=others)) == "single_client"
        assert driver.special(leg("O", 1500, buyers=others, sellers={own: 1500})) == "single_client"
        assert driver.special(leg("O", 1500, buyers={own: 1500}, sellers=others), by="P2") == "ok"
        assert driver.special(leg("O", 1500, buyers={own: 1500})) == "ok"
    assert driver.special(leg("O", 1500, buyers={"P1": 1500}, sellers={"PROP": 1500})) == "single_client"


def test_a_leg_is_a_single_series_and_is_given_once():
    driver = Driver()
    driver.list("T", "combination", components=("O", "P"))
    assert driver.special(BIG, leg("P", 3), BIG) == "bad_legs"
    assert (driver.special(BIG, leg("T", 3)), driver.reason) == (
        "bad_legs",
        "T is a combination; give its series, O, P, as the legs",
    )


@pytest.mark.parametrize("components", [(), ("O",), ("O", "O"), ("O", "P", "O"), ("T", "O")])
def test_a_combination_lists_two_or_more_other_series(components):
    with pytest.raises(InputError, match="components: T "):
        Driver().list("T", "combination", components=components)


@pytest.mark.parametrize("exchange", ["auto", "manual"])
def test_a_special_crossing_can_be_busted_once_it_is_reported(exchange):
    driver = Driver(exchange=exchange)
    driver.special(BIG, id="X")
    if exchange == "manual":
        with pytest.raises(InputError):
            driver.venue.apply(e.Bust(driver.now, 1, "keyed wrongly"))
        driver.venue.apply(e.Reported(driver.now, 1))
    results = driver.venue.apply(e.Bust(driver.now, 1, "keyed wrongly"))
    results += driver.venue.apply(e.ReportWithdrawn(driver.now, 1)) if exchange == "manual" else []
    assert [type(each) for each in results] == [outputs.WithdrawReport, outputs.FillBusted]
    assert results[1].id == "X"


def test_a_block_a_suspension_and_the_kill_switch_stop_it():
    driver = Driver()
    for event, rule in [
        (e.Client("C", "I"), "ok"),
        (e.Block(driver.now, "C"), "client_blocked"),
        (e.Status(driver.now, "O", "suspended"), "suspended"),
        (e.KillSwitch(driver.now, True), "kill_switch"),
    ]:
        driver.venue.apply(event)
        assert driver.special(BIG) == rule
