"""Each field of an order is honoured or refused."""

from contextlib import suppress
from datetime import date, datetime
from decimal import Decimal
from itertools import product
from xml.etree import ElementTree

import pytest
from msgspec.structs import replace

from crossrule.dsl import load_policy
from crossrule.dsl.loader import compile_text
from crossrule.engine import Venue
from crossrule.engine.events import Client, Instrument, Quote
from crossrule.engine.rulebook.units import to_decimal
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


def pegging(unit="ticks", default="default 0"):
    return compile_text(f"""policy p extends au
attributes {{
  order offset {unit} {default} fix tag 211
}}
indicators {{
  0 "Lit" exchange
  1 "Conditional" conditional at midpoint
  2 "Dark" cross
  3 "Both" cross at midpoint + order.offset, exchange
  4 "Midpoint" cross at midpoint
  5 "Near" cross at near_touch + order.offset
  6 "Far" cross at far_touch - order.offset
  default 2
}}
conditionals {{
  firm up within 1s
}}
""").policy


PEGGING = OrderTranslator(pegging(), mapped={7739: {"00": 1, "01": 4, "N": None}})


@pytest.mark.parametrize(("unit", "step", "kind"), [("ticks", 1, 2), ("price", Decimal("0.01"), 0)])
def test_an_order_works_at_its_peg_plus_its_offset_on_either_side_however_its_indicator_is_given(unit, step, kind):
    policy, clients = pegging(unit), {"A": Client("A", "I", True)}
    translator, bid, ask = OrderTranslator(policy, find_client=clients.get), Decimal("5.00"), Decimal("5.10")
    for side, (code, letter), way in product("125", ((5, "R"), (6, "P")), ("7000={0}", "40=P|18={1}", "836={2}")):
        clients["A"].default_indicator = code if "836" in way else None
        peg, ticks = (bid, 3) if (side == "1") == (letter == "R") else (ask, -3)
        fields = f"54={side}|40=1|44=|211={ticks * step}|{way.format(code, letter, kind)}"
        venue, order = Venue(policy), read(fields, translator)
        for event in (clients["A"], Instrument("BHP"), Quote(NOW, "BHP", bid, ask, "ASX"), order):
            venue.apply(event)
        working = venue.view.books["BHP"].working_price(venue.view.orders["1"])
        assert to_decimal(working) == peg + Decimal(ticks) / 100, fields
        assert translator.amend(message(f"{fields}|38=500", "G"), NOW, order).qty == 500
        for other in (0, -ticks * step):
            with pytest.raises(Declined, match="not offset"):
                translator.amend(message(f"{fields}|211={other}", "G"), NOW, order)


@pytest.mark.parametrize(
    ("fields", "terms"),
    [
        ("7739=00", {"indicator": 1}),
        ("7739=00|7000=1|40=P|18=M", {"indicator": 1}),
        ("7739=N|7000=2", {"indicator": 2}),
        ("7739=01|23=INV-A:0", {"indicator": 4, "invitation": "INV-A:0"}),
        ("40=P|18=M", {"indicator": 4}),
        (
            "54=2|40=P|18=M|211=2|7000=3",
            {"side": "sell", "indicator": 3, "attributes": {"offset": "-2"}}
            | {"exchange_terms": {"40": "P", "18": "M", "211": "2", "836": "2"}},
        ),
    ],
)
def test_mapped_tags_pegs_and_invitations(fields, terms):
    assert read(fields, PEGGING) == replace(read(""), **terms)


@pytest.mark.parametrize("indicator", ["7000=0", "7000=4", ""])
def test_an_offset_that_the_indicator_does_not_take_keeps_the_order_out_of_the_pool(indicator):
    order = read(f"40=P|18=M|211=0.01|{indicator}", PEGGING)
    assert "PegOffsetValue" in order.bypass and order.exchange_terms["211"] == "0.01" and not order.attributes


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ("7739=0", "as 00 or 01 or N"),
        ("7739=00|7000=2", "two different"),
        ("8002=0", "may mark a conditional"),
        ("9100=Y", "may mark a conditional"),
        ("7000=5|211=1|836=0", "must be 2"),
        ("7000=5|211=1|836=1", "must be 2"),
        ("7000=5|211=0.01", "whole numbers"),
        ("7000=2|211=1", "needs OrdType"),
    ],
)
def test_a_flag_or_an_offset_that_could_be_misread_is_refused(fields, cause):
    with pytest.raises(Declined, match=cause):
        read(fields, PEGGING)


@pytest.mark.parametrize("fields", ["7739=01", "23=INV-A:1", "8002=1"])
def test_a_replace_cannot_make_a_conditional_order_firm(fields):
    with pytest.raises(Declined):
        PEGGING.amend(message(fields, "G"), NOW, read("7739=00", PEGGING))


def test_a_known_conditional_flag_is_refused_under_any_policy_unless_the_connection_ignores_it():
    with pytest.raises(Declined, match="may mark a conditional"):
        read("8002=0", AU)
    assert read("8002=0|9100=Y", OrderTranslator(PEGGING.policy, ignored=[8002, 9100])) == read("")


def test_defaults_neither_make_a_pegged_order_firm_nor_move_it():
    policy, client = pegging(default="default 2"), Client("A", "I", default_indicator=1)
    assert read("40=P|18=M", OrderTranslator(policy, find_client=lambda id: client)).indicator == 1
    assert read("40=P|18=R", OrderTranslator(policy)).attributes == {"offset": "0"}


def test_the_venues_own_invitation_is_a_firm_up_even_where_its_tag_has_other_uses():
    for translator in (AU, OrderTranslator(PEGGING.policy, ignored=[23])):
        assert [read(f"23={id}", translator).invitation for id in ("IOI-7", "INV-A:0")] == [None, "INV-A:0"]
