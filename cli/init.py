"""`crossrule init`: makes an editable copy of a policy."""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from ..analysis.scenarios.copying import PolicyCopy
from ..analysis.scenarios.policy_cache import PolicyCache
from ..formats.escaping import printable
from .options import POLICY_HELP, EncodingOption, warn


def command(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Where to put the copy.", show_default=False)],
    policy: Annotated[str, typer.Option("--from", metavar="POLICY", help=POLICY_HELP, show_default=False)],
    encoding: EncodingOption = None,
) -> None:
    """Make an editable copy of a policy, with scenarios that run against the copy. Nothing is overwritten."""
    cache = PolicyCache(encoding)
    copy = PolicyCopy(cache.locate(policy), cache)
    copy.write(folder)
    for place in sorted(copy.contents):
        print(printable(f"created {folder / place}"))
    if copy.scenario_files:
        print(printable(f"Edit {folder / copy.entry}, then run: crossrule test {shlex.quote(str(folder))}"))
    else:
        warn(f"{policy} has no scenarios to copy")
