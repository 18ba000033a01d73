"""`crossrule diff`."""

import json
from datetime import date
from enum import StrEnum
from typing import Annotated

import typer

from ..analysis.proof.equivalence import judge_part, overall
from ..analysis.proof.report import OVERALL
from ..dsl.diff import as_json, as_markdown, as_text, compare
from ..dsl.revisions import compile_side
from ..engine.errors import InputError
from ..engine.rulebook.model import Policy
from ..formats.escaping import markdown, printable
from .options import EncodingOption, parse_day


class DiffFormat(StrEnum):
    text = "text"
    markdown = "markdown"
    json = "json"


def command(
    old: Annotated[str, typer.Argument(metavar="OLD", help="A bundled name, a path, or REVISION:PATH in git.")],
    new: Annotated[str | None, typer.Argument(metavar="NEW", help="The same. With two dates, OLD if left out.")] = None,
    on: Annotated[
        list[date] | None,
        typer.Option(
            metavar="DATE", parser=parse_day, help="Only what is in force on this day. Twice: OLD's day, then NEW's."
        ),
    ] = None,
    format: Annotated[
        DiffFormat, typer.Option(case_sensitive=False, help="markdown suits a pull request.")
    ] = DiffFormat.text,
    encoding: EncodingOption = None,
) -> None:
    """Say what changed in meaning between two policies. Exits 1 if anything did."""
    days = on or []
    if len(days) > 2:
        raise InputError("give --on once, for both policies, or twice, for the old and then the new")
    if new is None and len(days) < 2:
        raise InputError("name a second policy, or give --on twice to compare this one on two days")
    names = (old, old if new is None else new)
    before, after = (compile_side(name, encoding).policy for name in names)
    old_day, new_day = (days[0], days[-1]) if days else (None, None)
    changes = compare(before, after, old_day, new_day, judge_part)
    trades_may_differ = any(not change.wording for change in changes)
    verdict = overall(before, after, old_day) if trades_may_differ and old_day == new_day else None
    proved = f"{OVERALL[verdict]}\n\n" if verdict else ""

    sides = {"old": _side(names[0], before, old_day), "new": _side(names[1], after, new_day)}
    if format is DiffFormat.json:
        print(json.dumps({**sides, "proved": verdict, "changes": as_json(changes)}, indent=2, ensure_ascii=False))
    elif format is DiffFormat.markdown:
        print(f"## Policy changes\n\n{markdown(_heading(sides))}\n\n{proved}{as_markdown(changes)}")
    else:
        print(f"{printable(_heading(sides))}\n\n{proved}{as_text(changes)}")
    raise typer.Exit(1 if changes else 0)


def _side(name: str, policy: Policy, day: date | None) -> dict[str, str | None]:
    return {"source": name, "name": policy.name, "fingerprint": policy.fingerprint, "on": str(day) if day else None}


def _heading(sides: dict[str, dict[str, str | None]]) -> str:
    return " → ".join(
        f"{side['source']}{' on ' + side['on'] if side['on'] else ''} ({side['fingerprint']:.12})"
        for side in sides.values()
    )
