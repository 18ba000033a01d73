"""A primary in this process, with no sockets, and a clock that a test can move."""

import asyncio
from contextlib import closing, contextmanager
from datetime import timedelta
from decimal import Decimal
from functools import wraps

from crossrule.engine.events import Client, Instrument, NewOrder, Quote, Range, Status
from crossrule.formats.list_changes import ListEntry, ReferenceList, values_of
from crossrule.journal import Journal, open_journal
from crossrule.journal.location import open_store
from crossrule.server.api.routes import call
from crossrule.server.primary import Primary
from crossrule.server.promotion import Launch, begin_promotion, complete_promotion, vet_launch
from crossrule.server.settings import Settings
from crossrule.server.state import ServerState
from tests.journal.days import START, policy
from tests.journal.making import version_of
from tests.server.harness import wait_until

LISTED = (Client("A", "I", qualified=True), Client("B", "I", qualified=True), Instrument("XYZ"))


def in_loop(test):
    @wraps(test)
    def run(*args, **fixtures):
        async def body():
            test(*args, **fixtures)

        asyncio.run(body())

    return run


def act(sequencer, path, role="support", **body):
    return call(sequencer, "POST", path, {"reason": "a test"} | body, role)


def as_lists(records):
    kinds = {
        type(record): [ListEntry(each, values_of(each)) for each in records if type(each) is type(record)]
        for record in records
    }
    return [ReferenceList(kind, entries) for kind, entries in kinds.items()]


@contextmanager
def leading(folder, version=None, listed=LISTED, clock=START, journal=None, takeover=False, **settings):
    """It ends as a crash does: with no snapshot, and only what was committed."""
    version = version or version_of(policy())
    listed = listed if all(isinstance(each, ReferenceList) for each in listed) else as_lists(listed)
    launch = Launch(folder, journal or folder, Settings(**settings), version, lambda _: listed, clock)
    with closing(open_store(journal or folder, write=True)) as store:
        state = ServerState.recover(Journal(store))
        vet_launch(launch, state)
        wait_until(store.lead)
        sequencer = Primary(launch, store, state).sequencer
        begin_promotion(sequencer, launch, takeover)
        complete_promotion(sequencer, launch, listed, takeover)
        yield sequencer


def wait(sequencer, **length):
    """Lets the venue's time pass, unattended."""
    sequencer.clock.move_to(sequencer.now() + timedelta(**length))
    sequencer.timekeeper.catch_up(sequencer.now())


def open_market(sequencer, status="trading"):
    for source in sequencer.policy.venue.quote_sources:
        sequencer.heard(source)
    sequencer.submit(Status(sequencer.now(), "XYZ", status))
    sequencer.submit(Range(sequencer.now(), "XYZ", Decimal(9), Decimal(11)))
    sequencer.submit(Quote(sequencer.now(), "XYZ", Decimal("10.00"), Decimal("10.02")))


def send(sequencer, id, side, indicator=2, qty=100):
    """The id starts with its client's."""
    order = NewOrder(sequencer.now(), id, id[0], "XYZ", side, qty, Decimal("10.01"), indicator)
    return kinds(sequencer.submit(order))


def kinds(events):
    return [event.__struct_config__.tag for event in events]


def recorded(location, kind):
    with open_journal(location) as journal:
        return [record for record in journal.records() if isinstance(record, kind)]
