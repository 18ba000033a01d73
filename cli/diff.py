"""`crossrule diff`."""

import json
import sys
from datetime import date, datetime
from enum import StrEnum
from typing import Annotated
from zoneinfo import ZoneInfo

import typer

from ..analysis.backdating import backdated
from ..analysis.proof.effects import judge
from ..analysis.proof.equivalence import overall
from ..analysis.proof.report import OVERALL
from ..dsl.diff import as_json, as_markdown, as_text, compare
from ..engine.errors import InputError
from ..engine.rulebook.model import Policy
from ..formats.escaping import markdown, printable
from ..formats.event_stream import Sources
from .options import ClientsOption, EncodingOption, InstrumentsOption, MapOption, MarketOption, parse_day
from .policy_sources import POLICY_HELP, read_source


class DiffFormat(StrEnum):
    text = "text"
    markdown = "markdown"
    json = "json"
    html = "html"


def command(
    old: Annotated[str, typer.Argument(metavar="OLD", help=POLICY_HELP)],
    new: Annotated[str | None, typer.Argument(metavar="NEW", help="The other policy. By default it is OLD.")] = None,
    on: Annotated[
        list[date] | None,
        typer.Option(
            metavar="DATE", parser=parse_day, help="Compare the rules of this day. Give a second date for NEW."
        ),
    ] = None,
    format: Annotated[
        DiffFormat,
        typer.Option(
            case_sensitive=False, help="markdown suits a pull request. html is one page, with proofs and impact."
        ),
    ] = DiffFormat.text,
    events: Annotated[
        list[str] | None,
        typer.Option(
            metavar="FILE", help="Order flow for html to replay, in place of a generated day. May be repeated."
        ),
    ] = None,
    clients: ClientsOption = None,
    instruments: InstrumentsOption = None,
    market: MarketOption = None,
    maps: MapOption = None,
    encoding: EncodingOption = None,
) -> None:
    """Say what changed in meaning between two policies. Exits 1 if anything did."""
    days = on or []
    if len(days) > 2:
        raise InputError("give --on once, for both policies, or twice, for the old and then the new")
    if new is None and len(days) < 2:
        raise InputError("name a second policy, or give --on twice to compare this one on two days")
    if events and format is not DiffFormat.html:
        raise InputError("order flow is replayed only for --format html; for other forms use `crossrule impact`")
    if not events and (clients or instruments or market or maps):
        raise InputError("lists, maps and market data go with --events")
    if format is DiffFormat.html and len(set(days)) > 1:
        raise InputError("html compares two policies on the same days; give --on at most once")
    old_day, new_day = (days[0], days[-1]) if days else (None, None)
    first, second = read_source(old, old_day, encoding), read_source(old if new is None else new, new_day, encoding)
    names, before, after = (first.name, second.name), first.policy, second.policy
    changes = compare(before, after, old_day, new_day, judge)
    trades_may_differ = any(not change.wording for change in changes)
    verdict = overall(before, after, old_day) if trades_may_differ and old_day == new_day else None
    proved = f"{OVERALL[verdict]}\n\n" if verdict else ""
    notes = backdated(before, after, datetime.now(ZoneInfo(after.venue.timezone)).date())

    sides = {"old": _side(names[0], before, old_day), "new": _side(names[1], after, new_day)}
    if format is DiffFormat.json:
        answer = {**sides, "proved": verdict, "changes": as_json(changes), "notes": notes}
        print(json.dumps(answer, indent=2, ensure_ascii=False))
    elif format is DiffFormat.html:
        from ..analysis.change_review import ChangeReview
        from ..dsl.document import as_html
        from .prove import generated_day

        flows = [Sources(path, market or (), clients, instruments, encoding, maps or ()) for path in events or ()]
        review = ChangeReview(before, after, names, old_day, generated_day)
        # The page says that it is UTF-8, whatever the terminal is.
        sys.stdout.buffer.write(as_html(review.document(changes, notes, verdict, flows)).encode())
        sys.stdout.flush()
    elif format is DiffFormat.markdown:
        head = ["## Policy changes", markdown(_heading(sides)), *(f"**Warning:** {markdown(note)}." for note in notes)]
        print(*head, proved + as_markdown(changes), sep="\n\n")
    else:
        head = [printable(_heading(sides)), *(f"Warning: {note}." for note in notes)]
        print(*head, proved + as_text(changes), sep="\n\n")
    raise typer.Exit(1 if changes else 0)


def _side(name: str, policy: Policy, day: date | None) -> dict[str, str | None]:
    return {"source": name, "name": policy.name, "fingerprint": policy.fingerprint, "on": str(day) if day else None}


def _heading(sides: dict[str, dict[str, str | None]]) -> str:
    return " → ".join(
        f"{side['source']}{' on ' + side['on'] if side['on'] else ''} ({side['fingerprint']:.12})"
        for side in sides.values()
    )
