from datetime import datetime

from crossrule.dsl.loader import compile_text
from crossrule.server.api.routes import call
from tests.journal.making import version_of
from tests.server.leading import act, in_loop, leading, open_market, send, wait

DATED = """policy house "House rules" extends au
validate order {
  rule size "Not too large" from 2026-03-07
    require order.qty <= 500 shares
    otherwise reject
}
"""


def findings(sequencer, role="support"):
    return [f"{each['check']}: {each['text']}" for each in call(sequencer, "GET", "/preflight", role=role)["findings"]]


@in_loop
def test_each_leftover_is_named_and_a_clean_venue_has_none(tmp_path):
    with leading(tmp_path) as sequencer:
        assert findings(sequencer) == [f"feeds: nothing has been heard from {name}" for name in ("ASX", "CXA")]
        open_market(sequencer)
        assert findings(sequencer) == []
        act(sequencer, "/halt", symbol="XYZ")
        act(sequencer, "/block", client="B")
        act(sequencer, "/feed", source="CXA")
        act(sequencer, "/kill-switch", enabled=True)
        sequencer.note("A", "fix logon", "ok")
        assert findings(sequencer) == [
            "switches: the kill switch is on",
            "switches: blocked: B",
            "switches: halted by an operator: XYZ",
            "feeds: CXA is marked closed",
            "sessions: not logged on: A",
        ]


@in_loop
def test_monday_names_the_weekends_orders_and_rule_changes_and_tuesday_does_not(tmp_path):
    version = version_of(compile_text(DATED, "house.policy"))
    with leading(tmp_path, version, clock=datetime(2026, 3, 8, 9)) as sequencer:
        send(sequencer, "A1", "buy")
        assert "calendar: 2026-03-08 is not a trading day" in findings(sequencer)
        wait(sequencer, days=1)
        assert findings(sequencer)[-2:] == [
            "orders: 1 overnight order, entered before today: A1",
            "rules: a version of `size` (order rules) is in force from 2026-03-07",
        ]
        wait(sequencer, days=1)
        assert all(each.startswith("feeds") for each in findings(sequencer))
