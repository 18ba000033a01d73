"""`crossrule approve`."""

import sys
from collections.abc import Sequence
from datetime import UTC, datetime
from pathlib import Path
from typing import Annotated
from zoneinfo import ZoneInfo

import typer

from ..analysis.proof import report
from ..analysis.proof.guarantees import prove
from ..analysis.proof.lint import findings
from ..dsl.approvals import (
    Approval,
    add_approval,
    approvals_path,
    calendar_changes,
    calendar_days,
    check_texts,
    describe,
    read_approvals,
    signed,
)
from ..dsl.lint import warnings_of
from ..dsl.loader import Compiled, compile_policy
from ..dsl.sources import Files, bundled_policies
from ..engine.errors import InputError
from ..formats.display import listed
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
    key: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="Sign with the approver's SSH key, or its public half if ssh-agent holds it."
        ),
    ] = None,
    encoding: EncodingOption = None,
) -> None:
    """Record a second person's approval of a policy's present meaning, in NAME.approvals.json beside it."""
    if policy in bundled_policies():
        raise InputError(
            f"an approval is kept beside your own file; make one with `crossrule init DIR --from {policy}`"
        )
    compiled = compile_policy(policy, Files(encoding))
    checked = compiled.policy
    if fingerprint is not None:
        _check_reviewed(fingerprint.strip().lower(), checked.fingerprint, policy)
    now = datetime.now(UTC).replace(microsecond=0)
    calendar = calendar_days(checked, (now.year, now.year + 1))
    approval = Approval(checked.name, checked.fingerprint, author.strip(), approver.strip(), now, note, calendar)
    check_texts(approval)
    record = approvals_path(policy)
    _show_warnings(compiled, read_approvals(record))
    add_approval(record, signed(approval, key) if key else approval)
    print(printable(f"{checked.name} ({checked.fingerprint[:12]}) {describe(approval)}"))
    print(printable(f"{'Signed and recorded' if key else 'Recorded'} in {record}."))


def _show_warnings(compiled: Compiled, earlier: Sequence[Approval]) -> None:
    """Prints what the approver should know first. It is for them to decide, so none of it stops the approval."""
    policy = compiled.policy
    today = datetime.now(ZoneInfo(policy.venue.timezone)).date()
    for warning in warnings_of(compiled, today, findings(policy)):
        print(warning, end="\n\n")
    if unproved := report.claims(each for each in prove(policy, today) if each.answer.status != "proved"):
        print("warning: not every guarantee is proved", *report.as_text(unproved), "", sep="\n")
    if earlier and (changes := calendar_changes(earlier[-1], policy)):
        print(f"warning: the calendar has changed since the last approval: {listed(changes)}\n")
    sys.stdout.flush()


def _check_reviewed(reviewed: str, present: str, file: str) -> None:
    if len(reviewed) < _SHORTEST_FINGERPRINT:
        raise InputError(f"give at least {_SHORTEST_FINGERPRINT} characters of it", field="--fingerprint")
    if not present.startswith(reviewed):
        raise InputError(f"its fingerprint is {present[:12]}, not {printable(reviewed)}: review it again", file)
