import csv
import stat

from crossrule.engine import events
from crossrule.journal import open_journal
from crossrule.journal.verification import verify
from tests.server.leading import act, in_loop, leading, open_market, send, wait


@in_loop
def test_a_day_ends_with_a_finding_until_nothing_waits(crossrule, tmp_path):
    data, days = tmp_path / "venue", tmp_path / "days"
    data.mkdir()
    with leading(data, feed_timeout=86_400) as sequencer:
        open_market(sequencer)
        send(sequencer, "A1", "buy", qty=300), send(sequencer, "B1", "sell")
        sequencer.commit()
        status, out, _ = crossrule("eod", data, "--to", days)
        assert status == 1 and "cross 1 in XYZ waits for the report to ASX" in out and "still open" in out

        sequencer.submit(events.Reported(sequencer.now(), 1))
        wait(sequencer, hours=15)
        act(sequencer, "/alerts/clear")
        status, out, _ = crossrule("eod", data, "--to", days)
        assert (status, out.splitlines()[-1]) == (0, "2026-03-02: nothing was found")

    first, second = sorted(days.iterdir())
    assert [len(list(csv.DictReader((each / "trades.csv").open()))) for each in (first, second)] == [0, 1]
    assert not any(path.stat().st_mode & (stat.S_IRGRP | stat.S_IROTH) for path in (second, *second.iterdir()))
    with open_journal(second / "journal.db") as journal:
        verify(journal)


@in_loop
def test_a_breach_is_a_finding(crossrule, tmp_path, monkeypatch):
    with leading(tmp_path, feed_timeout=86_400) as sequencer:
        open_market(sequencer)
        monkeypatch.setattr(sequencer.venue.view.rules, "check_cross", lambda *terms: None)
        monkeypatch.setattr(sequencer.venue.view.rules, "may_meet", lambda *clients: True)
        send(sequencer, "A1", "buy"), send(sequencer, "A2", "sell")
        sequencer.submit(events.Reported(sequencer.now(), 1))
        sequencer.commit()
    status, out, _ = crossrule("eod", tmp_path, "--to", tmp_path / "days")
    assert status == 1 and "the audit has found a breach" in out
