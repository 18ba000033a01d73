import os
import subprocess
import sys
from pathlib import Path

import pytest
from msgspec.structs import replace

from crossrule.engine.recording import ChangeLog
from crossrule.server import primary
from crossrule.server.gateways.clients import ClientGateway
from crossrule.server.gateways.markets import MarketGateway
from tests.simulation.run import simulate


@pytest.mark.parametrize("seed", range(24))
def test_everyone_agrees_once_the_faults_stop(seed):
    simulation = simulate(seed)
    assert not simulation.world.failures, simulation.story()
    assert simulation.counts["orders"] > 50 and simulation.counts["exchange_fills"]


def test_a_seed_replays_exactly_in_another_process():
    command = [sys.executable, "-m", "tests.simulation", "--story", "3"]
    environment = os.environ | {"PYTHONHASHSEED": "1"}
    done = subprocess.run(command, cwd=Path(__file__).parents[2], env=environment, capture_output=True, text=True)
    assert done.stdout.splitlines() == simulate(3).story().splitlines()


def catch_up_before_the_gateways_exist(monkeypatch):
    promote = primary.complete_promotion

    def unheard(sequencer, *arguments):
        components, sequencer.components = sequencer.components, []
        promote(sequencer, *arguments)
        sequencer.components = components

    monkeypatch.setattr(primary, "complete_promotion", unheard)


def resend_what_was_withdrawn(monkeypatch):
    monkeypatch.setattr(MarketGateway, "is_withdrawn", lambda *arguments: False)


def send_nothing_again_after_a_reset(monkeypatch):
    monkeypatch.setattr(ClientGateway, "restate", lambda *arguments: None)


def record_nothing_that_is_awaited(monkeypatch):
    take = ChangeLog.take
    monkeypatch.setattr(ChangeLog, "take", lambda log: replace(take(log), awaited=[]))


@pytest.mark.parametrize(
    "undo",
    [
        record_nothing_that_is_awaited,
        catch_up_before_the_gateways_exist,
        resend_what_was_withdrawn,
        send_nothing_again_after_a_reset,
    ],
)
def test_it_fails_when_a_fix_is_undone(monkeypatch, undo):
    undo(monkeypatch)
    assert any(simulate(seed).world.failures for seed in range(24))
