"""Policy versions: compiled from their journaled text, and held to the venue's rule on approval."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, NamedTuple

from ..dsl.approvals import NotApproved, require_approved
from ..engine.errors import InputError
from ..engine.rulebook.model import Policy
from ..journal.records import PolicyVersion


class Compiler(NamedTuple):
    """The language, which the engine is handed and does not import."""

    compile: Callable[[dict[str, Any]], Policy]
    """From a bundle of sources."""
    compare: Callable[[Policy, Policy], list[dict[str, Any]]]
    """What changed in meaning."""

    def load(self, version: PolicyVersion) -> Policy:
        # Only a compiled policy knows its lines. But the stored model is what ran, whatever this compiler thinks.
        with suppress(InputError):
            if (policy := self.compile(version.sources)).fingerprint == version.fingerprint:
                return policy
        return version.policy()


def check_approved(version: PolicyVersion) -> None:
    try:
        require_approved([version.approval] if version.approval else [], version.fingerprint)
    except NotApproved as error:
        raise NotApproved(f"this venue requires approval of policy {version}: {error}") from None
