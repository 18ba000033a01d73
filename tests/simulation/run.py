"""Runs one seed. Its number alone says which kind of venue it has, and which database."""

import traceback
from contextlib import nullcontext
from pathlib import Path
from tempfile import TemporaryDirectory

from .databases import Database, postgres
from .equities import EquitySimulation
from .options import OptionSimulation
from .world import World


def has_options(seed):
    return seed % 7 == 6


def has_postgres(seed):
    return seed % 10 == 9


def simulate(seed):
    world = World(seed)
    with TemporaryDirectory() as name:
        folder = Path(name)
        in_a_file = nullcontext(Database(world, folder / "venue-1" / "journal.db", world.chance(0.4)))
        with postgres(world) if has_postgres(seed) else in_a_file as database:
            simulation = (OptionSimulation if has_options(seed) else EquitySimulation)(world, folder, database)
            try:
                simulation.run()
            except Exception as error:
                world.fail("".join(traceback.format_exception(error)))
    return simulation
