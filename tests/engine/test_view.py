"""Code outside the engine reads it through `Venue.view`, and an order's terms are declared once."""

import ast
from pathlib import Path

from msgspec.structs import fields

from crossrule.dsl import load_policy
from crossrule.engine import Venue, events
from crossrule.engine.rulebook.order_terms import ORDER_TERMS

ROOT = Path(__file__).parents[2]
OUTSIDE = ("analysis", "cli", "dsl", "fix", "formats", "journal", "server", "simulator", "tui")
PUBLIC = {"events", "outputs", "view", "order", "pricing", "sizes", "vetting"}


def reaches_inside(node):
    if isinstance(node, ast.ImportFrom):
        paths = [f"{node.module}.{name.name}".partition("engine.matching.")[2] for name in node.names]
        return any(path and path.split(".")[0] not in PUBLIC for path in paths)
    return isinstance(node, ast.Attribute) and node.attr == "_matcher_state"


def test_nothing_outside_the_engine_reaches_past_its_view():
    sources = [path for package in OUTSIDE for path in (ROOT / package).rglob("*.py")]
    found = [
        f"{path.relative_to(ROOT)}:{node.lineno}"
        for path in sources
        for node in ast.walk(ast.parse(path.read_text()))
        if reaches_inside(node)
    ]
    assert sources and not found


def test_each_order_term_is_an_optional_field_of_the_event():
    assert set(ORDER_TERMS) <= {field.name for field in fields(events.NewOrder) if not field.required}


def test_the_view_keeps_its_earlier_name():
    venue = Venue(load_policy("hk"))
    venue.apply(events.Instrument("X", 100))
    assert list(venue.state.books) == ["X"]
