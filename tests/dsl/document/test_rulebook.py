import re
from datetime import date
from html.parser import HTMLParser

import pytest
from markdown_it import MarkdownIt

from crossrule.dsl.document import as_html, as_markdown, rulebook
from crossrule.dsl.document.parts import HoursChart
from crossrule.dsl.document.timeline import draw
from crossrule.dsl.prose.outline import subjects
from crossrule.dsl.sources import bundled_policies
from crossrule.engine.rulebook.in_force import policy_on
from tests.dsl.checker import test_mechanisms as mechanisms
from tests.dsl.diff.edits import bundled, edited, opened, overlay

DAY = date(2026, 3, 2)


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.attributes, self.pieces = set(), [], []
        self.feed(html)
        self.text = " ".join(" ".join(self.pieces).split())

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.attributes += attributes

    def handle_data(self, data):
        self.pieces.append(data)


@pytest.fixture(params=["html", "markdown"])
def read(request):
    """A rulebook as its reader sees it."""

    def page(policy, day=DAY):
        book = rulebook(policy, day)
        return Page(
            as_html(book) if request.param == "html" else MarkdownIt().enable("table").render(as_markdown(book))
        )

    return page


@pytest.mark.parametrize("name", [*bundled_policies(), "opened", "mechanisms"])
def test_every_rule_in_order_and_every_note_in_force_is_there(read, name):
    whole = opened() if name == "opened" else mechanisms.overlay("") if name == "mechanisms" else bundled(name)
    policy, text = policy_on(whole, DAY), read(whole).text
    blocks = (*policy.rule_blocks.values(), *policy.guarantee_blocks.values())
    titles = [rule.title for block in blocks for rule in block.rules]
    assert re.search(".*".join(map(re.escape, titles)), text)
    assert [note.text for _, clause in subjects(policy) for note in clause.notes if note.text not in text] == []
    assert whole.fingerprint in text


def test_each_way_to_match_is_in_words(read):
    text = read(mechanisms.overlay("")).text
    for part in (
        "more eager, by the order's attribute offset, than the near touch",
        "invited to firm up when it could cross at the midpoint",
        "quote is missing, one-sided or crossed",
        "in after, only the closing price The close",
        "3 Pro rata: orders that tie so far share each trade. Shares 4 Size",
        "ranks the older orders that a newer order meets",
        "is cancelled when the order is a short sale; failing that, it may cross in one trade",
        "Time allowed for a firm-up 1s Deadline",
        "The number of firm-ups, for each client",
        "Market code on special crossings BLOCK",
        "Each stock is trading",
    ):
        assert part in text
    assert "Further sources" not in text and "Auctions" not in text
    text = read(mechanisms.overlay(mechanisms.AUCTIONS)).text
    assert "Auctions are held every 5s to 10s, at random" in text and "A cross is priced at" not in text


def test_an_equity_rulebook_has_each_part(read):
    text = read(bundled("hk")).text
    for part in (
        "Morning 09:30–12:00 09:30:15–11:59:45",
        "4 Cross Mid Internal May cross at the midpoint or better no",
        "Above 0.5 up to 20 0.01",
        "P (Principal) yes yes yes yes no",
        "max_order_value HKD 50,000,000 order_value, value_at_cross, guarantee order_cap and guarantee value_cap B.12",
        "First when the client's tier is not P (Principal).",
        "Limit: a market order, then the highest buy and the lowest sell.",
        "SEHK takes new orders 09:00–12:00 and 13:00–16:10. At other times",
        "has opted the order's desk in, it takes 1.",
        "Every order of a client in tier P is a principal order.",
        "The cross price is between the day low and the day high, inclusive.",
    ):
        assert part in text


def test_an_option_rulebook_has_tables_terms_and_procedures_but_no_book(read):
    text = read(bundled("au_eto")).text
    (classes,) = (table for table in bundled("au_eto").tables if table.name == "classes")
    for row in classes.rows:
        assert "{} {:,} contracts {:,} AUD {:,}".format(row.key, *map(int, row.values)) in text
    assert re.search(r"Method 2 .* Enter one side .* Request a quote.* Wait 15s.* Enter the other side", text)
    assert "repeat_wait 5min 2 uncompleted attempts at Method 1 Method 1 and Method 2" in text
    assert "Trading 10:00–16:20" in text and "Priority" not in text and "When matching runs" not in text


def test_only_what_is_in_force_on_the_day_is_shown(read):
    before, after = (
        re.split(r"Scheduled changes The policy", read(bundled("jp"), date(2024, 11, day)).text)[0] for day in (4, 5)
    )
    assert "12:30:15–14:59:45" in before and "15:24:45" not in before and "until Monday 4 November 2024" in before
    assert "12:30:15–15:24:45" in after and "14:59:45" not in after
    assert "No version of table classes is in force" in read(bundled("au_eto"), date(2014, 1, 6)).text


def test_a_note_with_no_place_of_its_own_is_still_shown(read):
    policy = edited(
        "au_eto", ("currency AUD", 'currency AUD\nfix indicator tag 7001\nsource "Notice 7"\nassume "A storm."')
    )
    assert re.search(r"Further sources .*Notice 7 .*Assumptions to sign off .*A storm\.", read(policy).text)


def test_policy_text_stays_text(read):
    odd = "</style><script>alert(1)</script> <img src=x> [a](b) | *c* `d` &amp; {{ 7 }} 日本語"
    policy = edited(
        "hk",
        *((f'"{text}"', f'"{odd}"') for text in ("Hong Kong alternative liquidity pool", "Can Cross", "Principal")),
        *((f'"{text}"', f'"{odd}"') for text in ("Ownership changes hands", "F, G.1", "Risks")),
        ("No market code is published for Hong Kong crosses.", odd),
    )
    page = read(policy)
    assert page.tags == read(bundled("hk")).tags
    assert page.text.count(odd) >= 6


def test_the_page_needs_nothing_else_and_its_links_lead_somewhere():
    html = as_html(rulebook(bundled("hk"), DAY))
    page = Page(html)
    assert not page.tags & {"script", "link", "img", "iframe"}
    assert not re.search(r"@import|url\((?!#)", html)
    targets = {f"#{value}" for name, value in page.attributes if name == "id"}
    assert {value for name, value in page.attributes if name in ("href", "src")} < targets


def drawing(policy):
    blocks = (block for section in rulebook(policy, DAY).sections for block in section.blocks)
    return draw(next(block for block in blocks if isinstance(block, HoursChart)))


def test_the_timeline_puts_each_window_at_its_hours():
    drawn = drawing(bundled("hk"))
    at = {text: x for x, text in drawn.marks}
    _, afternoon = (bar for bar in drawn.bars if bar.style == "window")
    assert abs(afternoon.x - at["13:00"]) <= 1 and abs(afternoon.x + afternoon.width - at["16:00"]) <= 1
    assert drawn.expiry == at["17:00"]


def test_short_sessions_have_their_names_in_different_lanes():
    rows = "opening_auction 00:00 to 00:05\nsecond_auction 00:05 to 00:10\nall_day 00:10 to 23:59 crossing"
    drawn = drawing(overlay("jp", f"sessions {{\n{rows}\n}}"))
    assert [label.lane for label in drawn.labels] == [0, 1, 0]
    assert drawn.marks[-1][1] == "24:00"


def test_each_addition_to_the_language_has_its_words(read):
    text = read(opened()).text
    for part in (
        "Cancelling an order that is on X or Y waits",
        "DARK when the cross value is at least HKD 1,000,000",
        "X is XHKG",
        "USD HKD 7.85",
        "instrument adv average daily volume Shares, unknown unless given",
        "order no_house avoids the house Yes or no, by default no, in FIX tag 7001",
        "Choice among cash and margin, by default cash",
        "The sum of the order's total quantity over orders where the order is a buy, for each client and symbol, "
        "in the trading day",
        "The number of crosses, for the whole venue, in the last 1s",
        "May cross at 1 tick more eager than the near touch or better",
        "a sell is priced no lower than the best bid plus 1 tick when the order is a short sale",
        "Size: the larger total quantity first.",
        "The instrument's “average daily volume” is known.",
        "The order's total quantity is at most 5% of the instrument's “average daily volume”.",
        "The newer of the two orders is cancelled.",
        "It goes ahead, and an alert is raised.",
        "to be reviewed by 2031-01-01",
        '".HK"',
        "Trading statuses come from VENDOR The day's prices come from TAPE",
        "instrument band upper band Price, unknown unless given, sent as market data",
    ):
        assert part in text
    assert "Further sources" not in text


def test_scheduled_changes_are_listed_and_their_assumptions_are_signed_off(read):
    policy = overlay("hk", 'limit max_order_value = HKD 5_000_000_000 from 2030-01-07\nassume "The cap is lifted."')
    before, after = (read(policy, date(2030, 1, day)).text for day in (6, 7))
    change = "max_order_value: HKD 50,000,000 → HKD 5,000,000,000"
    assert re.search(f"From Monday 7 January 2030 .*{change}.*From 2030-01-07, limit .* The cap is lifted", before)
    assert "Scheduled changes" not in after and "The cap is lifted" in after


def test_a_safeguard_is_shown_where_the_policy_is_silent(read):
    silent = overlay("hk", "validate cross {\nremove rule trading\n}")
    assert "The stock is trading" in read(silent).text and "safeguard_trading" not in read(bundled("hk")).text


def test_it_ends_with_the_table_of_clauses_as_they_stand_on_the_day(read):
    policy = overlay("hk", "validate cross {\nremove rule exclusions from 2026-03-03\n}")
    before, after = (read(policy, date(2026, 3, day)).text.rpartition("Clause coverage")[2] for day in (2, 3))
    assert "B.3 Excluding a named user Cited Cross rule exclusions" in before and "Not covered: 0." in before
    assert "B.3 Excluding a named user NOT COVERED" in after and "Not covered: 1." in after
    assert after.endswith("I Legal notices Out of scope They set no rule for an order.")
