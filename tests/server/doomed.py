"""Runs `serve` once for each line of its input, which says at what moment that life ends with SIGKILL.

Each life is a fork, which saves importing everything fifty times.
"""

import json
import os
import signal
import sys

import crossrule.cli.serve  # noqa: F401
from crossrule.cli.main import main
from crossrule.dsl import load_policy
from crossrule.journal.store import JournalStore


def die():
    os.kill(os.getpid(), signal.SIGKILL)


def doom(when, kind, count, seconds):
    """`before`, `during` or `after` the count'th commit with an event of this kind; or some seconds `later`."""
    commit, write_messages, left = JournalStore.commit, JournalStore._write_messages, count

    def doomed_commit(store, batch):
        nonlocal left
        left -= any(f'"type":"{kind}"'.encode() in body for _, _, body, _ in batch.rows)
        if left:
            return commit(store, batch)
        left = -1
        if when == "during":
            JournalStore._write_messages = lambda store, batch: (write_messages(store, batch), die())
        if when != "before":
            commit(store, batch)
        if when != "later":
            die()
        signal.signal(signal.SIGALRM, lambda *_: die())
        return signal.setitimer(signal.ITIMER_REAL, seconds)

    JournalStore.commit = doomed_commit


if __name__ == "__main__":
    load_policy("au")
    for line in sys.stdin:
        if pid := os.fork():
            print("ended", os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1]), flush=True)
        else:
            doom(*json.loads(line))
            main(sys.argv[1:])
