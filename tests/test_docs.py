"""Every command that the docs show is run, and must print what they show.

Each page is followed from top to bottom, in an empty folder and a real shell.

| In a page | The test |
| --- | --- |
| A fenced block whose first line is `# NAME.EXT` | Writes the rest to that file |
| A `diff` block that starts with `--- FILE` | Makes that edit. It has one hunk |
| A `python` block with no name | Executes it |
| A `console` block | Runs each `$ ` line. The lines under it are all that it prints, or are left out altogether |
| `…` | Stands for any lines when it is alone, and otherwise for any part of a line |
| `  # exits 1` after a command | Expects that status, and otherwise 0 |
| `  # repeat until …` after a command | Runs it again until it prints that, for something that a venue does by itself |
| `$ crossrule serve … &` | Starts a venue on free loopback ports, which stand for 8787 and 9878 |
| `$ kill %1`, `$ kill $!; wait` | Stops the first venue, or the last |
| `<!-- given: NAME -->` | Follows tests/docs/given/NAME.md, which makes files or a venue that the reader would have |
| An `sh` block | Runs nothing. Each command must be in `NOT_RUN`, and its `crossrule` options must parse |

A command that is indented, or in another kind of block, fails. One that a sentence names must exist, with its options.
"""

import re
import shlex
from functools import cache
from itertools import pairwise
from pathlib import Path

import pytest
import typer

from crossrule.cli.dispatch import app
from crossrule.dsl.diagnostics import Code
from crossrule.engine import events, outputs
from crossrule.engine.rulebook.vocabulary import FIELDS, ORDER_SUBJECTS
from tests.docs.reader import BLOCK, Reader, blocks, matches, quick_environment

DOCS = Path(__file__).parents[1] / "docs"
ROOT = typer.main.get_command(app)
PAGES = {path.stem: path.read_text() for path in [DOCS.parent / "README.md", *sorted(DOCS.glob("*.md"))]}
NOT_RUN = {
    r"make (demo|test|lint)$|\. \.venv/bin/activate$|\.ci/run$": "they install packages; .ci/run does the same",
    r"make (slow-days|proof-search|simulate|bench)\b|.*python (-m tests\.|benchmarks/)": "they take too long",
    r"make vsix$|code --install-extension ": "they need npm and VS Code; see tests/lsp/test_editors.py",
    r"pip install ": "it needs a network; .ci/run installs the wheel with each extra",
    r"cp deploy/|systemctl ": "they change the machine; tests/server/test_deploy.py checks the units",
    r"crossrule tui\b": "it needs a terminal; tests/cli/test_tui.py gives it one",
    r"crossrule .*postgresql://": "it needs a database; see tests/server/test_standby.py",
    r"crossrule .*--scheduler ": "it needs a cluster; see tests/cli/test_impact.py",
}
PROGRAMS = (
    r"crossrule|ctl|make|pip|python3?|pytest|curl|git|systemctl|openssl|ssh-keygen|sed|cp|mkdir|cat|kill|sqlite3|psql"
)
COMMAND = re.compile(rf"^ *(?:\$ |\(?(?:\S*/)?(?:{PROGRAMS}) ).*", re.MULTILINE)


def untested(text):
    """The commands of a page that are neither run nor excused."""
    indented = "\n".join(re.findall(r"^    .*", BLOCK.sub("", text), re.MULTILINE))
    others = [body for kind, body in blocks(text) if kind not in ("console", "sh", "python")]
    unexcused = [line for line in not_run(text) if not any(re.match(pattern, line) for pattern in NOT_RUN)]
    return [*COMMAND.findall("\n".join([indented, *others])), *unexcused]


def not_run(text):
    lines = "".join(body for kind, body in blocks(text) if kind == "sh").replace("\\\n", " ").splitlines()
    return [line.partition("  # ")[0].strip() for line in lines if line.strip()]


@cache
def subcommand(group, name):
    return group.resolve_command(group.context_class(group), [name])[1]


def parse(words):
    """Raises if `crossrule` would not take these arguments."""
    command = ROOT
    while hasattr(command, "resolve_command"):
        name, *words = command.make_parser(command.context_class(command)).parse_args(list(words))[1]
        command = subcommand(command, name)
    command.make_context(command.name, words)


def unknown_options(phrase):
    """Of a phrase such as `ctl cancel --order ID`, which may lack arguments. Raises if there is no such command."""
    command, known = ROOT, {"--help"}
    for before, word in pairwise(["", *phrase.removeprefix("crossrule ").split(), "."]):
        known |= {name for parameter in command.params for name in parameter.opts}
        if hasattr(command, "resolve_command") and re.fullmatch("[a-z][a-z-]+", word) and before != "--data":
            command = subcommand(command, word)
    return set(re.findall(r"--[\w-]+", phrase)) - known


@pytest.fixture(scope="module")
def environment():
    with quick_environment() as made:
        yield made


@pytest.mark.parametrize("page", [name for name, text in PAGES.items() if re.search("```(console|python)", text)])
def test_the_examples_work(tmp_path, environment, page):
    reader = Reader(tmp_path, environment)
    try:
        reader.follow(PAGES[page])
    finally:
        reader.leave()
        print(*reader.faults, sep="\n\n")
    if reader.faults:
        pytest.fail(f"{len(reader.faults)} commands did not do what the page shows", pytrace=False)


@pytest.mark.parametrize("page", PAGES)
def test_no_command_is_left_untested(page):
    assert untested(PAGES[page]) == []
    for line in not_run(PAGES[page]):
        if line.startswith("crossrule "):
            parse(shlex.split(line)[1:])
    phrases = re.findall(r"`((?:crossrule|ctl) [^`]+)`", BLOCK.sub("", PAGES[page]))
    assert [phrase for phrase in phrases if unknown_options(phrase)] == []


def test_a_wrong_page_is_caught():
    for page in ("    crossrule demo\n", "```text\n$ ls\n```", "```\nmake test\n```", "```sh\ncrossrule demo\n```"):
        assert untested(page)
    for words in ("tui --colour", "ctl --date venue state", "ctl --data venue halt", "journal archives venue"):
        with pytest.raises(Exception, match=r"No such|Missing"):
            parse(words.split())
    assert unknown_options("ctl --data venue cancel --order ID --side buy") == {"--side"}
    assert matches(["a", "…", "c … e"], "a\nb\nb\nc  d e\n") and matches(["…", "a", "…"], "a")
    assert not any(matches(shown, "a\nb c\n") for shown in (["a"], ["a", "b"], ["b c", "…", "a"], ["…", "a"]))


def test_every_event_and_field_is_documented():
    text = "".join((DOCS / f"{page}.md").read_text() for page in ("events", "language", "options"))
    fields = {
        name.partition(".")[2] if name.startswith(tuple(f"{each}." for each in ORDER_SUBJECTS)) else name
        for name in FIELDS
    }
    assert [name for name in (*events.INPUT_TYPES, *outputs.OUTPUT_TYPES, *fields) if f"`{name}" not in text] == []


def test_every_diagnostic_code_is_documented():
    spans = re.findall(r"([EW]\d{3})(?: to ([EW]\d{3}))?", (DOCS / "language.md").read_text())
    assert [code for code in Code if not any(first <= code <= (last or first) for first, last in spans)] == []
