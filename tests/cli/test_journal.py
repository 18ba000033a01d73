import json

import pytest

from tests.journal.databases import run_sql
from tests.journal.days import one_cross, policy
from tests.journal.making import write_journal


@pytest.fixture
def venue(tmp_path):
    return write_journal(tmp_path / "venue", one_cross())


def test_verify_passes_a_whole_journal_and_finds_an_edited_one(crossrule, venue, tmp_path):
    assert crossrule("journal", "verify", venue).out.startswith("ok: 9 records chain, and 8 inputs replay")
    run_sql(
        venue,
        "UPDATE journal_records SET body = CAST(replace(CAST(body AS TEXT), '500', '600') AS BLOB)",
    )
    result = crossrule("journal", "verify", venue)
    assert result.status == 1 and "the chain breaks at record 8" in result.out
    assert crossrule("journal", "export", venue).status == 2
    assert crossrule("journal", "verify", tmp_path)[::2] == (2, f"error: {tmp_path}: there is no journal here\n")


def test_an_export_runs_to_the_outputs_that_were_journaled(crossrule, venue, tmp_path):
    (tmp_path / "events.jsonl").write_text(crossrule("journal", "export", venue).out)
    replayed = crossrule("run", "--policy", "au", "--format", "jsonl", tmp_path / "events.jsonl").out
    everything = [json.loads(line) for line in crossrule("journal", "export", "--records", venue).out.splitlines()]
    journaled = [output for line in everything for output in line["record"].get("outputs", ())]
    assert [json.loads(line) for line in replayed.splitlines()] == journaled
    assert "cross" in [output["type"] for output in journaled]


def test_an_export_warns_that_it_leaves_out_a_policy_change(crossrule, tmp_path):
    write_journal(tmp_path, [*one_cross(), policy(largest=200)])
    assert "ran under 2 versions of the policy" in crossrule("journal", "export", tmp_path).err


def test_a_backup_is_one_private_file_and_replaces_nothing(crossrule, venue, tmp_path):
    copy = tmp_path / "monday.db"
    assert crossrule("journal", "backup", venue, copy).out.startswith(f"{copy}: 9 records")
    assert crossrule("journal", "verify", copy).out == crossrule("journal", "verify", venue).out
    assert [(path.name, path.stat().st_mode & 0o777) for path in tmp_path.glob("monday*")] == [("monday.db", 0o600)]
    assert crossrule("journal", "backup", venue, copy).status == 2 and copy.exists()
