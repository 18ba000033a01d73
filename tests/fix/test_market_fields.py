"""Every field of W, X, f and h in QuickFIX's dictionaries has been decided, and is treated as decided."""

from functools import cache
from importlib.metadata import files
from xml.etree import ElementTree

import pytest

from crossrule.fix import market_fields as fields
from tests.fix import dictionaries
from tests.fix.feeds import DOUBT, Feed

pytestmark = pytest.mark.skipif(not dictionaries.INSTALLED, reason="QuickFIX is not installed")

NAMED = (fields.READ, fields.HARMLESS, set(fields.NEUTRAL), set(fields.FIRM), set(fields.REGULAR), fields.DOUBTED)
DESCRIPTIONS = {"Instrument", "InstrumentExtension", "FinancingDetails", "UndInstrmtGrp", "InstrmtLegGrp"}
"""The components whose fields are decided together, unless they are named."""


@cache
def every_field():
    """For each field: its message type, its tag, whether it is in an entry, and whether it describes the instrument."""
    found = set()
    for file in files("quickfix-py"):
        if file.name in ("FIX42.xml", "FIX44.xml", "FIX50SP2.xml"):
            root = ElementTree.parse(file.locate()).getroot()
            tags = {each.get("name"): each.get("number") for each in root.find("fields")}
            components = {each.get("name"): each for each in root.find("components")}
            for message in root.find("messages"):
                if (kind := message.get("msgtype")) in ("W", "X", "f", "h"):
                    found |= {(kind, *each) for each in _walk(message, tags, components, False, False)}
    return found


def _walk(parent, tags, components, in_entry, describes):
    for each in parent:
        name = each.get("name")
        if each.tag == "component":
            yield from _walk(components[name], tags, components, in_entry, describes or name in DESCRIPTIONS)
        else:
            yield tags[name], in_entry, describes
            yield from _walk(each, tags, components, in_entry or name == "NoMDEntries", describes)


def test_no_field_is_undecided_or_decided_twice():
    named, tags = set().union(*NAMED), {tag for _, tag, _, _ in every_field()}
    assert {tag for _, tag, _, describes in every_field() if not describes} <= named <= tags
    assert sum(map(len, NAMED)) == len(named) and len(tags) > 4000


def test_the_groups_are_the_dictionaries():
    def where(kind, in_entry):
        return {tag for each, tag, place, _ in every_field() if (each, place) == (kind, in_entry)} - fields.HARMLESS

    assert where("W", True) == fields.IN_SNAPSHOT_ENTRY and where("X", False) == fields.IN_UPDATE_MESSAGE


def test_a_harmless_field_changes_nothing_and_one_that_is_not_named_never_prices_a_share():
    checked = fields.READ.union(fields.NEUTRAL, fields.FIRM, fields.REGULAR)
    for tag in sorted({tag for kind, tag, _, _ in every_field() if kind in "Xf"} - checked):
        feed = Feed().send("X", f"279=0|269=0|55=BHP|270=5|{tag}=7").send("f", f"55=BHP|326=17|{tag}=7")
        expected = ("5 -", "trading") if tag in fields.HARMLESS else (DOUBT, DOUBT)
        assert (feed.quotes["BHP"], feed.statuses["BHP"]) == expected, tag
