import json
import shutil
from contextlib import closing
from datetime import date
from types import SimpleNamespace
from unittest.mock import patch

import pytest

from crossrule.engine.events import Reported
from crossrule.journal import Journal, archiving, open_journal, records, store
from crossrule.journal.archiving import archive_days
from crossrule.journal.checkpoint import HeadCheckpoint
from crossrule.journal.errors import Damaged, JournalError
from crossrule.journal.location import open_store
from crossrule.journal.verification import verify
from crossrule.server.api.routes import call
from crossrule.server.node import Node
from crossrule.server.seals import seal_check
from crossrule.server.state import ServerState
from tests.journal.databases import run_sql
from tests.server.keys import key_pair, needs_ssh
from tests.server.leading import in_loop, leading, open_market, send, wait


def trade_for(sequencer, days):
    """One cross a day. It ends on the morning after, with the snapshot that a running venue takes then."""
    for _ in range(days):
        open_market(sequencer)
        send(sequencer, f"A{sequencer.now().day}", "buy")
        send(sequencer, f"B{sequencer.now().day}", "sell")
        for number in list(sequencer.venue.view.crosses):
            sequencer.submit(Reported(sequencer.now(), number))
        wait(sequencer, days=1)
    sequencer.snapshot()
    sequencer.commit()


def rows(location):
    with open_journal(location) as journal:
        return list(journal.rows())


@pytest.fixture(autouse=True)
def one_record_a_row(monkeypatch):
    """So that these tests can count and edit records. `test_days` reads across archives that end within a row."""
    monkeypatch.setattr(store, "_BLOCK", 1)


def archived_beside(sequencer, *args, **options):
    """Runs the archiver, and gives the venue a turn whenever it waits."""
    with patch.object(archiving, "time", SimpleNamespace(sleep=lambda _: sequencer.tidy())):
        return list(archive_days(*args, **options))


def live_records(location):
    return run_sql(location, "SELECT count(*) FROM journal_records")[0][0]


@in_loop
def test_past_days_leave_a_running_venues_database_and_every_reader_still_has_them(tmp_path, location, crossrule):
    with leading(tmp_path, journal=location) as sequencer:
        password = call(sequencer, "POST", "/password", {"client": "A"})["password"]
        sequencer.put("fix.clients", "A", b"sequence numbers")
        trade_for(sequencer, 3)
        before, trades = rows(location), crossrule("report", "trades", location, "--format", "json").out
        first = archived_beside(sequencer, location, tmp_path / "old", before=date(2026, 3, 3))
        rest = archived_beside(sequencer, location, tmp_path / "old")
        assert [[each.day.day for each in run] for run in (first, rest)] == [[2], [3, 4]]
        assert rows(location) == before and live_records(location) == len(before) - rest[-1].last
        send(sequencer, "A9", "buy")
        sequencer.commit()
    assert crossrule("report", "trades", location, "--format", "json").out == trades
    assert len(json.loads(trades)["trades"]) == 3
    assert "ok:" in crossrule("journal", "verify", location).out and "A2" in crossrule("explain", location, "A2").out

    # A start needs no archive.
    (tmp_path / "old").rename(tmp_path / "moved")
    with leading(tmp_path, journal=location) as sequencer:
        assert list(sequencer.venue.view.orders) == ["A9"] and sequencer.check_password("A", password)
        assert sequencer.load("fix.clients") == {"A": b"sequence numbers"}
    assert "the archive of 2026-03-02 is missing" in crossrule("journal", "verify", location).out


@pytest.mark.parametrize("step", ["read_archive", "add_archive", "delete_archived"])
@in_loop
def test_a_crash_at_any_step_loses_nothing_and_the_next_run_finishes(tmp_path, monkeypatch, step):
    with leading(tmp_path) as sequencer:
        trade_for(sequencer, 2)
    before = rows(tmp_path)
    monkeypatch.setattr(store, "SLICE", 10)
    owner = archiving if step == "read_archive" else store.JournalStore
    real, calls = getattr(owner, step), []

    def dies(*args):
        calls.append(step)
        if len(calls) == (3 if step == "delete_archived" else 2):
            raise KeyboardInterrupt
        return real(*args)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(owner, step, dies)
        list(archive_days(tmp_path))
    assert rows(tmp_path) == before
    (last,) = archive_days(tmp_path)
    assert rows(tmp_path) == before and live_records(tmp_path) == len(before) - last.last
    assert len(list((tmp_path / "archive").iterdir())) == 2


@in_loop
def test_a_reader_carries_on_when_its_days_are_archived_under_it(tmp_path, monkeypatch):
    monkeypatch.setattr("crossrule.journal.reader._PAGE", 5)
    with leading(tmp_path) as sequencer:
        trade_for(sequencer, 2)
    before = rows(tmp_path)
    with open_journal(tmp_path) as journal:
        reading = journal.rows()
        first = next(reading)
        list(archive_days(tmp_path))
        assert [first, *reading] == before


@in_loop
def test_a_day_that_a_restart_still_needs_stays(tmp_path):
    with leading(tmp_path) as sequencer:
        wait(sequencer, days=2)
        sequencer.commit()
    assert list(archive_days(tmp_path)) == []


@in_loop
def test_an_edited_archive_is_found_and_a_moved_one_can_be_named(tmp_path, monkeypatch):
    with leading(tmp_path) as sequencer:
        trade_for(sequencer, 1)
    before, (archive,) = rows(tmp_path), archive_days(tmp_path)
    file = (tmp_path / archive.file).rename(tmp_path / archive.file.removeprefix("archive/"))
    monkeypatch.setenv("CROSSRULE_ARCHIVE", str(tmp_path))
    assert rows(tmp_path) == before
    file.chmod(0o600)
    file.write_bytes(file.read_bytes()[:-1])
    with pytest.raises(Damaged, match="the archive of 2026-03-02 is not as it was written"):
        rows(tmp_path)


@in_loop
def test_an_archiver_never_writes_beside_a_venue_so_suspending_it_holds_nothing_up(tmp_path, monkeypatch):
    def open_to_read(location, archiving):
        return open_store(location)

    monkeypatch.setattr(archiving, "open_store", open_to_read)
    monkeypatch.setattr(store, "SLICE", 10)
    with leading(tmp_path) as sequencer:
        trade_for(sequencer, 1)
        before, (archive,) = rows(tmp_path), archived_beside(sequencer, tmp_path)
        assert rows(tmp_path) == before and live_records(tmp_path) == len(before) - archive.last

        # A request that was left for another journal.
        stale = archive._replace(first=archive.last + 1, last=archive.last + 1)
        (tmp_path / "journal.archiving").write_bytes(records.encode(stale))
        sequencer.tidy()
        assert sequencer.writer.store.archives() == [archive] and not (tmp_path / "journal.archiving").exists()


@in_loop
def test_a_backup_holds_the_archives_and_so_does_its_own_backup(tmp_path, location, crossrule, monkeypatch):
    monkeypatch.setattr("crossrule.journal.sqlite._PART", 1000)
    with leading(tmp_path, journal=location) as sequencer:
        trade_for(sequencer, 2)
    before, _ = rows(location), list(archive_days(location, tmp_path / "old"))
    assert crossrule("journal", "backup", location, tmp_path / "one.db").status == 0
    shutil.rmtree(tmp_path / "old")
    assert crossrule("journal", "backup", tmp_path / "one.db", tmp_path / "two.db").status == 0
    assert rows(tmp_path / "one.db") == rows(tmp_path / "two.db") == before
    assert crossrule("journal", "verify", tmp_path / "two.db").status == 0

    command = "journal", "backup", location, tmp_path / "three.db"
    assert "--without-archives" in crossrule(*command).err and not command[-1].exists()
    assert crossrule(*command, "--without-archives").status == 0


@in_loop
def test_a_process_whose_last_record_has_been_archived_elsewhere_can_follow(tmp_path, location):
    with leading(tmp_path, journal=location) as sequencer:
        behind = ServerState.recover(Journal(sequencer.writer.store))
        trade_for(sequencer, 1)
    (archive,) = archive_days(location, tmp_path / "old")
    shutil.rmtree(tmp_path / "old")
    node = Node.__new__(Node)
    with closing(open_store(location)) as opened, closing(HeadCheckpoint(tmp_path)) as node._checkpoint:
        node._checkpoint.write(behind.head)
        node._state = behind
        node._catch_up(opened)
        assert node._state.head == node._checkpoint.read() == opened.head()
        node._checkpoint.write(store.Head(archive.last, bytes(32)))
        with pytest.raises(Damaged, match="is another one"):
            node._checkpoint.check(opened)


def test_postgresql_needs_a_folder_named(database):
    open_store(database, write=True).close()
    with pytest.raises(JournalError, match="--to"):
        list(archive_days(database))


def rewrite(location, edit):
    """What someone with write access can do: change records, and work the chain out again."""
    previous, old = store.Head().hash, rows(location)
    with closing(open_store(location, write=True)) as opened:
        for number, rules, body, _ in old:
            body = edit(body)
            previous = store.link(previous, number, rules, body)
            opened._query("UPDATE journal_records SET body = ?, hash = ? WHERE number = ?", body, previous, number)
        opened._query("UPDATE journal_head SET hash = ?", previous)


def verified(location, signers=None):
    with open_journal(location) as journal:
        return verify(journal, check_seal=seal_check(signers) if signers else None)


def unsign(day):
    def edit(body):
        record = records.decode(body)
        ends = isinstance(record, records.DayEnded) and record.time.day >= day
        return records.encode(records.DayEnded(record.time)) if ends else body

    return edit


@needs_ssh
@pytest.mark.parametrize(
    ("edit", "cause"),
    [
        (lambda body: body.replace(b'"by":"file"', b'"by":"someone"'), "the seal of 2026-03-02, at record"),
        (unsign(3), "2026-03-03 has ended, and no seal covers it"),
        (unsign(2), "no seal covers it"),
    ],
)
@in_loop
def test_seals_catch_a_chain_that_was_rewritten(tmp_path, edit, cause):
    key, signers = key_pair(tmp_path, "venue")
    with leading(tmp_path, signing_key=key) as sequencer:
        trade_for(sequencer, 2)
    assert verified(tmp_path, signers).sealed[0] == date(2026, 3, 3)
    rewrite(tmp_path, edit)
    verified(tmp_path)
    with pytest.raises(Damaged, match=cause):
        verified(tmp_path, signers)


@needs_ssh
@in_loop
def test_a_seal_counts_if_its_key_was_valid_when_it_was_made(tmp_path):
    key, signers = key_pair(tmp_path, "venue")
    with leading(tmp_path, signing_key=key) as sequencer:
        trade_for(sequencer, 1)
    line = signers.read_text()
    signers.write_text(line.replace(" ", ' valid-before="20260306" ', 1))
    assert verified(tmp_path, signers).sealed[0] == date(2026, 3, 2)
    for dates in ('valid-before="20260301"', 'valid-after="20260306"'):
        signers.write_text(line.replace(" ", f" {dates} ", 1))
        with pytest.raises(Damaged, match="is not good"):
            verified(tmp_path, signers)


@needs_ssh
@in_loop
def test_seals_are_checked_in_archives_and_only_the_allowed_key_counts(tmp_path, crossrule):
    (key, signers), (_, others) = key_pair(tmp_path, "venue"), key_pair(tmp_path, "other")
    with leading(tmp_path, signing_key=key) as sequencer:
        trade_for(sequencer, 1)
    assert "2026-03-02: " in crossrule("journal", "archive", tmp_path).out
    assert "sealed: up to the end of 2026-03-02" in crossrule("journal", "verify", tmp_path, "--signers", signers).out
    assert crossrule("journal", "verify", tmp_path, "--signers", others).status == 1
