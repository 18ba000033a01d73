"""The policies that scenarios name, each compiled once, with and without overlays."""

import json
import os
from pathlib import Path

from ...dsl.diagnostics import PolicyError
from ...dsl.loader import Compiled, compile_policy, compile_text, read_entry
from ...dsl.sources import Files
from ...engine.errors import InputError
from ...engine.rulebook.model import Policy
from ...formats.yaml_files import Scalar
from .links import has_header, links, relinked
from .model import PolicyUnderTest

_BASE = "policy_under_test"


def shortest(path: str | Path) -> str:
    """One spelling for each file, and the one that its owner would type."""
    real, here = Path(os.path.realpath(path)), Path.cwd().resolve()
    return (real.relative_to(here) if real.is_relative_to(here) else real).as_posix()


def names_a_file(text: str) -> bool:
    return text.endswith(".policy") and "\n" not in text


class PolicyCache:
    def __init__(self, encoding: str | None = None) -> None:
        self.encoding = encoding
        self.files = Files(encoding)
        self._compiled: dict[str, Compiled] = {}
        self._overlaid: dict[tuple[str, str, str], Policy] = {}

    def locate(self, name: str, beside: str | None = None) -> str:
        """A bundled policy's file, or a path, which is taken from the folder of the file that gives it."""
        if "\0" in name:
            raise InputError("this is not a file's name")
        return shortest(self.files.bundled(name) or Path(beside or "").parent / name.replace("\\", "/"))

    def compiled(self, path: str) -> Compiled:
        if path not in self._compiled:
            self._compiled[path] = compile_policy(Path(path), self.files)
        return self._compiled[path]

    def subject(self, path: str) -> PolicyUnderTest:
        try:
            return PolicyUnderTest(path, self.compiled(path).policy)
        except PolicyError:
            raise
        except InputError as error:
            # With no file of its own, the error is placed where the policy is named.
            raise InputError(str(error)) from None

    def overlaid(self, subject: PolicyUnderTest, overlay: Scalar, file: str) -> Policy:
        """An overlay is laid on the policy under test, whatever it says that it extends."""
        if names_a_file(overlay):
            file = self.locate(overlay, beside=file)
            text = self._read(file)
        else:
            # Blank lines put each statement on its own line of the scenario file. A block starts under its `|`.
            text = "\n" * (overlay.line - ("\n" not in overlay)) + overlay
        if (key := (subject.path, file, text)) not in self._overlaid:
            files = _OverSubject(subject.path, self.encoding)
            self._overlaid[key] = compile_text(_rebased(text, subject.policy.name), file, files).policy
        return self._overlaid[key]

    def _read(self, path: str) -> str:
        try:
            return read_entry(path, self.files)
        except InputError as error:
            raise InputError(str(error)) from None


class _OverSubject(Files):
    def __init__(self, path: str, encoding: str | None) -> None:
        super().__init__(encoding)
        self._path = path

    def bundled(self, name: str) -> str | None:
        return self._path if name == _BASE else super().bundled(name)


def _rebased(text: str, name: str) -> str:
    if not has_header(text):
        return f"{text}\npolicy {json.dumps(name, ensure_ascii=False)} extends {_BASE}\n"
    bases = {link: _BASE for link in links(text) if link.keyword == "extends"}
    if not bases:
        raise InputError("this is a whole policy, with no `extends`; to test it, name it under `policy`")
    return relinked(text, bases)
