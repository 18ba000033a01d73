from html import unescape

import pytest
from hypothesis import given
from hypothesis import strategies as st
from markdown_it import MarkdownIt

from crossrule.formats.escaping import markdown

PIECES = [*"\\`*_[]()<>|&~#!$-+=.:1a ", "<b>", "&amp;", "&#60;", "](x)", "1. ", "---", "a_b", "http://a.example"]
PLACES = {
    "{}": "<p>{}</p>",
    "- {}": "<ul><li>{}</li></ul>",
    "# {}": "<h1>{}</h1>",
    "| {} |\n| --- |": "<table><thead><tr><th>{}</th></tr></thead></table>",
}
reader = MarkdownIt().enable(["table", "strikethrough"])


@pytest.mark.parametrize("place", PLACES)
@given(st.lists(st.sampled_from(PIECES), min_size=1, max_size=8).map("".join).filter(str.strip))
def test_any_text_shows_as_it_is(place, text):
    before, after = PLACES[place].split("{}")
    page = reader.render(place.format(markdown(text))).replace("\n", "")
    assert page.startswith(before) and page.endswith(after)
    inner = page[len(before) : -len(after)]
    assert "<" not in inner
    assert unescape(inner) == text.strip()


def test_names_times_and_clauses_stay_searchable():
    text = "max_order_value: 12:30:15–14:59:45, B.12(b)"
    assert markdown(text) == text


def test_addresses_do_not_become_links_and_controls_do_not_act():
    assert markdown("http://a www.a") == r"http\://a www\.a"
    assert markdown("a\n\x1b\u202e") == r"a\\n\\x1b\\u202e"
