"""The policy files that an editor works on: their text, saved or not, and which policies use each."""

import os
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from datetime import date
from functools import lru_cache
from itertools import islice
from multiprocessing import get_context
from pathlib import Path
from typing import NamedTuple

from ..dsl.checker.policy import check_policy
from ..dsl.diagnostics import Code, Diagnostic, DiagnosticCollector, PolicyError, SourceSpan, TooManyProblems
from ..dsl.lint import warnings_of
from ..dsl.loader import Assembly, Compiled, compile_bundle, compile_text
from ..dsl.parser import parse
from ..dsl.sources import Bundle, Files, check_text, stands_alone, unix_lines
from ..dsl.syntax import Statement
from ..engine.errors import InputError
from ..engine.rulebook.model import Policy

MAX_FOLDERS = 2_000
"""How many folders of a workspace are searched for policies."""


class Checked(NamedTuple):
    """The result of checking one policy. `compiled` is None if it has an error."""

    compiled: Compiled | None
    diagnostics: tuple[Diagnostic, ...]
    texts: dict[str, str]
    """Every file that it read or tried to, by its real path."""


class EditorFiles(Files):
    """The disk, with an editor's unsaved text in place of each open file."""

    def __init__(self, unsaved: dict[str, str]) -> None:
        super().__init__()
        self.unsaved = unsaved
        self.seen: dict[str, str] = {}

    def read(self, path: str) -> str:
        real = self.identity(path)
        self.seen[real] = ""
        text = self.unsaved[real] if real in self.unsaved else unix_lines(super().read(path))
        check_text(text, path)
        self.seen[real] = text
        return text


class Project:
    """The open files and workspace folders. Every path is a real path."""

    def __init__(self) -> None:
        self.open: dict[str, str] = {}
        self.folders: list[str] = []
        self._checked: dict[str, Checked] = {}
        self._found: dict[str, list[str]] = {}

    def text(self, path: str) -> str:
        """Returns a file's text, or nothing if it cannot be read or is too large."""
        with suppress(InputError, OSError):
            return EditorFiles(self.open).read(path)
        return ""

    def forget_disk(self) -> None:
        """Makes the next search look at the folders again."""
        self._found.clear()

    def check(self, entry: str) -> Checked:
        """Checks a policy as `crossrule check` does. The result is kept until one of its files changes."""
        known = self._checked.get(entry)
        if known is None or any(self.text(path) != text for path, text in known.texts.items()):
            known = self._checked[entry] = self.check_with(entry, {})
        return known

    def check_with(self, entry: str, edited: dict[str, str]) -> Checked:
        """Checks a policy as it would be with some files edited."""
        files = EditorFiles(self.open | edited)
        try:
            compiled = compile_text(files.read(entry), entry, files)
        except PolicyError as error:
            return Checked(None, error.diagnostics, files.seen)
        except InputError as error:
            refusal = Diagnostic(Code.UNREADABLE, SourceSpan(entry, 1, 1, 0), error.cause, "nothing in it is checked")
            return Checked(None, (refusal,), files.seen)
        except OSError:
            return Checked(None, (), files.seen)
        return Checked(compiled, tuple(warnings_of(compiled, date.today())), files.seen)

    def draft(self, entry: str, edited: dict[str, str], report: DiagnosticCollector) -> Policy | None:
        """Returns as much of a policy's model as can be built, whatever errors it has."""
        files = EditorFiles(self.open | edited)
        assembly = Assembly(files, report)
        with suppress(TooManyProblems, InputError, OSError):
            statement = assembly.policy(entry, files.read(entry))
            return check_policy(statement, report) if assembly.complete else None
        return None

    def entries(self, path: str) -> list[str]:
        """Returns the policies through which a file is checked: itself, or else those that include it."""
        if stands_alone(self.text(path)):
            return [path]
        return [entry for entry in self.users(path) if entry != path] or [path]

    def users(self, path: str) -> list[str]:
        """Returns the policies that read a file: itself, and any that include or extend it."""
        candidates = dict.fromkeys([path, *self.open, *self._on_disk(path)])
        return [entry for entry in candidates if stands_alone(self.text(entry)) and path in self._reads(entry)]

    def _reads(self, entry: str) -> dict[str, str]:
        known = self._checked.get(entry)
        # Only an open file changes often, so a closed policy's last check says what it reads.
        return (known if known and entry not in self.open and self._found else self.check(entry)).texts

    def _on_disk(self, path: str) -> list[str]:
        folder = os.path.dirname(path)
        if folder not in self._found:
            near = [str(file) for each in (Path(folder), Path(folder).parent) for file in sorted(each.glob("*.policy"))]
            found = [*near, *(file for root in self.folders for file in _policy_files(root))]
            self._found[folder] = [os.path.realpath(file) for file in found]
            self._checked = {entry: checked for entry, checked in self._checked.items() if entry in self.open}
        return self._found[folder]


def _policy_files(root: str) -> Iterator[str]:
    for folder, subfolders, names in islice(os.walk(root), MAX_FOLDERS):
        subfolders[:] = sorted(name for name in subfolders if name[0] != "." and name not in ("node_modules", "build"))
        yield from (os.path.join(folder, name) for name in sorted(names) if name.endswith(".policy"))


@lru_cache(maxsize=64)
def syntax_tree(text: str, path: str) -> Statement | None:
    """Parses one file by itself, keeping whatever statements can be read."""
    with suppress(TooManyProblems):
        return parse(text, path, DiagnosticCollector())
    return None


def warnings_with_proofs(bundle: Bundle) -> list[Diagnostic]:
    """Returns all that `crossrule check` warns of. It blocks until the prover has finished."""
    # z3 is not safe beside other threads, and would slow typing.
    with ProcessPoolExecutor(1, get_context("spawn")) as process:
        return process.submit(_warnings, bundle).result()


def _warnings(bundle: Bundle) -> list[Diagnostic]:
    from ..analysis.proof.lint import findings

    compiled = compile_bundle(bundle)
    return warnings_of(compiled, date.today(), findings(compiled.policy))
