"""`crossrule serve`."""

import asyncio
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Annotated

import typer

from ..control.policies import read_version
from ..engine.errors import InputError
from ..engine.events import Client, Instrument
from ..engine.rulebook.model import Policy
from ..formats.list_changes import Reference, ReferenceList
from ..formats.lists import read_list
from ..formats.values import moment
from ..journal.checkpoint import HeadCheckpoint
from ..journal.location import describe, is_journal, is_url
from ..journal.locks import HAS_LOCKS
from ..journal.records import PolicyVersion
from ..policies import SHOWCASE
from ..server.log import log_to_stderr
from ..server.node import Node
from ..server.promotion import Launch
from ..server.settings import read_settings
from .main import shorten_gc_pauses
from .options import POLICY_HELP, ClientsOption, EncodingOption, InstrumentsOption, warn


def command(
    policy: Annotated[str | None, typer.Option("--policy", "-p", metavar="POLICY", help=POLICY_HELP)] = None,
    data: Annotated[Path | None, typer.Option(metavar="DIR", help="Where the journal and the tokens are kept.")] = None,
    clients: ClientsOption = None,
    instruments: InstrumentsOption = None,
    config: Annotated[Path | None, typer.Option(metavar="FILE", help="Settings, in YAML.")] = None,
    fix_port: Annotated[int | None, typer.Option(metavar="N", min=0, max=65535, help="0 takes any free port.")] = None,
    api_port: Annotated[int | None, typer.Option(metavar="N", min=0, max=65535, help="0 takes any free port.")] = None,
    clock: Annotated[
        str | None, typer.Option(metavar="TIME", help="Start the venue's clock at this local date and time (ISO 8601).")
    ] = None,
    simulate_exchange: Annotated[
        bool, typer.Option("--simulate-exchange", help="Use a simulated exchange in place of every market.")
    ] = False,
    demo: Annotated[
        bool, typer.Option("--demo", help="Add sample clients, quotes and orders. Needs no other option.")
    ] = False,
    journal: Annotated[
        str | None, typer.Option(metavar="URL", help="Keep the journal in PostgreSQL: postgresql://HOST/DATABASE.")
    ] = None,
    host: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Listen on this address, and not on 127.0.0.1.")
    ] = None,
    allow_plaintext: Annotated[
        bool, typer.Option("--allow-plaintext", help="Listen beyond this machine without TLS.")
    ] = False,
    encoding: EncodingOption = None,
) -> None:
    """Run a live venue until SIGTERM or Ctrl-C. It prints where it listens, and logs to standard error."""
    if not HAS_LOCKS:
        raise InputError("a live venue needs a POSIX system, such as Linux")
    if data is None and not demo:
        raise InputError("say where to keep the venue's state with --data DIR, or try --demo")
    if journal is not None and not is_url(journal):
        raise InputError("this is a postgresql:// URL; without one, the journal is a file in --data", field="--journal")
    given = {"host": host, "fix_port": fix_port, "api_port": api_port, "allow_plaintext": allow_plaintext or None}
    settings = read_settings(config, encoding, **given, simulate_exchange=simulate_exchange or demo, demo=demo)
    try:
        start = None if clock is None else moment(clock)
    except InputError as error:
        raise InputError(error.cause, field="--clock") from None
    resuming = data is not None and (is_journal(data) or HeadCheckpoint(data).path.exists())
    if policy is None and not resuming:
        if demo:
            policy = SHOWCASE
        elif journal is None:
            raise InputError("a new venue needs --policy")
    version = None if policy is None else _read_policy(policy, encoding, resuming)

    def reference(running: Policy) -> Sequence[ReferenceList]:
        paths: dict[type[Reference], str | None] = {Instrument: instruments, Client: clients}
        return [read_list(kind, path, running, encoding, warn) for kind, path in paths.items() if path]

    with ExitStack() as stack:
        directory = data or Path(stack.enter_context(TemporaryDirectory(prefix="crossrule-demo-")))

        def announce(line: str) -> None:
            print(f"{line}  data {directory}" + (f"  journal {describe(journal)}" if journal else ""), flush=True)

        asyncio.run(_run(Launch(directory, journal or directory, settings, version, reference, start), announce))


async def _run(launch: Launch, announce: Callable[[str], object]) -> None:
    node = Node(launch, announce)
    log_to_stderr()
    shorten_gc_pauses()
    await node.run()


def _read_policy(name: str, encoding: str | None, resuming: bool) -> PolicyVersion | None:
    try:
        return read_version(name, encoding)
    except InputError as error:
        if not resuming:
            raise
        # A half-edited file must not prolong an outage.
        warn(f"the journal's own policy will run, and {name} cannot be staged: {str(error).splitlines()[0]}")
        return None
