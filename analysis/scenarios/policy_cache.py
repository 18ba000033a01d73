"""Finds and compiles the policies that scenarios name, once each, and rewrites the paths by which they name others."""

import json
import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import NamedTuple

from ...dsl.diagnostics import PolicyError
from ...dsl.loader import Compiled, compile_policy, compile_text, read_entry
from ...dsl.sources import Files
from ...dsl.tokens import Token, split_statements, tokenize
from ...engine.errors import InputError
from ...engine.rulebook.model import Policy
from ...formats.yaml_files import Scalar
from .model import PolicyUnderTest


class FileReference(NamedTuple):
    keyword: str
    """`include` or `extends`."""
    target: Token

    @property
    def path(self) -> str | None:
        """The file that it names, or None for a bundled policy."""
        text = self.target.text
        return text[1:-1].replace("\\\\", "/").replace("\\", "/") if self.target.kind == "TEXT" else None


def links(text: str) -> Iterator[FileReference]:
    for first, *rest in _top_level(text):
        words = [token.text.lower() for token in rest]
        if first.text.lower() == "include" and rest:
            yield FileReference("include", rest[0])
        elif first.text.lower() == "policy" and "extends" in words[1:-1]:
            yield FileReference("extends", rest[words.index("extends", 1) + 1])


def has_header(text: str) -> bool:
    return any(first.text.lower() == "policy" for first, *_ in _top_level(text))


def relinked(text: str, targets: Mapping[FileReference, str]) -> str:
    spans = {(link.target.offset, link.target.offset + len(link.target.text)): new for link, new in targets.items()}
    return spliced(text, spans)


def spliced(text: str, replacements: Mapping[tuple[int, int], str]) -> str:
    for (start, end), new in sorted(replacements.items(), reverse=True):
        text = text[:start] + new + text[end:]
    return text


def _top_level(text: str) -> Iterator[list[Token]]:
    depth = 0
    for statement in filter(None, split_statements(list(tokenize(text)))):
        depth += (statement[0].text == "{") - (statement[0].text == "}")
        if not depth:
            yield statement


_BASE = "policy_under_test"


def shortest(path: str | Path) -> str:
    """Gives one spelling for each file: relative to the working folder if it is inside it."""
    real, here = Path(os.path.realpath(path)), Path.cwd().resolve()
    return (real.relative_to(here) if real.is_relative_to(here) else real).as_posix()


def names_a_file(text: str) -> bool:
    return text.endswith(".policy") and "\n" not in text


class PolicyCache:
    def __init__(self, encoding: str | None = None) -> None:
        self.encoding = encoding
        self.files = Files(encoding)
        self.tested: set[str] = set()
        """The files that scenarios have named as their policy or their overlay."""
        self._compiled: dict[str, Compiled] = {}
        self._overlaid: dict[tuple[str, str, str], Policy] = {}

    def locate(self, name: str, beside: str | None = None) -> str:
        """Finds a bundled policy's file, or a path from the folder of the file `beside`."""
        if "\0" in name:
            raise InputError("this is not a file's name")
        return shortest(self.files.bundled(name) or Path(beside or "").parent / name.replace("\\", "/"))

    def compiled(self, path: str) -> Compiled:
        if path not in self._compiled:
            self._compiled[path] = compile_policy(Path(path), self.files)
        return self._compiled[path]

    def subject(self, path: str) -> PolicyUnderTest:
        self.tested.add(path)
        try:
            return PolicyUnderTest(path, self.compiled(path).policy)
        except PolicyError:
            raise
        except InputError as error:
            # With no file of its own, the error is placed where the policy is named.
            raise InputError(str(error)) from None

    def overlaid(self, subject: PolicyUnderTest, overlay: Scalar, file: str) -> Policy:
        """Compiles an overlay over the policy under test, whatever the overlay says that it extends."""
        if names_a_file(overlay):
            file = self.locate(overlay, beside=file)
            text = self._read(file)
            self.tested.add(file)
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
