"""Reads, checks and appends to the record of approvals that is kept beside a policy file."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from contextlib import suppress
from datetime import date, timedelta
from functools import partial
from pathlib import Path

import msgspec
from msgspec.structs import replace

from ..engine.errors import InputError
from ..engine.rulebook.calendar import day_kind
from ..engine.rulebook.model import Policy
from ..formats.display import counted, listed, some_of
from ..formats.escaping import printable
from ..formats.signatures import BadSignature, read_signers, sign, verify
from ..formats.text import decode
from ..journal.approval import Approval as Approval
from ..journal.approval import Waiver as Waiver
from ..journal.whole_files import write_whole

FORMAT = 1
NAMESPACE = "crossrule-approval"
"""Keeps a signature that was made for anything else, such as a commit, from passing as an approval."""
_WORKING_DAYS = 5
# Cyrillic and Greek letters, and digits, that pass for Latin ones.
_LOOK_ALIKES = str.maketrans(
    "АВЕЅІЈКМНОРСТУХавеѕіјкмнорстухԁһԛԝӏΑΒΕΖΗΙΚΜΝΟΡΤΥΧαικνορτυχıɑɡøØłŁđĐ01",
    "ABESIJKMHOPCTYXabesijkmhopctyxdhqwlABEZHIKMNOPTYXaikvoptuxiagoOlLdDol",
)
_UPRIGHT = "\N{LATIN LETTER DENTAL CLICK}"
_ADDRESS = re.compile(r"[^\s<>()]+@[^\s<>()]+")


class NotApproved(InputError):
    """The record is readable, but its last approval does not count for this policy."""


def describe(approval: Approval) -> str:
    """Says who approved, when, and whose change it was."""
    return printable(f"approved by {approval.approver} at {approval.time.isoformat()}, written by {approval.author}")


def waiver_notes(approval: Approval | None) -> list[str]:
    """Says what an approval waives and why, if it waives anything."""
    if not (approval and (waiver := approval.waiver)):
        return []
    return [printable(f"{approval.approver} has waived {faults(waiver.guarantees, waiver.scenarios)}: {waiver.reason}")]


def faults(guarantees: Sequence[str], scenarios: Sequence[str] = ()) -> str:
    found = {"refuted guarantee": guarantees, "failing scenario": scenarios}
    return " and ".join(f"{counted(len(names), what)} ({some_of(names)})" for what, names in found.items() if names)


def unwaived(refuted: Sequence[str], approval: Approval | None) -> str | None:
    """Says which of the refuted guarantees an approval does not waive, and what to do about them."""
    waived = approval.waiver.guarantees if approval and approval.waiver else ()
    if left := [name for name in refuted if name not in waived]:
        advice = "`crossrule prove` shows an example, and `crossrule approve --waive REASON` records a waiver"
        return printable(f"it has {faults(left)}. {advice}")
    return None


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


def same_person(one: str, other: str) -> bool:
    """Whether two names are one person's. It catches slips and easy disguises, but proves nobody's identity.

    It ignores case, spacing, punctuation, accents, word order and look-alike letters. `Name <address>` is known by
    either part.
    """
    return bool(spellings(one) & spellings(other))


def identities(name: str) -> list[str]:
    """Returns what an allowed-signers file may call someone: any address in the name, the name, or the whole."""
    return list(dict.fromkeys(filter(None, [*_ADDRESS.findall(name), _ADDRESS.sub("", name).strip(" <>()"), name])))


def spellings(name: str) -> set[str]:
    """Returns the normal forms of a name: none if it has no letter or digit."""
    name = "".join(filter(_shows, unicodedata.normalize("NFKD", name)))
    found = set()
    for part in (_ADDRESS.sub(" ", name), *_ADDRESS.findall(name)):
        # A Greek capital and its small letter may pass for different Latin ones, so both readings count.
        latin = part.translate(_LOOK_ALIKES)
        # A capital I passes for a small l, but neither passes for an L or an i.
        for reading in (latin, part.casefold().translate(_LOOK_ALIKES), re.sub("[Il]", _UPRIGHT, latin)):
            letters = (char if unicodedata.category(char)[0] in "LNM" else " " for char in reading.casefold())
            words = "".join(letters).split()
            found |= {"".join(words), "".join(sorted(words))}
    return found - {""}


def _shows(char: str) -> bool:
    # Only Latin-style accents go: in other scripts a mark can be all that tells two names apart.
    if "\u0300" <= char <= "\u036f" or unicodedata.category(char) == "Cf":
        return False
    return not re.search("VARIATION SELECTOR|FILLER", unicodedata.name(char, ""))


def check_texts(approval: Approval) -> None:
    check_names(approval.author, approval.approver)
    for what, text in (("note", approval.note), ("waiver", approval.waiver.reason if approval.waiver else "")):
        if any(unicodedata.category(character) == "Cs" for character in text):
            raise InputError(f"the {what} holds bytes that are not text")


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


def approval_of(policy: Policy, policy_file: str) -> Approval | None:
    """Returns the last approval beside a policy's file if it names this policy, whether or not it counts."""
    last = read_approvals(approvals_path(policy_file))[-1:]
    return next((each for each in last if each.fingerprint == policy.fingerprint), None)


def require_approved(approvals: Sequence[Approval], policy: Policy | str, signers: Path | None = None) -> Approval:
    """Returns the last approval, provided that it is for this policy, by a second person and, with `signers`, signed.

    Given only a fingerprint, it does not compare the calendar.
    """
    if not approvals:
        raise NotApproved("no approval is recorded")
    last, fingerprint = approvals[-1], policy if isinstance(policy, str) else policy.fingerprint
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
    if signers:
        check_signed(last, signers)
    if not isinstance(policy, str) and (changes := calendar_changes(last, policy)):
        raise NotApproved(f"the calendar has changed since the approval: {listed(changes)}")
    return last


def signed(approval: Approval, key: Path) -> Approval:
    return replace(approval, signature=sign(_statement(approval), key, NAMESPACE))


def check_signed(approval: Approval, signers: Path) -> None:
    """Raises `NotApproved` unless the approver signed, with a key that is allowed for them and not for the author."""
    read_signers(signers)
    if not approval.signature:
        raise NotApproved("the last approval is not signed; approve again with --key")
    check = partial(verify, _statement(approval), approval.signature, signers, NAMESPACE, at=approval.time)
    try:
        check(identities(approval.approver))
    except BadSignature as error:
        raise NotApproved(f"the last approval does not count: {error}") from None
    with suppress(BadSignature):
        author = printable(check(identities(approval.author)))
        raise NotApproved(f"the last approval does not count: its key is also allowed for the author, {author}")


def _statement(approval: Approval) -> bytes:
    """Returns the bytes that are signed. The fields are listed, so that one added later leaves old signatures valid."""
    names: tuple[str, ...] = ("policy", "fingerprint", "author", "approver", "time", "note", "calendar")
    names += ("waiver",) if approval.waiver else ()
    return msgspec.json.encode({name: getattr(approval, name) for name in names}, order="sorted")


def calendar_days(policy: Policy, years: Iterable[int]) -> dict[str, tuple[str, ...]]:
    """Lists, for each of the years that the calendar covers, the days that differ from a week of five full days."""
    found = {}
    for year in years:
        with suppress(InputError):
            days = map(date.fromordinal, range(date(year, 1, 1).toordinal(), date(year, 12, 31).toordinal() + 1))
            kinds = ((day, day_kind(policy.venue, day)) for day in days)
            found[str(year)] = tuple(f"{day} {kind}" for day, kind in kinds if kind != _usual(day))
    return found


def calendar_changes(approval: Approval, policy: Policy) -> list[str]:
    """Words each day, from the approval on, that the calendar no longer treats as it did then."""
    now = calendar_days(policy, (int(year) for year in approval.calendar if re.fullmatch("[12][0-9]{3}", year)))
    before, after = (
        dict(entry.partition(" ")[::2] for entries in each.values() for entry in entries)
        for each in (approval.calendar, now)
    )
    since = str(approval.time.date() - timedelta(days=1))
    days = [day for day in sorted(before | after) if day >= since and before.get(day) != after.get(day)]
    return [
        printable(f"{day} was {before.get(day, 'an ordinary day')} and is now {after.get(day, 'an ordinary day')}")
        for day in days
    ]


def _usual(day: date) -> str:
    return "full" if day.isoweekday() <= _WORKING_DAYS else "closed"


def add_approval(path: Path, approval: Approval) -> None:
    """Appends to a record, all or nothing. A lock file beside it keeps two approvals at once from losing one."""
    check_texts(approval)
    path = path.resolve() if path.is_symlink() else path
    lock = path.with_name(f"{path.name}.lock")
    try:
        lock.touch(exist_ok=False)
    except FileExistsError:
        raise InputError("another approval is being recorded; if none is, delete this file", str(lock)) from None
    try:
        record = _Record(FORMAT, [*read_approvals(path), approval])
        write_whole(path, msgspec.json.format(msgspec.json.encode(record), indent=2) + b"\n")
    finally:
        lock.unlink()
