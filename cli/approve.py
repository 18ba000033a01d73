"""`crossrule approve`."""

from datetime import UTC, datetime
from typing import Annotated

import typer

from ..dsl.approvals import Approval, add_approval, approvals_path, describe
from ..dsl.loader import compile_policy
from ..dsl.sources import Files, bundled_policies
from ..engine.errors import InputError
from ..formats.escaping import printable
from .options import EncodingOption

_SHORTEST_FINGERPRINT = 8


def command(
    policy: Annotated[str, typer.Argument(metavar="POLICY", help="The path of a .policy file.")],
    author: Annotated[str, typer.Option(metavar="NAME", help="Who made the change.")],
    approver: Annotated[str, typer.Option(metavar="NAME", help="Who reviewed it: someone else.")],
    fingerprint: Annotated[
        str | None,
        typer.Option(metavar="HEX", help="The fingerprint that was reviewed, or its start. Any other is refused."),
    ] = None,
    note: Annotated[str, typer.Option(metavar="TEXT", help="Kept with the approval: a reason or a reference.")] = "",
    encoding: EncodingOption = None,
) -> None:
    """Record a second person's approval of a policy's present meaning, in NAME.approvals.json beside it."""
    if policy in bundled_policies():
        raise InputError(
            f"an approval is kept beside your own file; make one with `crossrule init DIR --from {policy}`"
        )
    checked = compile_policy(policy, Files(encoding)).policy
    if fingerprint is not None:
        _check_reviewed(fingerprint.strip().lower(), checked.fingerprint, policy)
    now = datetime.now(UTC).replace(microsecond=0)
    approval = Approval(checked.name, checked.fingerprint, author.strip(), approver.strip(), now, note)
    record = approvals_path(policy)
    add_approval(record, approval)
    print(printable(f"{checked.name} ({checked.fingerprint[:12]}) {describe(approval)}"))
    print(printable(f"Recorded in {record}."))


def _check_reviewed(reviewed: str, present: str, file: str) -> None:
    if len(reviewed) < _SHORTEST_FINGERPRINT:
        raise InputError(f"give at least {_SHORTEST_FINGERPRINT} characters of it", field="--fingerprint")
    if not present.startswith(reviewed):
        raise InputError(f"its fingerprint is {present[:12]}, not {printable(reviewed)}: review it again", file)
