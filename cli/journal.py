"""`crossrule journal`."""

import sys
from datetime import date, datetime
from pathlib import Path
from typing import Annotated

import typer

from ..engine import RULES_VERSION
from ..formats.display import counted
from ..journal import open_journal, records
from ..journal.archive_files import export_line
from ..journal.archiving import archive_days
from ..journal.backups import back_up
from ..journal.errors import ArchiveMissing, Damaged
from ..journal.verification import Diverged
from ..journal.verification import verify as verify_journal
from ..journal.whole_files import keep_stdout_private
from ..server.seals import seal_check
from .options import warn
from .progress import progress

app = typer.Typer(
    name="journal",
    help="Verify, export, back up or archive a venue's journal. Each is safe while the venue runs.",
    add_completion=False,
    no_args_is_help=True,
)
Location = Annotated[
    str,
    typer.Argument(metavar="DIR", help="A data directory, a journal file or a postgresql:// URL.", show_default=False),
]


@app.command()
def verify(
    location: Location,
    signers: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Check each day's seal against this allowed-signers file.")
    ] = None,
) -> None:
    """Check the hash chain, and that each input still gives what was recorded. Exits 1 if either fails."""
    check = seal_check(signers) if signers else None
    try:
        with open_journal(location) as journal, progress("Verifying", journal.store.head().number) as update:
            result = verify_journal(journal, update, check)
    except (Damaged, Diverged) as error:
        print(f"failed: {error}")
        raise typer.Exit(1) from None
    print(f"ok: {result.records:,} records chain, and {result.replayed:,} inputs replay to the same outputs")
    for span in result.skipped:
        print(
            f"not replayed: records {span.first:,} to {span.last:,}, made by version {span.rules} of the matching rules"
            f" (this release has {RULES_VERSION})"
        )
    if result.sealed:
        day, last = result.sealed
        print(
            f"sealed: up to the end of {day}, at record {last:,}; the {result.records - last:,} since have no seal yet"
        )
    print(f"last hash: {result.hash}")


@app.command()
def export(
    location: Location,
    everything: Annotated[
        bool, typer.Option("--records", help="Write every record: outputs, policies and the access log too.")
    ] = False,
) -> None:
    """Write the input events to standard output, as JSON Lines.

    Until a day is over, the seed of its random auctions is replaced by a list of the auctions held so far.
    """
    write, policies = sys.stdout.buffer.write, set()
    with open_journal(location) as journal:
        keep_stdout_private()
        for row in journal.rows():
            if everything:
                write(export_line(journal.shown(row)))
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
    location: Location,
    to: Annotated[Path, typer.Argument(metavar="FILE", help="The copy.", show_default=False)],
    without_archives: Annotated[
        bool, typer.Option("--without-archives", help="Leave out the archived days, which you keep some other way.")
    ] = False,
) -> None:
    """Copy a journal and its archives into one file, as they stand at one commit, and check the copy."""
    try:
        head = back_up(location, to, not without_archives)
    except ArchiveMissing as error:
        raise ArchiveMissing(f"{error.cause}; or add --without-archives", error.file) from None
    print(f"{to}: {head.number:,} records, last hash {head.hash.hex()}")


@app.command()
def archive(
    location: Location,
    to: Annotated[
        Path | None, typer.Option(metavar="FOLDER", help="Where the files go. By default, DIR/archive.")
    ] = None,
    before: Annotated[
        datetime | None, typer.Option(formats=["%Y-%m-%d"], metavar="DATE", help="Leave this day and later ones.")
    ] = None,
) -> None:
    """Move whole past days into compressed files. Every command still reads them as part of the journal."""
    days = 0
    for each in archive_days(location, to, before.date() if before else date.max):
        days += 1
        print(f"{each.day}: {counted(each.last - each.first + 1, 'record')} to {each.file}", flush=True)
    if not days:
        print("no whole day is left to archive")
