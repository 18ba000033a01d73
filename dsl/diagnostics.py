"""Errors and warnings about a policy: their codes, how they are collected and how they are printed."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from enum import StrEnum
from typing import NamedTuple

from ..engine.errors import InputError
from ..engine.rulebook.model import Location
from ..formats.display import display_width, listed
from ..formats.spelling import closest

MAX_DIAGNOSTICS = 100
_EXCERPT_WIDTH = 160


class Code(StrEnum):
    """A diagnostic's code, never renumbered or reused. E is an error and W a warning."""

    SYNTAX = "E101"
    UNCLOSED = "E102"
    THOUSANDS_COMMA = "E103"
    LOOK_ALIKE = "E104"
    CURLY_QUOTE = "E105"
    HIDDEN_CHARACTER = "E106"
    BAD_VALUE = "E107"
    TOO_LARGE = "E108"
    UNREADABLE = "E201"
    CYCLE = "E202"
    MISPLACED = "E203"
    MISSING = "E204"
    DUPLICATE = "E205"
    UNKNOWN_NAME = "E206"
    TYPE = "E301"
    UNIT = "E302"
    CURRENCY = "E303"
    UNGUARDED = "E304"
    OUT_OF_SCOPE = "E305"
    DATE_GAP = "E401"
    DATE_OVERLAP = "E402"
    SESSION_OVERLAP = "E501"
    WINDOW_SWALLOWED = "E502"
    BAND_ORDER = "E503"
    OFF_GRID = "E504"
    RAGGED_MATRIX = "E505"
    ASYMMETRIC_MATRIX = "E506"
    PRIORITY_ORDER = "E507"
    RAGGED_TABLE = "E508"
    STEP_ORDER = "E509"
    CONFLICT = "E510"
    UNCOVERED_CLAUSE = "E601"
    UNUSED = "W101"
    CONSTANT_RULE = "W102"
    DIGIT_GROUPS = "W103"
    NOT_IN_FORCE = "W104"
    REMAINDER = "W105"
    REVIEW_DUE = "W106"
    MIXED_LOGIC = "W107"
    SHORT_SALES = "W108"
    ODD_ID = "W109"
    UNLISTED = "W110"
    ENDED = "W111"
    NO_CROSSING = "W112"
    FEW_DECIMALS = "W113"
    TIME_ZONE = "W114"
    HALF_DAYS = "W115"
    LAPSED_GUARANTEE = "W116"
    NEEDLESS_ACKNOWLEDGEMENT = "W117"
    OFF_TICK = "W118"
    SAFEGUARD = "W119"
    NEEDS_QUOTE = "W120"
    NEVER_FAILS = "W201"
    NEVER_PASSES = "W202"
    NEVER_APPLIES = "W203"
    SHADOWED = "W204"

    @property
    def is_error(self) -> bool:
        return self.startswith("E")


class SourceSpan(NamedTuple):
    """A stretch of one line. Lines and columns count from 1."""

    file: str
    line: int
    column: int
    length: int

    def to(self, last: "SourceSpan") -> "SourceSpan":
        """Extends this span to the end of `last`, or to the end of this line if `last` is on a later one."""
        length = last.column + last.length - self.column if last.line == self.line else _EXCERPT_WIDTH
        return SourceSpan(self.file, self.line, self.column, length)

    @property
    def location(self) -> Location:
        return Location(file=self.file, line=self.line, column=self.column)

    def seen_from(self, other: "SourceSpan") -> str:
        return f"line {self.line}" if self.file == other.file else f"{self.file}:{self.line}"


class Diagnostic(NamedTuple):
    code: Code
    span: SourceSpan
    message: str
    help: str
    text: str = ""
    """The source line."""

    @property
    def underlined(self) -> str:
        return self.text[self.span.column - 1 :][: self.span.length].rstrip()

    def __str__(self) -> str:
        file, line, column, _ = self.span
        severity = "error" if self.code.is_error else "warning"
        start = max(0, column - _EXCERPT_WIDTH)
        before = _visible(self.text[start : column - 1])
        rest = _visible(self.text[column - 1 :][:_EXCERPT_WIDTH])
        marks = "^" * max(1, display_width(_visible(self.underlined[:_EXCERPT_WIDTH])))
        margin = " " * len(str(line))
        return (
            f"{_visible(file)}:{line}:{column}: {severity} {self.code}: {_visible(self.message)}\n"
            f" {line} | {before}{rest}\n"
            f" {margin} | {' ' * display_width(before)}{marks}\n"
            f" {margin} = help: {_visible(self.help)}"
        )


class PolicyError(InputError):
    """A policy with at least one error. `diagnostics` holds its warnings too."""

    def __init__(self, diagnostics: Iterable[Diagnostic]) -> None:
        self.diagnostics = tuple(diagnostics)
        first = next(found for found in self.diagnostics if found.code.is_error)
        super().__init__(first.message, first.span.file, first.span.line)

    def __str__(self) -> str:
        return "\n\n".join(map(str, self.diagnostics))

    def __reduce__(self) -> tuple[type["PolicyError"], tuple[tuple[Diagnostic, ...]]]:
        return PolicyError, (self.diagnostics,)


class Problem(Exception):
    """An error that ends the work on one statement or condition. Whoever catches it adds it to the report."""

    def __init__(self, code: Code, span: SourceSpan, message: str, help: str) -> None:
        super().__init__(code, span, message, help)


class TooManyProblems(Exception):
    """Stops the check once there are too many errors to list."""


class DiagnosticCollector:
    """Collects diagnostics, so that one run shows every problem."""

    def __init__(self) -> None:
        self._found: dict[Diagnostic, None] = {}
        self.errors = 0
        self.doubtful: set[str] = set()
        """Words of statements that could not be read. They may declare or use a name, so neither is questioned."""

    def add(self, code: Code, span: SourceSpan, message: str, help: str) -> None:
        if self.errors == MAX_DIAGNOSTICS:
            stop = Diagnostic(Code.TOO_LARGE, span, f"stopped after {self.errors} errors", "mend those and check again")
            self._found[stop] = None
            raise TooManyProblems
        found = Diagnostic(code, span, message, help)
        self.errors += code.is_error and found not in self._found
        self._found[found] = None

    @contextmanager
    def set_aside(self) -> Iterator[list[Diagnostic]]:
        """Keeps what is reported within it out of the report. The list then holds the errors."""
        kept, errors = (self._found, self.errors), list[Diagnostic]()
        self._found, self.errors = {}, 0
        try:
            yield errors
        finally:
            errors += (each for each in self._found if each.code.is_error)
            self._found, self.errors = kept

    def offer(self, span: SourceSpan, names: Iterable[str]) -> None:
        """Receives the names that would be right in place of an unknown one. The language server overrides it."""

    def unknown(self, span: SourceSpan, what: str, name: str, known: Iterable[str]) -> None:
        self.offer(span, known := list(known))
        if name not in self.doubtful:
            self.add(Code.UNKNOWN_NAME, span, f"unknown {what} `{name}`", suggestion(name, known))

    def duplicate(self, span: SourceSpan, what: str, first: SourceSpan) -> None:
        help = f"the first is at {first.seen_from(span)}; keep only one"
        self.add(Code.DUPLICATE, span, f"{what} is given twice", help)

    def finish(self, texts: Mapping[str, str]) -> tuple[Diagnostic, ...]:
        """Returns the warnings in reading order, with their source lines. Raises if there is an error."""
        found = with_source(self._found, texts)
        if self.errors:
            raise PolicyError(found)
        return found


def with_source(found: Iterable[Diagnostic], texts: Mapping[str, str]) -> tuple[Diagnostic, ...]:
    """Sorts diagnostics into reading order, and gives each its source line."""
    lines = {file: text.split("\n") for file, text in texts.items()}
    ordered = sorted(found, key=lambda each: each.span)
    return tuple(each._replace(text=lines[each.span.file][each.span.line - 1]) for each in ordered)


def suggestion(name: str, known: Iterable[str]) -> str:
    """Returns the help for an unknown name: the nearest known one, or the choices."""
    known = list(dict.fromkeys(known))
    if match := closest(name, known):
        return f"did you mean `{match}`?"
    if not known:
        return "none is declared"
    return "use " + listed((f"`{each}`" for each in known), "or") if len(known) <= 30 else "check its spelling"


def _visible(text: str) -> str:
    """Spells out unprintable characters, which a terminal would otherwise act on."""
    return "".join(char if char.isprintable() else " " if char == "\t" else f"<U+{ord(char):04X}>" for char in text)
