"""A quote request that the exchange did not take starts no wait."""

import pytest

from tests.server.gateways import scripted as scripts


@pytest.fixture
def options(scripted, tmp_path, monkeypatch):
    policy = tmp_path / "two.policy"
    venue = 'exchange ASX\ncalendar XASX\ntimezone "Australia/Sydney"\ncurrency AUD\nreport to ASX, CXA'
    policy.write_text(f'policy two "Two" extends au_eto\nvenue {{\n{venue}\n}}\n')
    series = {"symbol": "S1", "kind": "option", "class": "BHP", "multiplier": 100, "block_tier": 1}
    monkeypatch.setattr(scripts, "INSTRUMENTS", [series])
    return scripted(policy=policy)


def post(venue, **event):
    event = {"participant": "A", "symbol": "S1", "qty": 10} | event
    return [output["type"] for output in venue.api.ask("/events", event, "trader")["outputs"]]


def may_enter_a_side_after_the_wait(venue):
    """Whether the crossing goes on as one that began with a quote request."""
    venue.world.run(16)
    sides = [post(venue, type="crossing_order", id=side, side=side, price="1.00") for side in ("buy", "sell")]
    return sides[1][0] == "accepted"


@pytest.mark.parametrize(
    ("answer", "stands"),
    [
        ("AI|131=ID|117=1|297=0", True),
        ("AG|131=other|658=1", True),
        ("AG|131=ID|658=1", False),
        ("AI|131=ID|117=1|297=5", False),
        ("j|372=R|379=ID|380=2", False),
        ("j|45=2|372=R|379=ID|380=2", False),
        ("3|45=NUMBER", False),
        ("2|7=NUMBER|16=0", False),
    ],
)
def test_a_refused_request_is_no_step(options, answer, stands):
    post(options, type="quote_request", id="1")
    request = options.asx.one("R")
    options.asx.send(*answer.replace("ID", request["131"]).replace("NUMBER", request["34"]).split("|", 1))
    assert not options.asx.read("R") and may_enter_a_side_after_the_wait(options) == stands


@pytest.mark.parametrize("trouble", ["away", "lost", "restart"])
def test_a_request_that_the_exchange_may_not_have_read_is_no_step(options, trouble):
    if trouble == "away":
        options.asx.hang_up()
    post(options, type="quote_request", id="1")
    if trouble == "lost":
        options.asx.hang_up()
    elif trouble == "restart":
        options.restart()
    assert "quote request 1 failed" in options.alerts()


def test_a_request_that_was_read_outlives_a_restart_and_may_still_be_refused(options):
    post(options, type="quote_request", id="1")
    request = options.asx.one("R")
    options.world.run(61)
    options.asx.send("0", f"112={options.asx.read('1')[-1]['112']}")
    options.restart()
    assert "quote request" not in options.alerts()
    options.asx.accept().send("AG", f"131={request['131']}|658=1|58=no such series")
    assert "quote request 1 failed (rejected by ASX: no such series)" in options.alerts()


def test_a_reset_may_have_lost_the_suspension_of_a_series_that_has_not_opened(options):
    options.asx.send("f", "55=S1|326=21").hang_up()
    options.asx.accept(reset=True)
    assert post(options, type="quote_request", id="1") == ["rejected"]
    options.asx.send("f", "55=S1|326=21")
    assert post(options, type="quote_request", id="2")[0] == "accepted"
