"""Every command but `serve` works on a system that behaves as Windows does."""

import json
import subprocess
import sys

from tests.cli.days import market, order, overlay, saved
from tests.server.leading import in_loop, leading, wait

LIKE_WINDOWS = """
import errno, fcntl, json, os, signal, stat, sys
import platformdirs  # It chooses its code by the system's name.

def fsync(descriptor, flags=fcntl.fcntl, get=fcntl.F_GETFL):
    if flags(descriptor, get) & 3 == os.O_RDONLY:
        raise OSError(errno.EBADF, "not open for writing")

def refusing(call, place, test):
    def guarded(*args, **more):
        if os.path.exists(args[place]) and test(os.stat(args[place]).st_mode):
            raise PermissionError(errno.EACCES, "Access is denied", args[place])
        return call(*args, **more)
    return guarded

read_only = lambda mode: not mode & stat.S_IWUSR
os.fsync, os.open = fsync, refusing(os.open, 0, stat.S_ISDIR)
os.unlink, os.replace = refusing(os.unlink, 0, read_only), refusing(os.replace, 1, read_only)
sys.modules.update(dict.fromkeys(["fcntl", "resource", "pwd", "grp"]))
for name in "fork getuid geteuid getgid chown fchown fchmod pread pwrite fdatasync sched_getaffinity nice".split():
    delattr(os, name)
for name in "SIGHUP SIGKILL SIGUSR1 SIGALRM SIGPIPE".split():
    delattr(signal, name)

from crossrule.cli.main import main
from crossrule.cli.overview import COMMANDS

for expected, *words in [*([0, name, "--help"] for name in COMMANDS), *json.loads(sys.argv[1])]:
    try:
        main(words)
    except SystemExit as stop:
        assert (stop.code or 0) == expected, words
"""
COMMANDS = [
    "init pool --from us_midpoint",
    "fmt p.policy",
    "check p.policy",
    "test pool --junit junit.xml",
    "diff p.policy p.policy",
    *["approve p.policy --author ann --approver bob"] * 2,
    "prove us_midpoint",
    "rulebook p.policy",
    "run --policy p.policy day.jsonl",
    "impact hk p.policy day.jsonl",
    "explain --policy hk day.jsonl A1",
    "demo hk --orders 5 --save demo.jsonl",
    *["report trades venue --output trades.csv"] * 2,
    "report access venue",
    "journal archive venue",
    "journal backup venue copy.db",
    "journal verify copy.db",
    "journal export venue",
]
REFUSED = ["serve --demo", "ctl --data venue state"]


@in_loop
def test_only_a_live_venue_needs_posix(tmp_path):
    overlay(tmp_path / "p.policy", "limit   max_order_value = HKD 40_000_000")
    saved(tmp_path / "day.jsonl", [*market("10:00:00"), order("10:00:01", "A1", "buy")])
    (tmp_path / "venue").mkdir()
    with leading(tmp_path / "venue") as sequencer:
        wait(sequencer, days=1)
        sequencer.snapshot()
        sequencer.commit()
    commands = [[status, *each.split()] for status, some in ((0, COMMANDS), (2, REFUSED)) for each in some]
    with (tmp_path / "out").open("w") as out:
        words = [sys.executable, "-c", LIKE_WINDOWS, json.dumps(commands)]
        done = subprocess.run(words, cwd=tmp_path, stdout=out, stderr=subprocess.PIPE, text=True, check=False)
    assert done.returncode == 0, done.stderr
    assert "needs a POSIX system" in done.stderr and list((tmp_path / "venue/archive").iterdir())
