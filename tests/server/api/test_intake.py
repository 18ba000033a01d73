from crossrule.control.client import ControlClient
from crossrule.engine.events import Quote
from crossrule.journal import records
from tests.server.api.calls import refusal
from tests.server.harness import Served
from tests.server.leading import recorded

QUOTE = {"type": "quote", "symbol": "XYZ", "bid": 10.005, "ask": "10.02"}


def test_market_data_is_stamped_on_arrival_and_a_bad_line_stops_its_whole_request(tmp_path):
    with Served(tmp_path) as venue:
        for line, status, cause in (
            (QUOTE | {"bid": "-1"}, 400, "line 2: bid: -1 is not a positive price"),
            (QUOTE | {"sorce": "CXA"}, 400, "source"),
            (QUOTE | {"symbol": "\ud800"}, 400, "line 2"),
            ({"type": "range", "symbol": "XYZ", "low": 2, "high": 1}, 400, "line 2: low: 2 is above the high"),
            (
                {"type": "order"},
                403,
                "line 2: the feed role sends quote, range, status, market_attributes, heartbeat, and not order",
            ),
            ([], 400, "line 2"),
        ):
            refused = refusal(venue.feed, QUOTE, line)
            assert refused[0] == status and cause in refused[1], refused
        assert venue.feed(QUOTE) == {"accepted": 1}
        assert "no use for a trader's events" in refusal(venue.feed, {"type": "special_cross"}, role="trader")[1]
    (applied,) = [record for record in recorded(venue.data, records.Applied) if isinstance(record.event, Quote)]
    assert (f"{applied.event.time:%F %H}", str(applied.event.bid), applied.by) == ("2026-03-02 11", "10.005", "feed")


def test_a_traders_crossings_are_judged_and_journaled_and_outlive_a_crash(tmp_path, crossrule):
    series = [{"symbol": "S1", "kind": "option", "class": "BHP", "multiplier": 100, "block_tier": 1}]
    leg = {"symbol": "S1", "price": "9.00", "buyers": {"A": 5000}, "sellers": {"B": 5000}}
    special = {"type": "special_cross", "id": "1", "participant": "P", "legs": [leg]}
    request = {"type": "quote_request", "id": "2", "participant": "P", "symbol": "S1", "qty": 10}

    def outcome(event):
        return [output.get("rule", output["type"]) for output in venue.feed(event, role="trader")["outputs"]]

    with Served(tmp_path, policy="au_eto", clients=None, instruments=series) as venue:
        assert outcome(special) == ["accepted", "report"]
        assert outcome(request) == ["accepted", "quote_requested"]
        venue.kill()
        venue.start()
        # The exchange was not known to have read the request, so the crash has voided it.
        assert outcome(request | {"id": "3"}) == ["accepted", "quote_requested"]
        assert outcome(request | {"id": "4"}) == ["previous_crossing_open"]
        assert [crossing["symbol"] for crossing in venue.api().get("/in-flight")["crossings"]] == ["S1"]
        assert refusal(venue.feed, request)[0] == 403
        assert "and not order" in refusal(venue.feed, {"type": "order"}, role="trader")[1]

        other = venue.api("compliance").post("/tokens", {"name": "q", "role": "trader", "participants": ["Q"]})
        refused = refusal(ControlClient(venue.url, other["token"]).post, "/events", request)
        assert refused == (403, "line 1: this token is not for participant P")
        venue.api().post("/crossing", {"enabled": False, "reason": "a drill"})
        assert outcome(special | {"id": "5"}) == ["crossing_disabled"]
        assert venue.api().post("/crossing", {"enabled": True, "reason": "a drill"})["crossing"]["open"]
    assert [record.event.id for record in recorded(venue.data, records.Applied) if record.by == "trader"] == list(
        "12345"
    )
    assert crossrule("journal", "verify", venue.data).status == 0
