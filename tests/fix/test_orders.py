"""Each field of an order is honoured or refused."""

from contextlib import suppress
from datetime import date, datetime
from decimal import Decimal
from xml.etree import ElementTree

import pytest
from msgspec.structs import replace

from crossrule.dsl import load_policy
from crossrule.engine.events import Instrument
from crossrule.fix import exchange_terms, order_fields
from crossrule.fix.fields import Declined
from crossrule.fix.message import Message
from crossrule.fix.orders import OrderTranslator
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
        ("40=P|1094=2|211=0|1091=Y", {"indicator": 4}),
        ("40=P|18=M|7000=3", {"indicator": 3, "exchange_terms": {"40": "P", "18": "M"}}),
        ("75=20260305", {"trade_date": date(2026, 3, 5)}),
        ("453=1|448=T7|447=D|452=11|1028=N", {"trader": "T7", "parties": ("11=T7",)}),
        (
            "50=DESK|1=A-1|453=1|448=T7|452=4001|109=X",
            {"trader": "DESK", "account": "A-1", "parties": ("4001=T7", "3=X")},
        ),
        ("115=A|50=HUB|116=T8", {"trader": "T8"}),
        ("59=4", {"tif": "fok"}),
        ("18=G", {"all_or_none": True}),
        ("204=1", {"capacity": "principal"}),
        ("100=XASX", {"exchange": "ASX"}),
        ("55=|48=AU000000BHP4|22=4", {}),
        ("55=[N/A]|48=BHP.AX|22=5|207=AX", {}),
        ("55=USX|15=USD|48=123|22=2", {"symbol": "USX"}),
        ("111=0|7000=4", {"indicator": 4}),
        ("111=1000|15=AUD|167=CS|99=0.00|63=0|461=ESVUFR|207=XASX|58=hello|9999=x", {"text": "hello"}),
    ],
)
def test_honoured(fields, terms):
    assert read(fields) == replace(read(""), **terms)


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ("126=20260302-05:00:00", "ExpireTime"),
        ("15=USD", "trades in AUD"),
        ("55=USX|15=AUD", "trades in USD"),
        ("167=OPT", "SecurityType"),
        ("461=OCASPS", "CFICode"),
        ("202=45", "StrikePrice"),
        ("65=PR", "SymbolSfx"),
        ("99=4.9", "StopPx"),
        ("207=XNYS", "SecurityExchange"),
        ("18=M", "no other OrdType"),
        ("18=c", "ExecInst"),
        ("40=P|18=M|1094=5", "needs one peg"),
        ("40=4", "needs StopPx"),
        ("40=K", "cannot be given a Price"),
        ("40=D", "OrdType"),
        ("59=6", "needs ExpireDate"),
        ("59=6|432=20260230", "ExpireDate"),
        ("40=B|59=3", "on close"),
        ("111=100|1138=200", "differ"),
        ("111=-1", "MaxFloor"),
        ("211=0.01", "PegOffsetValue"),
        ("386=2|336=A", "NoTradingSessions"),
        ("388=0|389=0.05", "DiscretionInst"),
        ("453=1|448=B|447=D|452=57", "counterparties"),
        ("75=2026-03-02", "TradeDate"),
        ("40=P", "needs one peg"),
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


@pytest.mark.parametrize(
    ("terms", "taken", "refused"),
    [
        ("111=100", ["111=100.0|44=6", "38=2000", "111=100|38=50"], ["111=200", "111=1000", "210=5", "40=K|44="]),
        ("40=K|44=", ["40=K|44=|38=500", "40=|44=|38=500"], ["40=2", "40=", "40=K|44=|38=2000"]),
        ("40=4|99=4.9", ["40=4|99=4.90|44=6"], ["40=4|99=4.8", "40=2"]),
        ("59=1|18=6", ["59=1|18=6 1", "44=6"], ["59=0", "18=1", "18=6 E"]),
        ("40=B", ["40=B|44=6", "59=7|44=6"], ["59=0", "40=5|44="]),
        ("40=P|18=M|7000=3", ["40=P|1094=2|44=6"], ["40=2", "40=P|18=R"]),
        ("40=P|18=M", ["40=P|18=M|44=6|111=5"], ["40=P|18=R", "40=P|18=M|7928=x"]),
    ],
)
def test_a_replace_keeps_the_terms_that_are_the_exchanges(terms, taken, refused):
    for fields in taken:
        assert AU.amend(message(fields, "G"), NOW, read(terms))
    for fields in refused:
        with pytest.raises(Declined):
            AU.amend(message(fields, "G"), NOW, read(terms))


def test_a_connection_may_agree_that_a_tag_means_nothing():
    assert read("439=CLEARER|7928=x|75=20260305", OrderTranslator(AU.policy, ignored=[439, 7928, 75])) == read("")


@pytest.mark.skipif(not dictionaries.INSTALLED, reason="QuickFIX is not installed")
@pytest.mark.parametrize("version", ["FIX.4.2", "FIX.4.4", "FIX.5.0SP2"])
def test_no_standard_field_is_dropped_unless_it_is_listed_as_asking_for_nothing(version):
    tags = {field.get("number") for field in ElementTree.parse(dictionaries.path_of(version)).find("fields")}
    unread = tags - order_fields.NEED_NO_CHECK - {"59", "110", "452"}
    assert len(unread) > 300
    for tag in unread:
        with suppress(Declined):
            order = read(f"{tag}=7")
            assert tag in exchange_terms.FIELDS and order.exchange_terms and order.bypass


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
