"""Reads the policy that `rulebook` or `diff` is given: a name, a path, a git revision, or a journal on a day."""

from datetime import date, datetime, time
from typing import Annotated, NamedTuple

import typer

from ..control.policies import load_version
from ..dsl.revisions import compile_side
from ..engine.errors import InputError
from ..engine.rulebook.model import Policy
from ..journal import is_journal, open_journal
from .options import warn

POLICY_HELP = "A bundled name, a path, REVISION:PATH in git, or a journal."


def _parse_time(text: str) -> time:
    try:
        return time.fromisoformat(text.zfill(5)).replace(tzinfo=None)
    except ValueError:
        raise typer.BadParameter("expected a local time, such as 10:30") from None


AtOption = Annotated[
    time | None,
    typer.Option(metavar="TIME", parser=_parse_time, help="For a journal, the time on that day. By default, its end."),
]


class Source(NamedTuple):
    name: str
    """It holds no database password."""
    policy: Policy


def read_source(name: str, day: date | None, encoding: str | None, at: time | None = None) -> Source:
    """From a journal, the policy that was running at a time of a day, at the end of it, or else last."""
    if at and not (day and is_journal(name)):
        raise InputError("it needs a journal and --on", field="--at")
    if not is_journal(name):
        return Source(name, compile_side(name, encoding).policy)
    with open_journal(name) as journal:
        name, activated = journal.name, journal.policies()
    until = datetime.combine(day or date.max, at or time.max)
    ran = [each for each in activated if each.time.replace(tzinfo=None) <= until]
    if not ran:
        since = f"its first policy came into force at {activated[0].time:%Y-%m-%d %H:%M:%S}" if activated else ""
        raise InputError(since or "the journal holds no policy yet", name)
    if not at and (changes := [f"{each.time:%H:%M:%S}" for each in ran[1:] if each.time.date() == day]):
        warn(
            f"the policy changed at {', '.join(changes)} on {day}; this is the last, and `rulebook --at` shows another"
        )
    return Source(name, load_version(ran[-1].version))
