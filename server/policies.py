"""The policy versions of a live venue: loading them, and checking their approval."""

from contextlib import suppress
from pathlib import Path
from typing import cast

from ..dsl.approvals import NotApproved, require_approved
from ..dsl.loader import compile_bundle
from ..dsl.sources import Bundle
from ..engine.errors import InputError
from ..engine.rulebook.model import Policy
from ..journal.records import ApprovalRule, PolicyVersion


def load_version(version: PolicyVersion) -> Policy:
    # Only a compiled policy knows its lines. But the stored model is what ran, whatever this compiler thinks.
    with suppress(InputError):
        if (policy := compile_bundle(cast(Bundle, version.sources)).policy).fingerprint == version.fingerprint:
            return policy
    return version.policy()


def check_approved(version: PolicyVersion, rule: ApprovalRule) -> None:
    try:
        signers = Path(rule.signers) if rule.signers else None
        require_approved([version.approval] if version.approval else [], version.policy(), signers)
    except NotApproved as error:
        raise NotApproved(f"this venue requires approval of policy {version}: {error}") from None
