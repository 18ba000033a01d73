"""Reads a policy from a git revision: `main:policies/venue.policy`, with its includes and bases from that revision."""

import os
import posixpath
import re
import subprocess
from pathlib import Path

from ..engine.errors import InputError
from .loader import Compiled, compile_policy, compile_text
from .sources import BUNDLED, Files, check_size

_LINK = "120000"
_MAX_LINKS = 16


def compile_side(name: str, encoding: str | None = None) -> Compiled:
    """Compiles a bundled name, a path, or `REVISION:PATH`. A file whose name holds a colon is still a file."""
    # The colons in `main@{12:00}` are the revision's own.
    found = re.fullmatch(r"((?:[^:{]|\{[^}]*\})*):(.*)", name, re.DOTALL)
    if found is None or os.path.exists(name) or os.path.splitdrive(name)[0]:
        return compile_policy(name, Files(encoding))
    files = Revision(found[1], found[2], encoding)
    return compile_text(files.read(files.entry), files.entry, files)


class Revision(Files):
    """The files of a git revision. Paths read `REVISION:./PATH`, so that a diagnostic shows the revision."""

    def __init__(self, revision: str, path: str, encoding: str | None = None) -> None:
        super().__init__(encoding)
        self._name = revision or "the index"
        self._prefix = f"{revision}:./"
        self._root = Path(path).parent if os.path.isabs(path) else Path()
        self._root = Path(os.fsdecode(self._git("rev-parse", "--show-toplevel")).rstrip("\n"))
        self._tree = self._list(revision)
        self.entry = self._prefix + self._find(path)

    def _git(self, *args: str) -> bytes:
        try:
            done = subprocess.run(["git", "-C", self._root, *args], capture_output=True, check=False)
        except FileNotFoundError:
            raise InputError("reading a revision needs git, which is not installed") from None
        if done.returncode:
            cause = os.fsdecode(done.stderr).strip().partition("\n")[0].removeprefix("fatal: ")
            raise InputError(f"no such file, and git cannot read revision {self._name}: {cause}")
        return done.stdout

    def _list(self, revision: str) -> dict[str, tuple[str, str]]:
        """Each file's mode and object id."""
        if revision:
            listing = self._git("ls-tree", "-r", "-z", "--end-of-options", revision)
        else:
            listing = self._git("ls-files", "--stage", "-z")
        rows = (row.partition("\t") for row in os.fsdecode(listing).split("\0") if row)
        return {path: (facts.split()[0], facts.split()[2 if revision else 1]) for facts, _, path in rows}

    def _find(self, path: str) -> str:
        """Resolves a path from the top of the repository, as git does, or else from the current folder."""
        from_here = Path(os.path.relpath(Path(path).parent.resolve() / Path(path).name, self._root)).as_posix()
        choices = [from_here] if path.startswith(("./", "../")) else [posixpath.normpath(path), from_here]
        for choice in [*choices, self._policy_named(path)]:
            if choice and choice in self._tree:
                return choice
        raise InputError(f"{self._name} has no such file", path)

    def _policy_named(self, name: str) -> str | None:
        """Returns the revision's path for a bundled policy, if the repository holds the bundled policies."""
        pattern = re.compile(rf"{re.escape(BUNDLED.name)}/[^/]+/{re.escape(name)}\.policy")
        return next(filter(pattern.fullmatch, self._tree), None)

    def bundled(self, name: str) -> str | None:
        path = self._policy_named(name)
        return self._prefix + path if path else super().bundled(name)

    def identity(self, path: str) -> str:
        return posixpath.normpath(path)

    def read(self, path: str) -> str:
        if path.startswith(BUNDLED.as_posix()):
            return super().read(path)
        inner = posixpath.normpath(path).removeprefix(self._prefix)
        for _ in range(_MAX_LINKS):
            if inner not in self._tree or not path.startswith(self._prefix):
                raise InputError(f"{self._name} has no such file", path)
            mode, blob = self._tree[inner]
            check_size(int(self._git("cat-file", "-s", blob)), path)
            data = self._git("cat-file", "blob", blob)
            if mode != _LINK:
                return self.decode(data, path)
            inner = posixpath.normpath(posixpath.join(posixpath.dirname(inner), os.fsdecode(data)))
        raise InputError("these links form a cycle", path)
