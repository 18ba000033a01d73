from collections import Counter

import pytest

from crossrule.engine.rulebook.codegen import RuleCompiler


@pytest.fixture
def evaluations(monkeypatch):
    """Counts the calls of every compiled rule, and of every part of one."""
    counted, compile = Counter(), RuleCompiler._function

    def counting(self, parameters, body):
        function = compile(self, parameters, body)
        return lambda *args: counted.update(["calls"]) or function(*args)

    monkeypatch.setattr(RuleCompiler, "_function", counting)
    return counted
