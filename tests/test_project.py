"""Promises about the project as a whole."""

import ast
import os
import re
import subprocess
import sys
import tomllib
from pathlib import Path

import crossrule.dsl
import crossrule.engine
from crossrule.cli.overview import COMMANDS
from crossrule.dsl.sources import bundled_policies

ROOT = Path(__file__).parent.parent
CODE = ("analysis", "cli", "control", "dsl", "engine", "fix", "formats", "journal", "lsp", "server", "simulator", "tui")
SOURCES = [path for top in CODE for path in sorted((ROOT / top).rglob("*.py"))]


def test_every_package_goes_into_the_wheel():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["packages"]
    folders = {path.parent.relative_to(ROOT) for path in [*SOURCES, ROOT / "policies/__init__.py"]}
    assert listed == sorted(".".join(("crossrule", *folder.parts)) for folder in folders)


def test_the_public_names_are_the_documented_ones():
    assert sorted(crossrule.dsl.__all__) == ["PolicyError", "load_policy"]
    assert sorted(crossrule.engine.__all__) == ["InputError", "Policy", "RULES_VERSION", "Venue", "events", "outputs"]


def test_help_loads_neither_the_parser_nor_the_console():
    command = [sys.executable, "-X", "importtime", "-c", "from crossrule.cli.main import main; main(['--help'])"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    loaded = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "crossrule.cli.overview" in loaded and not loaded & {"lark", "textual", "typer"}
    assert all(name in done.stdout for name in COMMANDS)


def test_a_terminal_with_few_characters_still_gets_the_result():
    command = [sys.executable, "-c", "from crossrule.cli.main import main; main(['diff', 'au_2018', 'au'])"]
    done = subprocess.run(command, capture_output=True, text=True, env=os.environ | {"PYTHONIOENCODING": "ascii"})
    assert not done.stderr and "new rule tiers" in done.stdout


def test_no_venue_is_named_in_the_code():
    names = {"LEPO", "HKEX"}
    for policy in map(crossrule.dsl.load_policy, bundled_policies()):
        venue = policy.venue
        names |= {policy.name, venue.calendar, venue.timezone, venue.currency, venue.cross_code}
        names |= {*venue.exchanges, *venue.quote_sources, *venue.report_to, *(pool.name for pool in policy.pools.rows)}
    named = re.compile(rf"\b({'|'.join(map(re.escape, filter(None, names)))})\b")
    assert [f"{path.relative_to(ROOT)}: {name}" for path in SOURCES for name in named.findall(path.read_text())] == []


def test_no_float_is_made_where_prices_are_worked_out():
    def makes_float(node):
        return (
            (isinstance(node, ast.Constant) and isinstance(node.value, float))
            or (isinstance(node, ast.Name) and node.id == "float")
            or (isinstance(node, ast.BinOp) and isinstance(node.op, ast.Div))
        )

    paths = sorted((ROOT / "engine").rglob("*.py"))
    found = [(p.name, node.lineno) for p in paths for node in ast.walk(ast.parse(p.read_text())) if makes_float(node)]
    assert paths and found == []


def test_every_link_between_the_docs_leads_somewhere():
    pages = [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]
    links = [
        (page, *link)
        for page in [*pages, ROOT / "CHANGELOG.md"]
        for link in re.findall(r"\]\(([\w./-]*)(?:#([\w-]+))?\)", page.read_text())
    ]

    def leads_somewhere(page, target, anchor):
        path = page.parent / target if target else page
        if not path.exists():
            return False
        headings = re.findall(r"^#+ (.*)", path.read_text(), re.MULTILINE) if anchor else []
        return not anchor or anchor in {re.sub(r"[^\w -]", "", title).lower().replace(" ", "-") for title in headings}

    assert [(page.name, *link) for page, *link in links if not leads_somewhere(page, *link)] == []
    assert {target for page, target, _ in links if page == pages[0]} >= {f"docs/{page.name}" for page in pages[1:]}
