"""One suite for both kinds of journal."""

from contextlib import closing
from random import Random

import pytest

from crossrule.journal import open_journal
from crossrule.journal.errors import Damaged, JournalError, Unavailable
from crossrule.journal.location import open_store
from crossrule.journal.records import Raised, StoredSnapshot
from crossrule.journal.writer import JournalWriter
from tests.journal.databases import run_sql
from tests.journal.days import START, policy
from tests.journal.making import version_of


@pytest.fixture
def writer(location):
    with closing(open_store(location, write=True)) as store:
        assert store.lead()
        yield JournalWriter(store, rules=1)


def reasons(location):
    with open_journal(location) as journal:
        return [record.reason for record in journal.records()]


def test_records_are_seen_only_once_committed(writer, location):
    writer.append(Raised(START, "one"))
    writer.append(Raised(START, "二"))
    assert reasons(location) == []
    assert writer.commit()
    assert reasons(location) == ["one", "二"]
    assert not writer.commit()


def test_a_long_journal_reads_across_pages(writer, location):
    for number in range(5003):
        writer.append(Raised(START, str(number)))
    writer.commit()
    assert reasons(location) == [str(number) for number in range(5003)]


def test_session_state_keeps_its_last_value_whatever_its_key(writer):
    long, odd = "k" * 5000, "nul\0 \udc80"
    writer.put("fix", "a", {"next": 1})
    writer.put("fix", "gone", b"x")
    writer.commit()
    writer.put("fix", "a", {"next": 2})
    writer.put("fix", long, b"long")
    writer.put("fix", odd, b"odd")
    writer.put("other", "a", b"other")
    writer.delete("fix", "gone")
    expected = {"a": b'{"next":2}', long: b"long", odd: b"odd"}
    assert writer.load("fix") == expected
    writer.commit()
    assert writer.store.state("fix") == expected


def test_sent_messages_come_back_in_order_until_a_reset(writer):
    writer.store_message("A", 2, b"two")
    writer.store_message("B", 1, b"other")
    writer.commit()
    writer.store_message("A", 3, b"three")
    assert writer.messages("A", 1, 10**30) == [(2, b"two"), (3, b"three")]
    writer.clear_messages("A")
    writer.store_message("A", 1, b"again")
    assert writer.messages("A", 1, 9) == [(1, b"again")]
    writer.commit()
    assert (writer.messages("A", 1, 9), writer.messages("B", 1, 9)) == ([(1, b"again")], [(1, b"other")])


def test_a_commit_that_fails_half_way_leaves_nothing_and_is_the_last(writer, location):
    run_sql(location, "ALTER TABLE journal_messages RENAME TO moved")
    writer.append(Raised(START, "lost"))
    writer.put("fix", "a", b"lost")
    writer.store_message("A", 1, b"lost")
    with pytest.raises(Damaged):
        writer.commit()
    run_sql(location, "ALTER TABLE moved RENAME TO journal_messages")
    assert (reasons(location), writer.store.state("fix")) == ([], {})
    writer.append(Raised(START, "later"))
    with pytest.raises(Unavailable, match="an earlier commit failed"):
        writer.commit()


def test_a_writer_of_an_old_epoch_commits_nothing(writer, location):
    run_sql(location, "UPDATE journal_head SET epoch = epoch + 1")
    writer.append(Raised(START, "late"))
    with pytest.raises(Unavailable, match="another process has taken the lead"):
        writer.commit()
    assert reasons(location) == []


def test_the_first_snapshot_and_the_latest_are_kept(writer):
    for _ in range(4):
        writer.snapshot(START, StoredSnapshot(version_of(policy()), b"{}", b"{}").pack())
        writer.commit()
    assert writer.store.snapshot_numbers() == [1, 4]


def test_a_later_format_is_refused_by_name(writer, location):
    run_sql(location, "UPDATE journal_head SET format = 4")
    with pytest.raises(JournalError, match="has format 4; this release reads up to 3"):
        open_journal(location)


def test_an_empty_place_is_not_a_journal(location):
    with pytest.raises(JournalError, match="there is no journal"):
        open_journal(location)


def test_dropped_messages_go_at_once_and_are_deleted_in_slices_even_after_a_restart(writer, location, monkeypatch):
    monkeypatch.setattr("crossrule.journal.store.SLICE", 4)
    monkeypatch.setattr("crossrule.journal.store._BLOCK", 1)
    for number in range(1, 11):
        writer.store_message("A", number, b"old")
        writer.store_message("B", number, b"kept")
    writer.commit()
    writer.clear_messages("A")
    writer.store_message("A", 1, b"new")
    writer.forget_messages("B", 8)
    writer.tidy()
    writer.commit()

    again, stored = JournalWriter(writer.store, rules=1), []
    while again.untidy:
        stored += run_sql(location, "SELECT count(*) FROM journal_messages")[0]
        assert (again.messages("A", 1, 99), again.messages("B", 1, 99)) == (
            [(1, b"new")],
            [(9, b"kept"), (10, b"kept")],
        )
        again.tidy()
        again.commit()
    assert stored == [21, 17, 13, 11, 7] and run_sql(location, "SELECT count(*) FROM journal_messages") == [(3,)]


def test_a_number_that_is_used_again_is_not_forgotten(writer):
    writer.forget_messages("A", 8)
    writer.store_message("A", 3, b"again")
    writer.commit()
    writer.tidy()
    assert writer.messages("A", 1, 99) == [(3, b"again")]


@pytest.mark.parametrize("seed", range(3))
def test_blocks_of_messages_read_as_single_ones_would(writer, monkeypatch, seed):
    monkeypatch.setattr("crossrule.journal.store.SLICE", 7)
    monkeypatch.setattr("crossrule.journal.store._BLOCK", 4)
    random, kept, number = Random(seed), {}, 1
    for step in range(400):
        chance = random.random()
        if chance < 0.65:
            writer.store_message("A", number, b"8=%d" % step)
            kept[number], number = b"8=%d" % step, number + random.choice([1, 1, 1, 3])
        elif chance < 0.7:
            number = max(number - random.randrange(12), 1)
        elif chance < 0.75:
            last = random.randrange(number)
            writer.forget_messages("A", last)
            kept = {each: data for each, data in kept.items() if each > last}
            while writer.commit() or writer.untidy:
                writer.tidy()
        else:
            writer.commit()
        first, last = sorted(random.randrange(1, number + 15) for _ in range(2))
        assert writer.messages("A", first, last) == sorted(each for each in kept.items() if first <= each[0] <= last)


def test_the_state_reads_as_a_table_would_and_its_log_stays_short(writer, location, monkeypatch):
    monkeypatch.setattr("crossrule.journal.state_log.SLICE", 9)
    monkeypatch.setattr("crossrule.journal.state_log._SPARE", 5)
    random, kept = Random(1), {"a": {}, "b": {}}
    for step in range(600):
        space, key = random.choice("ab"), str(random.randrange(8 if step % 200 > 50 else 30))
        if random.random() < 0.25:
            writer.delete(space, key)
            kept[space].pop(key, None)
        else:
            writer.put(space, key, step)
            kept[space][key] = b"%d" % step
        if random.random() < 0.4:
            writer.tidy()
            writer.commit()
            writer = JournalWriter(writer.store, rules=1) if random.random() < 0.1 else writer
        assert writer.load(space) == kept[space]
    assert sum(len(changes) for _, changes in writer.store.state_rows()) < 150


def test_a_row_that_is_missing_from_the_states_log_is_found(writer, location):
    for value in range(3):
        writer.put("a", str(value), value)
        writer.commit()
    run_sql(location, "DELETE FROM journal_state_log WHERE number = 2")
    with pytest.raises(Damaged, match="session state"):
        writer.store.state("a")
