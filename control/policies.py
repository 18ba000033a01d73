"""A policy as a live venue holds it, with its text. It is apart from the client, which must not load the compiler."""

from contextlib import suppress
from typing import cast

from ..dsl.approvals import approval_of
from ..dsl.loader import compile_bundle, compile_policy
from ..dsl.sources import Bundle, Files
from ..engine.errors import InputError
from ..engine.rulebook.model import Policy
from ..journal.records import PolicyVersion


def read_version(name_or_path: str, encoding: str | None = None) -> PolicyVersion:
    """Reads a policy as a live venue takes it: with all of its text, and its approval if it has one."""
    compiled = compile_policy(name_or_path, Files(encoding))
    # Whether it needs one, and whether this one counts, is for the venue to say.
    approval = approval_of(compiled.policy, compiled.bundle["entry"])
    return PolicyVersion.of(compiled.policy, compiled.bundle, approval)


def load_version(version: PolicyVersion) -> Policy:
    # Only a compiled policy knows its lines. But the stored model is what ran, whatever this compiler thinks.
    with suppress(InputError):
        if (policy := compile_bundle(cast(Bundle, version.sources)).policy).fingerprint == version.fingerprint:
            return policy
    return version.policy()
