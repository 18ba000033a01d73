"""The blocks of policy that the docs tell a reader to paste into the policy that `init` writes."""

import re
from datetime import date
from pathlib import Path

import pytest

from crossrule.dsl.diagnostics import PolicyError
from crossrule.dsl.lint import warnings_of
from crossrule.dsl.loader import compile_text
from tests.docs.reader import blocks

ROOT = Path(__file__).parents[2]
BLANK = (ROOT / "cli/blank/blank.policy").read_text()


def pasted(policy, fragment):
    for statement in re.findall(r"^\w[^\n]*\{\n.*?^\}\n|^\w[^\n]*\n", fragment, re.M | re.S):
        if (name := statement.split()[0]) not in ("attributes", "validate"):
            policy = re.sub(rf"^{name} \{{\n.*?^\}}\n", "", policy, flags=re.M | re.S)
        policy += statement
    return policy


@pytest.mark.parametrize("page", ["allocation", "auctions"])
def test_each_block_can_be_pasted(page):
    text = (ROOT / f"docs/{page}.md").read_text()
    assert not re.search(r"\n\n    \S", text), "fence a block of policy, so that it is tested"
    for section in text.split("\n## ")[1:]:
        policy = BLANK
        for fragment in (body for kind, body in blocks(section) if kind == "policy"):
            policy = pasted(policy, fragment)
            assert "first when order.client.tier != P" in policy
            assert [each.message for each in warnings_of(compile_text(policy), date(2026, 3, 11))] == []


@pytest.mark.parametrize(
    ("old", "new", "help"),
    [
        ("tier != P", 'tier != P and order.account == "A"', "put `order.account is known and` before this"),
        (
            "permit midpoint",
            "permit midpoint\npermit day.close in contin",
            "add the line `contin HH:MM to HH:MM crossing`",
        ),
        ("permit midpoint", "permit midpoint\npermit day.close in continous", "did you mean `continuous`?"),
        ("require cross.price", "when session != after\nrequire cross.price", "cannot name a session"),
        ("require cross.price", "when clock.session != after\nrequire cross.price", "cannot name a session"),
    ],
)
def test_a_change_that_is_incomplete_gets_help_that_fits(old, new, help):
    with pytest.raises(PolicyError) as raised:
        compile_text(BLANK.replace(old, new))
    assert any(help in each.help for each in raised.value.diagnostics)
