"""The same policy has the same answers and examples, whatever the process has done before and however busy it is."""

import os
import subprocess
import sys
from datetime import date
from pathlib import Path

import pytest
import z3

from crossrule.analysis.proof import examples, solving
from crossrule.analysis.proof.guarantees import prove
from crossrule.dsl import load_policy
from tests.dsl.diff.edits import edited

TODAY = date(2026, 3, 2)


def slipped():
    """A policy whose one guarantee is false only between ticks, which is among the hardest examples to find."""
    policy = edited("au", ("permit tick inside quote, midpoint", "permit any within quote"))
    kept = tuple(rule for rule in policy.cross_guarantees.rules if rule.name == "improves_on_quote")
    return policy.model_copy(update={"cross_guarantees": policy.cross_guarantees.model_copy(update={"rules": kept})})


def show_work(after_other_work):
    """Prints the answers, and z3's count of its work for each question, which shows any difference in its search."""
    if after_other_work:
        prove(load_policy("us_midpoint"), TODAY)
        z3.FreshInt("steps")
    check = z3.Solver.check

    def counted(solver, *assumed):
        print(answer := check(solver, *assumed), solver.statistics().get_key_value("rlimit count"))
        return answer

    z3.Solver.check = counted
    print(*(proof.answer for proof in prove(slipped(), TODAY)), sep="\n")


def test_neither_earlier_work_nor_the_order_of_hashes_changes_the_search():
    first, second = (
        subprocess.check_output(
            [sys.executable, "-c", f"import {__name__} as t; t.show_work({seed == '2'})"],
            cwd=Path(__file__).parents[3],
            env=os.environ | {"PYTHONHASHSEED": seed},
            text=True,
        )
        for seed in "12"
    )
    assert "status='refuted'" in first
    assert first == second


@pytest.mark.parametrize("guess", examples._GUESSES[1:3])
def test_a_hard_example_is_found_in_two_ways_with_a_tenth_of_the_effort(guess, monkeypatch):
    monkeypatch.setattr(examples, "_GUESSES", [guess])
    monkeypatch.setattr(solving, "_EFFORT", 30_000)
    monkeypatch.setattr(solving, "_EFFORT_FOR_AN_EXAMPLE", solving._EFFORT_FOR_AN_EXAMPLE // 10)
    assert {proof.answer.status for proof in prove(slipped(), TODAY) if proof.block == "cross"} == {"refuted"}


def test_a_search_that_has_used_up_its_processor_time_proves_nothing(monkeypatch):
    monkeypatch.setattr(solving, "_PROCESSOR_SECONDS", 0)
    holes = [z3.BitVec(f"hole{n}", 5) for n in range(32)]
    apart = [one != other for n, one in enumerate(holes) for other in holes[:n]]
    assert not solving.Solver(apart, effort=2**32 - 1).rules_out(*(hole != 0 for hole in holes))
