"""However a copy of a journal was made and put in place, it must not cross. The original must."""

import asyncio
import shutil
import sqlite3
import time
from contextlib import asynccontextmanager, closing

import pytest

from crossrule.journal import Journal
from crossrule.journal.backups import back_up
from crossrule.journal.checkpoint import HeadCheckpoint
from crossrule.journal.errors import Damaged
from crossrule.journal.location import open_store
from crossrule.server.listening import bind
from crossrule.server.primary import Primary
from crossrule.server.promotion import Launch
from crossrule.server.settings import Settings
from crossrule.server.state import ServerState
from tests.journal.databases import empty_database, run_sql
from tests.journal.days import START, policy
from tests.journal.making import version_of
from tests.server.harness import wait_until
from tests.server.leading import act, leading, open_market, send


@asynccontextmanager
async def started(folder, journal=None, last_led=None):
    launch = Launch(
        folder, journal or folder, Settings(simulate_exchange=True), version_of(policy()), lambda _: (), START
    )
    with (
        closing(open_store(journal or folder, write=True)) as store,
        closing(HeadCheckpoint(folder)) as checkpoint,
        bind("127.0.0.1", 0) as listener,
    ):
        checkpoint.check(store)
        state = ServerState.recover(Journal(store))
        wait_until(store.lead)
        primary = Primary(launch, store, state, checkpoint=checkpoint, last_led=last_led)
        try:
            await primary.start(listener, (), takeover=True)
            yield primary.sequencer
        finally:
            await primary.abort()


def visit(folder, action=lambda sequencer: None, **options):
    """Starts a venue, and kills it. Returns whether it started with crossing enabled."""

    async def run():
        async with started(folder, **options) as sequencer:
            enabled = sequencer.venue.view.switches.enabled
            assert enabled != any("restored" in each.reason for each in sequencer.control.alerts)
            action(sequencer)
            sequencer.commit()
            return enabled

    return asyncio.run(run())


@pytest.fixture
def venue(tmp_path):
    async def make():
        with leading(folder) as sequencer:
            send(sequencer, "A1", "buy")
            sequencer.commit()

    (folder := tmp_path / "venue").mkdir()
    asyncio.run(make())
    HeadCheckpoint(folder).path.touch()
    assert visit(folder)
    # A file's times are only so fine.
    time.sleep(0.02)
    return folder


def by_backup(venue, new):
    back_up(venue, new / "journal.db")


def by_backup_of_a_backup(venue, new):
    back_up(venue, new / "first.db")
    back_up(new / "first.db", new / "journal.db")


def by_sqlite(venue, new):
    with closing(sqlite3.connect(venue / "journal.db")) as db, closing(sqlite3.connect(new / "journal.db")) as copy:
        db.backup(copy)


def by_copying_the_folder(venue, new):
    shutil.copytree(venue, new, dirs_exist_ok=True)


@pytest.mark.parametrize("copy", [by_backup, by_backup_of_a_backup, by_sqlite, by_copying_the_folder])
@pytest.mark.parametrize("in_place", [False, True])
def test_a_copy_does_not_cross_until_an_operator_enables_it(venue, tmp_path, copy, in_place):
    (restored := tmp_path / "copy").mkdir()
    copy(venue, restored)
    assert visit(venue)
    if in_place:
        restored = shutil.copytree(restored, venue, dirs_exist_ok=True)
        if copy is not by_copying_the_folder:
            with pytest.raises(Damaged, match="was committed, and is missing"):
                visit(venue)
            (venue / "journal.head").unlink()
    # A start that fails before its first commit.
    open_store(restored, write=True).close()

    def sell(sequencer):
        open_market(sequencer)
        send(sequencer, "B1", "sell")
        assert not sequencer.venue.view.crosses

    def enable(sequencer):
        open_market(sequencer)
        act(sequencer, "/alerts/clear")
        act(sequencer, "/crossing", enabled=True)
        send(sequencer, "B2", "sell")
        assert sequencer.venue.view.crosses

    assert [visit(restored, sell), visit(restored, enable), visit(restored)] == [False, False, True]


def test_a_folder_that_is_renamed_is_no_copy(venue):
    assert visit(venue.rename(venue.with_name("renamed")))


def test_a_backup_is_known_though_nothing_has_happened_since(venue, tmp_path):
    back_up(venue, tmp_path / "copy.db")
    for side_file in venue.glob("journal.db-*"):
        side_file.unlink()
    shutil.copy(tmp_path / "copy.db", venue / "journal.db")
    assert not visit(venue)


def test_a_backup_is_not_mixed_with_the_write_ahead_log_of_what_it_replaces(venue, tmp_path):
    back_up(venue, tmp_path / "copy.db")
    visit(venue, lambda _: shutil.copytree(venue, tmp_path / "killed"))
    shutil.copy(tmp_path / "copy.db", tmp_path / "killed/journal.db")
    with pytest.raises(Damaged, match="the -wal file beside it is another journal's"):
        visit(tmp_path / "killed")


def test_an_earlier_releases_backup_does_not_cross(tmp_path):
    shutil.copy(__file__.replace("server/test_restores.py", "journal/format-1.db"), tmp_path / "journal.db")
    assert not visit(tmp_path)


def restore_dump(source, target):
    """As pg_restore does: the tables and their rows, and then the keys."""
    ((schema,),) = run_sql(source, "SELECT current_schema()")
    for (table,) in run_sql(source, "SELECT tablename FROM pg_tables WHERE schemaname = ?", schema):
        run_sql(target, f"CREATE TABLE {table} AS SELECT * FROM {schema}.{table}")
    run_sql(target, "ALTER TABLE journal_records ADD PRIMARY KEY (number)")


@pytest.mark.parametrize("place_noted", [True, False])
def test_a_restored_dump_does_not_cross_and_a_takeover_does(tmp_path, database, place_noted):
    first, second, third = folders = [tmp_path / name for name in "123"]
    for folder in folders:
        folder.mkdir()
    assert visit(first, lambda sequencer: place_noted or sequencer.delete("opening", "place"), journal=database)
    back_up(database, third / "journal.db")
    with empty_database() as restored:
        restore_dump(database, restored)
        assert not visit(first, journal=restored)
    assert visit(second, journal=database) and not visit(third)


def test_a_primary_that_finds_all_its_commits_in_another_database_goes_on(tmp_path, database):
    assert visit(tmp_path, journal=database)
    with empty_database() as replica:
        restore_dump(database, replica)
        assert visit(tmp_path, journal=replica, last_led=1)
