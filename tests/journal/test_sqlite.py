import shutil
import sqlite3
from contextlib import closing

import pytest

from crossrule.journal import is_journal, open_journal
from crossrule.journal.checkpoint import HeadCheckpoint
from crossrule.journal.errors import Damaged, InUse, JournalError
from crossrule.journal.location import open_store
from crossrule.journal.records import Raised
from crossrule.journal.verification import verify
from crossrule.journal.writer import JournalWriter
from tests.journal.days import START, one_cross
from tests.journal.making import write_journal


def test_it_is_private_and_synced_through_a_write_ahead_log(tmp_path):
    with closing(open_store(tmp_path, write=True)) as store:
        assert (store._query("PRAGMA journal_mode"), store._query("PRAGMA synchronous")) == ([(b"wal",)], [(2,)])
        assert {path.stat().st_mode & 0o777 for path in tmp_path.iterdir()} == {0o600}


def test_a_second_writer_is_refused_until_the_first_has_gone(tmp_path):
    with closing(open_store(tmp_path, write=True)), pytest.raises(InUse, match="in use by another process"):
        open_store(tmp_path, write=True)
    open_store(tmp_path, write=True).close()


@pytest.mark.parametrize("kept", [0.9, 0.5, 0.01])
def test_a_torn_file_is_damaged(tmp_path, kept):
    file = write_journal(tmp_path, one_cross()) / "journal.db"
    file.write_bytes(file.read_bytes()[: int(file.stat().st_size * kept)])
    with pytest.raises(Damaged), open_journal(tmp_path) as journal:
        verify(journal)


def test_a_lost_write_ahead_log_is_noticed_though_the_rest_chains(tmp_path):
    live, copy = write_journal(tmp_path / "live", one_cross()), tmp_path / "copy"
    with closing(open_store(live, write=True)) as store, closing(HeadCheckpoint(live)) as witness:
        store.lead()
        writer = JournalWriter(store, 1, witness)
        writer.append(Raised(START, "acknowledged"))
        writer.commit()
        shutil.copytree(live, copy, ignore=shutil.ignore_patterns("*-wal", "*-shm"))
    with pytest.raises(Damaged, match="record 10 was committed, and is missing: the journal ends at 9"):
        open_journal(copy)


def test_another_database_is_left_alone(tmp_path):
    with closing(sqlite3.connect(tmp_path / "journal.db")) as db:
        db.execute("CREATE TABLE mine (x)")
    with pytest.raises(JournalError, match="this is not a journal"):
        open_store(tmp_path, write=True)


def test_a_journal_is_known_by_content(tmp_path):
    (tmp_path / "events.db").write_text("{}\n")
    assert not is_journal(tmp_path) and not is_journal(tmp_path / "events.db")
    (write_journal(tmp_path, one_cross()) / "journal.db").rename(tmp_path / "monday")
    assert is_journal(tmp_path / "monday")
