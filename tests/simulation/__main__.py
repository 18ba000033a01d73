"""Runs many seeds of the whole-venue simulation, or prints the story of one."""

import argparse
import gc
import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor

from tests.journal.databases import empty_database

from .run import has_postgres, kind_of, simulate


def outcome(seed):
    simulation = simulate(seed)
    return seed, simulation.world.failures, simulation.counts


def main():
    parser = argparse.ArgumentParser(prog="python -m tests.simulation", description=__doc__)
    parser.add_argument("--seeds", type=int, default=2000, help="how many to run")
    parser.add_argument("--first", type=int, default=0, help="the seed to start from")
    parser.add_argument("--jobs", type=int, help="processes; one for each core by default")
    parser.add_argument("--only", nargs="+", metavar="CLASS", help="run only these kinds, such as Conditionals")
    parser.add_argument("--story", type=int, metavar="SEED", help="print all that happens under one seed")
    options = parser.parse_args()
    if options.story is not None:
        simulation = simulate(options.story)
        print(simulation.story())
        return bool(simulation.world.failures)
    seeds, totals, failed = range(options.first, options.first + options.seeds), Counter(), 0
    seeds = [seed for seed in seeds if not options.only or kind_of(seed).__name__ in options.only]
    if any(map(has_postgres, seeds)):
        # Starts the cluster here, so that the workers share it and this process removes it.
        with empty_database():
            pass
    with ProcessPoolExecutor(options.jobs, initializer=gc.set_threshold, initargs=(100_000,)) as pool:
        for seed, failures, counts in pool.map(outcome, seeds):
            totals += counts
            failed += bool(failures)
            if failures:
                print(f"seed {seed}: {failures[0]}", flush=True)
    print(f"{len(seeds) - failed} seeds passed and {failed} failed. Those that reached the end had", dict(totals))
    return bool(failed)


if __name__ == "__main__":
    sys.exit(main())
