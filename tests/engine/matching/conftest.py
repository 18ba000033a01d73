from collections import Counter

import pytest

from crossrule.engine.book import book
from crossrule.engine.matching import pairing
from crossrule.engine.rulebook.codegen import RuleCompiler


@pytest.fixture
def crowded(monkeypatch):
    """A random day's books are small, so the shortcuts for large ones are made to start at once."""
    monkeypatch.setattr(book, "_CROWDED", 1)
    monkeypatch.setattr(pairing, "_MANY", 0)


@pytest.fixture
def evaluations(monkeypatch):
    """Counts the calls of every compiled rule, and of every part of one."""
    counted, compile = Counter(), RuleCompiler._function

    def counting(self, parameters, body):
        function = compile(self, parameters, body)

        def counted_function(*args):
            counted["calls"] += 1
            return function(*args)

        return counted_function

    monkeypatch.setattr(RuleCompiler, "_function", counting)
    return counted
