import pytest

from crossrule.engine.rulebook.in_force import RulesInForce


def compiling_once(compile_rules):
    """Compiling a policy costs more than a short day does, and these tests make hundreds of venues."""
    compiled = {}

    def init(self, policy, day):
        same = compiled.setdefault(id(policy), [])
        if known := next((rules for rules in same if rules.holds_on(day)), None):
            vars(self).update(vars(known), day=day)
        else:
            compile_rules(self, policy, day)
            same.append(self)

    return init


_INIT = compiling_once(RulesInForce.__init__)


@pytest.fixture(autouse=True)
def compile_once(monkeypatch):
    monkeypatch.setattr(RulesInForce, "__init__", _INIT)
