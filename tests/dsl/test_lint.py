import re
from datetime import date

import pytest

from crossrule.dsl.diagnostics import Code
from crossrule.dsl.lint import RuleFlaw, warnings_of
from crossrule.dsl.loader import compile_policy, compile_text
from crossrule.dsl.sources import bundled_policies
from tests.dsl.editing import edited, said, source

TODAY = date(2026, 12, 21)


def warned(text, today=TODAY, **at_hand):
    compiled = compile_text(text if text.startswith("policy") else f"policy p extends hk\n{text}")
    return [(each.code, each.underlined) for each in warnings_of(compiled, today, **at_hand)]


def rule(body, head=""):
    return f"validate order {{\nrule new {head}\n{body}\notherwise reject\n}}\n"


def cross_rule(name, body):
    return f"validate cross {{\nrule {name}\n{body}\n}}\n"


@pytest.mark.parametrize("name", bundled_policies())
def test_a_bundled_policy_has_no_warning_but_for_the_old_option_table(name):
    assert [each.code for each in warnings_of(compile_policy(name), TODAY)] == ["W106"] * (name == "au_eto")


@pytest.mark.parametrize(
    ("text", "code", "underlined"),
    [
        (rule("require order.is_buy or order.is_dark and order.is_ioc"), "W107", "order.is_dark and order.is_ioc"),
        (rule("require order.side != sell"), "W108", "order.side != sell"),
        (rule("when sell == order.side\nrequire order.is_dark"), "W108", "sell == order.side"),
        (rule("require order.side not in [sell]"), "W108", "order.side not in [sell]"),
        (rule('require order.client.id != "BАNK"'), "W109", '"BАNK"'),
        (rule('require instrument.symbol not in ["0005", "0700 "]'), "W109", '"0700 "'),
        ('limit banned = ["７２０３"]\n' + rule("require instrument.symbol not in banned"), "W109", '"７２０３"'),
        (rule('require order.client.id != "A\u200bB"'), "W109", '"A\u200bB"'),
        (rule("require order.is_buy", "until 2026-06-30"), "W111", "rule new"),
        (re.sub(".*acknowledge W118.*\n", "", source("hk")), "W118", "ticks standard until 2025-08-03"),
        (cross_rule("trading", "when buy.is_dark\nrequire instrument.status == trading"), "W119", "rule trading"),
        (cross_rule("trading", "require instrument.status == trading or clock.time >= 15:00"), "W119", "rule trading"),
        (cross_rule("trading", "require instrument.status != suspended"), "W119", "rule trading"),
        ("attributes {\ninstrument restricted yes/no\n}", "W101", "instrument restricted yes/no"),
        ('indicators {\n0 "Away" exchange\ndefault 0\n}\nremove pools', "W112", "indicators"),
        ("sessions {\nday 09:30 to 16:00\n}", "W112", "sessions"),
        (edited("hk", "decimals 3", "decimals 2"), "W113", "decimals 2"),
        (edited("au", "Australia/Sydney", "Australia/Perth"), "W114", 'timezone "Australia/Perth"'),
        (edited("hk", "on half_day {", "on half_day until 2025-12-31 {"), "W115", "calendar XHKG"),
        (rule("require order.is_buy\nreview by 2026-12-20"), "W106", "review by 2026-12-20"),
        (rule("when quote.is_known\nrequire quote.spread <= 1% quote.mid"), "W105", "1% quote.mid"),
        (rule('require order.is_buy\nacknowledge W108 "Stale."'), "W117", "W108"),
    ],
    ids=lambda value: value[-30:],
)
def test_a_likely_mistake_gets_one_warning(text, code, underlined):
    assert warned(text) == [(code, underlined)]


@pytest.mark.parametrize(
    "text",
    [
        rule("require order.is_buy or (order.is_dark and order.is_ioc)"),
        rule("require order.side != sell and not order.is_short"),
        rule("require order.side in [buy, sell]"),
        cross_rule(
            "trading", "require instrument.status == trading or (instrument.status == unopened and buy.is_dark)"
        ),
        rule('require order.client.id not in ["野村 証券", "Банк"]'),
        rule("require order.is_buy", "until 2026-12-21"),
        rule("require order.is_buy", "until 2026-06-30") + rule("require order.is_dark", "from 2026-07-01"),
        "validate order {\nremove rule qualified from 2026-01-01\n}",
        rule("require order.is_buy\nreview by 2026-12-21"),
        "limit max_order_value = HKD 5 until 2026-01-01\nreview by 2025-06-01",
        rule("require order.qty % instrument.lot == 0"),
        rule("when order.is_limit\nrequire on_tick(order.price)"),
        cross_rule("trading", "require instrument.status in [trading, auction]"),
        "validate cross {\nremove rule tiers\n}",
    ],
    ids=lambda value: value[-60:],
)
def test_what_is_meant_gets_none(text):
    assert warned(text) == []


def test_a_quoted_name_is_looked_for_in_the_lists():
    text = 'limit banned = ["FUND", "FUMD"]\ntable big {\nsymbol size\n"5" 1\nXYZ 2\n}\n' + rule(
        'require instrument.symbol != "700.HK" and instrument.symbol in big and order.client.id not in banned'
    )
    assert warned(text) == []
    assert warned(text, symbols={"00700", "00005"}, clients={"FUND"}) == [("W110", '"FUMD"'), ("W110", "XYZ")]


def test_an_acknowledgement_covers_one_code_in_one_statement():
    mixed = "require order.side != sell or order.is_dark and order.is_ioc"
    excused = rule(f'{mixed}\nacknowledge W108 "Short sales are stopped earlier."')
    assert [code for code, _ in warned(excused)] == ["W107"]
    assert [code for code, _ in warned(excused + rule(mixed).replace("new", "other"))] == ["W107", "W108", "W107"]


def test_an_acknowledgement_covers_the_compilers_and_the_provers_warnings():
    text = 'policy p extends hk\nlimit spare = 1\nacknowledge W101 "For next year."\n' + rule("require order.is_buy")
    for reason, expected in (("", [("W204", "rule new")]), ('\nacknowledge W204 "Belt and braces."', [])):
        compiled = compile_text(text.replace("otherwise reject", f"otherwise reject{reason}"))
        flaw = RuleFlaw(Code.SHADOWED, compiled.policy.order_rules.rules[-1], "", "")
        assert [(each.code, each.underlined) for each in warnings_of(compiled, TODAY, [flaw])] == expected


def test_a_bases_acknowledgement_does_not_cover_its_overlay(tmp_path):
    base = source("hk").replace("\n", '\nacknowledge W108 "Meant."\n', 1) + rule("require order.side != sell")
    (tmp_path / "base.policy").write_text(base)
    (tmp_path / "p.policy").write_text('policy p extends "base.policy"\n' + rule("require order.side == sell", "")
                                       .replace("new", "other"))  # fmt: skip
    found = warnings_of(compile_policy(tmp_path / "p.policy"), TODAY)
    assert [each.underlined for each in found] == ["order.side == sell"]


@pytest.mark.parametrize(("note", "code"), [('E301 "Fine."', "E206"), ('W106 "Later."', "E206"), ('W101 " "', "E204")])
def test_an_acknowledgement_needs_a_warning_and_a_reason(note, code):
    assert [found[0] for found in said(f"policy p extends hk\nacknowledge {note}")] == [code]
