from contextlib import closing

import pytest

from crossrule.journal.errors import JournalError, Unavailable
from crossrule.journal.location import open_store
from crossrule.journal.records import Raised
from crossrule.journal.writer import JournalWriter
from tests.journal.databases import Cluster, empty_database, free_port, need_driver, run_sql
from tests.journal.days import START
from tests.server.harness import wait_until


def test_one_leads_until_it_goes(database):
    with closing(open_store(database, write=True)) as first, closing(open_store(database, write=True)) as second:
        assert first.lead() and not second.lead()
        first.close()
        wait_until(second.lead)
        assert (first.epoch, second.epoch) == (1, 2)


def test_a_leader_that_falls_silent_is_cut_off(database):
    with closing(open_store(database, write=True)) as first, closing(open_store(database, write=True)) as second:
        assert first.lead()
        writer = JournalWriter(first, 1)
        run_sql(database, "UPDATE journal_head SET beat = now() - interval '1 minute'")
        wait_until(second.lead)
        writer.append(Raised(START, "late"))
        with pytest.raises(Unavailable):
            writer.commit()
        assert second.head().number == 0


def test_a_busy_leader_beats_from_a_thread(database):
    with closing(open_store(database, write=True)) as store:
        assert store.lead()
        first = run_sql(database, "SELECT beat FROM journal_head")
        store._pulse.last_beat -= 10
        wait_until(lambda: sum(range(100_000)) and run_sql(database, "SELECT beat FROM journal_head") != first)


def test_a_step_of_the_databases_clock_neither_ends_a_leader_nor_saves_a_silent_one(database, monkeypatch):
    with closing(open_store(database, write=True)) as first, closing(open_store(database, write=True)) as second:
        assert first.lead() and not second.lead()
        run_sql(database, "UPDATE journal_head SET beat = now() - interval '1 hour'")
        assert not second.lead() and not second.lead()
        first.keep_lead()
        run_sql(database, "UPDATE journal_head SET beat = now() + interval '1 hour'")
        monkeypatch.setattr("crossrule.journal.postgres.SILENCE", 0.1)
        wait_until(second.lead)


def test_journals_in_one_database_are_led_separately(database):
    with empty_database() as other, closing(open_store(database, True)) as one, closing(open_store(other, True)) as two:
        assert one.lead() and two.lead()


@pytest.mark.parametrize(
    "url",
    [
        "postgresql://venue:hunter2@127.0.0.1:{port}/pool",
        "postgres://venue:hunter2%40x@127.0.0.1:{port}/pool?sslmode=disable",
        "postgresql://127.0.0.1:{port}/pool?user=venue&password=hunter2",
        "postgresql://127.0.0.1:{port}/pool?pasword=hunter2",
        "postgresql://venue:hunter2%zz@127.0.0.1:{port}/pool",
        "postgresql://venue:hunter2@127.0.0.1:{port}x/pool",
    ],
)
def test_an_error_never_shows_the_password(url):
    need_driver()
    with pytest.raises(JournalError) as raised:
        open_store(url.format(port=free_port()))
    assert "127.0.0.1" in str(raised.value) and "hunter2" not in str(raised.value)


@pytest.mark.parametrize("password", ["hun@ter2", "hun/ter2", "12/ter2"])
def test_a_password_that_would_be_taken_for_the_host_is_refused_before_connecting(password, monkeypatch):
    need_driver()
    monkeypatch.setattr("psycopg.Connection.connect", lambda *args, **options: pytest.fail("it tried to connect"))
    with pytest.raises(JournalError, match="percent-encode") as raised:
        open_store(f"postgresql://venue:{password}@127.0.0.1:1/pool")
    assert "ter2" not in str(raised.value)


@pytest.fixture
def own_cluster():
    """For tests that change the server's settings."""
    cluster = Cluster()
    yield cluster.url
    cluster.remove()


def reconfigure(url, name, value):
    run_sql(url, f"ALTER SYSTEM SET {name} = '{value}'")
    run_sql(url, "SELECT pg_reload_conf()")
    wait_until(lambda: run_sql(url, f"SHOW {name}") == [(value,)])


def test_of_several_hosts_the_one_that_can_be_written_is_used(own_cluster, database):
    reconfigure(own_cluster, "default_transaction_read_only", "on")
    both = database.replace("@", f"@{own_cluster.split('@')[1].partition('/')[0]},", 1)
    with closing(open_store(both, write=True)) as store:
        assert store.lead()
    assert run_sql(database, "SELECT epoch FROM journal_head") == [(1,)]


def test_a_reload_cannot_lower_durability_and_a_stalled_commit_is_given_up(own_cluster):
    with closing(open_store(own_cluster, write=True)) as store:
        assert store.lead()
        reconfigure(own_cluster, "synchronous_commit", "off")
        assert store._query("SELECT current_setting('synchronous_commit')") == [("on",)]
        reconfigure(own_cluster, "synchronous_standby_names", "absent")
        store._db.patience = 0.5
        with pytest.raises(Unavailable, match="the database has stalled"):
            wait_until(store.keep_lead)
