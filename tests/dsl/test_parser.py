import re

import pytest

from crossrule.dsl import load_policy
from crossrule.dsl.loader import compile_text
from crossrule.dsl.tokens import highlight, keywords
from crossrule.engine.rulebook.render import render
from tests.dsl.editing import diagnostics, edited, overlay, said, source


def required(condition, declared=""):
    policy = overlay("hk", f"{declared}\nvalidate order {{\nrule new\nrequire {condition}\notherwise reject\n}}")
    return render(policy.order_rules.rules[-1].require, "HKD")


@pytest.mark.parametrize(
    "name", ["internal", "notional", "order_cap", "android", "between_days", "whenever", "sources"]
)
def test_a_name_may_start_with_a_keyword(name):
    assert required(f"order.qty <= {name}", f"limit {name} = 5 shares") == f"order.qty <= {name}"


@pytest.mark.parametrize("word", [*sorted(keywords() - {"not", "source", "assume"})[::6], "or", "in", "tier"])
def test_a_tier_may_be_a_keyword(word):
    text = re.sub(r"(?<=[ \[])L(?=[ ,\]])", word, source("au"))
    text += f"validate order {{\nrule new require order.client.tier != {word}\notherwise reject\n}}"
    assert word in [tier.code for tier in compile_text(text).policy.tiers.rows]


@pytest.mark.parametrize(
    ("written", "read"),
    [
        ("order.is_buy\n  and order.is_dark\nor order.is_ioc", "(order.is_buy and order.is_dark) or order.is_ioc"),
        ("(order.is_buy or\n order.is_dark)", "order.is_buy or order.is_dark"),
        ("order.client.tier in [\nI,\nB,\n]", "order.client.tier in [B, I]"),
        ("not order.qty > 1 + 2 * 3", "not (order.qty > 1 share + 2 * 3 shares)"),
        ("order.qty % instrument.lot == 0", "order.qty % instrument.lot == 0 shares"),
        ("order.qty between 1 lot and 5 lots and order.is_buy", "order.qty between 1 lot and 5 lots and order.is_buy"),
        ("clock.time < 15:00 - 90s", "clock.time < 15:00:00 - 90s"),
        ("order.is_market or order.price > 0.5", "order.is_market or order.price > 0.5"),
        ('instrument.symbol != "0700"', 'instrument.symbol != "0700"'),
        ("order.desk NOT IN [Cash]", "order.desk not in [cash]"),
    ],
)
def test_a_condition_reads_as_written(written, read):
    assert required(written) == read


def test_indentation_comments_and_digit_groups_mean_nothing():
    lines = (line.strip() + "  # why" for line in source("hk").replace("50_000_000", "50000000.0").splitlines())
    assert compile_text("\n\n".join(lines)).policy.fingerprint == load_policy("hk").fingerprint


def test_one_run_reports_every_problem():
    text = edited("hk", "currency HKD", "currency HKD\nclosed 2026-13-01")
    for old, new in [("every 30s", "evry 30s"), ("== trading", "== open"), ("3_000 lots", "3,000 lots")]:
        text = text.replace(old, new)
    assert [underlined for _, underlined, _ in said(text)] == ["2026-13-01", "3,000", "evry", "open"]


def test_a_diagnostic_shows_its_place_source_and_help():
    (found,) = diagnostics('policy x extends hk\nlimit max_order_value = USD 5 # \t"é"', "x.policy")
    assert str(found).splitlines() == [
        "x.policy:2:25: error E303: this amount is in USD, but the venue trades in HKD",
        ' 2 | limit max_order_value = USD 5 #  "é"',
        "   |                         ^^^",
        "   = help: give it in HKD; nothing is converted",
    ]


def test_a_diagnostic_lets_no_escape_code_through():
    assert "\x1b" not in "".join(map(str, diagnostics('policy x "\x1b[2J" extends \x1b[2J')))


def test_highlighting_names_each_stretch():
    text = "require order.qty > 5 # why"
    styles = {text[start:end]: style for start, end, style in highlight(text)}
    assert (styles["require"], styles["qty"], styles["5"], styles["# why"]) == ("keyword", "field", "number", "comment")
