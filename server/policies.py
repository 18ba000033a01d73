"""Checks that a live venue's policy has its approval, and keeps its own guarantees."""

from collections.abc import Sequence
from pathlib import Path

from ..dsl.approvals import NotApproved, require_approved, unwaived
from ..engine.rulebook.model import Policy
from ..journal.records import ApprovalRule, PolicyVersion


def check_approved(version: PolicyVersion, rule: ApprovalRule, policy: Policy | None = None) -> None:
    """`policy` saves reading the version's model again."""
    try:
        signers = Path(rule.signers) if rule.signers else None
        require_approved([version.approval] if version.approval else [], policy or version.policy(), signers)
    except NotApproved as error:
        raise NotApproved(f"this venue requires approval of policy {version}: {error}") from None


def check_waived(version: PolicyVersion, refuted: Sequence[str]) -> None:
    """Raises unless the policy's approval waives each refuted guarantee. `check_approved` checks its signature."""
    approval = require_approved([version.approval], version.fingerprint) if version.approval and refuted else None
    if cause := unwaived(refuted, approval):
        raise NotApproved(f"policy {version} cannot run: {cause}")
