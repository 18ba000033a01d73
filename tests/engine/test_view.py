"""Code outside the engine reads it through `Venue.view`, and an order's terms are declared once."""

import ast
import re
from pathlib import Path

from msgspec.structs import fields

from crossrule.engine import events
from crossrule.engine.rulebook.order_terms import ORDER_TERMS

ROOT = Path(__file__).parents[2]
OUTSIDE = ("analysis", "cli", "dsl", "fix", "formats", "journal", "server", "simulator", "tui")


def reaches_inside(node):
    if isinstance(node, ast.ImportFrom):
        return bool(re.search(r"engine\.(state|lifecycle|handlers|execution)\b", node.module or ""))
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
