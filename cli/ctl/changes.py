"""What the compliance role changes: the policy, clients and instruments."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Annotated, Any

import typer

from ...control.credentials import COMPLIANCE, STAFF
from ...journal.whole_files import keep_stdout_private
from ..options import EncodingOption, PolicyArgument, warn
from .remote import Reason, remote

app = typer.Typer()
DryRun = Annotated[bool, typer.Option("--dry-run", help="Only print what the file would change.")]
ListFile = Annotated[
    str | None, typer.Argument(metavar="FILE", help="Records to add, or fields to change. Without it, they are listed.")
]
_LIST_HELP = "List the {}, or change them from a file and print each field's change."


@app.command()
def stage(
    context: typer.Context,
    policy: PolicyArgument,
    dry_run: DryRun = False,
    reason: Reason = "",
    encoding: EncodingOption = None,
) -> None:
    """Send a policy to the venue with its approval, and see what it would change. Nothing trades under it yet."""
    from ...control.policies import read_version

    version = read_version(policy, encoding)
    body = {"sources": version.sources, "approval": version.approval, "reason": reason, "dry_run": dry_run}
    remote(context).show(_post_and_wait(context, "/policy/stage", body), lambda answer: _staged(answer, dry_run))


@app.command()
def activate(
    context: typer.Context,
    fingerprint: Annotated[str, typer.Argument(help="The staged policy's fingerprint, or its first 8 characters.")],
    at: Annotated[
        str | None, typer.Option(metavar="TIME", help="Do it at this local date and time (ISO 8601), and not now.")
    ] = None,
    reason: Reason = "",
) -> None:
    """Put the staged policy in force. Resting orders keep their place and are checked again."""
    from ...formats.values import moment

    body = {"fingerprint": fingerprint, "reason": reason} | ({} if at is None else {"at": moment(at)})
    answer = _post_and_wait(context, "/policy/activate", body)
    said = f"{answer['name']} ({answer['fingerprint'][:12]}) " + (
        f"will be activated at {answer['activate_at'].replace('T', ' ')}"
        if "activate_at" in answer
        else f"is running; {answer['orders_removed']:,} orders left the book"
    )
    remote(context).show(answer, lambda _: [*_notes(answer), said])


@app.command("instruments", help=_LIST_HELP.format("instruments"))
@app.command("clients", help=_LIST_HELP.format("clients"))
def _reference(
    context: typer.Context,
    file: ListFile = None,
    dry_run: DryRun = False,
    reason: Reason = "",
    encoding: EncodingOption = None,
) -> None:
    venue, kind = remote(context), context.command.name
    if file is None:
        keep_stdout_private()
        venue.show(venue.client(*STAFF).get(f"/{kind}"))
        return
    from ...control.lists import read_update

    client = venue.client(COMPLIANCE)
    body, notes = read_update(client, str(kind), file, encoding, warn)
    answer = client.post(f"/{kind}", body | {"reason": reason, "dry_run": dry_run, "itemise": True})
    outcome = "are new or different; nothing was changed" if dry_run else "were new or different"
    total = f"{answer['changed']:,} of {len(body[str(kind)]):,} {kind} {outcome}"
    venue.show(answer, lambda _: [*(each["text"] for each in answer["changes"]), *notes, total])


def _post_and_wait(context: typer.Context, path: str, body: dict[str, Any]) -> Any:
    """Allows for the time that the venue gives its prover."""
    from ...analysis.proof.refutations import PROOF_SECONDS

    venue = remote(context)
    return replace(venue, timeout=venue.timeout + PROOF_SECONDS).client(COMPLIANCE).post(path, body)


def _notes(answer: dict[str, Any]) -> list[str]:
    return [f"note: {note}" for note in answer.get("notes", ())]


def _staged(answer: dict[str, Any], dry_run: bool) -> Iterator[str]:
    for change in answer["changes"]:
        yield change["text"]
        yield from (f"  {detail}" for detail in change["details"])
    if not answer["changes"]:
        yield "it means the same as the running policy"
    yield from _notes(answer)
    if "warning" in answer:
        yield f"it cannot be activated yet: {answer['warning']}"
    yield (
        "nothing was staged"
        if dry_run
        else f"staged {answer['name']}; to put it in force: activate {answer['fingerprint'][:12]}"
    )
