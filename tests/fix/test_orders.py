"""Each field of an order is honoured or refused."""

from datetime import datetime
from decimal import Decimal
from xml.etree import ElementTree

import pytest
from msgspec.structs import replace

from crossrule.dsl import load_policy
from crossrule.engine.events import Instrument
from crossrule.fix import order_fields
from crossrule.fix.message import Message
from crossrule.fix.orders import Declined, OrderTranslator
from tests.fix import dictionaries

NOW = datetime(2026, 3, 2, 11)
INSTRUMENTS = [Instrument("BHP", isin="AU000000BHP4", ric="BHP.AX"), Instrument("USX", currency="USD")]
BY_CODE = {code: each for each in INSTRUMENTS for code in (each.symbol, each.isin, each.ric)}
AU = OrderTranslator(load_policy("au"), BY_CODE.get)


def message(fields, kind="D"):
    given = dict(
        field.split("=") for field in f"35={kind}|11=1|55=BHP|54=1|38=1000|40=2|44=5|{fields}".strip("|").split("|")
    )
    return Message([pair for pair in given.items() if pair[1]])


def read(fields, translator=AU):
    return translator.new_order(message(fields), NOW, "1", "A")


@pytest.mark.parametrize(
    ("fields", "terms"),
    [
        ("40=P|18=M|44=", {"indicator": 4, "price": None}),
        ("40=P|18=1 M|7000=4", {"indicator": 4}),
        ("59=4", {"tif": "fok"}),
        ("18=G", {"all_or_none": True}),
        ("204=1", {"capacity": "principal"}),
        ("100=XASX", {"exchange": "ASX"}),
        ("55=|48=AU000000BHP4|22=4", {}),
        ("55=[N/A]|48=BHP.AX|22=5|207=AX", {}),
        ("55=USX|15=USD|48=123|22=2", {"symbol": "USX"}),
        ("111=0|7000=4", {"indicator": 4}),
        ("111=1000|15=AUD|167=CS|99=0.00|63=0|461=ESVUFR|207=XASX|58=hello|9999=x", {}),
    ],
)
def test_honoured(fields, terms):
    assert read(fields) == replace(read(""), **terms)


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ("111=100", "MaxFloor"),
        ("210=100|7000=1", "MaxShow"),
        ("126=20260302-05:00:00", "ExpireTime"),
        ("168=20260302-05:00:00", "EffectiveTime"),
        ("15=USD", "trades in AUD"),
        ("55=USX|15=AUD", "trades in USD"),
        ("167=OPT", "SecurityType"),
        ("461=OCASPS", "CFICode"),
        ("202=45", "StrikePrice"),
        ("65=PR", "SymbolSfx"),
        ("99=4.9", "StopPx"),
        ("207=XNYS", "SecurityExchange"),
        ("1138=100", "tag 1138"),
        ("18=M", "ExecInst"),
        ("40=P", "needs one peg"),
        ("40=P|18=P", "no dark indicator"),
        ("40=P|18=M|7000=0", "not pegged"),
        ("40=P|18=M|211=0.01", "PegOffsetValue"),
        ("55=USX|48=AU000000BHP4|22=4", "not that of USX"),
        ("48=AU0000000000|22=4", "not that of BHP"),
        ("55=|48=AU0000000000|22=4", "no instrument"),
    ],
)
def test_refused(fields, cause):
    with pytest.raises(Declined) as refusal:
        read(fields)
    assert cause in refusal.value.text


@pytest.mark.parametrize(
    "fields", ["18=G", "59=3", "110=5", "40=1|44=", "40=P|18=M", "126=20260302-05:00:00", "111=1000|38=2000"]
)
def test_a_replace_cannot_change_another_term_unseen(fields):
    with pytest.raises(Declined):
        AU.amend(message(fields, "G"), NOW, read("7000=1"))


def test_a_connection_may_agree_that_a_tag_means_nothing():
    assert read("439=CLEARER", OrderTranslator(AU.policy, ignored=[439])) == read("")


@pytest.mark.skipif(not dictionaries.INSTALLED, reason="QuickFIX is not installed")
@pytest.mark.parametrize("version", ["FIX.4.2", "FIX.4.4"])
def test_no_standard_field_is_dropped_unless_it_is_listed_as_asking_for_nothing(version):
    tags = {field.get("number") for field in ElementTree.parse(dictionaries.path_of(version)).find("fields")}
    unread = tags - order_fields.NEED_NO_CHECK - {"59", "110"}
    assert len(unread) > 300
    for tag in unread:
        with pytest.raises(Declined):
            read(f"{tag}=7")


def test_a_declared_attribute_comes_in_its_tag(tmp_path):
    path = tmp_path / "own.policy"
    declared = 'order no_house "avoids the house" yes/no default no fix tag 7001\n'
    declared += 'order margin "margin" yes/no default no fix tag 7002'
    path.write_text(f'policy own "Own" extends au\nattributes {{\n{declared}\n}}\n')
    translator = OrderTranslator(load_policy(str(path)))
    order = read("7001=Y|7002=N", translator)
    assert order.attributes == {"no_house": "Y", "margin": "N"}
    assert translator.amend(message("7001=yes|44=6", "G"), NOW, order).price == Decimal(6)
    assert translator.amend(message("7001=N", "G"), NOW, read("", translator))
    with pytest.raises(Declined, match="no_house"):
        translator.amend(message("7001=N", "G"), NOW, order)
    with pytest.raises(Declined, match="neither yes nor no"):
        read("7001=maybe", translator)
