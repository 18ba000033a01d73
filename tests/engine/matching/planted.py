"""Faults planted in the core, one at a time, to show that the searches can fail.

`python -m tests.engine.matching.planted` says which search finds each, and on which day.
"""

import inspect
import sys
from contextlib import contextmanager
from types import CodeType

from crossrule.engine import lifecycle
from crossrule.engine.book.book import Book
from crossrule.engine.execution import crosses, second_check, supply, sweep
from crossrule.engine.handlers import amendments, answers
from crossrule.engine.matching import assess, preference
from crossrule.engine.order import OpenCross
from tests.engine.matching import moody, twice

FAULTS = {
    "an order loses its turn while an amendment is pending": (
        assess.assess,
        "free and",
        "free and not buy.pending and",
    ),
    "an order loses its turn while it is on offer": (assess.assess, "free and", "free and not sell.offered and"),
    "an order loses its turn while it is recalled": (assess.assess, "free and", "free and not buy.reserved and"),
    "the house waits only for a client with its trade price": (
        assess.waits_for,
        "sign * working >= sign * own or ",
        "",
    ),
    "the house does not wait": (preference.behind, "numbers += awaited", "pass"),
    "the house does not wait for a barred client": (assess.waits_for, " + [BAR] * (id in barred)", ""),
    "the house's counterparty is not held": (
        sweep._carry_out,
        "_act(state, book, terms)",
        "if not terms.rule and behind(state, book, terms): return False\n            _act(state, book, terms)",
    ),
    "the end of a remainder takes its cross": (answers.exchange_done, "spares_crosses=True", "spares_crosses=False"),
    "cancel newer takes an earlier cross": (
        sweep._act,
        "        return",
        "        crosses.withdraw(state, terms.newer, '')\n        return",
    ),
    "a used-up order keeps its place": (lifecycle.match, "if not order.free:", "if False:"),
    "a refused cancel leaves the order out": (lifecycle.ask, 'order.in_pool and request.kind == "cancel"', "False"),
    "a refused amendment keeps its new time": (lifecycle.refuse, "setattr(", "name == 'sequence' or setattr("),
    "freed quantity is not matched again": (lifecycle.unmatch, "state.freed[", "{}["),
    "a remainder does not go back to an order passed over": (sweep._carry_out, "book.rules.smaller_may_pass", "False"),
    "a last piece does not wait for the first": (preference.behind, "numbers += leans_on(state, book, terms)", "pass"),
    "a cross does not wait for the amendment that it needs": (
        supply.is_waiting,
        "cross.amending and needs",
        "False and needs",
    ),
    "an abandoned cross stays in the totals": (crosses.abandon, "state.totals.remove_cross(cross.number)", "pass"),
    "a cross in flight is not in the totals": (
        crosses.begin,
        "now)\n        state.totals.add_cross",
        "now)\n        (lambda *_: 0)",
    ),
    "the second check counts later crosses": (crosses._may_report, "frozen(cross.figures)", "frozen({})"),
    "an all-or-none order crosses in part": (second_check.objection, 'terms.refusal == "all_or_none"', "False"),
    "the second check reads a later amendment": (OpenCross.as_matched, "order.as_confirmed()", "order"),
    "an order that is used up can be enlarged": (amendments.advance, "min(order.qty, request.qty)", "request.qty"),
    "an IOC order in a dropped hold gets no turn": (crosses.abandon, "lifecycle.rejoin_book(state, order)", "pass"),
    "quantity that comes back goes to the end of its level": (Book.put_back, "side.move_into_turn(order)", "pass"),
}


def faulty_code(function, old, new):
    source, is_method = inspect.getsource(function), "." in function.__qualname__
    assert source.count(old) == 1, f"{function.__qualname__} has changed"
    code = compile("if True:\n" * is_method + source.replace(old, new), inspect.getfile(function), "exec")
    return next(each for each in code.co_consts if isinstance(each, CodeType) and each.co_name == function.__name__)


@contextmanager
def planted(name):
    function = FAULTS[name][0]
    sound, function.__code__ = function.__code__, faulty_code(*FAULTS[name])
    try:
        yield
    finally:
        function.__code__ = sound


def found_by(name, days):
    """The first search and seed that fail with a fault in place."""
    with planted(name):
        for seed in range(days):
            for search in (twice, moody):
                try:
                    search.play(seed)
                except AssertionError:
                    return search.__name__.rpartition(".")[2], seed
    return None


if __name__ == "__main__":
    results = []
    for name in sys.argv[1:] or FAULTS:
        results.append(found_by(name, 400))
        print(f"{name}: {results[-1] or 'NOT FOUND'}", flush=True)
    sys.exit(not all(results))
