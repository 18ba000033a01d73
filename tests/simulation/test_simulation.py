import os
import subprocess
import sys
from functools import partialmethod
from itertools import count, islice
from pathlib import Path

import pytest
from msgspec.structs import replace

from crossrule.engine.handlers import firm_ups
from crossrule.engine.recording import ChangeLog
from crossrule.engine.rulebook.auction_times import AuctionTimes
from crossrule.fix.market_conditions import Conditions
from crossrule.journal.pulse import Pulse
from crossrule.server import primary
from crossrule.server.gateways import reporting
from crossrule.server.gateways.clients import ClientGateway
from crossrule.server.gateways.markets import MarketGateway
from crossrule.server.gateways.quote_requests import QuoteRequests
from crossrule.server.gateways.reporting import Reporting
from tests.simulation.equities import EquitySimulation
from tests.simulation.mechanisms import Conditionals, FixedAuctions
from tests.simulation.options import OptionSimulation
from tests.simulation.processes import Cluster
from tests.simulation.run import has_postgres, kind_of, simulate


def passing(seed):
    simulation = simulate(seed)
    assert not simulation.world.failures, simulation.story()
    assert all(simulation.counts[name] for name in (*simulation.shows, "exchange_fills", "market_checks"))
    return simulation


@pytest.mark.parametrize("seed", [0, 1, 2, 4, 5, 6, 8, 9, 12, 13])
def test_everyone_agrees_once_the_faults_stop(seed):
    passing(seed)


def test_a_seed_replays_exactly_in_another_process():
    command = [sys.executable, "-m", "tests.simulation", "--story", "3"]
    environment = os.environ | {"PYTHONHASHSEED": "1"}
    done = subprocess.run(command, cwd=Path(__file__).parents[2], env=environment, capture_output=True, text=True)
    assert done.stdout.splitlines() == passing(3).story().splitlines()


def catch_up_before_the_gateways_exist(monkeypatch):
    promote = primary.complete_promotion

    def unheard(sequencer, *arguments):
        components, sequencer.components = sequencer.components, []
        promote(sequencer, *arguments)
        sequencer.components = components

    monkeypatch.setattr(primary, "complete_promotion", unheard)


def resend_what_was_withdrawn(monkeypatch):
    monkeypatch.setattr(MarketGateway, "is_withdrawn", lambda *arguments: False)
    # Among all the others, the one fault that shows it is too rare for a quick test.
    monkeypatch.setattr(EquitySimulation, "_faults", lambda simulation: {simulation._take_down_an_exchange: 4})


def send_nothing_again_after_a_reset(monkeypatch):
    monkeypatch.setattr(ClientGateway, "restate", lambda *arguments: None)


def record_nothing_that_is_awaited(monkeypatch):
    take = ChangeLog.take
    monkeypatch.setattr(ChangeLog, "take", lambda log: replace(take(log), awaited=[]))


def take_every_level_as_firm(monkeypatch):
    monkeypatch.setattr(Conditions, "_is_firm", lambda *arguments: True)


def ignore_a_markets_corrections(monkeypatch):
    monkeypatch.setattr(Reporting, "_correct", lambda *arguments: None)


def swap_the_accounts_of_a_report(monkeypatch):
    write = reporting.trade_report

    def swapped(version, firm, report):
        sides = report.sides._replace(buyer=report.sides.seller, seller=report.sides.buyer)
        return write(version, firm, report._replace(sides=sides))

    monkeypatch.setattr(reporting, "trade_report", swapped)


def count_a_refused_quote_request(monkeypatch):
    monkeypatch.setattr(QuoteRequests, "rejected", lambda *arguments: None)


def give_no_heartbeat_while_busy(monkeypatch):
    monkeypatch.setattr(Pulse, "step", lambda pulse: None)
    monkeypatch.setattr(Cluster, "break_something", partialmethod(Cluster.break_something, "busy"))


def count_auctions_from_the_last_start(monkeypatch):
    around = AuctionTimes.around

    def forgetful(times, now):
        vars(times).setdefault("since", now)
        return around(AuctionTimes(times.since, *times.terms[1:]), now)

    monkeypatch.setattr(AuctionTimes, "around", forgetful)


def give_firm_ups_longer(monkeypatch):
    monkeypatch.setattr(firm_ups, "pass_deadlines", lambda state: state.deadlines.clear())


def of_kind(*kinds):
    return lambda seed: kind_of(seed) in kinds


any_seed, has_options = of_kind(EquitySimulation, OptionSimulation), of_kind(OptionSimulation)


@pytest.mark.parametrize(
    ("undo", "suits"),
    [
        (record_nothing_that_is_awaited, any_seed),
        (catch_up_before_the_gateways_exist, any_seed),
        (resend_what_was_withdrawn, any_seed),
        (send_nothing_again_after_a_reset, any_seed),
        (take_every_level_as_firm, any_seed),
        (ignore_a_markets_corrections, any_seed),
        (swap_the_accounts_of_a_report, any_seed),
        (count_a_refused_quote_request, has_options),
        (count_auctions_from_the_last_start, of_kind(FixedAuctions)),
        (give_firm_ups_longer, of_kind(Conditionals)),
        (give_no_heartbeat_while_busy, has_postgres),
    ],
)
def test_it_fails_when_a_fix_is_undone(monkeypatch, undo, suits):
    undo(monkeypatch)
    assert any(simulate(seed).world.failures for seed in islice(filter(suits, count()), 30))
