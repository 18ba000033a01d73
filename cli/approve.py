"""`crossrule approve`."""

import sys
from collections.abc import Sequence
from datetime import UTC, date, datetime
from pathlib import Path
from typing import Annotated, NoReturn
from zoneinfo import ZoneInfo

import typer
from msgspec import UNSET
from msgspec.structs import replace

from ..analysis.backdating import backdated
from ..analysis.proof import report
from ..analysis.proof.guarantees import prove
from ..analysis.proof.lint import findings
from ..analysis.proof.refutations import refuted
from ..analysis.scenarios.discovery import own_files
from ..analysis.scenarios.policy_cache import PolicyCache
from ..analysis.scenarios.report import failure, totals
from ..analysis.scenarios.runner import play
from ..dsl.approvals import (
    Approval,
    Waiver,
    add_approval,
    approvals_path,
    calendar_changes,
    calendar_days,
    check_texts,
    describe,
    faults,
    read_approvals,
    signed,
    waiver_notes,
)
from ..dsl.lint import warnings_of
from ..dsl.loader import Compiled, compile_policy
from ..dsl.sources import Files, bundled_policies
from ..engine.errors import InputError
from ..engine.rulebook.model import Policy
from ..formats.display import counted, listed
from ..formats.escaping import printable
from .options import EncodingOption

_SHORTEST_FINGERPRINT = 8


def command(
    policy: Annotated[str, typer.Argument(metavar="POLICY", help="The path of a .policy file.")],
    author: Annotated[str, typer.Option(metavar="NAME", help="Who made the change.")],
    approver: Annotated[str, typer.Option(metavar="NAME", help="Who reviewed it. This cannot be the author.")],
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
    waive: Annotated[
        str | None,
        typer.Option(metavar="REASON", help="Approve despite refuted guarantees or failing scenarios, and say why."),
    ] = None,
    encoding: EncodingOption = None,
) -> None:
    """Record a second person's approval of a policy's present meaning, in NAME.approvals.json beside it.

    Exits with 1, and records nothing, if `check` finds an error, a guarantee is refuted or a scenario fails.
    """
    if policy in bundled_policies():
        raise InputError(
            f"an approval is kept beside your own file; make one with `crossrule init DIR --from {policy}`"
        )
    if waive is not None and not waive.strip():
        raise InputError("give the reason for the waiver", field="--waive")
    compiled = compile_policy(policy, Files(encoding))
    checked = compiled.policy
    if fingerprint is not None:
        _check_reviewed(fingerprint.strip().lower(), checked.fingerprint, policy)
    now = datetime.now(UTC).replace(microsecond=0)
    calendar = calendar_days(checked, (now.year, now.year + 1))
    approval = Approval(checked.name, checked.fingerprint, author.strip(), approver.strip(), now, note, calendar)
    check_texts(approval)
    record = approvals_path(policy)
    today = now.astimezone(ZoneInfo(checked.venue.timezone)).date()
    _show_warnings(compiled, read_approvals(record), today)
    waiver = _waiver(_refuted(checked, today), _failing(policy, encoding), waive)
    check_texts(approval := replace(approval, waiver=waiver or UNSET))
    sys.stdout.flush()
    add_approval(record, signed(approval, key) if key else approval)
    print(printable(f"{checked.name} ({checked.fingerprint[:12]}) {describe(approval)}"))
    print(*waiver_notes(approval), printable(f"{'Signed and recorded' if key else 'Recorded'} in {record}."), sep="\n")


def _show_warnings(compiled: Compiled, earlier: Sequence[Approval], today: date) -> None:
    """Prints what the approver should know first. Only what `check` calls an error stops the approval."""
    policy = compiled.policy
    warnings = warnings_of(compiled, today, findings(policy))
    for warning in warnings:
        print(warning, end="\n\n")
    if errors := sum(each.code.is_error for each in warnings):
        _refuse(f"the policy has {counted(errors, 'error')}")
    if not (earlier and earlier[-1].fingerprint == policy.fingerprint):
        for note in backdated(None, policy, today):
            print(f"warning: {note}\n")
    if earlier and (changes := calendar_changes(earlier[-1], policy)):
        print(f"warning: the calendar has changed since the last approval: {listed(changes)}\n")


def _refuted(policy: Policy, today: date) -> list[str]:
    """Prints each guarantee that is not proved, and returns the names of those that are refuted."""
    proofs = prove(policy, today)
    if unproved := report.claims(each for each in proofs if each.answer.status != "proved"):
        print("warning: not every guarantee is proved", *report.as_text(unproved), "", sep="\n")
    return refuted(proofs)


def _failing(policy: str, encoding: str | None) -> list[str]:
    """Runs the scenarios that name a policy. Prints each that fails, and returns their names."""
    cache = PolicyCache(encoding)
    path = cache.locate(policy)
    results = [play(scenario) for file in own_files(path, cache) for scenario in file.scenarios([path])]
    failed = [result for result in results if not result.passed]
    for result in failed:
        print(*map(printable, failure(result)), "", sep="\n")
    print(totals(results) if results else "warning: no scenario near this policy names it, so none was run", end="\n\n")
    return [result.scenario.name for result in failed]


def _waiver(guarantees: Sequence[str], scenarios: Sequence[str], reason: str | None) -> Waiver | None:
    if guarantees or scenarios:
        if reason is None:
            _refuse(f"the policy has {faults(guarantees, scenarios)}. Mend it, or add --waive REASON")
        return Waiver(reason.strip(), tuple(guarantees), tuple(scenarios))
    # Otherwise a script could carry a waiver for whatever breaks later.
    if reason is not None:
        raise InputError("no guarantee is refuted and no scenario fails, so there is nothing to waive", field="--waive")
    return None


def _refuse(cause: str) -> NoReturn:
    sys.stdout.flush()
    print(printable(f"not approved: {cause}"), file=sys.stderr)
    raise typer.Exit(1)


def _check_reviewed(reviewed: str, present: str, file: str) -> None:
    if len(reviewed) < _SHORTEST_FINGERPRINT:
        raise InputError(f"give at least {_SHORTEST_FINGERPRINT} characters of it", field="--fingerprint")
    if not present.startswith(reviewed):
        raise InputError(f"its fingerprint is {present[:12]}, not {printable(reviewed)}: review it again", file)
