import shutil
import subprocess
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
        (tmp_path / "signers").write_bytes(line.format(public).replace("\n", "\r\n").encode(encoding))
        return verify(data, signature, tmp_path / "signers", namespace, **more)

    return check


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_an_allowed_signer_is_named_however_the_file_was_saved(check, encoding):
    assert check(encoding=encoding) == "ann"


def test_patterns_and_dates_are_as_openssh_reads_them(check):
    assert check("*@example.com {}", names=["Ann", "ann@example.com"]) == "ann@example.com"
    assert check('ann valid-before="20200101" {}', at=datetime(2019, 12, 31, 23, tzinfo=UTC)) == "ann"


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
