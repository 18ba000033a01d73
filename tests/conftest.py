from inspect import signature
from typing import NamedTuple

import pytest
from hypothesis import HealthCheck, settings

from crossrule.analysis.proof import refutations
from crossrule.cli.main import main

# Seeded, and never failed for being slow.
settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


class Result(NamedTuple):
    status: int
    out: str
    err: str


@pytest.fixture(autouse=True)
def venue_proofs(request, monkeypatch):
    """A venue in this process proves its policy, which takes a second, only in a test that names this fixture."""
    if "venue_proofs" not in signature(request.function).parameters:
        monkeypatch.setattr(refutations, "refuted_in_child", lambda policy: ())


@pytest.fixture
def crossrule(capfd):
    """Runs the command in this process."""

    def run(*args):
        with pytest.raises(SystemExit) as stop:
            main([str(arg) for arg in args])
        return Result(stop.value.code or 0, *capfd.readouterr())

    return run
