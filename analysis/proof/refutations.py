"""Finds a policy's refuted guarantees in a child process, for a live venue, which must not load the solver."""

import json
import subprocess
import sys
from collections.abc import Iterable
from datetime import datetime
from functools import lru_cache
from typing import TYPE_CHECKING
from zoneinfo import ZoneInfo

from ...engine.errors import InputError
from ...engine.rulebook.model import Policy

if TYPE_CHECKING:
    from .guarantees import Proof

PROOF_SECONDS = 300


def refuted(proofs: "Iterable[Proof]") -> list[str]:
    """The names of the guarantees that are refuted on any day."""
    return sorted({each.rule.name for each in proofs if each.answer.status == "refuted"})


def refuted_in_child(policy: Policy) -> tuple[str, ...]:
    """Blocks until the prover has finished, and returns the guarantees' names. Raises if it does not finish."""
    has_any = any(block.rules for block in policy.guarantee_blocks.values())
    return _ask(policy.model_dump_json()) if has_any else ()


@lru_cache(maxsize=16)
def _ask(model: str) -> tuple[str, ...]:
    # -P keeps the working directory off the child's import path.
    command = [sys.executable, "-P", "-m", __name__]
    try:
        done = subprocess.run(command, input=model.encode(), capture_output=True, check=True, timeout=PROOF_SECONDS)
        return tuple(json.loads(done.stdout))
    except (OSError, subprocess.SubprocessError, ValueError):
        raise InputError("the prover did not finish checking the guarantees; try `crossrule prove`") from None


if __name__ == "__main__":
    from .guarantees import prove

    given = Policy.model_validate_json(sys.stdin.buffer.read())
    print(json.dumps(refuted(prove(given, datetime.now(ZoneInfo(given.venue.timezone)).date()))))
