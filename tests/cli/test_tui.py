import os
import pty
import re
import select
import subprocess
import sys
import time

import pytest


@pytest.mark.parametrize(
    ("args", "cause"),
    [
        ("--connect http://127.0.0.1:1 --policy hk", "has its own policy"),
        ("--connect http://127.0.0.1:1", "give a token"),
        ("--data nowhere", "no venue is running"),
        ("--clients c.csv", "for a replay"),
        ("--token-file t", "for a live venue"),
        ("--policy hk missing.jsonl", "missing.jsonl"),
        ("--against nope", "nope"),
    ],
)
def test_a_mistake_is_named_before_the_screen_opens(crossrule, monkeypatch, args, cause):
    monkeypatch.delenv("CROSSRULE_TOKEN", raising=False)
    status, _, err = crossrule("tui", *args.split())
    assert status == 2 and cause in err


def test_the_demo_opens_on_a_terminal_takes_a_burst_of_keys_and_quits():
    ours, theirs = pty.openpty()
    command = [sys.executable, "-P", "-c", "from crossrule.cli.main import main; main()", "tui"]
    environment = os.environ | {"COLUMNS": "100", "LINES": "30"}
    give_up = time.monotonic() + 60
    with subprocess.Popen(command, stdin=theirs, stdout=theirs, stderr=theirs, env=environment) as process:
        try:

            def wait_for(pattern):
                seen = b""
                while not re.search(pattern, seen, re.DOTALL):
                    assert time.monotonic() < give_up and select.select([ours], [], [], 60)[0], seen[-500:]
                    seen += os.read(ours, 65536)
                return seen

            wait_for(b"CROSSING OPEN")
            # Neither dialog is confirmed, although Escape is lost before Enter, and shares a burst with a letter.
            os.write(ours, b"Koops\x1b\r\x1b\rKoops\r\x1bcdrill\r")
            seen = wait_for(rb"drill.*Press y to confirm")
            os.write(ours, b"y")
            assert b"switch is on" not in seen + wait_for(b"has disabled crossing")
            os.write(ours, b"q")
            last = b""
            while (more := select.select([ours], [], [], 0.05)[0]) or process.poll() is None:
                last += os.read(ours, 65536) if more else b""
            assert process.returncode == 0, last[-3000:].decode(errors="replace")
        finally:
            process.kill()
            os.close(ours)
            os.close(theirs)
