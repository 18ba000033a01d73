"""Compares two policies with the prover in a child process, for a program that must keep answering meanwhile.

A thread would not do: z3 is not safe beside other threads or a fork, and building its formulas holds Python's lock.
"""

import pickle
import signal
import subprocess
import sys

from ...dsl.diff import Change, compare
from ...engine.rulebook.model import Policy

PROVER_SECONDS = 30
"""Of processor time. On a busy machine, the child may take ten times as long by the clock."""
_UNJUDGED = "not judged, since the prover did not finish"


def compare_in_child(old: Policy, new: Policy) -> list[Change]:
    """Blocks until the prover has finished. If it fails, the changes that needed it say so."""
    changes = compare(old, new)
    if not any(change.parts for change in changes):
        return changes
    # -P keeps the working directory off the child's import path.
    command, policies = [sys.executable, "-P", "-m", __name__], pickle.dumps((old, new))
    try:
        done = subprocess.run(command, input=policies, capture_output=True, check=True, timeout=10 * PROVER_SECONDS)
        return list(pickle.loads(done.stdout))
    except (OSError, subprocess.SubprocessError, pickle.UnpicklingError):
        return [
            change._replace(remark="; ".join(filter(None, (_UNJUDGED, change.remark)))) if change.parts else change
            for change in changes
        ]


if __name__ == "__main__":
    from .effects import judge

    signal.setitimer(signal.ITIMER_PROF, PROVER_SECONDS)
    before, after = pickle.load(sys.stdin.buffer)
    pickle.dump(compare(before, after, judge=judge), sys.stdout.buffer)
