"""`crossrule prove`."""

import json
import sys
from contextlib import suppress
from datetime import date, datetime
from enum import StrEnum
from pathlib import Path
from typing import Annotated
from zoneinfo import ZoneInfo

import typer

from ..analysis.proof import report
from ..analysis.proof.equivalence import same_as as compare
from ..analysis.proof.guarantees import prove
from ..engine.errors import InputError
from ..engine.events import Input
from ..engine.rulebook.model import Policy
from ..formats.escaping import printable
from ..journal.whole_files import sparing_inputs
from .options import EncodingOption, open_policy


class ProofFormat(StrEnum):
    text = "text"
    json = "json"


@sparing_inputs()
def command(
    policy: Annotated[str, typer.Argument(metavar="POLICY", help="A bundled name, a path, or REVISION:PATH in git.")],
    same_as: Annotated[
        str | None, typer.Option(metavar="OTHER", help="Prove instead that both treat every order and pair alike.")
    ] = None,
    counterexamples: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Write each counterexample there, as events for `run`.")
    ] = None,
    format: Annotated[ProofFormat, typer.Option(case_sensitive=False, help="json suits a program.")] = ProofFormat.text,
    encoding: EncodingOption = None,
) -> None:
    """Prove that a policy's guarantees hold on every date. Exits 1 if one is not proved, or if there are none."""
    checked = open_policy(policy, encoding)
    today = datetime.now(ZoneInfo(checked.venue.timezone)).date()
    if same_as is None:
        claims = report.claims(prove(checked, today))
    else:
        claims = report.claims(
            compare(open_policy(same_as, encoding), checked, (same_as, policy), today, generated_day)
        )
    if counterexamples:
        claims = report.save_examples(claims, counterexamples)
    statuses = {claim.answer.status for claim in claims}
    if format is ProofFormat.json:
        print(json.dumps([claim.to_json() for claim in claims], indent=2, ensure_ascii=False))
    elif claims:
        verdict = (
            "different"
            if "refuted" in statuses
            else "not shown to be the same"
            if "undecided" in statuses
            else "the same"
        )
        summary = f"{policy}: {report.tally(claims)}." if same_as is None else f"{policy} and {same_as} are {verdict}."
        print(
            *report.as_text(claims, same_as is not None),
            "",
            printable(summary),
            *[report.NOT_MODELLED] * (same_as is None),
            sep="\n",
        )
    if same_as is None and not any(claim.days.until >= today for claim in claims):
        lacks = "no guarantees for today or later" if claims else "no guarantees"
        message = printable(f"{policy} states {lacks}, so nothing is proved. Add a `guarantee cross` block.")
        print(message, file=sys.stderr if format is ProofFormat.json else sys.stdout)
        raise typer.Exit(1)
    raise typer.Exit(0 if statuses <= {"proved"} else 1)


def generated_day(policy: Policy, day: date) -> list[Input]:
    from ..simulator import flow

    # A day with no crossing window has no flow, and so shows no difference.
    with suppress(InputError):
        return flow.generated_day(policy, day)
    return []
