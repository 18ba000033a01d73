"""`crossrule demo`: a generated trading day through a policy."""

import shlex
from datetime import date
from pathlib import Path
from typing import Annotated

import typer

from ..engine.rulebook.calendar import DayPlan
from ..engine.venue import Venue
from ..formats.escaping import printable
from ..formats.json_lines import encode_lines
from ..journal.whole_files import sparing_inputs, write_whole
from ..policies import SHOWCASE
from ..simulator.flow import ORDERS_IN_A_DAY, play_day, trading_day
from ..simulator.summary import DayStatistics, summary
from .options import EncodingOption, PolicyArgument, open_policy, parse_day


@sparing_inputs()
def command(
    policy: PolicyArgument = SHOWCASE,
    save: Annotated[Path | None, typer.Option(metavar="FILE", help="Keep the day's events, as JSON Lines.")] = None,
    on: Annotated[
        date | None, typer.Option(parser=parse_day, metavar="DATE", help="By default, the latest full trading day.")
    ] = None,
    seed: Annotated[int, typer.Option(metavar="N", help="The same seed and date give the same day.")] = 1,
    orders: Annotated[
        int, typer.Option(metavar="N", min=1, max=1_000_000, help="About how many orders.")
    ] = ORDERS_IN_A_DAY,
    encoding: EncodingOption = None,
) -> None:
    """Run a generated trading day through a policy, and say what crossed and what each rule refused."""
    venue, statistics = Venue(open_policy(policy, encoding)), DayStatistics()
    venue.observer = statistics
    day = on or trading_day(venue.policy, date.today()).date
    for event, outputs in play_day(venue, day, seed, orders):
        statistics.follow(event, outputs)
    if save:
        write_whole(save, encode_lines(statistics.events))
    print(*summary(venue.policy, DayPlan(venue.policy, day), statistics), sep="\n")

    example = next((refused.example for refused in statistics.refused.values() if refused.example), "1")
    explain = shlex.join(["crossrule", "explain", "--policy", policy, str(save or "day.jsonl"), example])
    print(f"\nFor one order's story{'' if save else ', add --save day.jsonl and run'}: {printable(explain)}")
