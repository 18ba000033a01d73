"""Loads a policy for a live venue, with all of its text and its approval if it has one."""

from contextlib import suppress

from ..dsl.approvals import NotApproved, approvals_path, read_approvals, require_approved
from ..dsl.loader import compile_policy
from ..dsl.sources import Files
from ..journal.records import PolicyVersion


def read_version(name_or_path: str, encoding: str | None = None) -> PolicyVersion:
    policy, _, bundle = compile_policy(name_or_path, Files(encoding))
    approval = None
    # Whether it needs one is the venue's setting.
    with suppress(NotApproved):
        approval = require_approved(read_approvals(approvals_path(bundle["entry"])), policy.fingerprint)
    return PolicyVersion.of(policy, bundle, approval)
