"""QuickFIX's session acceptance scripts (quickfixengine.org), which are not part of this project."""

import os
import re
from pathlib import Path

import pytest

from tests.fix.echo import EchoVenue, fields_of

FOLDER = Path(os.environ.get("CROSSRULE_FIX_SCRIPTS", Path(__file__).parents[3] / "shared/data"))
SCRIPTS = sorted(path for name in ("*fix42", "*fix50sp2") for path in FOLDER.glob(f"{name}/*.def"))
ABSENT = pytest.param(None, marks=pytest.mark.skip(reason="no QuickFIX scripts: set CROSSRULE_FIX_SCRIPTS to them"))
# Lengths, times and wording.
NOT_COMPARED = {9, 10, 52, 58, 60, 122}
PATIENCE = 40


def comparable(message):
    return message and {tag: value for tag, value in message.items() if tag not in NOT_COMPARED}


def play(script, version="FIX.4.2", theirs="TW42"):
    with EchoVenue(version, theirs=theirs) as venue:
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


@pytest.mark.parametrize("path", SCRIPTS or [ABSENT], ids=lambda path: path and f"{path.parent.name}-{path.stem}")
def test_script(path):
    session = ("FIX.4.2", "TW42") if path.parent.name.endswith("fix42") else ("FIXT.1.1", "TW50SP2")
    script = path.read_text("latin-1")
    if path.stem == "2r_UnregisteredMsgType":
        # It expects DefaultApplVerID in a BusinessMessageReject, which QuickFIX's own dictionary refuses.
        script = re.sub("(\x0135=j\x01.*)1137=9\x01", r"\1", script)
    play(script, *session)


def test_the_runner_notices_a_wrong_answer():
    logon = "8=FIX.4.2|35=A|34={}|49={}|52=<TIME>|56={}|98=0|108=30|".replace("|", "\x01")
    script = f"iCONNECT\nI{logon.format(1, 'TW42', 'ISLD')}\nE{logon}"
    play(script.format(1, "ISLD", "TW42"))
    with pytest.raises(AssertionError, match="line 3"):
        play(script.format(2, "ISLD", "TW42"))
