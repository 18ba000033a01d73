"""An approval of a policy, as it is stored beside the policy file and in the journal."""

from datetime import datetime
from typing import Annotated

from msgspec import UNSET, Meta, Struct, UnsetType


class Waiver(Struct, frozen=True, forbid_unknown_fields=True):
    """What was known to be wrong with a policy when it was approved, and why it was approved anyway."""

    reason: Annotated[str, Meta(pattern=r"\S")]
    guarantees: tuple[str, ...] = ()
    """The names of those that were refuted."""
    scenarios: tuple[str, ...] = ()
    """The names of those that failed."""


class Approval(Struct, frozen=True, forbid_unknown_fields=True):
    policy: str
    fingerprint: Annotated[str, Meta(pattern=r"\A[0-9a-f]{64}\Z")]
    author: str
    approver: str
    time: Annotated[datetime, Meta(tz=True)]
    note: str = ""
    calendar: dict[str, tuple[str, ...]] = {}
    """For each year, the days that differed from a week of five full days, such as `2026-12-25 closed`."""
    signature: str = ""
    """The approver's SSH signature of all the other fields."""
    waiver: Waiver | UnsetType = UNSET
    """Not written unless there is one, so that an earlier release reads every other approval, and refuses this."""
