"""Journals that the releases made must say today what they said then, and a venue must go on from each."""

import json
import re
from typing import get_args

import pytest

from crossrule.engine.events import InvalidRule
from tests.journal.databases import run_sql
from tests.journal.releases import NAMES, expected, on_postgres, unpack
from tests.journal.releases.scene import Scene

pytestmark = pytest.mark.parametrize("name", NAMES)
SAY_NOTHING = {
    "market_makers": True,
    "components": [],
    "crossing_count": 0,
    "crossings": [],
    "cooling_count": 0,
    "cooling": [],
}
"""A venue with no negotiated crossings leaves these out."""
OWN_ID = re.compile(r"\b[0-9A-F]{6,8}-(?:[0-9A-F]{9}|[0-9]{1,8})\b")


@pytest.fixture
def journal(name, request, tmp_path):
    return unpack(name, tmp_path, request.getfixturevalue("database") if on_postgres(name) else None)


@pytest.fixture
def verify(crossrule, journal, tmp_path):
    signers = tmp_path / "venue/venue.signers"
    return lambda: crossrule("journal", "verify", journal, *(["--signers", signers] if signers.exists() else [])).status


@pytest.fixture
def said(name):
    """What the release said, but for the four things that 0.2.0 changed on purpose."""
    said = expected(name)
    if not name.startswith("0.1.0"):
        return said
    for entry in said["reports"]["access"]["entries"]:
        if entry["reason"] in ("the venue was not running", "the venue is running again"):
            entry["subject"] = "by the venue itself (restart)"
    for message in (message for step in said["went on"] for told in step["told"].values() for message in told):
        # ExecIDs have another form, and the refusal of a used ClOrdID describes the order that has it.
        for tag in (17, 37, 39, 55, 54, 38, 44, 14, 6) if message.get("103") == "6" else (17,):
            message.pop(str(tag), None)
    # A special crossing whose report was refused is no trade.
    trades, activity = said["reports"]["trades"], said["reports"]["activity"]
    for trade in [trade for trade in trades["trades"] if trade["buy"].endswith("-refused")]:
        trades["trades"].remove(trade)
        rows = [row for row in activity["activity"] if row["by"] != "symbol" or row["key"] == trade["symbol"]]
        for row in (trades["total"], activity["total"], *rows):
            value = str(int(row["value"]) - int(trade["value"]))
            row.update(crosses=row["crosses"] - 1, qty=row["qty"] - trade["qty"], value=value)
    return said


def narrowed(found, said):
    """What was found, less the fields that the release did not have, and with those that say nothing put back."""
    if isinstance(found, dict) and isinstance(said, dict) and said:
        return {key: narrowed(value, said[key]) for key, value in (SAY_NOTHING | found).items() if key in said}
    if isinstance(found, list) and isinstance(said, list):
        return [*map(narrowed, found, said), *found[len(said) :]]
    return found


def as_the_releases_listed(in_flight):
    """They had no holds. They listed neither a special crossing nor a cancel that waits for an offer's answer."""
    assert (in_flight.pop("hold_count"), in_flight.pop("holds")) == (0, [])
    for cancel in [each for each in in_flight["cancels"] if each["waiting_for"].startswith("offer to")]:
        in_flight["cancels"].remove(cancel)
        in_flight["cancel_count"] -= 1
    for special in [each for each in in_flight["crosses"] if each["symbol"].startswith("SPECIAL")]:
        in_flight["crosses"].remove(special)
        in_flight["cross_count"] -= 1


def as_the_releases_reported(told):
    """Their trade reports gave no capacity."""
    for report in (message for messages in told.values() for message in messages if message["35"] == "AE"):
        assert report.pop("528") in "AP"


def with_counted_ids(found, said):
    """They counted their ids. Each new one must stand for one of theirs throughout, and an old one for itself."""
    ours, theirs = (json.dumps(each, sort_keys=True) for each in (found, said))
    pairs = zip(OWN_ID.findall(ours), OWN_ID.findall(theirs), strict=False)
    counted = {new: old for new, old in pairs if len(new.partition("-")[2]) == 9}
    assert len(set(counted.values())) == len(counted)
    return json.loads(OWN_ID.sub(lambda id: counted.get(id[0], id[0]), ours))


def as_the_releases_counted(answer):
    """They did not count what the gateway refused, and raised no alert for a start after a crash."""
    if "refusals" in answer:
        answer["refusals"] = [each for each in answer["refusals"] if each["rule"] not in get_args(InvalidRule)]
    if "alerts" in answer:
        answer["alerts"] = [each for each in answer["alerts"] if "did not stop in good order" not in each["reason"]]


def assert_same(name, found, said):
    for answer in found.values() if isinstance(found, dict) else (step["answer"] for step in found):
        if isinstance(answer, dict) and "holds" in answer:
            as_the_releases_listed(answer)
        if isinstance(answer, dict):
            as_the_releases_counted(answer)
    for step in found if isinstance(found, list) else ():
        as_the_releases_reported(step["told"])
    assert with_counted_ids(narrowed(found, said), said) == said


def check_the_doubt(name, scene):
    """Where several pairs fit a report, the one with priority is taken, and the symbol waits for an operator."""
    if name.endswith("ambiguous"):
        state = scene.api().get("/state")
        assert [each["symbol"] for each in state["halted"]] == ["TWINS"]
        assert "does not name the orders of cross 1" in str(state["alerts"])
        scene.api().post("/halt", {"symbol": "TWINS", "halted": False, "reason": "checked"})
        scene.api().post("/alerts/clear", {"reason": "checked"})


def records(journal):
    return run_sql(journal, "SELECT number, rules, body, hash FROM journal_records ORDER BY number")


def contents(journal, folder):
    """Every row of every table, and every file but those that SQLite keeps beside a database that is open."""
    tables = "SELECT name FROM sqlite_master WHERE type = 'table'"
    if isinstance(journal, str):
        tables = "SELECT tablename FROM pg_tables WHERE schemaname = current_schema()"
    rows = {table: set(run_sql(journal, f"SELECT * FROM {table}")) for (table,) in run_sql(journal, tables)}
    files = [path for path in folder.rglob("*") if path.is_file() and not path.name.endswith(("-wal", "-shm"))]
    return rows, {path: path.read_bytes() for path in files}


def test_the_reports_are_the_releases_and_reading_changes_nothing(crossrule, name, journal, said, verify, tmp_path):
    before = contents(journal, tmp_path)
    assert verify() == 0
    for kind, report in said["reports"].items():
        status, out, _ = crossrule("report", kind, journal, "--format", "json")
        assert_same(name, {"status": status, **json.loads(out)}, report)
    assert contents(journal, tmp_path) == before


def test_a_restart_finds_the_same_and_completes_what_was_in_flight(name, journal, said, verify, tmp_path):
    before = records(journal)
    with Scene(tmp_path, journal, said["setup"]) as scene:
        scene.start()
        check_the_doubt(name, scene)
        assert_same(name, scene.routes(), said["restarted"])
        assert_same(name, scene.go_on(), said["went on"])
        scene.kill()
        scene.start()
        assert_same(name, scene.routes(numbers=False), said["restarted at the end"])
    assert records(journal)[: len(before)] == before
    assert verify() == 0


def test_a_second_kill_and_restart_gives_the_same_again(name, journal, said, verify, tmp_path):
    before = records(journal)
    with Scene(tmp_path, journal, said["setup"]) as scene:
        scene.start()
        scene.kill()
        assert verify() == 0
        scene.start()
        check_the_doubt(name, scene)
        assert_same(name, scene.routes(), said["restarted"])
        assert_same(name, scene.go_on(), said["went on"])
    assert records(journal)[: len(before)] == before
