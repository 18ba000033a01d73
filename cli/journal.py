"""`crossrule journal`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from ..engine import RULES_VERSION
from ..journal import open_journal, records
from ..journal.errors import Damaged
from ..journal.replay import Diverged
from ..journal.verification import back_up
from ..journal.verification import verify as verify_journal
from .options import warn
from .progress import progress

app = typer.Typer(
    name="journal",
    help="Verify, export or back up a venue's journal. Each is safe while the venue runs.",
    add_completion=False,
    no_args_is_help=True,
)
Location = Annotated[
    str,
    typer.Argument(metavar="DIR", help="A data directory, a journal file or a postgresql:// URL.", show_default=False),
]


@app.command()
def verify(location: Location) -> None:
    """Check the hash chain, and replay every input to the same outputs. Exits 1 if either fails."""
    try:
        with open_journal(location) as journal, progress("Verifying", journal.store.head().number) as update:
            result = verify_journal(journal, update)
    except (Damaged, Diverged) as error:
        print(f"failed: {error}")
        raise typer.Exit(1) from None
    print(f"ok: {result.records:,} records chain, and {result.replayed:,} inputs replay to the same outputs")
    for span in result.skipped:
        print(
            f"not replayed: records {span.first:,} to {span.last:,}, made by version {span.rules} of the matching rules"
            f" (this release has {RULES_VERSION})"
        )
    print(f"last hash: {result.hash}")


@app.command()
def export(
    location: Location,
    everything: Annotated[
        bool, typer.Option("--records", help="Write every record: outputs, policies and the access log too.")
    ] = False,
) -> None:
    """Write the input events to standard output, as JSON Lines."""
    write, policies = sys.stdout.buffer.write, set()
    with open_journal(location) as journal:
        for row in journal.rows():
            if everything:
                write(b'{"number":%d,"rules":%d,"record":%b}\n' % (row.number, row.rules, row.body))
                continue
            record = journal.entry(row).record
            if isinstance(record, records.Applied):
                write(records.encode(record.event) + b"\n")
            elif isinstance(record, records.PolicyActivated):
                policies.add(record.version.fingerprint)
    sys.stdout.flush()
    if len(policies) > 1:
        warn(f"these events ran under {len(policies)} versions of the policy, which only the journal itself holds")


@app.command()
def backup(
    location: Location, to: Annotated[Path, typer.Argument(metavar="FILE", help="The copy.", show_default=False)]
) -> None:
    """Copy a journal file as it stands at one commit, and check the copy's chain."""
    head = back_up(location, to)
    print(f"{to}: {head.number:,} records, last hash {head.hash.hex()}")
