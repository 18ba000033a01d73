"""What is refused under a policy whose rules are silent on it."""

from functools import cache

from crossrule.engine import events as e
from crossrule.engine.rulebook.procedure_safeguards import added_procedure_rules
from tests.dsl.editing import overlay
from tests.engine.procedures.driver import Driver, leg, options


@cache
def silent(special="rule size\nrequire all(leg.qty >= 10)", procedure=""):
    def block(word, own):
        names = dict.fromkeys(rule.name for rule in options().rule_blocks[word].rules)
        return f"validate {word} {{\n" + "".join(f"remove rule {name}\n" for name in names) + f"{own}\n}}\n"

    return overlay("au_eto", block("special_cross", special) + block("procedure", procedure))


def test_a_special_crossing_is_balanced_and_changes_ownership():
    driver = Driver(silent())
    driver.venue.apply(e.Client("B", "I", owner="A"))
    assert driver.special(leg("O", 10, sellers={"C": 11})) == "safeguard_balance"
    assert driver.special(leg("O", 10, sellers={"A": 10})) == driver.special(leg("O", 10)) == "safeguard_self_cross"
    assert driver.special(leg("O", 10, sellers={"C": 10})) == "ok"


def test_a_methods_steps_waits_and_cooling_off_periods_hold():
    driver = Driver(silent())
    assert [driver.request(), driver.request(), driver.enter("buy")] == ["ok", "safeguard_repeat", "safeguard_wait"]
    assert [driver.abandon(), driver.enter("buy")] == ["ok", "safeguard_method_2_wait"]
    driver.wait(minutes=5)
    assert [driver.enter("buy"), driver.enter("sell")] == ["ok", "safeguard_step_order"]


def test_nothing_crosses_in_a_suspended_series():
    driver = Driver(silent())
    driver.venue.apply(e.Status(driver.now, "O", "suspended"))
    assert driver.special(leg("O", 10)) == driver.request() == driver.enter("buy") == "suspended"


def test_a_half_day_with_no_hours_has_no_timed_or_late_crossing():
    full_days = tuple(table for table in options().timetables if not table.half_day)
    driver = Driver(options().model_copy(update={"timetables": full_days}), at="2014-12-24T11:00")
    assert driver.request() == "outside_window"
    driver.wait(hours=5, minutes=30)
    assert driver.special(leg("O", 10), late=True) == "outside_window"


def test_a_rule_that_reads_the_matter_decides_it_unless_it_only_alerts():
    watched = "rule watched\nrequire not any(leg.has_owner_on_both_sides)\notherwise alert"
    driver = Driver(silent(watched, "rule early\nrequire step.wait is over or step.qty < 100"))
    assert [driver.request(), driver.enter("buy")] == ["ok", "ok"]
    assert driver.special(leg("O", 10, sellers={"A": 10})) == "safeguard_self_cross"
    assert [added_procedure_rules(options(), word) for word in ("special_cross", "procedure")] == [(), ()]
