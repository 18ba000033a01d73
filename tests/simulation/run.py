"""Runs one seed. Its number alone says which kind of venue it has, and which database."""

import traceback
from contextlib import nullcontext
from pathlib import Path
from tempfile import TemporaryDirectory

from .databases import Database, postgres
from .equities import EquitySimulation
from .mechanisms import Allocation, Conditionals, FixedAuctions, RandomAuctions
from .options import OptionSimulation
from .world import World

_KINDS = {
    2: FixedAuctions,
    5: Conditionals,
    6: OptionSimulation,
    9: RandomAuctions,
    12: Allocation,
    13: OptionSimulation,
}


def kind_of(seed):
    return _KINDS.get(seed % 14, EquitySimulation)


def has_postgres(seed):
    return seed % 10 == 9


def simulate(seed):
    world = World(seed)
    with TemporaryDirectory() as name:
        folder = Path(name)
        in_a_file = nullcontext(Database(world, folder / "venue-1" / "journal.db", world.chance(0.4)))
        with postgres(world) if has_postgres(seed) else in_a_file as database:
            simulation = kind_of(seed)(world, folder, database)
            try:
                simulation.run()
            except Exception as error:
                world.fail("".join(traceback.format_exception(error)))
    return simulation
