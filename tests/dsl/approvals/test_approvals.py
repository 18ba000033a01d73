import errno
import os
from datetime import UTC, datetime
from pathlib import Path

import pytest
from msgspec.structs import replace

from crossrule.dsl import load_policy
from crossrule.dsl.approvals import (
    Approval,
    NotApproved,
    Waiver,
    add_approval,
    calendar_days,
    parse_approvals,
    read_approvals,
    require_approved,
    signed,
)
from crossrule.engine.errors import InputError
from tests.formats.test_signatures import needs_ssh, new_key

# Never edit this file: records that it stands for are in users' repositories.
FIRST_FORMAT = Path(__file__).with_name("format-1.approvals.json")
FIRST = Approval("pool", "a" * 64, "author", "reviewer", datetime(2026, 3, 2, tzinfo=UTC))
SECOND = replace(FIRST, fingerprint="b" * 64)


@pytest.fixture
def record(tmp_path):
    add_approval(path := tmp_path / "pool.approvals.json", FIRST)
    return path


def test_a_record_of_the_first_format_opens_and_takes_more(tmp_path):
    first, last = read_approvals(FIRST_FORMAT)
    assert (first.author, first.approver, first.time) == ("author", "reviewer", datetime(2026, 3, 2, 1, 30, tzinfo=UTC))
    assert require_approved([first, last], last.fingerprint).note == "Lower cap"
    (copy := tmp_path / "copy.json").write_bytes(FIRST_FORMAT.read_bytes())
    add_approval(copy, FIRST)
    assert read_approvals(copy) == [first, last, FIRST]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_record_saved_again_by_an_editor_opens(encoding):
    text = FIRST_FORMAT.read_text(encoding="utf-8").replace("\n", "\r\n")
    assert parse_approvals(text.encode(encoding)) == read_approvals(FIRST_FORMAT)


def test_only_the_last_approval_counts():
    assert require_approved([FIRST, SECOND], "b" * 64) == SECOND
    with pytest.raises(NotApproved, match="going back to an earlier version needs a new approval"):
        require_approved([FIRST, SECOND], "a" * 64)
    with pytest.raises(NotApproved, match="no approval is recorded"):
        require_approved([], "a" * 64)


def test_a_self_approval_typed_into_the_record_does_not_count():
    with pytest.raises(NotApproved, match="cannot also be the approver"):
        require_approved([replace(FIRST, approver="AUTHOR")], "a" * 64)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"format": 1', '"format": 2', "has format 2, and this release reads 1"),
        ('"approver"', '"aprover"', "aprover"),
        ("aaaa", "", "fingerprint"),
        ("00:00:00Z", "00:00:00", "timezone"),
        ("[", "[\n<<<<<<< HEAD", "not a record of approvals"),
    ],
)
def test_a_damaged_record_is_refused_and_left_as_it_is(record, old, new, message):
    record.write_text(damaged := record.read_text().replace(old, new))
    with pytest.raises(InputError, match=message):
        add_approval(record, SECOND)
    assert record.read_text() == damaged
    assert list(record.parent.iterdir()) == [record]


def test_a_full_disk_leaves_the_record_as_it_was(record, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(OSError, match="No space"):
        add_approval(record, SECOND)
    assert read_approvals(record) == [FIRST]
    assert list(record.parent.iterdir()) == [record]


def test_an_approval_during_another_is_refused_rather_than_lost(record, monkeypatch):
    def meanwhile(_):
        with pytest.raises(InputError, match="another approval is being recorded"):
            add_approval(record, FIRST)

    monkeypatch.setattr(os, "fsync", meanwhile)
    add_approval(record, SECOND)
    assert read_approvals(record) == [FIRST, SECOND]


def test_the_record_keeps_its_permissions(record):
    record.chmod(0o640)
    add_approval(record, SECOND)
    assert record.stat().st_mode & 0o777 == 0o640


@pytest.fixture
def keys(tmp_path):
    """Signs as one of two people, and checks against a file of the given lines."""
    public = {name: new_key(tmp_path / name) for name in ("author", "reviewer")}

    def check(approval, lines="author {author}reviewer {reviewer}"):
        (tmp_path / "signers").write_text(lines.format(**public))
        return require_approved([approval], "a" * 64, tmp_path / "signers")

    return lambda name, approval=FIRST: signed(approval, tmp_path / name), check


@needs_ssh
def test_the_approvers_signature_counts_after_a_trip_through_the_file(keys, tmp_path):
    sign, check = keys
    named = replace(FIRST, approver="Réviewer <desk@example.com>", calendar={"2026": ("2026-12-25 closed",)})
    add_approval(path := tmp_path / "record.json", sign("reviewer", named))
    assert check(*read_approvals(path), "desk@example.com {reviewer}").approver == named.approver


@needs_ssh
def test_a_signature_covers_the_waiver(keys):
    sign, check = keys
    waiver = Waiver("Ticket 7", ("hope",))
    waived = sign("reviewer", replace(FIRST, waiver=waiver))
    assert check(waived).waiver == waiver
    altered = [replace(waived, waiver=each) for each in (FIRST.waiver, Waiver("Ticket 7", ("hope", "more")))]
    for approval in (*altered, replace(sign("reviewer"), waiver=waiver)):
        with pytest.raises(NotApproved, match="does not match"):
            check(approval)


@needs_ssh
def test_no_other_signature_counts(keys):
    sign, check = keys
    good = sign("reviewer")
    assert check(good) == good
    changes = {"policy": "other", "author": "x", "note": "y", "time": datetime.now(UTC), "calendar": {"2026": ()}}
    for approval, cause in [
        (FIRST, "is not signed"),
        (sign("author"), "listed for author, not for reviewer"),
        (replace(sign("reviewer", SECOND), fingerprint="a" * 64), "does not match"),
        (replace(good, signature="\0rubbish"), "does not match"),
        *((replace(good, **{field: value}), "does not match") for field, value in changes.items()),
    ]:
        with pytest.raises(NotApproved, match=cause):
            check(approval)
    with pytest.raises(NotApproved, match="also allowed for the author"):
        check(good, "author,reviewer {reviewer}")


def test_a_holiday_that_changes_after_the_approval_is_noticed():
    policy = load_policy("hk")
    days = calendar_days(policy, [2026, 3000])
    assert list(days) == ["2026"] and {"2026-12-24 half", "2026-12-25 closed"} <= set(days["2026"])
    approval = replace(FIRST, fingerprint=policy.fingerprint, calendar=days)

    def without(day):
        return replace(approval, calendar={"2026": tuple(each for each in days["2026"] if day not in each)})

    assert require_approved([approval], policy) and require_approved([without("2026-01-01")], policy)
    with pytest.raises(NotApproved, match="2026-12-25 was an ordinary day and is now closed"):
        require_approved([without("2026-12-25")], policy)
