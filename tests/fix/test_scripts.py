"""QuickFIX's session acceptance scripts (quickfixengine.org), which are not part of this project."""

import os
import re
from pathlib import Path

import pytest

from tests.fix.echo import EchoVenue, fields_of

FOLDER = Path(os.environ.get("CROSSRULE_FIX_SCRIPTS", Path(__file__).parents[3] / "shared/data/quickfix-fix42"))
ABSENT = pytest.param(None, marks=pytest.mark.skip(reason="no QuickFIX scripts: set CROSSRULE_FIX_SCRIPTS to them"))
# Lengths, times and wording.
NOT_COMPARED = {9, 10, 52, 58, 60, 122}
PATIENCE = 40


def comparable(message):
    return message and {tag: value for tag, value in message.items() if tag not in NOT_COMPARED}


def play(script):
    versions = re.findall(r"^E(?:\d,)?8=(FIX\.4\.\d)", script, re.MULTILINE)
    with EchoVenue(versions[0] if versions else "FIX.4.2") as venue:
        lines = {}
        for number, text in enumerate(script.splitlines(), 1):
            if not (step := re.fullmatch(r"([iIeE])(?:(\d),)?(.*)", text)):
                continue
            action, name, rest = step.groups()
            if action == "i" and rest == "CONNECT":
                lines[name] = venue.connect()
            elif action == "i":
                lines[name].hang_up()
            elif action == "I":
                lines[name].send_text(rest)
            elif action == "E":
                assert comparable(lines[name].read(PATIENCE)) == comparable(fields_of(rest)), f"line {number}"
            else:
                assert lines[name].read(PATIENCE) is None and lines[name].connection.ended, f"line {number}"


@pytest.mark.parametrize("path", sorted(FOLDER.glob("*.def")) or [ABSENT], ids=lambda path: path and path.stem)
def test_script(path):
    play(path.read_text("latin-1"))


def test_the_runner_notices_a_wrong_answer():
    logon = "8=FIX.4.2|35=A|34={}|49={}|52=<TIME>|56={}|98=0|108=30|".replace("|", "\x01")
    script = f"iCONNECT\nI{logon.format(1, 'TW42', 'ISLD')}\nE{logon}"
    play(script.format(1, "ISLD", "TW42"))
    with pytest.raises(AssertionError, match="line 3"):
        play(script.format(2, "ISLD", "TW42"))
