"""Writes the invitation that a conditional order gets, and reads the firm-up that quotes it."""

from collections.abc import Collection

from ..engine.outputs import Invited
from ..engine.rulebook.model import Conditionals, Policy
from . import tags
from .fields import Declined, only_value
from .message import Fields, Message, from_wire, to_wire, write_time

PREFIX = "INV-"
"""An invitation's id is this and the id of its order."""
_USUAL_TAG = str(Conditionals.model_fields["invitation_tag"].default)
_MATCHED_QTY = "192"
"""OrderQty2 is the one spare quantity that an ExecutionReport has in every version."""


def invitation_tag(policy: Policy) -> str:
    return str(policy.conditionals.invitation_tag) if policy.conditionals else _USUAL_TAG


def invitation_fields(policy: Policy, invited: Invited) -> Fields:
    return [
        (invitation_tag(policy), to_wire(invited.invitation)),
        (_MATCHED_QTY, invited.qty),
        (tags.EXPIRE_TIME, write_time(invited.deadline.timestamp())),
    ]


class InvitationReader:
    def __init__(self, policy: Policy, ignored: Collection[str]) -> None:
        tag = invitation_tag(policy)
        self._reserved = tag if policy.conditionals and tag not in ignored else None
        self.tags = tuple(dict.fromkeys((tag, _USUAL_TAG)))

    def read(self, message: Message, client: str) -> str | None:
        """The invitation that a message quotes.

        Where the tag has other uses, only one of the venue's own ids counts. An invitation outlives its policy, and its
        firm-up must not rest all day as an ordinary order.
        """
        for tag in self.tags:
            if tag not in message.fields:
                continue
            if tag == self._reserved or from_wire(message[tag]).startswith(f"{PREFIX}{client}:"):
                if (text := only_value(message, tag)) is None:
                    raise Declined(f"the invitation, tag {tag}, is given more than once")
                return from_wire(text)
        return None
