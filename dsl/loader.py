"""Compiles a policy from a name, a path, a text or a bundle, following its `include` and `extends`."""

import posixpath
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

from ..engine.errors import InputError
from ..engine.rulebook.model import Policy
from ..formats.spelling import closest
from .checker.clauses import acknowledgements
from .checker.policy import check_policy
from .diagnostics import Code, Diagnostic, DiagnosticCollector, SourceSpan, TooManyProblems
from .overlay import lay_over
from .parser import parse
from .sources import BUNDLE_FORMAT, Bundle, BundledFiles, BundleFiles, Files, bundled_policies, check_text, unix_lines
from .syntax import QuotedText, Statement, Word


@dataclass(frozen=True)
class Compiled:
    policy: Policy
    warnings: tuple[Diagnostic, ...]
    """The compiler's own. `lint.warnings_of` adds the rest."""
    bundle: Bundle
    syntax: Statement
    acknowledged: tuple[Diagnostic, ...]
    own_files: frozenset[str]
    """The policy's file and those that it includes, but none of a base."""


def load_policy(name_or_path: str | Path) -> Policy:
    """Loads a bundled policy by name, or a policy file by path. Raises `PolicyError` with every problem that it has."""
    return compile_policy(name_or_path).policy


def compile_policy(name_or_path: str | Path, files: Files | None = None) -> Compiled:
    files = files or Files()
    path = (isinstance(name_or_path, str) and files.bundled(name_or_path)) or Path(name_or_path).as_posix()
    return compile_text(read_entry(path, files), path, files)


def compile_bundle(bundle: object) -> Compiled:
    files = BundleFiles(bundle)
    return compile_text(files.read(files.entry), files.entry, files)


def compile_text(text: str, path: str = "policy.policy", files: Files | None = None) -> Compiled:
    """Compiles `text` as the file at `path`. Without `files`, it may use no others but the bundled ones."""
    report, policy = DiagnosticCollector(), None
    assembly = Assembly(files or BundledFiles(), report)
    with suppress(TooManyProblems):
        statement = assembly.policy(path, text)
        if assembly.complete:
            policy = check_policy(statement, report)
    warnings = report.finish(assembly.texts)
    assert policy is not None
    bundle = Bundle(format=BUNDLE_FORMAT, entry=path, files=assembly.texts, bundled=assembly.bundled)
    reasons = list(acknowledgements(statement)) if warnings else []
    excused = tuple(warning for warning in warnings if any(each.covers(warning) for each in reasons))
    others = tuple(each for each in warnings if each not in excused)
    return Compiled(policy, others, bundle, statement, excused, assembly.own_files)


def read_entry(path: str, files: Files) -> str:
    files.given = path
    try:
        return files.read(path)
    except FileNotFoundError:
        names = bundled_policies()
        hint = f"did you mean {near}?" if (near := closest(path, names)) else f"the bundled ones are {', '.join(names)}"
        raise InputError(f"no such policy file or bundled policy; {hint}", path) from None
    except IsADirectoryError:
        raise InputError("this is a folder; name a .policy file in it", path) from None
    except (OSError, ValueError) as error:
        raise InputError(getattr(error, "strerror", None) or str(error), path) from None


MAX_FILE_DEPTH = 16
MAX_FILES = 100


class Assembly:
    def __init__(self, files: Files, report: DiagnosticCollector) -> None:
        self._files, self._report = files, report
        self.texts: dict[str, str] = {}
        self.bundled: dict[str, str] = {}
        self.own_files = frozenset[str]()
        self.complete = True
        """False once a whole file is missing. Nearly everything would then seem wrong, so nothing more is checked."""
        self._opened = 0

    def policy(self, path: str, text: str, chain: tuple[str, ...] = ()) -> Statement:
        """Returns the `policy` statement, with every other as its body. `chain` holds the files that led here."""
        chain = (*chain, path)
        whole = self._with_includes(path, text, chain, {})
        self.own_files = self.own_files or frozenset(self.texts)
        header = self._header(whole)
        base = replace(header, notes=[], body=[])
        if (named := header.phrase("base")) and (found := self._open(self._base_path(named), named.span, chain)):
            base = self.policy(*found, chain)
        own = [statement for statement in whole.body if statement.kind != "policy"]
        return lay_over(base, replace(header, body=own, damaged=whole.damaged), self._report)

    def _with_includes(
        self, path: str, text: str, chain: tuple[str, ...], included: dict[str, SourceSpan]
    ) -> Statement:
        whole = self._parse(path, text)
        body = []
        for statement in whole.body:
            if statement.kind != "include":
                body.append(statement)
            elif found := self._open(_beside(statement.one(QuotedText)), statement.span, chain):
                first = included.setdefault(self._files.identity(found[0]), statement.span)
                if first != statement.span:
                    self._report.duplicate(statement.span, "this file", first)
                    continue
                part = self._with_includes(*found, (*chain, found[0]), included)
                body += part.body
                whole.damaged |= part.damaged
                whole.notes += statement.notes + part.notes
        return replace(whole, body=body)

    def _parse(self, path: str, text: str) -> Statement:
        check_text(text, path)
        self.texts[path] = text = unix_lines(text)
        return parse(text, path, self._report)

    def _header(self, whole: Statement) -> Statement:
        headers = whole.rows("policy")
        for extra in headers[1:]:
            help = f"the first is at {headers[0].span.seen_from(extra.span)}; to build on another policy, use `extends`"
            self._report.add(Code.DUPLICATE, extra.span, "there is a second `policy` line", help)
        if headers:
            return replace(headers[0], notes=whole.notes + headers[0].notes)
        if not whole.damaged:
            help = 'start with: policy NAME "title"; if this file is included, check the policy that includes it'
            self._report.add(Code.MISSING, whole.span, "there is no `policy` line", help)
        # Without it there is no telling what is left to a base.
        self.complete = False
        return Statement("policy", whole.span, [])

    def _base_path(self, base: Statement) -> str | None:
        if base.all(QuotedText):
            return _beside(base.one(QuotedText))
        if path := self._files.bundled(base.name):
            self.bundled[base.name] = path
            return path
        self._report.doubtful.discard(base.name)
        self._report.unknown(base.one(Word).span, "bundled policy", base.name, bundled_policies())
        return None

    def _open(self, path: str | None, span: SourceSpan, chain: tuple[str, ...]) -> tuple[str, str] | None:
        try:
            if path is not None and self._may_open(path, span, chain):
                return path, self._files.read(path)
        except (InputError, OSError, ValueError) as error:
            cause = error.cause if isinstance(error, InputError) else getattr(error, "strerror", None) or error
            help = "a path is taken from the folder of the file that names it"
            self._report.add(Code.UNREADABLE, span, f"cannot read {path}: {cause}", help)
        self.complete = False
        return None

    def _may_open(self, path: str, span: SourceSpan, chain: tuple[str, ...]) -> bool:
        self._opened += 1
        if self._files.identity(path) in map(self._files.identity, chain):
            cycle = " → ".join(posixpath.basename(each) for each in (*chain, path))
            self._report.add(Code.CYCLE, span, f"these files form a cycle: {cycle}", "remove one of the links")
        elif len(chain) >= MAX_FILE_DEPTH or self._opened >= MAX_FILES:
            help = f"a policy may use {MAX_FILES} files, nested {MAX_FILE_DEPTH} deep"
            self._report.add(Code.TOO_LARGE, span, "too many files are included or extended", help)
        else:
            return True
        return False


def _beside(named: QuotedText) -> str:
    return posixpath.normpath(posixpath.join(posixpath.dirname(named.span.file), named.value.replace("\\", "/")))
