from collections import Counter

import pytest

from crossrule.analysis.proof.conditions import Translator
from crossrule.analysis.proof.treatment import Treatment
from crossrule.engine.rulebook.rechecks import is_checked_again
from tests.analysis.proof.generating import CHANGES
from tests.analysis.proof.search import Trial, trials
from tests.engine.matching.planted import faulty_code

_ESCAPES = is_checked_again, " or any(map(_reads_a_list, nodes(rule)))", ""
FAULTS = {
    "a resting order escapes a rule that reads the moment, unknown to the prover": (
        "split_rule",
        [_ESCAPES, (Treatment.is_kept, "is_checked_again(block, self._written_out(rule))", "True")],
    ),
    "totals are told apart by one side only": (
        "change_total_of_crosses",
        [(Translator._total, 'SIDES if total.over == "crosses" else SIDES[:1]', "SIDES[:1]")],
    ),
    "a smaller largest trade is always tighter": (
        "change_largest_trade",
        [(Treatment.uncut, "self.within_cap(self.qty).eq(other.within_cap(self.qty))", "True")],
    ),
}


def test_random_policies_give_no_disagreement():
    counts = sum((each.run() for seed in range(2 * len(CHANGES)) for each in trials(seed)), Counter())
    assert all(counts[f"{kind}, reached"] for kind in ("proved", "the same", "tighter", "looser", "shadowed"))


@pytest.mark.parametrize("name", FAULTS)
def test_the_search_finds_a_fault_that_is_put_back(name, monkeypatch):
    change, edits = FAULTS[name]
    for function, old, new in edits:
        monkeypatch.setattr(function, "__code__", faulty_code(function, old, new))
    with pytest.raises(AssertionError):
        for seed in range(CHANGES.index(change), 60 * len(CHANGES), len(CHANGES)):
            Trial(seed).run()
