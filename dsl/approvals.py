"""Reads, checks and appends to the record of approvals that is kept beside a policy file."""

import os
import unicodedata
from collections.abc import Sequence
from pathlib import Path

import msgspec

from ..engine.errors import InputError
from ..formats.escaping import printable
from ..formats.text import decode
from ..journal.approval import Approval as Approval
from .four_eyes import same_person, spellings

FORMAT = 1


class NotApproved(InputError):
    """The record is readable, but its last approval is not for this fingerprint."""


def describe(approval: Approval) -> str:
    """Says who approved, when, and whose change it was."""
    return printable(f"approved by {approval.approver} at {approval.time.isoformat()}, written by {approval.author}")


class _Header(msgspec.Struct):
    format: int


class _Record(_Header, forbid_unknown_fields=True):
    approvals: list[Approval]


def check_names(author: str, approver: str) -> None:
    for role, name in (("author", author), ("approver", approver)):
        if not spellings(name):
            raise InputError(f"the {role} has no name")
        if any(unicodedata.category(character) in ("Cc", "Cs") for character in name):
            raise InputError(f"the {role}'s name holds a character that is not text: {name!a}")
    if same_person(author, approver):
        raise InputError(f"the author, {printable(author)}, cannot also be the approver: a second person must approve")


def approvals_path(policy_file: str | Path) -> Path:
    return Path(policy_file).with_suffix(".approvals.json")


def parse_approvals(data: bytes | str, file: str | None = None) -> list[Approval]:
    """Returns every approval in a record, oldest first."""
    try:
        text = data.removeprefix("\ufeff") if isinstance(data, str) else decode(data, file or "approvals")
        version = msgspec.json.decode(text, type=_Header).format
        if version != FORMAT:
            raise InputError(f"this record of approvals has format {version}, and this release reads {FORMAT}", file)
        return msgspec.json.decode(text, type=_Record).approvals
    except (msgspec.DecodeError, UnicodeError, RecursionError) as error:
        raise InputError(f"not a record of approvals: {error}", file) from None


def read_approvals(path: Path) -> list[Approval]:
    try:
        return parse_approvals(path.read_bytes(), str(path))
    except FileNotFoundError:
        return []


def require_approved(approvals: Sequence[Approval], fingerprint: str) -> Approval:
    """Returns the last approval, provided that it is for this fingerprint and by a second person."""
    if not approvals:
        raise NotApproved("no approval is recorded")
    last = approvals[-1]
    try:
        check_names(last.author, last.approver)
    except InputError as error:
        raise NotApproved(f"the last approval does not count: {error}") from None
    if last.fingerprint != fingerprint:
        earlier = any(approval.fingerprint == fingerprint for approval in approvals)
        raise NotApproved(
            f"the policy ({fingerprint[:12]}) differs from the one last approved "
            f"({last.fingerprint[:12]}, {describe(last)})"
            + ("; going back to an earlier version needs a new approval" if earlier else "")
        )
    return last


def add_approval(path: Path, approval: Approval) -> None:
    """Appends to a record, all or nothing. The new file doubles as a lock, so two approvals at once lose neither."""
    check_names(approval.author, approval.approver)
    if any(unicodedata.category(character) == "Cs" for character in approval.note):
        raise InputError("the note holds bytes that are not text")
    path = path.resolve() if path.is_symlink() else path
    draft = path.with_name(f"{path.name}.lock")
    try:
        file = draft.open("xb")
    except FileExistsError:
        raise InputError("another approval is being recorded; if none is, delete this file", str(draft)) from None
    try:
        with file:
            record = _Record(FORMAT, [*read_approvals(path), approval])
            file.write(msgspec.json.format(msgspec.json.encode(record), indent=2) + b"\n")
            file.flush()
            os.fsync(file.fileno())
        if path.exists():
            draft.chmod(path.stat().st_mode)
        draft.replace(path)
    except BaseException:
        draft.unlink(missing_ok=True)
        raise
