import os
import subprocess
import sys
from pathlib import Path

import pytest

from crossrule.control.client import ControlClient
from tests.journal.databases import free_port, need_driver


def serve(folder, *args, **options):
    """In a process of its own, since it takes over the signals and the log."""
    command = [sys.executable, "-c", "from crossrule.cli.main import main; main()", "serve", *args]
    return subprocess.Popen(command, cwd=folder, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, **options)


@pytest.mark.parametrize(
    ("args", "cause"),
    [
        ("--policy au", "--data DIR"),
        ("--data venue", "needs --policy"),
        ("--data venue --policy aux", "did you mean au"),
        ("--data venue --policy au --clock noon", "--clock: expected a date and a time"),
        ("--data venue --policy au --config missing.yaml", "missing.yaml"),
        ("--data venue --policy au --journal other.db", "postgresql://"),
        ("--data venue --policy au --host 0.0.0.0", "in the clear"),
    ],
)
def test_a_mistake_is_named_and_leaves_nothing_behind(crossrule, tmp_path, monkeypatch, args, cause):
    monkeypatch.chdir(tmp_path)
    result = crossrule("serve", *args.split())
    assert result.status == 2 and cause in result.err
    assert not list(tmp_path.iterdir())


def test_an_unreachable_database_is_named_without_its_password(tmp_path):
    need_driver()
    place = f"127.0.0.1:{free_port()}/pool"
    process = serve(tmp_path, "--policy=au", "--data=venue", f"--journal=postgresql://venue:hunter2@{place}")
    out, err = process.communicate(timeout=60)
    assert process.returncode == 2 and f"postgresql://{place}: cannot connect" in err and "hunter2" not in out + err


def test_the_demo_needs_no_other_option_and_clears_up(tmp_path):
    with serve(tmp_path, "--demo", env=os.environ | {"TMPDIR": str(tmp_path)}) as process:
        try:
            role, _, _, _, _, _, data = process.stdout.readline().split()
            assert role == "primary" and ControlClient.local(Path(data), "support").get("/state")["crossing"]["open"]
        finally:
            process.terminate()
        assert process.wait(60) == 0
    assert not list(tmp_path.iterdir())
