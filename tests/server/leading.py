"""A primary in this process, with no sockets, and a clock that a test can move."""

import asyncio
from contextlib import closing, contextmanager
from datetime import timedelta
from decimal import Decimal
from functools import wraps

from crossrule.dsl.loader import compile_bundle
from crossrule.engine.matching.events import Client, Instrument, NewOrder, Quote, Range, Status
from crossrule.engine.matching.matcher import RULES_VERSION
from crossrule.journal import Journal, open_journal
from crossrule.journal.location import open_store
from crossrule.journal.writer import JournalWriter
from crossrule.server.launch import Launch
from crossrule.server.metrics import Metrics
from crossrule.server.policies import Compiler
from crossrule.server.promotion import open_venue, vet_launch
from crossrule.server.sequencer import Sequencer
from crossrule.server.settings import Settings
from crossrule.server.state import ServerState
from tests.journal.days import START, policy
from tests.journal.making import version_of

COMPILER = Compiler(lambda bundle: compile_bundle(bundle).policy, lambda old, new: [])
LISTED = (Client("A", "I", qualified=True), Client("B", "I", qualified=True), Instrument("XYZ"))


def in_loop(test):
    @wraps(test)
    def run(*args, **fixtures):
        async def body():
            test(*args, **fixtures)

        asyncio.run(body())

    return run


@contextmanager
def leading(folder, version=None, listed=LISTED, clock=START, rules=RULES_VERSION, **settings):
    """It ends as a crash does: with no snapshot, and only what was committed."""
    version = version or version_of(policy())
    launch = Launch(folder, folder, Settings(**settings), COMPILER, version, lambda _: listed, clock, print)
    with closing(open_store(folder, write=True)) as store:
        state = ServerState.recover(Journal(store), COMPILER.load)
        vet_launch(launch, state)
        store.lead()
        if not state.replay.has_policy:
            state.replay.activate(version)
        venue = Sequencer(JournalWriter(store, rules), state, launch.settings, Metrics())
        open_venue(venue, launch, listed)
        yield venue


def wait(venue, **length):
    """Lets the venue's time pass, unattended."""
    venue.clock.move_to(venue.now() + timedelta(**length))
    venue.timekeeper.catch_up(venue.now())


def open_market(venue, status="trading"):
    for source in venue.policy.venue.quote_sources:
        venue.heard(source)
    venue.submit(Status(venue.now(), "XYZ", status))
    venue.submit(Range(venue.now(), "XYZ", Decimal(9), Decimal(11)))
    venue.submit(Quote(venue.now(), "XYZ", Decimal("10.00"), Decimal("10.02")))


def send(venue, id, side, indicator=2, qty=100):
    """The id starts with its client's."""
    order = NewOrder(venue.now(), id, id[0], "XYZ", side, qty, Decimal("10.01"), indicator)
    return kinds(venue.submit(order))


def kinds(events):
    return [event.__struct_config__.tag for event in events]


def recorded(location, kind):
    with open_journal(location) as journal:
        return [record for record in journal.records() if isinstance(record, kind)]
