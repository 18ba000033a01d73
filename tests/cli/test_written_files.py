"""What holds for every file that a command writes."""

import errno
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from crossrule.journal.whole_files import write_whole
from tests.cli.days import market, order, overlay, saved
from tests.journal.days import one_cross
from tests.journal.making import write_journal
from tests.test_project import ROOT, SOURCES

REPORT = "report trades --policy house.policy day.jsonl --clients clients.csv --output"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    overlay(Path("base.policy"), 'include "part.policy"')
    Path("part.policy").write_text("limit    max_order_value = HKD 40_000_000\n")
    Path("house.policy").write_text('policy house "House" extends "base.policy"\n')
    Path("clients.csv").write_text("id,tier,qualified\nZ,I,true\n")
    saved(Path("day.jsonl"), [*market("10:00:00"), order("10:00:01", "A1", "buy")])
    write_journal(tmp_path / "venue", one_cross())
    Path("earlier").write_text("an earlier file")
    mask = os.umask(0o022)
    yield
    os.umask(mask)


def files():
    found = (path for path in Path().rglob("*") if not path.name.endswith(("-wal", "-shm")))
    return {path: path.is_file() and path.read_bytes() for path in found}


@pytest.mark.parametrize(
    "command",
    [
        "report orders venue --output earlier",
        "report orders venue --output new.xlsx",
        "journal backup venue new.db",
        "demo hk --orders 5 --save earlier",
        "fmt part.policy",
        "init copy --from house.policy",
    ],
)
@pytest.mark.parametrize("mishap", [KeyboardInterrupt(), OSError(errno.ENOSPC, "No space left on device")])
def test_a_command_that_cannot_finish_leaves_every_file_as_it_was(crossrule, monkeypatch, command, mishap):
    def fail(descriptor):
        raise mishap

    before = files()
    monkeypatch.setattr(os, "fsync", fail)
    status, _, err = crossrule(*command.split())
    assert status and files() == before
    assert isinstance(mishap, KeyboardInterrupt) or "cannot be written: No space" in err


def test_a_backup_that_fills_the_disk_leaves_nothing():
    before = files()
    limited = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (40_000, 40_000))"
    command = [sys.executable, "-c", f"{limited}; from crossrule.cli.main import main; main()"]
    done = subprocess.run([*command, "journal", "backup", "venue", "new.db"], capture_output=True, text=True)
    assert done.returncode == 2 and "new.db: cannot be written" in done.stderr and files() == before


@pytest.mark.parametrize(
    ("command", "input"),
    [
        *((REPORT, name) for name in ("part.policy", "base.policy", "clients.csv", "day.jsonl")),
        ("demo house.policy --orders 5 --save", "part.policy"),
        ("report trades venue/journal.db --output", "venue/journal.db"),
        ("report trades venue --output", "venue/journal.lock"),
    ],
)
def test_no_command_overwrites_an_input_under_any_name(crossrule, command, input):
    Path("soft").symlink_to(input)
    os.link(input, "hard")
    before = files()
    for name in (f"venue/../{input}", "soft", "hard"):
        status, _, err = crossrule(*command.split(), name)
        assert status == 2 and "one of this command's inputs" in err and files() == before


def test_a_venue_does_not_overwrite_settings_that_have_the_name_of_its_own_file(crossrule):
    Path("venue/venue.json").write_text('{"feed_timeout": 60}')
    status, _, err = crossrule("serve", "--data", "venue", "--config", "venue/venue.json")
    assert status == 2 and "rename yours" in err


def mode(path):
    return os.stat(path).st_mode & 0o777


def test_a_report_is_as_private_as_its_source(crossrule):
    assert crossrule(*REPORT.split(), "open.csv").status == 0 and mode("open.csv") == 0o644
    assert crossrule("report", "trades", "venue", "-o", "earlier").status == 0 and mode("earlier") == 0o600
    os.chmod("day.jsonl", 0o600)
    assert crossrule(*REPORT.split(), "open.csv").status == 0 and mode("open.csv") == 0o600


@pytest.mark.parametrize(
    "command", ["journal export venue", "report trades venue", "run venue", "explain venue A1", "impact au au venue"]
)
def test_a_file_that_takes_what_is_printed_from_a_journal_is_private(crossrule, monkeypatch, command):
    with open("earlier", "w") as file, monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", file)
        crossrule(*command.split())
    assert mode("earlier") == 0o600


def test_a_link_and_a_pipe_are_written_through_and_a_mode_is_kept():
    Path("link").symlink_to("earlier")
    os.chmod("earlier", 0o640)
    write_whole(Path("link"), b"new")
    assert (Path("earlier").read_bytes(), mode("earlier"), Path("link").is_symlink()) == (b"new", 0o640, True)
    os.mkfifo("pipe")
    with open(os.open("pipe", os.O_RDONLY | os.O_NONBLOCK), "rb") as reader:
        write_whole(Path("pipe"), b"new")
        assert reader.read() == b"new" and Path("pipe").is_fifo()


def test_no_other_code_writes_a_file():
    writes = re.compile(r"""(?<!draft)\.(write_bytes\(|write_text\(|open\("[wxa])|\bopen\(\w+, "[wxa]""")
    found = {str(path.relative_to(ROOT)) for path in SOURCES if writes.search(path.read_text())}
    # Temporary files, a pipe, and the parser's tables, which a developer makes.
    assert found <= {"analysis/change_review.py", "formats/signatures.py", "server/snapshots.py", "dsl/lalr.py"}
