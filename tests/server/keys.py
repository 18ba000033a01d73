"""SSH keys made for a test."""

import shutil
import subprocess

import pytest

needs_ssh = pytest.mark.skipif(not shutil.which("ssh-keygen"), reason="ssh-keygen signs")


def key_pair(folder, name):
    subprocess.run(["ssh-keygen", "-q", "-t", "ed25519", "-N", "", "-C", "", "-f", folder / name], check=True)
    (folder / f"{name}.signers").write_text(f"{name} {(folder / f'{name}.pub').read_text()}")
    return folder / name, folder / f"{name}.signers"
