import pytest

from crossrule.analysis.proof.lint import findings
from crossrule.dsl.sources import bundled_policies
from tests.dsl.diff.edits import bundled, opened, overlay


@pytest.mark.parametrize("name", [*bundled_policies(), "opened"])
def test_no_sound_rule_is_questioned(name):
    assert findings(opened() if name == "opened" else bundled(name)) == []


@pytest.mark.parametrize(
    ("base", "block", "body", "message"),
    [
        ("hk", "cross", "require buy.client.tier != L or buy.client.tier != P", "can never fail"),
        ("hk", "cross", "require cross.qty <= 4_000 lots", "can never fail"),
        ("hk", "cross", "when buy.client.tier == L and buy.client.tier == P\nrequire buy.is_limit", "can never apply"),
        ("hk", "cross", "when clock.time > 18:00\nrequire buy.is_limit", "can never apply"),
        ("hk", "cross", "require cross.price between quote.ask and quote.bid", "can never pass"),
        ("hk", "cross", "require cross.qty >= 5_000 lots", "can never pass"),
        ("hk", "cross", "for each side\nrequire order.is_buy", "can never pass"),
        ("hk", "cross", "require buy.client.owner == sell.client.owner", "can never pass"),
        ("hk", "cross", "require buy.client.id != sell.client.id", "is shadowed by `self_cross`"),
        ("hk", "cross", "require not sell.is_short", "is shadowed by `no_short_sell`"),
        (
            "hk",
            "cross",
            "require buy.is_limit or cross.qty between 500 and 100",
            "has a part that can never hold: `cross.qty between 500 shares and 100 shares`",
        ),
        (
            "hk",
            "every order",
            "when order.is_buy or (clock.time > 17:00 and clock.time < 08:00)\nrequire order.is_limit",
            "has a part that can never hold: `clock.time > 17:00:00 and clock.time < 08:00:00`",
        ),
        ("hk", "cross", "require not sell.is_short or buy.age > 5s", "can never fail after `no_short_sell`"),
        ("hk", "order", "require not order.is_short\notherwise reject", "is shadowed by `no_short_sell`"),
        ("hk", "order", "when order.indicator == 0\nrequire order.is_limit\notherwise reject", "can never apply"),
        ("hk", "order", "require order.age > 1s\notherwise reject", "can never pass"),
        ("hk", "every order", "when order.indicator == 5\nrequire order.is_limit", "can never apply"),
        ("au_eto", "special_cross", "require any(leg.kind == lepo and leg.kind == option)", "can never pass"),
        ("au_eto", "procedure", "require step.is_order or step.is_request", "can never fail"),
    ],
)
def test_a_flaw_is_found_in_its_own_rule_alone(base, block, body, message):
    policy = overlay(base, f"validate {block} {{\nrule suspect\n{body}\n}}")
    assert [each.message for each in findings(policy)] == [f"rule `suspect` {message}"]


def test_a_rule_that_stops_everything_is_not_blamed_on_those_after_it():
    policy = overlay("hk", "validate cross {\nrule suspect before trading\nrequire quote.bid > quote.ask\n}")
    assert [each.rule.name for each in findings(policy)] == ["suspect"]


def test_a_scheduled_limit_that_kills_a_rule_is_found_with_its_dates():
    text = (
        "limit max_trade_size = 5 lots from 2030-01-07\nvalidate cross {\nrule suspect\nrequire cross.qty >= 9 lots\n}"
    )
    assert [each.message for each in findings(overlay("hk", text))] == ["rule `suspect` can never pass from 2030-01-07"]


def test_a_rule_that_a_resting_order_does_not_meet_again_shadows_no_cross_rule():
    text = "total sent = sum(order.qty) over day\nvalidate order {{\nrule entry\nrequire order.qty {} <= 900 shares\n"
    text += "otherwise bypass\n}}\nvalidate cross {{\nrule suspect\nrequire buy.qty <= 900 shares\n}}"
    assert [each.message for each in findings(overlay("hk", text.format("")))] == [
        "rule `suspect` is shadowed by `entry`"
    ]
    assert findings(overlay("hk", text.format("+ sent"))) == []
