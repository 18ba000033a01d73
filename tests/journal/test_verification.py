from contextlib import closing

import pytest

from crossrule.engine import RULES_VERSION
from crossrule.engine.outputs import Cancelled, Expired
from crossrule.journal import open_journal, records
from crossrule.journal.errors import Damaged
from crossrule.journal.location import open_store
from crossrule.journal.replay import Replay
from crossrule.journal.verification import Diverged, UnreplayedRange, verify
from crossrule.journal.writer import JournalWriter
from tests.journal.databases import run_sql
from tests.journal.days import at, one_cross, order, policy
from tests.journal.making import write_journal
from tests.server.harness import wait_until

MISTAKE = records.Applied(at(4), order(4, "b2", "B", "sell"), [Expired(at(4), "b2")])


def verified(location):
    with open_journal(location) as journal:
        return verify(journal)


def test_every_input_replays_under_the_policy_of_its_time(location):
    write_journal(location, [*one_cross(), policy(largest=200), order(5, "a2", "A", "buy", 300)])
    result = verified(location)
    assert (result.records, result.replayed, result.skipped) == (11, 9, [])
    with open_journal(location) as journal:
        first, second = journal.policies()
    assert [(type(output), output.rule) for output in second.outputs] == [(Cancelled, "size")]
    assert "Not too large" in second.version.sources["files"]["house.policy"]
    assert first.version.policy().fingerprint == policy().policy.fingerprint


@pytest.mark.parametrize(
    ("edit", "cause"),
    [
        (
            "UPDATE journal_records SET body = (SELECT body FROM journal_records WHERE number = 3) WHERE number = 4",
            "4: it is not",
        ),
        ("UPDATE journal_records SET rules = 0 WHERE number = 5", "record 5: it is not as it was written"),
        ("DELETE FROM journal_records WHERE number = 6", "record 6: it is missing"),
        ("DELETE FROM journal_records WHERE number = 1", "record 1: it is missing"),
        ("DELETE FROM journal_records WHERE number > 7", "the records end at 7, but 9 were committed"),
        ("UPDATE journal_head SET hash = (SELECT hash FROM journal_records WHERE number = 1)", "does not end where"),
        ("DELETE FROM journal_head", "head is missing"),
        ("DROP TABLE journal_records", "damaged"),
    ],
)
def test_an_edit_is_found_and_placed(location, monkeypatch, edit, cause):
    monkeypatch.setattr("crossrule.journal.store._BLOCK", 1)
    write_journal(location, one_cross())
    run_sql(location, edit)
    with pytest.raises(Damaged, match=cause):
        verified(location)


@pytest.mark.parametrize(
    ("edit", "cause"),
    [
        (lambda lines: [*lines[:3], lines[4], lines[3], *lines[5:]], "record 4: it is not"),
        (lambda lines: lines[:5] + lines[6:], "record 6: it is not"),
        (lambda lines: lines[:-1], "record 9: it is not"),
        (lambda lines: [*lines, lines[-1]], "record 9: it is not"),
    ],
)
def test_an_edit_within_a_commits_row_is_found_and_placed(location, edit, cause):
    write_journal(location, one_cross())
    ((body,),) = run_sql(location, "SELECT body FROM journal_records")
    run_sql(location, "UPDATE journal_records SET body = ?", b"\n".join(edit(body.split(b"\n"))))
    with pytest.raises(Damaged, match=cause):
        verified(location)


@pytest.mark.parametrize(
    ("table", "column", "cause"),
    [
        ("journal_state_log", "data", "session state"),
        ("journal_messages", "data", "sent message"),
        ("journal_snapshots", "data", "snapshot"),
    ],
)
def test_an_edit_outside_the_chain_is_found(location, table, column, cause):
    write_journal(location, one_cross())
    go_on_from_a_snapshot(location)
    verified(location)
    run_sql(location, f"UPDATE {table} SET {column} = ?", b"edited")
    with pytest.raises(Damaged, match=cause):
        verified(location)


def test_outputs_that_the_inputs_do_not_give_are_a_finding(location):
    write_journal(location, [*one_cross(), MISTAKE])
    with pytest.raises(Diverged, match=r"record 10 replays as .*accepted.* but holds .*expired"):
        verified(location)


def test_what_earlier_rules_made_is_named_and_passed_over(location):
    write_journal(location, [*one_cross(), MISTAKE, order(5, "a2", "A", "buy")], rules=RULES_VERSION - 1)
    go_on_from_a_snapshot(location)
    result = verified(location)
    assert result.skipped == [UnreplayedRange(1, 11, RULES_VERSION - 1)]
    assert result.replayed == 1


def go_on_from_a_snapshot(location):
    """As a new release does: a snapshot, then records of its own."""
    with open_journal(location) as journal:
        replay = Replay(journal.store)
        for entry in journal.entries():
            if entry.record != MISTAKE:
                replay.follow(entry)
    with closing(open_store(location, write=True)) as store:
        wait_until(store.lead)
        writer, event = JournalWriter(store, RULES_VERSION), order(9, "b9", "B", "sell")
        writer.snapshot(at(8), records.StoredSnapshot(replay.version, replay.venue.snapshot(), b"{}").pack())
        replay.venue.record_changes()
        writer.append(records.Applied(at(9), event, replay.venue.apply(event), "", replay.venue.changes()))
        writer.put("fix", "A", b"state")
        writer.store_message("A", 1, b"message")
        writer.commit()
