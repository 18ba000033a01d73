"""Formats a policy file. Only white space changes, and the result is parsed again to prove it."""

from contextlib import suppress

from ...engine.errors import InputError
from ..diagnostics import DiagnosticCollector, PolicyError, SourceSpan, TooManyProblems
from ..parser import parse
from ..sources import unix_lines
from ..syntax import Statement
from ..tokens import tokenize
from .lines import lay_out, read_lines


def format_text(text: str, path: str = "policy.policy") -> str:
    """Returns text in canonical layout. It need only parse, and `PolicyError` is raised if it does not."""
    text = unix_lines(text)
    before = _content(text, path)
    formatted = lay_out(read_lines(text))
    with suppress(PolicyError):
        if _content(formatted, path) == before:
            return formatted
    raise InputError("this file cannot be laid out without changing what it says", path)


def _content(text: str, path: str) -> object:
    report, whole = DiagnosticCollector(), None
    with suppress(TooManyProblems):
        whole = parse(text, path, report)
    report.finish({path: text})
    return _shape(whole), [token.text.rstrip() for token in tokenize(text) if token.kind == "COMMENT"]


def _shape(node: object) -> object:
    """Returns a syntax tree without its source positions."""
    if isinstance(node, Statement):
        return node.kind, _shape([node.parts, node.notes, node.body])
    if isinstance(node, tuple | list):
        return type(node), [_shape(child) for child in node if not isinstance(child, SourceSpan)]
    return node
