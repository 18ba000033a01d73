"""`crossrule check`: every problem in a policy, in one run."""

import sys
from collections.abc import Sequence
from datetime import datetime
from pathlib import Path
from typing import Annotated
from zoneinfo import ZoneInfo

import typer

from ..dsl.diagnostics import Diagnostic, PolicyError
from ..dsl.lint import warnings_of
from ..dsl.loader import Compiled, compile_policy
from ..dsl.prose.citations import clause_coverage
from ..dsl.sources import Files, bundled_policies, policy_files, stands_alone
from ..engine.errors import InputError
from ..engine.events import Client, Instrument
from ..engine.rulebook.model import Policy
from ..formats.display import counted, listed
from ..formats.escaping import printable
from .options import ClientsOption, EncodingOption, InstrumentsOption, warn


def command(
    policies: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[POLICY]...", help="Bundled names, files or folders. By default, every bundled policy."
        ),
    ] = None,
    approved: Annotated[
        bool, typer.Option("--approved", help="Fail unless the meaning is the one that was last approved.")
    ] = False,
    signers: Annotated[
        Path | None,
        typer.Option(
            "--signers", metavar="FILE", help="As --approved, and signed by a key in this allowed-signers file."
        ),
    ] = None,
    strict: Annotated[bool, typer.Option("--strict", help="Fail on warnings too.")] = False,
    clients: ClientsOption = None,
    instruments: InstrumentsOption = None,
    config: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="A venue's settings. A .yaml file among the policies is one too."),
    ] = None,
    encoding: EncodingOption = None,
) -> None:
    """Find mistakes in a policy or in settings. Exits 1 if there is an error, and 2 if a file cannot be read.

    Given the lists, it also warns of a quoted symbol or client that is not in them. Given settings, it
    checks them as a start would, and against each policy and the list of clients.
    """
    files, status = Files(encoding), 0
    settings = [config] * bool(config) + [Path(each) for each in policies or () if each.endswith((".yaml", ".yml"))]
    named, checked = [each for each in policies or () if Path(each) not in settings], list[Policy]()
    for argument in named or (() if settings else bundled_policies()):
        try:
            for name in _policies(argument, files):
                compiled, warnings = _check(name, files, instruments, clients)
                passes = compiled is not None and (not (approved or signers) or _is_approved(name, compiled, signers))
                if compiled:
                    checked.append(compiled.policy)
                    _show_waiver(name, compiled, proves=passes and bool(approved or signers))
                status = max(status, int(not passes or (strict and bool(warnings))))
        except InputError as error:
            print(f"error: {printable(str(error))}", file=sys.stderr)
            status = 2
    for path in filter(None, settings):
        from .check_settings import check_settings

        status = max(status, check_settings(path, checked, clients, encoding, strict))
    raise typer.Exit(status)


def _policies(argument: str, files: Files) -> list[str]:
    """A folder's included files are checked through the policies that include them."""
    found = policy_files(argument)
    return found if found == [argument] else [path for path in found if stands_alone(files.read(path))] or found


def _check(name: str, files: Files, instruments: str | None, clients: str | None) -> tuple[Compiled | None, int]:
    """Prints a policy's diagnostics and verdict. Returns it, unless it has an error, and its number of warnings."""
    try:
        compiled = compile_policy(name, files)
    except PolicyError as error:
        print(f"{error}\n\n{printable(name)}: {_tally(error.diagnostics)}")
        return None, 0
    warnings = _warnings(compiled, instruments, clients, files.encoding)
    for warning in warnings:
        print(warning, end="\n\n")
    failed = any(each.code.is_error for each in warnings)
    if not failed and (
        lost := [each.clause.number for each in clause_coverage(compiled.policy) if not each.is_covered]
    ):
        print(printable(f"{name}: note: it does not cover {counted(len(lost), 'clause')} of its base: {listed(lost)}"))
    verdict = _tally(warnings) or "ok"
    print(f"{printable(name)}: {verdict}, fingerprint {compiled.policy.fingerprint[:12]}")
    return None if failed else compiled, len(warnings)


def _warnings(
    compiled: Compiled, instruments: str | None, clients: str | None, encoding: str | None
) -> list[Diagnostic]:
    from ..analysis.proof.lint import findings

    policy = compiled.policy

    def names_in(kind: type[Client | Instrument], path: str, *fields: str) -> set[str]:
        from ..formats.lists import read_list

        entries = read_list(kind, path, policy, encoding, warn).entries
        return {name for each in entries for field in fields if (name := getattr(each.record, field))}

    symbols = names_in(Instrument, instruments, "symbol") if instruments else None
    ids = names_in(Client, clients, "id", "owner") if clients else None
    return warnings_of(compiled, datetime.now(ZoneInfo(policy.venue.timezone)).date(), findings(policy), symbols, ids)


def _is_approved(name: str, compiled: Compiled, signers: Path | None) -> bool:
    from ..dsl.approvals import NotApproved, approvals_path, describe, read_approvals, require_approved

    approvals = read_approvals(approvals_path(compiled.bundle["entry"]))
    try:
        print(f"{printable(name)}: {describe(require_approved(approvals, compiled.policy, signers))}")
    except NotApproved as error:
        print(f"{printable(name)}: not approved: {error}")
        return False
    return True


def _show_waiver(name: str, compiled: Compiled, proves: bool) -> None:
    """With `proves`, it also names a refuted guarantee that an approval by an earlier release has let through."""
    from ..dsl.approvals import approval_of, unwaived, waiver_notes

    policy = compiled.policy
    try:
        approval = approval_of(policy, compiled.bundle["entry"])
    except InputError as error:
        warn(str(error))
        return
    notes = waiver_notes(approval)
    if proves:
        from ..analysis.proof.guarantees import prove
        from ..analysis.proof.refutations import refuted

        today = datetime.now(ZoneInfo(policy.venue.timezone)).date()
        if cause := unwaived(refuted(prove(policy, today)), approval):
            notes.append(f"no venue will take it: {cause}")
    for note in notes:
        print(f"{printable(name)}: note: {note}")


def _tally(diagnostics: Sequence[Diagnostic]) -> str:
    errors = sum(each.code.is_error for each in diagnostics)
    counts = {"error": errors, "warning": len(diagnostics) - errors}
    return ", ".join(counted(count, what) for what, count in counts.items() if count)
