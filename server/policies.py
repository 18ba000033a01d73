"""Checks that a live venue's policy has its approval."""

from pathlib import Path

from ..dsl.approvals import NotApproved, require_approved
from ..journal.records import ApprovalRule, PolicyVersion


def check_approved(version: PolicyVersion, rule: ApprovalRule) -> None:
    try:
        signers = Path(rule.signers) if rule.signers else None
        require_approved([version.approval] if version.approval else [], version.policy(), signers)
    except NotApproved as error:
        raise NotApproved(f"this venue requires approval of policy {version}: {error}") from None
