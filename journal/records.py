"""What a journal holds. Each record is stored as one JSON object, and its `time` is by the venue's clock."""

import zlib
from collections.abc import Callable, Mapping
from datetime import datetime
from typing import Any, Literal

import msgspec
from msgspec import Struct
from pydantic import ValidationError

from ..engine.events import Input, Instrument
from ..engine.outputs import Output
from ..engine.rows import Changes
from ..engine.rulebook.model import Policy
from .approval import Approval
from .errors import JournalError


class PolicyVersion(Struct, frozen=True):
    """A policy as a live venue holds it."""

    name: str
    fingerprint: str
    sources: dict[str, Any]
    """The full text: the compiler's bundle of every file that the policy includes or extends."""
    model: msgspec.Raw
    """The checked model, so that a replay depends neither on the files on disk nor on the compiler."""
    approval: Approval | None = None

    @classmethod
    def of(cls, policy: Policy, sources: Mapping[str, Any], approval: Approval | None = None) -> "PolicyVersion":
        model = msgspec.Raw(policy.model_dump_json().encode())
        return cls(policy.name, policy.fingerprint, dict(sources), model, approval)

    def policy(self) -> Policy:
        try:
            return Policy.model_validate_json(bytes(self.model))
        except ValidationError as error:
            raise JournalError(f"this release cannot read policy {self}: {error.errors()[0]['msg']}") from None

    def __str__(self) -> str:
        return f"{self.name} ({self.fingerprint[:12]})"


class Timed(Struct, tag_field="type", omit_defaults=True):
    time: datetime


class Applied(Timed, tag="input", gc=False):
    """An input and all that it caused."""

    event: Input
    outputs: list[Output] = []
    by: str = ""
    changes: Changes | None = None
    """None only before format 3."""
    by_clock: int = 0
    """How many of the first outputs fell due before the input, and were not its own."""


class PolicyStaged(Timed, tag="policy_staged"):
    """It is written again when the time of the activation is set or given up."""

    version: PolicyVersion
    by: str = ""
    activate_at: datetime | None = None


class PolicyActivated(Timed, tag="policy_activated"):
    version: PolicyVersion
    outputs: list[Output] = []
    by: str = ""
    changes: Changes | None = None


class Imported(Timed, tag="imported"):
    """The whole state, as it was worked out from the records before this one, which are of an earlier format."""

    state: Changes


class Access(Timed, tag="access"):
    """A query, command or logon, or the refusal of one. `name` is empty if the caller was not recognised."""

    name: str
    role: str
    action: str
    outcome: Literal["ok", "refused"]
    subject: str = ""
    reason: str = ""
    address: str = ""


class Started(Timed, tag="started"):
    """A process became the primary. With no `Stopped` before it, the last one died or was replaced."""

    epoch: int
    release: str


class Stopped(Timed, tag="stopped"):
    reason: str


class ClockSet(Timed, tag="clock_set"):
    shift: int
    """Microseconds by which the venue's clock is ahead of the real one."""
    asked: datetime | None = None


class Fault(Timed, tag="fault"):
    """Matching raised an error on this event. It was not applied."""

    event: Input
    error: str


class Raised(Timed, tag="alert"):
    """An alert raised by the server. The engine's own are among its outputs."""

    reason: str


class AlertsCleared(Timed, tag="alerts_cleared"):
    by: str


class PasswordSet(Timed, tag="password"):
    client: str
    hash: str
    """Empty if the password is revoked."""


class TokenIssued(Timed, tag="token"):
    name: str
    role: str
    hash: str
    clients: tuple[str, ...] = ()
    participants: tuple[str, ...] = ()


class TokenRevoked(Timed, tag="token_revoked"):
    name: str


class SnapshotTaken(Timed, tag="snapshot"):
    """The hash of a snapshot, so that the chain covers the snapshot too."""

    sha256: str
    at: int | None = None
    """The earlier record whose state it holds, if it was made while the venue went on."""


class DayEnded(Timed, tag="day_ended"):
    """Follows a day's last record, and has that record's time."""

    signature: str = ""
    """Of `seal_text`, by the venue's signing key if it has one."""


class ApprovalRule(Timed, tag="approval_rule"):
    """Whether a policy needs an approval from now on, and the allowed-signers file that it must be signed under."""

    required: bool
    signers: str = ""


class OrderRefused(Timed, tag="order_refused"):
    """In formats 1 and 2, an order that a gateway rejected before the engine saw it."""

    id: str
    client: str
    symbol: str
    reason: str


AliasKind = Literal["routed", "market_order", "report", "market_trade"]


class Alias(Timed, tag="alias", gc=False):
    """Another name by which the order `id` is known outside the venue.

    The venue names a routed order and a report, whose name is the trade id. A market names its order and its trade.
    """

    id: str
    kind: AliasKind
    name: str
    market: str
    cross: int | None = None


Record = (
    Applied | PolicyStaged | PolicyActivated | Access | Started | Stopped | ClockSet | Fault
    | Raised | AlertsCleared | PasswordSet | TokenIssued | TokenRevoked | SnapshotTaken
    | DayEnded | ApprovalRule | OrderRefused | Imported | Alias
)  # fmt: skip

encode = msgspec.json.Encoder().encode
decode: Callable[[bytes], Record] = msgspec.json.Decoder(Record).decode
_ARRAY_OF_THREE = b"\x93"


def from_earlier_format(record: Record) -> Record:
    """Gives a record of format 1 or 2 the meaning that it had. They left out a board lot of 1."""
    if type(record) is Applied and type(record.event) is Instrument and record.event.lot is None:
        record.event.lot = 1
    return record


class StoredSnapshot(Struct):
    """The state after a record, so that a restart need not read what came before."""

    version: PolicyVersion
    venue: bytes
    service: bytes

    def pack(self) -> bytes:
        return zlib.compress(msgspec.msgpack.encode((encode(self.version), self.venue, self.service)), 1)

    @classmethod
    def unpack(cls, data: bytes) -> "StoredSnapshot":
        # Format 1 did not compress it.
        data = data if data.startswith(_ARRAY_OF_THREE) else zlib.decompress(data)
        version, venue, service = msgspec.msgpack.decode(data, type=tuple[bytes, bytes, bytes])
        return cls(msgspec.json.decode(version, type=PolicyVersion), venue, service)
