"""Ctrl-C ends every command at once, with no traceback."""

import signal
import subprocess
import sys

import pytest

START = """
import os, signal, threading, time
signal.signal(signal.SIGINT, signal.default_int_handler)
def press_soon():
    threading.Timer(0.1, os.killpg, (0, signal.SIGINT)).start()
"""
IN_THE_PROVER = """
import z3
check = z3.Solver.check
def endless(solver):
    holes = [z3.BitVec(f"h{n}", 5, solver.ctx) for n in range(32)]
    solver.reset()
    solver.set(rlimit=0, timeout=600_000)
    solver.add(*(a != b for n, a in enumerate(holes) for b in holes[:n]), *(hole != 0 for hole in holes))
    press_soon()
    return check(solver)
z3.Solver.check = endless
"""
WHILE_LOADING = """
import sys
sys.addaudithook(lambda event, args: event == "import" and args[0] == "typer" and os.kill(os.getpid(), signal.SIGINT))
"""
WITH_WORKERS = """
from functools import partial
from crossrule.analysis.impact import job
job._tasks = lambda *args, **more: press_soon() or [job.Task(partial(time.sleep, 600))] * 4
"""


@pytest.mark.parametrize(
    ("prelude", "command"),
    [
        (IN_THE_PROVER, "check hk"),
        (IN_THE_PROVER, "prove hk"),
        (WHILE_LOADING, "compile hk"),
        (WITH_WORKERS, "impact hk hk a.jsonl b.jsonl --jobs 2"),
    ],
    ids=["check", "prove", "loading", "workers"],
)
def test_ctrl_c_ends_a_command_quietly(tmp_path, prelude, command):
    for name in "ab":
        (tmp_path / f"{name}.jsonl").touch()
    program = f"{START}{prelude}from crossrule.cli.main import main; main()"
    words = [sys.executable, "-c", program, *command.split()]
    done = subprocess.run(words, cwd=tmp_path, capture_output=True, timeout=60, start_new_session=True)
    assert done.returncode in (-signal.SIGINT, 128 + signal.SIGINT) and not done.stderr.strip()
