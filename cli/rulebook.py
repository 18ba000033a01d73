"""`crossrule rulebook`."""

import sys
from datetime import date, datetime
from enum import StrEnum
from typing import Annotated
from zoneinfo import ZoneInfo

import typer

from ..dsl.diff.change import Part, Strictness
from ..dsl.document import as_html, as_markdown, rulebook
from ..engine.rulebook.model import Policy
from .options import EncodingOption, parse_day
from .policy_sources import POLICY_HELP, AtOption, read_source


class RulebookFormat(StrEnum):
    markdown = "markdown"
    html = "html"


def command(
    policy: Annotated[str, typer.Argument(metavar="POLICY", help=POLICY_HELP)],
    on: Annotated[
        date | None,
        typer.Option(metavar="DATE", parser=parse_day, help="Show the rules in force on this day. By default, today."),
    ] = None,
    at: AtOption = None,
    format: Annotated[
        RulebookFormat, typer.Option(case_sensitive=False, help="html is one printable page.")
    ] = RulebookFormat.markdown,
    encoding: EncodingOption = None,
) -> None:
    """Write a policy as the document that a client or a regulator would read."""
    checked = read_source(policy, on, encoding, at).policy
    book = rulebook(checked, on or datetime.now(ZoneInfo(checked.venue.timezone)).date(), _judge)
    # The page says that it is UTF-8, whatever the terminal is.
    sys.stdout.buffer.write((as_html(book) if format is RulebookFormat.html else as_markdown(book)).encode())
    sys.stdout.flush()


def _judge(old: Policy, new: Policy, days: tuple[date, date], part: Part) -> Strictness:
    """Loads the solver only for a policy with a scheduled change that needs it."""
    from ..analysis.proof.effects import judge

    return judge(old, new, days, part)
