"""Quick fixes, read from the help of a diagnostic that already knows the answer."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from ..dsl.diagnostics import Code, Diagnostic, SourceSpan
from ..dsl.tokens import split_statements, tokenize

_REPLACEMENT = re.compile(r"(?:did you mean|\btype|\bwrite) `([^`]+)`(?=[?;]| instead|$)")
_CLOSERS = (")", "]")


class QuickFix(NamedTuple):
    title: str
    span: SourceSpan
    """What to replace. With no length, it is where to insert."""
    text: str


def quick_fixes(diagnostic: Diagnostic, text: str) -> Iterator[QuickFix]:
    """Yields the fixes for a diagnostic in a file that has this text."""
    help, span, written = diagnostic.help, diagnostic.span, diagnostic.underlined
    span = span._replace(length=len(written) or span.length)
    if match := _REPLACEMENT.search(help):
        yield QuickFix(f"Change to `{match[1]}`", span, match[1])
    elif match := re.fullmatch(r'did you mean ("[^"]+")\?', help):
        yield QuickFix(f"Change to {match[1]}", span, match[1])
    elif diagnostic.code is Code.CURLY_QUOTE and len(written) > 1:
        yield QuickFix("Use straight quotes", span, f'"{written[1:-1]}"')
    elif help.startswith("put an id or a symbol in quotes"):
        yield QuickFix("Put it in quotes", span, f'"{written}"')
    elif help == "delete it" or help == f"delete `{written}`":
        yield QuickFix("Delete it", span, "")
    elif help in ("delete the line", "delete this line"):
        yield QuickFix("Delete the line", span._replace(column=1, length=len(diagnostic.text)), "")
    elif help in [f"add `{closer}`" for closer in _CLOSERS]:
        yield QuickFix(help.capitalize(), _end_of(span.line, span, text), help[-2])
    elif guard := re.match(r"put `when [^`]+` before `require`, or `([^`]+) and` before this", help):
        start = re.match(r"\s*(?=require\b)", diagnostic.text)
        if start and not _has_guard(span.line, text):
            at = span._replace(column=1, length=0)
            yield QuickFix(f"Add `when {guard[1]}`", at, f"{start[0]}when {guard[1]}\n")
    elif help.startswith("add `otherwise"):
        indent = " " * (span.column + 1)
        for outcome in re.findall("`([^`]+)`", help):
            yield QuickFix(
                f"Add `{outcome}`", _end_of(_rule_lines(span.line, text)[-1], span, text), f"\n{indent}{outcome}"
            )


def _end_of(line: int, span: SourceSpan, text: str) -> SourceSpan:
    """Returns the place after a line's last token, before any comment or closing brace."""
    last = [token for token in tokenize(text.split("\n")[line - 1]) if token.kind != "COMMENT" and token.text != "}"][
        -1
    ]
    return span._replace(line=line, column=last.column + len(last.text), length=0)


def _rule_lines(line: int, text: str) -> list[int]:
    """Returns the numbers of the lines of the rule that holds this one."""
    lines: list[int] = []
    for tokens in split_statements(list(tokenize(text))):
        if tokens[0].text in ("rule", "remove", "{", "}"):
            if line in lines:
                break
            lines = []
        lines += [token.line for token in tokens if token.text not in "{}"]
    return lines


def _has_guard(line: int, text: str) -> bool:
    lines = text.split("\n")
    return any(token.text == "when" for number in _rule_lines(line, text) for token in tokenize(lines[number - 1]))
