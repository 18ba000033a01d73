"""Completion. The grammar gives the keywords that may come next, and the checker gives the names.

For the names, a placeholder is put at the cursor, the statement is finished in the shortest way, and the checker says
what it would have accepted there. So completion offers exactly what `check` allows.
"""

import re
from collections.abc import Iterable
from functools import cache
from itertools import islice
from typing import Any, Literal, NamedTuple

import lark

from ..dsl import lalr
from ..dsl.diagnostics import Code, DiagnosticCollector, SourceSpan
from ..dsl.syntax import NOTES
from ..dsl.tokens import Token, split_statements, tokenize
from ..engine.rulebook.model import Policy
from ..engine.rulebook.vocabulary import FIELDS
from .project import Project
from .symbols import occurrences

_PLACEHOLDER = "zq_zq_zq"
_FILLERS = {"WORD": _PLACEHOLDER, "NUMBER": "1", "TEXT": '"x"', "CLOCK": "00:00", "DATE": "2000-01-01"}
_MOST_READINGS = 8
_MOST_ENDINGS = 300


class Suggestion(NamedTuple):
    text: str
    kind: Literal["keyword", "field", "name"]


class Completions(NamedTuple):
    start: int
    """The column at which the text to replace starts."""
    suggestions: list[Suggestion]
    policy: Policy | None = None
    """The model as far as it could be built, for describing the suggestions."""


class _Offers(DiagnosticCollector):
    """Collects the names that the checker would accept in place of the placeholder."""

    def __init__(self, place: SourceSpan) -> None:
        super().__init__()
        self._place = place
        self.names: list[str] = []

    def offer(self, span: SourceSpan, names: Iterable[str]) -> None:
        if span[:3] == self._place[:3]:
            self.names += names

    def add(self, code: Code, span: SourceSpan, message: str, help: str) -> None:
        """Counts no errors, so that a file with many is still checked. Units are named only in a help text."""
        if span[:3] == self._place[:3] and code is Code.UNIT:
            self.names += re.findall(r"`([\w%]+)`", help)


def complete(project: Project, path: str, line: int, column: int) -> Completions:
    """Returns what may be typed at a place. Lines and columns count from 1."""
    lines = project.text(path).split("\n")
    typed = lines[line - 1][: column - 1]
    if any(token.kind == "COMMENT" or _is_open_text(token) for token in tokenize(typed)):
        return Completions(column, [])
    before = re.sub(r"[A-Za-z_][\w.]*$", "", typed)
    start, head = len(before) + 1, "\n".join([*lines[: line - 1], before])
    block, tokens = _statement_so_far(f"{head} {_PLACEHOLDER}")
    readings = _readings(block, tokens)
    phrases = dict.fromkeys(phrase for reading in readings for phrase in _phrases(reading))
    suggestions = [Suggestion(phrase, "keyword") for phrase in phrases]
    named = next(filter(None, (_fed(reading, "WORD") for reading in readings)), None)
    if named is None or not tokens:
        return Completions(start, suggestions)

    gap = " " if before[-1:].isalnum() else ""
    closers = "".join(token.text for token in tokenize(lines[line - 1][column - 1 :]) if token.text in "{}")
    entry, report = project.entries(path)[0], _Offers(SourceSpan(path, line, start + len(gap), 0))
    finished = "\n".join([f"{head}{gap}{_PLACEHOLDER} {_ending(named)} {closers}", *lines[line:]])
    policy = project.draft(entry, {path: finished}, report)
    names = report.names
    if not names and any(_fed(reading, "CLOCK") and _fed(reading, _terminals()["("]) for reading in readings):
        # A condition in a policy too broken to check.
        names = [*FIELDS, *(each.name for each in occurrences(project.check(entry).texts) if each.namespace == "name")]
    suggestions += [Suggestion(name, "field" if "." in name else "name") for name in dict.fromkeys(names)]
    return Completions(start, suggestions, policy)


def _is_open_text(token: Token) -> bool:
    return token.kind == "TEXT" and not re.fullmatch(r'"(?:[^"\\]|\\.)*"', token.text)


def _statement_so_far(text: str) -> tuple[str, list[Token]]:
    """Returns the kind of block in which the text ends, and its last statement without the placeholder."""
    block, header = "file", list[Token]()
    *earlier, last = split_statements(list(tokenize(text)))
    for tokens in earlier:
        if tokens[0].text == "{":
            words = [token.text.lower() for token in header]
            block = next((kind for kind in ("_".join(words[:2]), *words[:1]) if kind in lalr.blocks()), "file")
        elif tokens[0].text == "}":
            block = "file"
        elif tokens[0].text not in NOTES:
            header = tokens
    return block, last[:-1]


@cache
def _terminals() -> dict[str, str]:
    """Maps each keyword and sign to Lark's name for it."""
    return {terminal.pattern.value: terminal.name for terminal in lalr.parser().terminals}


def _fed(parser: Any, terminal: str) -> Any:
    """Returns a copy of a parser after one more token, or None if it refuses it."""
    if terminal not in parser.choices():
        return None
    parser = parser.copy(deepcopy_values=False)
    try:
        parser.feed_token(lark.Token(terminal, ""))
    except lark.UnexpectedToken:
        return None
    return parser


def _readings(block: str, tokens: list[Token]) -> list[Any]:
    """Returns a parser for each way to read the tokens, since a keyword may also be a name."""
    readings = [lalr.parser().parse_interactive("", f"in_{block}")]
    for token in tokens:
        kinds = filter(None, (_terminals().get(token.text.lower()), token.kind))
        readings = [fed for kind in kinds for each in readings if (fed := _fed(each, kind))][:_MOST_READINGS]
    return readings


def _next(parser: Any) -> dict[str, Any]:
    """Maps each keyword, sign and kind of value that may come next to the parser after it."""
    choices = {**_terminals(), **{kind: kind for kind in (*_FILLERS, "$END")}}
    return {text: fed for text, terminal in choices.items() if (fed := _fed(parser, terminal))}


def _phrases(parser: Any) -> Iterable[str]:
    """Yields each keyword that may come next, with those that must follow it: `expire orders at`."""
    for word, after in sorted(_next(parser).items(), key=lambda each: each[0]):
        if word.islower():
            while len(following := _next(after)) == 1 and (only := next(iter(following))).islower():
                word, after = f"{word} {only}", following[only]
            yield word


def _ending(parser: Any) -> str:
    """Returns the shortest text that finishes the statement, by a breadth-first search."""
    tries = [("", parser)]
    for text, reading in islice(tries, _MOST_ENDINGS):
        following = _next(reading)
        if "$END" in following:
            return text
        words = (word for word in following if word in _FILLERS or word in "=()]" or word.islower())
        tries += [(f"{text} {_FILLERS.get(word, word)}", following[word]) for word in words]
    return ""
