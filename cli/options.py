"""Arguments and options that mean the same in every command."""

import sys
from dataclasses import dataclass, replace
from datetime import date
from enum import StrEnum
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from ..formats.escaping import printable

if TYPE_CHECKING:
    from ..engine.rulebook.model import Policy
    from ..formats.event_stream import Sources


class Exchange(StrEnum):
    auto = "auto"
    manual = "manual"


POLICY_HELP = "A bundled policy's name, or the path of a .policy file."

PolicyArgument = Annotated[str, typer.Argument(metavar="POLICY", help=POLICY_HELP, show_default=False)]
ReplayPolicyOption = Annotated[
    str | None, typer.Option("--policy", "-p", metavar="POLICY", help=f"{POLICY_HELP} A journal holds its own.")
]
EventsArgument = Annotated[
    str,
    typer.Argument(
        metavar="EVENTS",
        help="JSON Lines, a table, a FIX log or a journal. It may be compressed. - is standard input.",
        show_default=False,
    ),
]
ClientsOption = Annotated[
    str | None, typer.Option("--clients", metavar="FILE", help="A client list: YAML, CSV or xlsx.")
]
InstrumentsOption = Annotated[
    str | None,
    typer.Option("--instruments", metavar="FILE", help="An instrument list: YAML, CSV, xlsx or the exchange's own."),
]
MarketOption = Annotated[
    list[str] | None,
    typer.Option("--market", metavar="FILE", help="Market data to merge with the events by time. May be repeated."),
]
MapOption = Annotated[
    list[str] | None,
    typer.Option(
        "--map", metavar="MAP", help="A map file for a table in your own layout, or lobster or taq. May be repeated."
    ),
]
EncodingOption = Annotated[
    str | None,
    typer.Option(
        "--encoding", metavar="NAME", help="For files that are not Unicode: shift-jis, big5, gbk, windows-1252."
    ),
]
JobsOption = Annotated[
    int | None,
    typer.Option(
        "--jobs",
        "-j",
        min=1,
        metavar="N",
        help="How many files or days to replay at once. By default, one for each core.",
    ),
]
SchedulerOption = Annotated[
    str | None, typer.Option("--scheduler", metavar="ADDRESS", help="Replay on this Dask cluster.")
]


@dataclass(frozen=True)
class SourceOptions:
    """The files that go with a file of events. A command's parameter of this type stands for one option per field."""

    clients: ClientsOption = None
    instruments: InstrumentsOption = None
    market: MarketOption = None
    maps: MapOption = None

    @property
    def names_files(self) -> bool:
        return bool(self.clients or self.instruments or self.market or self.maps)

    def sources(self, events: str, encoding: str | None) -> "Sources":
        from ..formats.event_stream import Sources
        from ..journal import is_journal
        from ..journal.whole_files import keep_stdout_private

        if is_journal(events):
            keep_stdout_private()
        return Sources(events, self.market or (), self.clients, self.instruments, encoding, self.maps or ())


@dataclass(frozen=True)
class ReplayOptions(SourceOptions):
    exchange: Annotated[
        Exchange | None,
        typer.Option(
            "--exchange",
            case_sensitive=False,
            help="auto (the default) confirms each recall and report at once;"
            " manual waits for answers among the events.",
        ),
    ] = None
    lists_first: Annotated[
        bool,
        typer.Option("--lists-first", help="Prefer --clients and --instruments to the records in the events."),
    ] = False

    def sources(self, events: str, encoding: str | None) -> "Sources":
        return replace(super().sources(events, encoding), lists_first=self.lists_first)

    @property
    def mode(self) -> Literal["auto", "manual"]:
        return "manual" if self.exchange is Exchange.manual else "auto"

    @property
    def confirm(self) -> bool | None:
        """Whether a journal's recalls and reports are confirmed at once. None leaves that to the event stream."""
        return None if self.exchange is None else self.exchange is Exchange.auto


def parse_day(text: str) -> date:
    try:
        return date.fromisoformat(text.strip())
    except ValueError:
        raise typer.BadParameter(f"{text!r} is not a date; write it as YYYY-MM-DD") from None


def open_policy(name_or_path: str, encoding: str | None = None) -> "Policy":
    from ..dsl.revisions import compile_side

    return compile_side(name_or_path, encoding).policy


def warn(message: str) -> None:
    print(f"warning: {printable(message)}", file=sys.stderr)
