"""The docs' examples, run as a reader would.

A block whose first line is `# NAME` is a file. A `diff` block is an edit. In a `console` block, each line under a
command is part of what it prints.
"""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from crossrule.dsl.diagnostics import Code
from crossrule.engine import events, outputs
from crossrule.engine.rulebook.vocabulary import FIELDS, ORDER_SUBJECTS

DOCS = Path(__file__).parents[1] / "docs"
GIT = {f"GIT_{role}_{part}": "tests" for role in ("AUTHOR", "COMMITTER") for part in ("NAME", "EMAIL")}
ENVIRONMENT = (
    os.environ | GIT | {"PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}", "GIT_CONFIG_GLOBAL": os.devnull}
)


def run(command, shown, folder):
    done = subprocess.run(["sh", "-c", command], cwd=folder, env=ENVIRONMENT, capture_output=True, text=True)
    printed, status = done.stdout + done.stderr, re.search(r"# exits (\d)$", command)
    assert done.returncode == (int(status[1]) if status else 0), f"{command}\n{printed}"
    assert [line for line in shown if line not in printed] == [], f"{command}\n{printed}"


@pytest.mark.parametrize("page", ["tutorial", "review", "language", "events", "architecture"])
def test_the_examples_work(tmp_path, page):
    commands = 0
    for kind, block in re.findall(r"^```(\w+)\n(.*?)^```", (DOCS / f"{page}.md").read_text(), re.M | re.S):
        first, *rest = block.splitlines(keepends=True)
        if kind == "console":
            for command, *shown in map(str.splitlines, re.split(r"^\$ ", block, flags=re.M)[1:]):
                run(command, shown, tmp_path)
                commands += 1
        elif kind == "python":
            exec(block, {})
            commands += 1
        elif kind == "diff":
            path = tmp_path / first.split()[1]
            old, new = ("".join(line[1:] for line in rest if line[0] == sign) for sign in "-+")
            assert old in path.read_text()
            path.write_text(path.read_text().replace(old, new))
        else:
            path = tmp_path / first.split()[1]
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text("".join(rest))
    assert commands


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
