import os
import shutil
import subprocess
import sys
import time
from datetime import UTC, datetime

import pytest

from crossrule.engine import InputError
from crossrule.formats.signatures import BadSignature, sign, verify

needs_ssh = pytestmark = pytest.mark.skipif(not shutil.which("ssh-keygen"), reason="OpenSSH is not installed")


def new_key(path):
    subprocess.run(["ssh-keygen", "-q", "-t", "ed25519", "-N", "", "-f", path], check=True)
    return path.with_suffix(".pub").read_text()


@pytest.fixture
def check(tmp_path):
    public = new_key(tmp_path / "key")
    signature = sign(b"data", tmp_path / "key", "test")

    def check(line="ann {}", data=b"data", namespace="test", encoding="utf-8", **more):
        (tmp_path / "signers").write_bytes(line.replace("{}", public).replace("\n", "\r\n").encode(encoding))
        return verify(data, signature, tmp_path / "signers", namespace, **more)

    return check


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_an_allowed_signer_is_named_however_the_file_was_saved(check, encoding):
    assert check(encoding=encoding) == "ann"


def test_patterns_and_dates_are_as_openssh_reads_them(check):
    assert check("*@example.com {}", names=["Ann", "ann@example.com"]) == "ann@example.com"
    assert check('ann valid-before="20200101" {}', at=datetime(2019, 12, 31, tzinfo=UTC)) == "ann"


@pytest.mark.parametrize("first", ['ann valid-before="20200101"', 'ann namespaces="git"', 'bob namespaces="git"'])
@pytest.mark.parametrize("names", [[], ["ann"]])
def test_any_line_of_a_key_that_is_listed_twice_will_do(check, first, names):
    assert check(first + " {}ann {}", names=names) == "ann"


def test_a_keys_dates_are_in_the_machines_time_zone(check, monkeypatch):
    line = 'ann valid-before="202601010900" {}'
    try:
        monkeypatch.setenv("TZ", "AAA-9")
        time.tzset()
        assert check(line, at=datetime(2025, 12, 31, 23, 59, tzinfo=UTC)) == "ann"
        with pytest.raises(BadSignature):
            check(line, at=datetime(2026, 1, 1, 0, 1, tzinfo=UTC))
    finally:
        monkeypatch.undo()
        time.tzset()


def test_a_passphrase_is_asked_for_at_the_terminal_though_there_is_a_desktop(tmp_path):
    subprocess.run(["ssh-keygen", "-q", "-t", "ed25519", "-N", "some words", "-f", tmp_path / "key"], check=True)
    code = "import os, pathlib; from crossrule.formats.signatures import sign; os.login_tty(0); "
    code += "print(sign(b'data', pathlib.Path('key'), 'test'))"
    env = {name: value for name, value in os.environ.items() if not name.startswith("SSH_")}
    env |= {"DISPLAY": ":77", "SSH_ASKPASS": "no-such-program"}
    terminal, theirs = os.openpty()
    with subprocess.Popen([sys.executable, "-c", code], stdin=theirs, cwd=tmp_path, env=env) as child:
        os.close(theirs)
        assert b"Enter passphrase" in os.read(terminal, 4096)
        os.write(terminal, b"some words\n")
        assert child.wait(60) == 0
    os.close(terminal)


@pytest.mark.parametrize(
    ("case", "cause"),
    [
        ({"data": b"other"}, "does not match"),
        ({"namespace": "other"}, "does not match"),
        ({"names": ["bob"]}, "listed for ann, not for bob"),
        ({"line": 'ann valid-before="20200101" {}'}, "not allowed by"),
        ({"line": 'ann namespaces="git" {}'}, "not allowed to sign in the namespace test"),
    ],
)
def test_anything_else_is_refused(check, case, cause):
    with pytest.raises(BadSignature, match=cause):
        check(**case)


def test_a_bad_file_is_named(check, tmp_path):
    with pytest.raises(InputError, match=r"signers:2.*expected a name"):
        check("# keys\n{}")
    with pytest.raises(InputError, match="cannot sign with this key"):
        sign(b"", tmp_path / "signers", "test")
