"""Holds what the prover and the audit say of random policies to what the engine does with them.

`python -m tests.analysis.proof.search 5000` tries that many seeds, and `... 1 --first 7 --show` prints one.
"""

import argparse
import gc
import sys
import traceback
from collections import Counter
from contextlib import nullcontext
from datetime import datetime, time, timedelta
from decimal import Decimal
from itertools import islice
from pathlib import Path
from random import Random
from tempfile import TemporaryDirectory
from unittest.mock import patch

from msgspec.structs import asdict, replace

from crossrule.analysis.proof import examples, lint, questions, solving
from crossrule.analysis.proof.effects import judge
from crossrule.analysis.proof.equivalence import overall, same_as
from crossrule.analysis.proof.guarantees import prove
from crossrule.analysis.proof.lint import findings
from crossrule.analysis.proof.questions import Answer, Question
from crossrule.analysis.proof.report import Claim, save_examples
from crossrule.analysis.reports.history import replayed
from crossrule.dsl.diagnostics import Code
from crossrule.dsl.diff import compare
from crossrule.dsl.lint import warnings_of
from crossrule.engine import Venue
from crossrule.engine import events as e
from crossrule.engine import outputs as o
from crossrule.engine.matching.assess import check_terms
from crossrule.engine.rulebook.added_rules import replacing
from crossrule.engine.rulebook.calendar import DayPlan
from crossrule.engine.rulebook.in_force import RulesInForce
from crossrule.engine.rulebook.model import GUARANTEE_FIELDS
from crossrule.engine.view import Observer
from crossrule.formats.event_stream import EventStream, Sources
from tests.analysis.audit.conftest import compiling_once
from tests.analysis.audit.records import BusyFlow, RandomFlow, breaches
from tests.analysis.proof.generating import CHANGES, TURNING_DAY, RandomPolicy, RandomSpecialPolicy
from tests.analysis.proof.generating_mechanisms import RandomBlockPolicy, RandomMechanismPolicy
from tests.engine.matching.markets import BusyDay

TODAY = TURNING_DAY - timedelta(days=1)
EVENTS, EFFORT = 110, 40_000
REPLACED_EVERY, SPECIAL_EVERY = 5, 10
EXAMPLES_EVERY = 11
"""A closer look, for a counterexample or a proof with exact products, costs so much that few seeds take it."""


class ChangingDay(BusyDay):
    """Orders often rest beyond the quote, the lists change meanwhile, and the quote then comes to them."""

    def __init__(self, policy, random):
        super().__init__(policy, random)
        self.enter(DayPlan(policy, TODAY))
        self.now = datetime.combine(TODAY, time(10, 29, 30))
        self.base, self.step = Decimal(2), Decimal("0.01")

    def attributes(self, subject):
        values = {
            "restricted": [True, False], "segment": ["growth", "main"], "band": ["2", "1.99", "2.05"],
            "credit": [300, 20_000], "codes": ["1;2", "2", "1;2;3;4"], "until": [str(TODAY), "2026-01-01"],
            "no_house": [True, False], "flag": [True], "broker": ["x", "y"], "offset": [0],
        }  # fmt: skip
        declared = self.policy.attributes.of(subject)
        return {name: self.random.choice(values[name]) for name in declared if self.rarely(3)} or None

    def client(self, id=None):
        record = super().client(id)
        tier = self.random.choice("IILP") if self.rarely(2) else record.tier
        return replace(record, tier=tier, attributes=self.attributes("client"))

    def instrument(self):
        record = super().instrument()
        if isinstance(record, e.CurrencyRate):
            return record
        return replace(record, symbol="X", **({} if self.rarely(3) else {"lot": 100, "currency": None}))

    def next(self):
        if "locked quote" in self.policy.pricing.permit and self.rarely(10):
            return e.Quote(self.now, "X", self.base, self.base)
        if self.coming or not self.rarely(6):
            return super().next()
        far = self.base + self.step * 4
        pair = [replace(self.order(), symbol="X", side=side, price=far) for side in ("buy", "sell")]
        lists = [self.client(pair[0].client), self.instrument(), self.day_range()]
        gap = 0 if "locked quote" in self.policy.pricing.permit and self.rarely(2) else self.step
        waits = [e.Quote(self.now, "X", far - gap, far + gap), self.quote("X")]
        self.coming += [*pair[: self.random.choice([0, 2, 2])], *self.random.sample(lists, 2), *waits]
        return self.quote("X")


class Decisions(Observer):
    """What the rules said of each pair in one event, and which rules and guarantees have been put to the test."""

    def __init__(self):
        self.pairs, self.effects, self.failed, self.reached = {}, 0, set(), set()

    def every_order_checked(self, view, order, quote, failed):
        self.failed.add(failed and failed.name)

    def order_checked(self, view, order, quote, failed):
        self.failed.add(failed and failed.name)
        self.reached.update(() if failed else ["order"])

    def pair_checked(self, view, terms):
        buy, sell, rule = terms.buy, terms.sell, terms.rule
        outcome = (
            "cancelled" if rule and rule.otherwise == "cancel newer" else "refused" if terms.refusal else terms.qty
        )
        self.pairs.setdefault((self.effects, view.now, buy.id, buy.free, sell.id, sell.free), outcome)
        self.effects += outcome != "refused"
        self.failed.add(rule and rule.name)
        self.reached.update(() if terms.refusal else ["cross"])


class AlsoAllowed(Observer):
    """Puts each match to a looser policy, which must allow it too, at the quantity that it would itself try."""

    def __init__(self, tighter, looser):
        self.looser, self.count = looser, 0
        self.has_same_totals = tighter.model_dump(include={"totals"}) == looser.model_dump(include={"totals"})
        self.has_same_cap = tighter.pricing.max_trade == looser.pricing.max_trade and tighter.limits == looser.limits

    def pair_checked(self, view, terms):
        buy, sell, price = terms.buy, terms.sell, terms.price
        is_comparable = self.has_same_totals and (self.has_same_cap or not view.rules.pro_rata)
        if is_comparable and not terms.refusal and buy.slot and sell.slot:
            book = view.books[buy.symbol].under(RulesInForce(self.looser, view.rules.day))
            # A share is not all that the two have left.
            most = terms.qty if view.rules.pro_rata else min(buy.free, sell.free)
            other = check_terms(book, buy, sell, price, book.tradable(most, price), view.now)
            assert not other.refusal and other.qty >= terms.qty, (view.now, buy.id, sell.id, terms.qty, other.refusal)
            self.count += 1


class Run:
    """A venue that is given recorded events, with an observer."""

    def __init__(self, policy, exchange):
        self.venue, self.seen = Venue(policy, exchange), Decisions()
        self.venue.observer = self.seen

    def apply(self, event):
        self.seen.pairs, self.seen.effects = {}, 0
        self.outputs = self.venue.apply(event)
        return meaning(self.outputs)

    def pool(self):
        return {id for id, order in self.venue.view.orders.items() if order.in_book}

    def told(self, *kinds):
        return {each.id for each in self.outputs if isinstance(each, kinds)}


def meaning(outputs):
    """Outputs without the names and the wording of rules."""
    return [(type(each), asdict(each) | {"rule": None, "reason": None}) for each in outputs]


def newly_allowed(tight, loose, event, pool_only):
    """What one run lets through, in an event, that the other stops in the same state. They were alike before it."""
    policy = tight.venue.policy
    if (policy.priority.pro_rata or policy.crossing.auction or policy.minimums) and (
        tight.seen.pairs or loose.seen.pairs
    ):
        # One refusal changes the shares, the price or the sum for the other pairs of the same event.
        return None
    for pair, outcome in tight.seen.pairs.items():
        other = loose.seen.pairs.get(pair)
        if isinstance(outcome, int) and other is not None and (isinstance(other, str) or outcome > other):
            return f"{pair} crosses {outcome}, against {other}"
        if outcome == "refused" and other == "cancelled" and not pool_only:
            return f"{pair} is spared"
        if outcome != other and {outcome, other} != {"refused", None}:
            return None
    if tight.seen.effects != loose.seen.effects:
        return None
    refused = loose.told(o.Rejected, o.Bypassed, o.Cancelled)
    if kept := (tight.pool() - loose.pool()) & refused:
        return f"{kept} is in the pool"
    if isinstance(event, e.Amend) and (not pool_only or event.id in loose.pool()):
        refused = loose.told(o.AmendRejected) - tight.told(o.AmendRejected)
    else:
        refused = set() if pool_only else loose.told(o.Rejected, o.Cancelled) - tight.told(o.Rejected, o.Cancelled)
        refused -= {id for id, order in tight.venue.view.orders.items() if order.is_ending}
    return refused and f"{refused} is not refused"


def with_proved_guarantees(policy, proofs):
    """The policy with each guarantee only on the days for which it is proved, so that the audit checks just those."""
    blocks = {}
    for word, field in GUARANTEE_FIELDS.items():
        proved = (each for each in proofs if each.block == word and each.answer.status == "proved")
        rules = tuple(each.rule.model_copy(update=each.days._asdict()) for each in proved)
        blocks[field] = getattr(policy, field).model_copy(update={"rules": rules})
    return policy.model_copy(update=blocks)


def from_file(example, policy):
    """The events as `crossrule run` reads them from the file that `prove` writes."""
    with TemporaryDirectory() as folder:
        (saved,) = save_examples([Claim("example", "", None, Answer("refuted", example=example))], Path(folder))
        return [each.event for each in EventStream(Sources(saved.file), policy)]


class Trial:
    """One seed. `counts` has how many claims of each kind were made, and how many of them a run then reached."""

    def __init__(self, seed, maker=RandomPolicy):
        self.seed, self.random, self.counts = seed, Random(seed), Counter(policies=1)
        self.made = maker(self.random, CHANGES[seed % len(CHANGES)])
        self.counts.update(f"policies with {name}" for name in getattr(self.made, "used", ()))

    def run(self):
        looks = self.seed % EXAMPLES_EVERY == 0
        with (
            patch.object(RulesInForce, "__init__", compiling_once(RulesInForce.__init__)),
            patch.object(questions, "attempts", lambda *asked: islice(examples.attempts(*asked), 2)),
            nullcontext() if looks else patch.object(Question, "look_closer", lambda *_: Answer("undecided")),
            patch.multiple(solving, _EFFORT=EFFORT, _EFFORT_FOR_AN_EXAMPLE=5 * EFFORT),
            patch.object(lint, "_EFFORT", EFFORT),
        ):
            compiled = self.made.compiled("old")
            self.old, self.new = compiled.policy, self.made.compiled("new").policy
            flaws, proofs = findings(self.old), prove(self.old, TODAY)
            warnings_of(compiled, TODAY, flaws)
            self.check_counterexamples(proofs, looks)
            self.exchange = self.markets()
            events, watched = self.check_audit(proofs)
            self.check_flaws(flaws, events, watched)
            self.check_comparison(events)
        return self.counts

    def claim(self, kind, reached):
        self.counts.update({kind: 1, f"{kind}, reached": int(bool(reached))})

    def markets(self):
        return self.random.choice(["auto", "manual", "live"])

    def day(self, *policies, observer=None):
        """Returns the history of a random day. Its policies replace each other now and then."""
        flow = self.random.choice([RandomFlow, BusyFlow])(policies, self.random.random(), EVENTS, day=ChangingDay)

        def play(venue):
            venue.observer = observer
            return flow.play(venue)

        return list(replayed(policies[0], self.exchange, play))

    def check_counterexamples(self, proofs, compares):
        """Each is run from its file, and the audit, which shares no model with the prover, must find the breach."""
        for proof in (each for each in proofs if each.answer.example):
            block = self.old.guarantee_blocks[proof.block].model_copy(update={"rules": (proof.rule,)})
            alone = self.old.model_copy(update={GUARANTEE_FIELDS[proof.block]: block})
            history = replayed(
                alone, "auto", lambda venue, proof=proof: map(venue.apply, from_file(proof.answer.example, self.old))
            )
            assert proof.rule.name in {each.rule for each in breaches(history, "auto")}, proof
            self.claim("counterexample", True)
        for each in same_as(self.old, self.new, ("old", "new"), TODAY) if compares else ():
            if each.answer.example:
                old, new = (list(map(Venue(p).apply, from_file(each.answer.example, p))) for p in (self.old, self.new))
                assert list(map(meaning, old)) != list(map(meaning, new)), each
                self.claim("example of a difference", True)

    def check_audit(self, proofs):
        """An honest run has no breach, of the rules or of a proved guarantee, and is the same when it is watched."""
        history = self.day(promising := with_proved_guarantees(self.old, proofs))
        found = breaches(history, self.exchange)
        if not found and self.seed % REPLACED_EVERY == 0:
            found = breaches(self.day(with_proved_guarantees(self.new, []), promising), self.exchange)
        assert not found, found[0]
        watched = Run(self.old, self.exchange)
        for item in history[1:]:
            watched.apply(item.event)
            assert watched.outputs == item.outputs, item.event
            watched.seen.failed.update(each.rule for each in item.outputs if isinstance(each, o.Alert))
            if isinstance(item.event, e.SpecialCross):
                watched.seen.failed.update(each.rule for each in item.outputs if isinstance(each, o.Rejected))
                watched.seen.reached.update("special_cross" for _ in watched.told(o.Accepted))
        self.counts["invitations"] += sum(isinstance(each, o.Invited) for item in history[1:] for each in item.outputs)
        self.counts["crosses"] += watched.venue.view.cross_count
        for proof in (each for each in proofs if each.answer.status == "proved" and not each.answer.remark):
            self.claim("proved", proof.block in watched.seen.reached)
        return history[1:], watched.seen

    def check_flaws(self, flaws, history, seen):
        for flaw in flaws:
            rule = flaw.rule
            word = next(word for word, block in self.old.rule_blocks.items() if any(r is rule for r in block.rules))
            reached = word.removeprefix("every ") in seen.reached
            if flaw.code is Code.SHADOWED:
                without = Venue(replacing(self.old, word, rule), self.exchange)
                for item in history:
                    assert meaning(without.apply(item.event)) == meaning(item.outputs), (flaw.message, item.event)
                self.claim("shadowed", reached)
            elif "never fail" in flaw.message or "never apply" in flaw.message:
                assert rule.name not in seen.failed, flaw.message
                self.claim("never fails", reached)

    def check_comparison(self, history):
        whole = overall(self.old, self.new)
        changes = [each for each in compare(self.old, self.new, judge=judge) if not each.wording]
        ways = {each.effect for each in changes if each.section != "Safeguards"}
        single = ways.pop() if len(ways) == 1 else None
        if not (whole or single):
            return
        way = single if whole in (None, "the same") else whole
        tight, loose = (self.old, self.new) if way == "looser" else (self.new, self.old)
        second = self.day(tight, observer=(allowed := AlsoAllowed(tight, loose)))[1:]
        differed = [self.compare_runs(each, whole, single) for each in (history, second)]
        self.counts["matches put to a looser policy"] += allowed.count
        if whole:
            self.claim(whole, allowed.count or self.old.has_procedures if whole == "the same" else any(differed))
        if single:
            self.claim(f"one change {single}", any(differed))

    def compare_runs(self, history, whole, single):
        """Returns whether the two policies came to differ. From then on, their states are no longer the same."""
        old, new = Run(self.old, self.exchange), Run(self.new, self.exchange)
        for event in (item.event for item in history):
            is_same = old.apply(event) == new.apply(event)
            assert is_same or whole != "the same", (event, old.outputs, new.outputs)
            for way, pool_only in ((whole, False), (single, True)):
                runs = {"tighter": (new, old), "looser": (old, new)}.get(way)
                assert not (runs and (allowed := newly_allowed(*runs, event, pool_only))), (
                    way,
                    pool_only,
                    event,
                    allowed,
                )
            if not is_same:
                return True
        return False


class SpecialTrial(Trial):
    """Special crossings are judged one by one, so each is a test of every claim."""

    def __init__(self, seed, maker=RandomSpecialPolicy):
        self.seed, self.random, self.counts = seed, Random(seed), Counter({"policies of special crossings": 1})
        self.made = maker(self.random)

    def stocks(self, now):
        """Returns the instruments, and the events that give each a market of its own."""
        choice = self.random.choice
        listed = [
            e.Instrument(f"S{n}", choice([100, 100, 10, None]), attributes={"restricted": n == 4}) for n in range(5)
        ]
        events = [e.Client("A", "I"), e.Client("B", choice("IIP")), e.Client("D", "I", exclude=("A",))]
        for symbol in (each.symbol for each in listed):
            bid = Decimal(choice(["0.29", "0.5", "1.98"]))
            events += [
                e.Quote(now, symbol, choice([bid] * 4 + [None]), bid + Decimal("0.02")),
                e.Range(now, symbol, last=choice([bid, Decimal(2)])),
                e.Status(now, symbol, choice(["trading"] * 5 + ["auction", "unopened"])),
            ]
        return listed, events

    def day(self, policy, *others, observer=None):
        random, now = self.random, datetime.combine(TODAY, time(10, self.random.choice([30] * 5 + [50])))

        def leg(symbol):
            qty, price = random.choice([5, 10, 10, 100, 300]), Decimal(random.choice(["0.3", "0.5", "2"]))
            sellers = random.choice(
                [{"B": qty}] * 4 + [{"B": 2, "C": qty - 2}, {"A": qty}, {"OWN": qty}, {"B": 7}, {"D": qty}]
            )
            return e.Leg(symbol, price, {"A": qty}, sellers, random.choice([None, Decimal(1)]))

        listed = [e.Instrument(f"O{n}", kind="option", multiplier=Decimal(100)) for n in range(3)]
        listed += [e.Instrument("F", kind="future", multiplier=Decimal(10)), e.Instrument("G", kind="future")]
        listed, market = self.stocks(now) if policy.has_book else (listed, [])
        crossings = (tuple(leg(each.symbol) for each in random.sample(listed, random.randint(1, 4))) for _ in range(60))
        events = [*listed, e.Client("OWN", "I" * policy.has_book, owner="A"), *market]
        events += [e.SpecialCross(now, f"s{n}", "BROKER", legs) for n, legs in enumerate(crossings)]
        return list(replayed(policy, "auto", lambda venue: map(venue.apply, events)))

    def markets(self):
        return "auto"

    def compare_runs(self, history, whole, single):
        old, new = (Run(policy, "auto") for policy in (self.old, self.new))
        differed = False
        for event in (item.event for item in history):
            is_same = old.apply(event) == new.apply(event)
            was, now = (bool(run.told(o.Accepted)) for run in (old, new))
            assert is_same or whole != "the same", event
            assert was == now or ("tighter" if now else "looser") not in (whole, single), (whole, single, event)
            differed |= was != now
        return differed


def trials(seed):
    special = {0: RandomSpecialPolicy, SPECIAL_EVERY // 2: RandomBlockPolicy}.get(seed % SPECIAL_EVERY)
    maker = RandomPolicy if seed % 7 < 2 else RandomMechanismPolicy
    return [Trial(seed, maker), *([SpecialTrial(seed, special)] if special else [])]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("count", type=int)
    parser.add_argument("--first", type=int, default=0)
    parser.add_argument("--show", action="store_true", help="print each policy and its overlay")
    asked, counts, failed = parser.parse_args(), Counter(), []
    gc.set_threshold(50_000)
    for trial in (each for seed in range(asked.first, asked.first + asked.count) for each in trials(seed)):
        if asked.show:
            print(*trial.made.texts.values(), sep="\n")
        try:
            counts += trial.run()
        except Exception:
            failed.append(trial.seed)
            print(f"seed {trial.seed}: {traceback.format_exc(limit=-2)}", flush=True)
    print(dict(sorted(counts.items())), f"disagreements: {failed}", sep="\n")
    sys.exit(bool(failed))


if __name__ == "__main__":
    main()
