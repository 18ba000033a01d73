from datetime import timedelta
from random import Random

import pytest

from crossrule.dsl import load_policy
from crossrule.dsl.loader import compile_text
from crossrule.engine.events import Doubt, MarketAttributes
from crossrule.engine.events import Feed as FeedEvent
from crossrule.fix import market_fields
from tests.fix.feeds import DOUBT, NOW, VENDED, Feed

BOOK = "269=0|270=5|269=1|270=6|269=7|270=9|269=8|270=1"
BETTER = "269=0|270=5.5"


@pytest.fixture
def feed():
    return Feed().send("W", f"55=BHP|{BOOK}").send("f", "55=BHP|326=17")


@pytest.mark.parametrize(
    ("update", "quote"),
    [
        ("279=1|269=0|55=BHP|270=4", "4 6"),
        ("279=0|269=1|55=BHP|270=7|279=2|269=1|270=6", "5 7"),
        ("279=2|269=0|55=BHP", "- 6"),
        ("279=1|269=0|55=BHP|271=300", "5 6"),
        ("279=5|269=0|55=BHP|270=4|1023=1", "4 6"),
        ("279=0|269=J|55=BHP", "- -"),
        ("279=0|269=J", "- -"),
        ("279=0|269=0|55=BHP|270=4|282=MM1", "5 6"),
        ("279=0|269=0|55=BHP|270=4|275=CHIA", "5 6"),
        ("279=0|269=0|55=BHP|270=4|207=CHIA", "5 6"),
        ("279=1|269=0|55=BHP|270=4|275=XASX", "4 6"),
        ("279=1|269=0|55=BHP|270=4|275=CHIA", DOUBT),
        ("279=3|269=0|55=BHP", DOUBT),
        ("279=1|269=0|55=BHP|270=4|290=3", DOUBT),
        ("279=1|278=unknown|270=4", DOUBT),
        ("279=2|278=unknown", DOUBT),
        ("279=0|269=0|270=4", DOUBT),
        ("268=2|279=1|269=0|55=BHP|270=4", DOUBT),
        ("279=1|269=0|55=BHP|270=4|270=3", DOUBT),
        ("97=Y|279=1|269=0|55=BHP|270=4", DOUBT),
        ("279=1|269=0|55=BHP|270=4|83=7|279=1|269=0|270=3|83=8", "3 6"),
        ("279=1|269=0|55=BHP|270=4|83=7|279=1|269=0|270=3|83=9", DOUBT),
        ("279=0|269=0|55=RIO|270=x|279=1|269=0|55=BHP|270=4", "4 6"),
    ],
)
def test_an_update_to_the_top_of_the_book(feed, update, quote):
    assert feed.send("X", update).quotes["BHP"] == quote


@pytest.mark.parametrize(
    ("terms", "quote"),
    [
        *((each, "5.5 6") for each in ("15=AUD|207=XASX|167=CS|336=1|625=3", "276=A C|1070=1|272=20260302", "9001=x")),
        *((each, "- 6") for each in ("271=0", "276=I", "276=j", "1070=0", "18=G", "110=500", "40=1", "625=2")),
        ("126=20260301-23:59:00", "- 6"),
        *((each, "5 6") for each in ("65=WI", "167=OPT", "202=45", "461=OCASPS", "1093=1", "63=1", "1024=1")),
        *((each, "5 6") for each in ("336=ODDLOT", "336=6")),
        *((each, DOUBT) for each in ("15=USD", "207=XLON", "167=WAR", "336=NIGHT", "1173=2", "625=X", "276=zz")),
        *((each, DOUBT) for each in ("272=20260223", "75=20260303", "423=1", "291=3", "48=AU000000RIO1|22=4")),
    ],
)
def test_a_better_bid_counts_only_if_it_is_firm_and_of_the_regular_market(feed, terms, quote):
    assert feed.send("X", f"279=0|{BETTER}|55=BHP|{terms}").quotes["BHP"] == quote


@pytest.mark.parametrize("terms", ["65=WI", "167=FUT|200=202603", "336=ODDLOT", "1093=1"])
def test_a_snapshot_of_something_else_leaves_the_share_alone(feed, terms):
    assert feed.send("W", f"55=BHP|{BETTER}|{terms}").quotes["BHP"] == "5 6"


@pytest.mark.parametrize(
    ("name", "symbols"),
    [
        ("48=AU000000BHP4|22=4", {"BHP": "5.5 -"}),
        ("55=[N/A]|48=BHP.AX|22=5", {"BHP": "5.5 -"}),
        ("48=RIO|22=8", {"RIO": "5.5 -"}),
        ("55=BRK|65=B", {"BRK.B": "5.5 -"}),
        ("55=BHPK7|167=OPT|202=45|231=100|1194=1", {"BHPK7": "5.5 -"}),
        ("48=AU000000RIO1|22=4", dict.fromkeys(("RIO", "BRK.B", "BHPK7"), DOUBT)),
        ("55=RIO|48=AU000000BHP4|22=4", dict.fromkeys(("RIO", "BHP"), DOUBT)),
    ],
)
def test_an_instrument_is_found_by_any_of_its_names_or_each_that_it_may_be_is_in_doubt(name, symbols):
    assert Feed().send("W", f"{BETTER}|{name}").quotes == symbols


def test_a_markets_own_id_is_learnt_from_a_message_that_also_has_the_symbol():
    feed = Feed().send("W", f"55=RIO|48=771|22=M|{BOOK}").send("X", f"279=0|{BETTER}|48=771|22=M")
    assert feed.quotes == {"RIO": "5.5 6"}


def test_an_id_that_two_books_use_names_neither_alone():
    feed = Feed().send("X", "279=0|269=0|278=1|55=BHP|270=5|279=0|269=0|278=1|55=RIO|270=9")
    assert feed.send("X", "279=1|278=1|55=RIO|270=8").quotes == {"BHP": "5 -", "RIO": "8 -"}
    assert feed.send("X", "279=2|278=1").quotes == {"BHP": DOUBT, "RIO": DOUBT}


def test_snapshots_of_several_exchanges():
    feed = Feed("CXA").send("W", "55=BHP|269=0|270=5|275=XASX").send("W", "55=BHP|269=0|270=4|275=CHIA")
    assert feed.quotes["BHP"] == "5 -"
    feed.reader.forget()
    assert feed.send("W", "55=BHP|269=0|270=4|275=CHIA").quotes["BHP"] == DOUBT
    assert feed.send("W", "55=BHP|269=0|270=4.5|275=XASX").quotes["BHP"] == "4.5 -"
    assert feed.send("W", "55=BHP|269=0|270=3|275=XASX|269=0|270=2|275=CHIA").quotes["BHP"] == "3 -"
    assert feed.send("W", "55=BHP|269=0|270=2|275=CHIA").quotes["BHP"] == DOUBT
    feed.send("W", "55=BHP|269=0|270=5|275=XASX|290=1|269=0|270=4|275=CHIA|290=2")
    assert feed.send("X", "279=2|269=0|55=BHP|290=1").quotes["BHP"] == "4 -"


def test_an_empty_snapshot_does_not_show_that_a_feed_has_only_the_top_of_the_book():
    high, low = "279=0|269=0|55=BHP|270=5", "279=0|269=0|55=BHP|270=4"
    assert Feed().send("W", "55=BHP|268=0").send("X", f"{high}|{low}").quotes["BHP"] == "5 -"
    assert Feed().send("W", "55=BHP|268=0").send("X", high).send("X", low).quotes["BHP"] == DOUBT
    deep = Feed().send("W", "55=RIO|269=0|270=9|269=0|270=8")
    assert deep.send("W", "55=BHP|269=0|270=5").send("X", low).quotes["BHP"] == "5 -"


def test_only_says_which_of_two_books_counts():
    def quotes(feed):
        return [feed.send("W", f"55=BHP|269=0|270={bid}|336={name}").quotes["BHP"] for bid, name in ("5A", "4B", "3A")]

    assert quotes(Feed()) == ["5 -", DOUBT, DOUBT] and quotes(Feed(only={"336": ["A"]})) == ["5 -", "5 -", "3 -"]
    assert Feed(ignored=["64"]).send("W", "55=BHP|269=0|270=5|64=20260304").quotes["BHP"] == "5 -"


@pytest.mark.parametrize("how", ["a loss", "a restart", "the next day"])
def test_a_deep_book_needs_a_snapshot_once_updates_have_been_missed(how):
    feed = Feed().send("W", snapshot := "55=BHP|269=0|270=5|269=0|270=4")
    feed = Feed(memory=feed.reader.memory) if how == "a restart" else feed
    time = NOW + timedelta(how == "the next day")
    if how == "a loss":
        feed.reader.forget()
    assert feed.send("X", "279=0|269=0|55=BHP|270=3|279=0|269=1|270=7", time).quotes["BHP"] == DOUBT
    assert feed.send("W", snapshot, time).send("X", "279=0|269=0|55=BHP|270=3", time).quotes["BHP"] == "5 -"


@pytest.mark.parametrize("how", ["a loss", "a late first logon"])
@pytest.mark.parametrize(("policy", "meanwhile"), [("au", [Doubt]), ("hk", [])])
def test_the_top_of_a_book_needs_both_sides_once_updates_have_been_missed(how, policy, meanwhile):
    policy = load_policy(policy)
    feed = Feed(policy.venue.exchanges[0], policy)
    if how == "a loss":
        feed.send("W", f"55=BHP|{BOOK}").reader.forget()
    assert [type(each) for each in feed.send("X", "279=1|269=0|55=BHP|270=3").events] == meanwhile
    assert feed.send("X", "279=1|269=1|55=BHP|270=4").quotes["BHP"] == "3 4"


def test_the_markets_own_count_shows_a_loss(feed):
    heads = ("1180=A|1181=1", "1180=B|1181=8", "1180=A|1181=2", "1180=A|1181=5|1350=2", "1180=A|1181=7", "814=1")
    assert [feed.reader.follows_a_loss(feed.message("X", each)) for each in heads] == [False] * 4 + [True] * 2


@pytest.mark.parametrize(
    ("update", "changed"),
    [
        ("279=0|269=7|270=10", {"high": "10"}),
        ("279=0|269=2|270=5.5|277=X|272=20260301|273=23:30:00", {"last": "5.5"}),
        *(
            (f"279=0|269=2|270=5.5|{terms}", {})
            for terms in ("277=B", "828=4", "1839=15", "275=CHIA", "1093=1", "272=20260301|273=05:00:00")
        ),
        ("279=0|269=7|270=10|286=4", {}),
        ("279=0|269=2|270=5|278=T1|279=0|269=2|270=6|278=T2|279=2|278=T1", {"last": "6"}),
        ("279=0|269=2|270=5|278=T1|279=2|278=T1", DOUBT),
        ("279=0|269=2|270=9|277=0", DOUBT),
        ("279=2|269=7|279=0|269=7|270=8", {"high": "8"}),
    ],
)
def test_the_prices_of_the_day_are_the_listing_exchanges_regular_ones(feed, update, changed):
    expected = changed if changed == DOUBT else {"low": "1", "high": "9"} | changed
    assert feed.send("X", f"55=BHP|{update}").days["BHP"] == expected


def test_the_prices_of_the_day_end_with_it(feed):
    assert not feed.send("X", "279=0|269=7|55=BHP|270=10", NOW + timedelta(1)).events


@pytest.mark.parametrize(
    ("terms", "status"),
    [
        *((each, "trading") for each in ("326=17", "326=3|207=XASX|336=3")),
        *((f"326=17|{each}", "suspended") for each in ("65=WI", "167=OPT", "207=CHIA", "336=ODDLOT")),
        *((f"326=17|{each}", DOUBT) for each in ("336=NIGHT", "1300=B", "97=Y", "75=20260227", "334=1", "965=9")),
        *((each, "auction") for each in ("326=17|625=2", "1174=3", "326=25")),
        ("326=7", "suspended"),
        ("326=20", DOUBT),
    ],
)
def test_only_the_regular_market_lifts_its_halt(feed, terms, status):
    assert feed.send("f", "55=BHP|326=2").send("f", f"55=BHP|{terms}").statuses["BHP"] == status


@pytest.mark.parametrize(("kind", "fields"), [("W", f"55=BHP|1682=2|{BOOK}"), ("X", "279=0|269=B|55=BHP|326=2")])
def test_a_halt_within_a_quote_counts(feed, kind, fields):
    assert feed.send(kind, fields).statuses["BHP"] == "suspended"


def test_a_halt_within_a_quote_that_cannot_be_read_is_not_lost(feed):
    assert feed.send("W", "55=BHP|1682=2|268=9|269=0|270=5").statuses["BHP"] == DOUBT


def test_no_message_makes_the_reader_fail(feed):
    random, tags = Random(1), [*sorted(market_fields.READ), *["55", "269", "279", "270", "278"] * 12]
    values = ["BHP", "RIO", "0", "1", "2", "5", "J", "x", "-1", "CHIA", "20260302", "1e999"]
    for _ in range(5000):
        kind, tail = random.choice("WXXfh"), random.choices(tags, k=random.randrange(4))
        head = f"279={random.choice('0125')}|55=BHP|269={random.choice('0127J')}|270={random.randrange(4, 8)}"
        fields = "|".join([head, *(f"{tag}={random.choice([*values, ''])}" for tag in tail)])
        fields = fields.split("|", 1)[1] if kind != "X" else fields
        rejected = "a field is empty" if "=|" in fields + "|" else None
        for event in feed.reader.read(feed.message(kind, fields), NOW, rejected):
            assert not rejected or type(event) is Doubt, fields


def test_another_exchanges_halt_takes_away_only_its_own_quote():
    feed = Feed("CXA").send("W", f"55=BHP|{BOOK}").send("f", "55=BHP|326=2")
    assert (feed.quotes, feed.statuses, feed.days) == ({"BHP": "- -"}, {}, {})
    assert feed.send("f", "55=BHP|326=17").quotes == {"BHP": "5 6"}


@pytest.mark.parametrize(
    ("first", "second", "is_open"),
    [
        ("336=MAIN|340=3", "336=ODDLOT|340=2", False),
        ("336=A|340=3", "336=B|340=2", False),
        ("336=A|340=3", "336=A|340=2", True),
        ("336=3|340=3", "336=4|340=2", True),
        ("336=1|340=2", "336=ODDLOT|340=3", True),
        ("336=1|340=1", "336=1|340=2|1300=B", False),
        ("336=1|340=1", "336=1|340=2|207=CHIA", False),
        ("336=1|340=3", "336=1|340=2|55=BHP|339=1", False),
        ("336=1|340=2", "336=1|340=2|625=2", False),
        ("336=1|340=0", "336=1|340=2", True),
    ],
)
def test_a_session_is_opened_only_by_its_own_status(feed, first, second, is_open):
    assert (not feed.send("h", first).send("h", second).sessions) == is_open


def test_only_the_close_of_its_main_session_closes_another_source():
    assert [FeedEvent in map(type, Feed("CXA").send("h", f"336={name}|340=3").events) for name in "1A"] == [True, False]


def test_a_vendor_gives_the_statuses_and_attributes_that_the_policy_says():
    policy = compile_text(VENDED).policy
    vendor, asx = (Feed(name, policy).send("f", "55=BHP|326=17|1149=5.5") for name in ("Vendor", "ASX"))
    assert (vendor.statuses, asx.statuses) == ({"BHP": "trading"}, {})
    assert vendor.events[-1] == MarketAttributes(NOW, "BHP", {"upper": "5.5"})
    assert vendor.send("X", "279=2|269=g|55=BHP|1149=5.5").events == [MarketAttributes(NOW, "BHP", {"upper": None})]
    assert vendor.send("X", "279=0|269=g|55=BHP|1306=2|1149=10").sessions == {"attribute upper"}
