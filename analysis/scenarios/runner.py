"""Running one scenario."""

from time import perf_counter

from ...engine.errors import InputError
from ...engine.venue import Venue
from .comparing import compare
from .coverage import CoverageCounter, Sightings
from .model import Mismatch, Result, Scenario
from .observer import ScenarioObserver


def play(scenario: Scenario, tally: CoverageCounter | None = None) -> Result:
    """A scenario that passes adds the rules that it saw to `tally`."""
    started, venue = perf_counter(), Venue(scenario.policy, scenario.exchange)
    sightings = Sightings(venue) if tally else None
    venue.state.observer = watcher = sightings or ScenarioObserver()
    mismatches = _first_mismatches(scenario, venue, watcher)
    if tally and sightings and not mismatches:
        tally.add(scenario.subject, sightings)
    return Result(scenario, mismatches, perf_counter() - started)


def _first_mismatches(scenario: Scenario, venue: Venue, watcher: ScenarioObserver) -> tuple[Mismatch, ...]:
    for step in scenario.steps:
        try:
            outputs = venue.apply(step.event) if step.event else []
        except InputError as error:
            return (Mismatch(step.line, "something that the policy can act on", str(error)),)
        if mismatches := tuple(compare(step, outputs, watcher.newly_stopped(), venue.state)):
            return mismatches
    return ()
