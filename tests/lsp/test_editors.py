"""The VS Code extension's files, the one word list, and the server in a real editor."""

import json
import re
import runpy
import shutil
import subprocess
from datetime import date
from pathlib import Path

import pytest

from crossrule.dsl.loader import compile_text
from crossrule.dsl.sources import bundled_policies
from crossrule.dsl.tokens import highlight, keywords
from crossrule.tui.views.policy_text import listing
from tests.lsp.editor import COMMAND

EXTENSION = Path(__file__).parents[2] / "editors/vscode"
GENERATE = runpy.run_path(str(EXTENSION / "generate.py"))
STYLES = {
    "comment.line": "comment",
    "string.quoted": "text",
    "constant.numeric": "number",
    "variable.other": "field",
    "keyword.control": "keyword",
    "keyword.operator": "operator",
}


def by_character(stretches):
    return {place: style for start, end, style in stretches for place in range(start, end)}


def test_the_extensions_grammar_is_up_to_date():
    assert GENERATE["GRAMMAR"].read_text() == GENERATE["textmate_grammar"](), "run python editors/vscode/generate.py"


def test_the_extension_colours_every_keyword_and_bundled_policy_as_the_console_does():
    patterns = json.loads(GENERATE["GRAMMAR"].read_text())["patterns"]
    scanner = re.compile("|".join(f"({each['match']})" for each in patterns))
    styles = [STYLES.get(".".join(each["name"].split(".")[:2])) for each in patterns]
    lines = {line for path in bundled_policies().values() for line in path.read_text().split("\n")}
    for line in [*keywords(), *lines]:
        found = [(*match.span(), styles[match.lastindex - 1]) for match in scanner.finditer(line)]
        assert by_character(each for each in found if each[2]) == by_character(highlight(line)), line


def test_the_console_colours_every_keyword():
    rows = listing({"entry": "a", "files": {"a": "\n".join(keywords())}})
    assert len({row.text.spans[0].style for row in rows}) == 1 and len(rows) == len(keywords())


def test_the_rulebooks_page_colours_keywords(crossrule):
    page = crossrule("rulebook", "hk", "--format", "html", "--on", date(2026, 3, 2)).out
    coloured = set(re.findall(r'<span class="keyword">(\w+)</span>', page))
    assert {"require", "when", "between"} <= coloured <= keywords()


def test_every_snippet_is_a_policy_that_checks():
    overlay, *others = json.loads((EXTENSION / "snippets.json").read_text()).values()
    for snippet in others:
        compile_text(re.sub(r"\$\{\d:([^}]*)\}", r"\1", "\n".join(overlay["body"] + snippet["body"])))
    assert len(others) > 5


def test_the_extension_has_the_schemas_of_scenarios_settings_and_maps():
    schemas = {Path(path).name: json.loads(text) for path, text in GENERATE["schemas"]().items()}
    assert "scenarios" in schemas["scenario.schema.json"]["properties"]
    assert "fix" in schemas["settings.schema.json"]["properties"]
    assert "columns" in schemas["map.schema.json"]["properties"]


@pytest.mark.skipif(not shutil.which("nvim"), reason="Neovim is not installed")
def test_neovim_set_up_as_the_tutorial_says_shows_an_error(tmp_path):
    setup = re.search(r"```lua\n(.*?)```", (EXTENSION.parents[1] / "docs/tutorial.md").read_text(), re.DOTALL)[1]
    (tmp_path / "init.lua").write_text(setup.replace('"crossrule", "lsp"', json.dumps(COMMAND)[1:-1]))
    line = '  rule a "株 😀" require '
    (tmp_path / "a.policy").write_text(f"policy a extends hk\nvalidate cross {{\n{line}cross.prise > 1\n}}\n")
    report = (
        "lua vim.wait(120000, function() return #vim.diagnostic.get(0) > 0 end)"
        " io.stdout:write(vim.fn.json_encode(vim.diagnostic.get(0)))"
    )
    command = ["nvim", "--headless", "-n", "-i", "NONE", "-u", "init.lua", "a.policy", "-c", report, "-c", "qa!"]
    (found,) = json.loads(subprocess.run(command, cwd=tmp_path, capture_output=True, timeout=180).stdout)
    assert (found["lnum"], found["col"], found["code"]) == (2, len(line.encode()), "E206")
