"""All the rules that the matcher adds to one block of a policy, and what a rule of the policy's own does to them."""

from collections.abc import Iterable

from .instructions import with_cross_instructions, with_order_instructions
from .model import RULE_FIELDS, Policy, Rule
from .procedure_safeguards import added_procedure_rules
from .reads import nodes
from .safeguards import SAFEGUARDS, added_rules
from .tables import with_terms_expanded


def added_to(word: str, today: Policy, whole: Policy | None = None) -> tuple[Rule, ...]:
    """The safeguards and clients' instructions that follow a block on one day. `whole` has all the days' versions."""
    if word in ("special_cross", "procedure"):
        return added_procedure_rules(whole or today, word)
    if word == "every order" or not today.has_book:
        return ()
    enforced = (rule for rule in today.rule_blocks[word].rules if rule.otherwise != "alert")
    own = with_terms_expanded(enforced, {term.name: term for term in today.definitions})
    if word == "order":
        return with_order_instructions(own, today)[len(own) :]
    return with_cross_instructions(own + added_rules(today), today)[len(own) :]


def replacing(policy: Policy, word: str, rule: Rule, instead: Iterable[Rule] = ()) -> Policy:
    """The policy with other rules, or none, in the place of one."""
    block = policy.rule_blocks[word]
    rules = tuple(kept for each in block.rules for kept in (instead if each is rule else (each,)))
    return policy.model_copy(update={RULE_FIELDS[word]: block.model_copy(update={"rules": rules})})


def lifts_added_rule(word: str, today: Policy, rule: Rule, instead: Iterable[Rule] = ()) -> bool:
    """Whether a rule, by being there, lifts a safeguard or eases an instruction. It may then let more through.

    An instruction that is left out altogether is one that the rule plainly requires itself.
    """
    if word in ("every order", "order") or (word == "cross" and not _may_lift(rule, today)):
        return False
    beside, without = added_to(word, today), added_to(word, replacing(today, word, rule, instead))
    lifted = (each for each in without if each.name.startswith("safeguard_") and each not in beside)
    return any(lifted) or any(each not in without for each in beside)


def _may_lift(rule: Rule, policy: Policy) -> bool:
    """Looks at one cross rule alone, so that a policy of many rules costs no more for each."""
    (rule,) = with_terms_expanded([rule], {term.name: term for term in policy.definitions})
    return any(each.concerns(rule) for each in SAFEGUARDS) or any(n.value.endswith(".min_qty") for n in nodes(rule))
