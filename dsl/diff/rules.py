"""Compares rules: added, removed, renamed, reworded, changed and moved."""

from collections.abc import Iterator, Sequence
from difflib import SequenceMatcher

from ...engine.rulebook.added_rules import added_to, lifts_added_rule
from ...engine.rulebook.expression import Expr, Type
from ...engine.rulebook.instructions import with_cross_instructions, with_order_instructions
from ...engine.rulebook.model import Policy, Rule
from ...engine.rulebook.render import render
from ...engine.rulebook.safeguards import added_rules
from ...formats.display import listed
from ..prose.conditions import OUTCOMES, Prose
from ..prose.outline import block_name
from .change import Change, Effect, Part, effect, paired, retitled


def rules(word: str, old: Policy, new: Policy) -> Iterator[Change]:
    old_block, new_block = old.rule_blocks[word], new.rule_blocks[word]
    renamed = _renamed(old_block.rules, new_block.rules)
    names = [rule.name for rule in new_block.rules]
    previous = dict(zip(names[1:], names, strict=False))
    for before, after in paired(old_block.rules, new_block.rules, lambda rule: renamed.get(rule.name, rule.name)):
        if before and after:
            yield from _altered(word, before, after, old, new)
        elif after:
            place = f"runs after {previous[after.name]}" if after.name in previous else "runs first"
            way, remark = _effect(word, new, after, "tighter")
            remark = "; ".join(filter(None, (remark, place)))
            yield Change(f"new rule {_titled(after)}", after.at, "added", way, remark, _described(after, new))
        elif before:
            details = (f"was: {Prose(old).rule(before)}",)
            way, remark = _effect(word, old, before, "looser")
            yield Change(f"rule {_titled(before)} removed", before.at, "removed", way, remark, details)
    yield from _moved([renamed.get(rule.name, rule.name) for rule in old_block.rules], new_block.rules)


def guarantees(word: str, old: Policy, new: Policy) -> Iterator[Change]:
    """Compares what the policies promise. No trade changes, but a promise that is dropped must be seen."""
    old_rules, new_rules = old.guarantee_blocks[word].rules, new.guarantee_blocks[word].rules
    noun = block_name(word, "guarantee")
    for before, after in paired(old_rules, new_rules, lambda rule: rule.name):
        sides = (("was", before, old), ("now", after, new))
        details = tuple(f"{label}: {Prose(policy).rule(rule)}" for label, rule, policy in sides if rule)
        if before and after:
            if (_test(before), before.otherwise) != (_test(after), after.otherwise):
                parts = (Part("guarantee", after.name, word),)
                yield Change(f"{noun} {_titled(after)} changed", after.at, details=details, parts=parts)
            yield from retitled(f"title of {noun} {after.name}", before.title, after.title, after.at)
        elif after:
            yield Change(f"new {noun} {_titled(after)}", after.at, "added", details=_described(after, new))
        elif before:
            yield Change(f"{noun} {_titled(before)} removed", before.at, "removed", details=details)
    if any(_moved([rule.name for rule in old_rules], new_rules)):
        yield Change(f"the {noun}s are listed in another order", new.guarantee_blocks[word].at, "moved", wording=True)


def _effect(word: str, policy: Policy, rule: Rule, way: Effect) -> tuple[Effect | None, str]:
    """The effect of adding or removing a rule, and a remark. The engine has some rules of its own."""
    built_in = {"order": with_order_instructions((), policy), "cross": with_cross_instructions((), policy)}.get(
        word, ()
    )
    if any((_test(rule), rule.otherwise) == (_test(each), each.otherwise) for each in built_in):
        return None, "the client's instruction is honoured either way"
    return None if rule.otherwise == "alert" or lifts_added_rule(word, policy, rule) else way, ""


def _test(rule: Rule) -> tuple[Expr, Expr | None, bool, bool]:
    return rule.require, rule.when, rule.when_required, rule.each_side


def _whole(rule: Rule) -> Expr:
    """Returns the whole of a rule as one condition."""
    if rule.when is None:
        return rule.require
    guard = rule.when if rule.when_required else Expr(op="not", type=Type.BOOLEAN, args=(rule.when,))
    return Expr(op="and" if rule.when_required else "or", type=Type.BOOLEAN, args=(guard, rule.require))


def _renamed(old: Sequence[Rule], new: Sequence[Rule]) -> dict[str, str]:
    """Maps a removed rule's name to that of an added rule with the same test."""
    old_names, new_names = ({rule.name for rule in rules} for rules in (old, new))
    gone = {_test(rule): rule.name for rule in old if rule.name not in new_names}
    return {gone[_test(rule)]: rule.name for rule in new if rule.name not in old_names and _test(rule) in gone}


def _titled(rule: Rule) -> str:
    return rule.name if rule.title == rule.name else f'{rule.name} "{rule.title}"'


def _described(rule: Rule, policy: Policy) -> tuple[str, ...]:
    outcome = [f"otherwise: {OUTCOMES[rule.otherwise]}"] if rule.otherwise else []
    return (f"requires: {Prose(policy).rule(rule)}", *outcome, *([f"source: {rule.source}"] if rule.source else []))


def _altered(word: str, before: Rule, after: Rule, old: Policy, new: Policy) -> Iterator[Change]:
    enforced = "alert" not in (before.otherwise, after.otherwise)
    if before.name != after.name:
        yield Change(f"rule {before.name} is now named {after.name}", after.at, remark="its test is the same")
    if _test(before) != _test(after):
        titles = list(retitled("title", before.title, after.title, after.at))
        said = Prose(old).rule(before), Prose(new).rule(after)
        if said[0] == said[1]:
            said = render(_whole(before), old.venue.currency), render(_whole(after), new.venue.currency)
        yield Change(
            f"rule {after.name if titles else _titled(after)} changed",
            after.at,
            parts=(Part("rule", after.name, word),) if enforced else (),
            details=(*(title.summary for title in titles), f"was: {said[0]}", f"now: {said[1]}"),
        )
    else:
        yield from retitled(f"title of rule {after.name}", before.title, after.title, after.at)
    if before.otherwise != after.otherwise:
        details = (f"now: {OUTCOMES[after.otherwise]}",) if after.otherwise else ()
        outcomes = " → ".join(rule.otherwise or "stop" for rule in (before, after))
        way = effect(before.otherwise == "alert", after.otherwise == "alert")
        policy, rule = (old, before) if after.otherwise == "alert" else (new, after)
        if way and lifts_added_rule(word, policy, rule, [rule.model_copy(update={"otherwise": "alert"})]):
            way = None
        yield Change(f"on failing {after.name}: {outcomes}", after.at, effect=way, details=details)


def _moved(old_names: list[str], new: Sequence[Rule]) -> Iterator[Change]:
    """Reports the rules outside the longest runs that kept their order, each with the rules that it has passed."""
    known = set(old_names)
    kept = {rule.name: rule for rule in new if rule.name in known}
    before, after = [name for name in old_names if name in kept], list(kept)
    runs = SequenceMatcher(None, before, after, autojunk=False).get_matching_blocks()
    still = {name for _, start, size in runs for name in after[start : start + size]}
    for position, name in enumerate(after):
        if name in still:
            continue
        was_ahead = before[: before.index(name)]
        overtaken = [other for other in was_ahead if other in after[position:]]
        passed_by = [other for other in after[:position] if other not in was_ahead]
        for word, others in (("before", overtaken), ("after", passed_by)):
            if others:
                yield Change(f"{name} now runs {word} {listed(others)}", kept[name].at, "moved")


def safeguards(old: Policy, new: Policy) -> Iterator[Change]:
    """Compares the cross rules that the matcher adds where a policy is silent."""
    return _safeguards(added_rules(old), added_rules(new), new, "cross")


def procedure_safeguards(old: Policy, new: Policy) -> Iterator[Change]:
    """Does the same for special and timed crossings. It takes whole policies, since these do not change by date."""
    for word in ("special_cross", "procedure"):
        yield from _safeguards(added_to(word, old), added_to(word, new), new, word)


def _safeguards(was: Sequence[Rule], now: Sequence[Rule], new: Policy, word: str) -> Iterator[Change]:
    at = new.rule_blocks[word].at
    for before, after in paired(was, now, lambda rule: rule.name):
        if after and before != after:
            summary = f"the matcher's safeguard requires: {Prose(new).rule(after)}"
            yield Change(summary, at, "added", remark="no rule decides this matter")
        elif before and not after:
            yield Change(f'the matcher\'s safeguard "{before.title}" no longer applies', at, "removed")
