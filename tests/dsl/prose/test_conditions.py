import pytest

from crossrule.dsl.prose.conditions import Prose
from crossrule.engine.rulebook.evaluate import Value, Verdict
from crossrule.engine.rulebook.expression import Expr, Type
from crossrule.engine.rulebook.vocabulary import FIELDS
from crossrule.engine.rulebook.wording import because
from tests.dsl.diff.edits import bundled, overlay


def in_words(condition, base="hk", block="cross", scope="for each side"):
    policy = overlay(base, f'validate {block} {{\nrule r "R"\n{scope}\nrequire {condition}\n}}')
    return Prose(policy).condition(policy.rule_blocks[block].rules[-1].require)


@pytest.mark.parametrize(
    ("condition", "words"),
    [
        ("cross.value <= max_order_value", "the cross value is at most max_order_value (HKD 50,000,000)"),
        ("not cross.qty < 5 lots", "the cross quantity is at least 5 lots"),
        (
            "buy.client.owner != sell.client.owner",
            "the buyer's beneficial owner differs from the seller's beneficial owner",
        ),
        ("contra.client.tier in [B, I]", "the other client's tier is B (Broker dealer) or I (Institutional)"),
        ("order.side not in [buy, short]", "the order's side is not buy and not short"),
        (
            "not order.is_dark or contra.is_ioc",
            "if the order is never shown to the exchange, then the other order is immediate or cancel",
        ),
        (
            "not (buy.is_ioc and sell.is_ioc)",
            "it is not both the case that the buy order is immediate or cancel"
            " and the sell order is immediate or cancel",
        ),
        (
            "not (buy.is_limit or sell.is_short)",
            "the buy order has no limit price, and the sell order is not a short sale",
        ),
        ("clock.time < 15:30", "the local time of day is before 15:30:00"),
        (
            "(quote.ask - cross.price) * 2 >= quote.spread",
            "(the best ask minus the cross price) times 2 is at least the spread",
        ),
        ("cross.qty % instrument.lot == 0", "the remainder of the cross quantity divided by the board lot is 0 shares"),
    ],
)
def test_a_condition_reads_as_a_sentence(condition, words):
    assert in_words(condition) == words


@pytest.mark.parametrize(
    ("condition", "words"),
    [
        ("not any(leg.kind == lepo)", "there is no leg where the leg's kind is lepo"),
        ("not all(special)", "there is a leg where the test “of special size” is not met"),
        (
            "all(special where leg.kind == lepo)",
            "in every leg where the leg's kind is lepo, the test “of special size” is met",
        ),
        ("derivative_legs not in with_equity", "table with_equity has no row for the number of “derivative legs”"),
    ],
)
def test_a_condition_over_legs(condition, words):
    assert in_words(condition, "au_eto", "special_cross", "") == words


def test_every_flag_and_its_denial_read_differently():
    prose = Prose(bundled("hk"))
    flags = [Expr(op="field", type=Type.BOOLEAN, value=name) for name, f in FIELDS.items() if f.type is Type.BOOLEAN]
    assert [flag.value for flag in flags if prose.condition(flag) == prose.condition(flag, holds=False)] == []


def test_a_refusal_words_every_flag_and_its_denial_differently():
    for path in (path for path, field in FIELDS.items() if field.type is Type.BOOLEAN):
        values = (Value(Expr(op="field", type=Type.BOOLEAN, value=path), holds) for holds in (True, False))
        assert len({because(Verdict(None, "failed", each), "HKD") for each in values}) == 2, path
