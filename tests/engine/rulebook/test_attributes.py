from decimal import Decimal
from fractions import Fraction
from functools import cache

import pytest

from crossrule.engine import InputError
from crossrule.engine.rulebook.attributes import attribute_reader, read_attribute, sample_values, vet_attributes
from crossrule.engine.rulebook.operands import NoValue
from crossrule.engine.rulebook.units import SCALE
from tests.dsl.editing import overlay

TYPES = "price money shares lots contracts number percentage ticks duration time text client tier desk side capacity"
TYPES = [*TYPES.split(), "status", "tif", "clients", "tiers", "desks", "numbers", "symbols"]


@cache
def policy():
    rows = "".join(f"client a_{kind} {kind}\n" for kind in TYPES)
    return overlay(
        "hk", f"attributes {{\n{rows}client a_flag yes/no default yes\nclient a_choice one of cash, margin\n}}"
    )


def attribute(kind):
    return policy().attributes.of("client")[f"a_{kind}"]


@pytest.mark.parametrize(
    ("kind", "written", "value"),
    [
        ("flag", [True, "Y", " yes ", "TRUE", 1], True),
        ("flag", [False, "N", "no", 0], False),
        ("price", ["512.5", Decimal("512.50"), "5.125E+2"], 5125 * SCALE // 10),
        ("money", ["1,000,000", "HKD 1_000_000", "1000000 hkd", 10**6], 10**6 * SCALE),
        ("shares", ["20,000", "20000 shares", "20000.0"], 20_000),
        ("percentage", ["2.5", "2.5%", "250 bps"], Fraction(5, 2)),
        ("ticks", ["-1", "-1 tick", -1], -1),
        ("duration", ["90", "90s", "1.5 min"], 90 * 10**6),
        ("time", ["9:30", "09:30:00"], 34_200 * 10**6),
        ("choice", ["margin", "Margin"], "margin"),
        ("clients", ["A; B C", ["B C", "A"], "A,B C,"], {"A", "B C"}),
        ("tiers", ["I P", "i;p", ("P", "I")], {"I", "P"}),
        ("clients", [[]], set()),
        ("price", ["", " ", None], None),
    ],
)
def test_a_value_reads_as_people_and_spreadsheets_write_it(kind, written, value):
    assert [read_attribute(policy(), attribute(kind), each) for each in written] == [value] * len(written)


@pytest.mark.parametrize(
    ("kind", "written"),
    [
        ("flag", ["maybe", 2]),
        ("price", [512.5, "1,500", "NaN", "1e400", "HKD 5", True, ["5"], "５"]),
        ("money", ["USD 5", "50m", "1,00", "HKD 5 HKD"]),
        ("shares", ["1.5", "-1", "5 lots", "9" * 40]),
        ("time", ["24:00", "10"]),
        ("tiers", ["I X"]),
        ("choice", ["loan"]),
    ],
)
def test_a_doubtful_value_is_refused_by_name(kind, written):
    for each in written:
        with pytest.raises(InputError, match=f"a_{kind}"):
            vet_attributes(policy(), "client", {f"a_{kind}": each})


def test_an_undeclared_attribute_is_refused():
    with pytest.raises(InputError, match=r"a_flag.*no order attribute"):
        vet_attributes(policy(), "order", {"a_flag": True})


def test_an_empty_value_has_the_default_and_an_unreadable_one_does_not():
    read = attribute_reader(policy(), attribute("flag"))
    assert [read(given) for given in (None, {}, {"a_flag": ""}, {"a_flag": "no"})] == [True, True, True, False]
    with pytest.raises(NoValue):
        read({"a_flag": "512"})


def test_every_sample_can_be_read():
    for each in policy().attributes.rows:
        assert len({read_attribute(policy(), each, raw) for raw in sample_values(policy(), each)} - {None}) > 1
