"""Reports typing and pasting mistakes in single tokens, and corrects each so that it causes no second error."""

import re
import unicodedata
from decimal import Decimal

from ..engine.rulebook.units import EXACT, MAX_DECIMALS, MAX_WHOLE_DIGITS, plain
from .diagnostics import Code, DiagnosticCollector, SourceSpan
from .tokens import Token, tokenize

INVALID = "INVALID"
"""The kind of a token that has been reported and cannot be mended."""

# Cyrillic, Greek and typographic characters that Unicode's own normalisation does not fold.
_LOOK_ALIKES = str.maketrans(
    "АВЕЅІЈКМНОРСТУХаеѕіјорсухΑΒΕΖΗΙΚΜΝΟΡΤΥΧονι‐‑‒–—―−×",
    "ABESIJKMHOPCTYXaesijopcyxABEZHIKMNOPTYXovi-------*",
) | str.maketrans({"≤": "<=", "≥": ">=", "≠": "!="})
# Controls, and what reorders or breaks a line: with these, a reviewer would not see what the compiler sees.
_HIDDEN = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")
_CLOSED_TEXT = re.compile(r'"(?:[^"\\]|\\.)*"')
_CURLY = ("curly quotes", 'a word processor put these in; type straight ones: "')
_THOUSANDS = re.compile(r"\d{1,3}(_\d{3})+|\d+")
_MULTIPLES = {"k": 3, "thousand": 3, "m": 6, "mn": 6, "mm": 6, "million": 6, "b": 9, "bn": 9, "billion": 9}


def in_full(number: Decimal, suffix: str) -> str | None:
    """Writes `50m` as `50_000_000`. Returns None if the suffix is no such abbreviation."""
    zeros = _MULTIPLES.get(suffix.lower())
    return f"{Decimal(plain(number.scaleb(zeros, EXACT))):,f}".replace(",", "_") if zeros else None


def as_typed(text: str) -> str:
    """Replaces full-width and look-alike characters with those of a plain keyboard."""
    return unicodedata.normalize("NFKC", text).translate(_LOOK_ALIKES)


def span_of(token: Token, file: str) -> SourceSpan:
    return SourceSpan(file, token.line, token.column, len(token.text))


def mended_tokens(text: str, file: str, report: DiagnosticCollector) -> list[Token]:
    mended = []
    for token in tokenize(text):
        span = span_of(token, file)
        if _hides_something(token, span, report) and token.kind == "STRAY":
            continue
        if token.kind == "TEXT":
            token = _mend_text(token, span, report)
        elif token.kind != "COMMENT" and not token.text.isascii():
            token = _mend_letters(token, span, report)
        if token.kind == "NUMBER":
            token = _mend_number(token, span, report)
        mended.append(token)
    return mended


def _hides_something(token: Token, span: SourceSpan, report: DiagnosticCollector) -> bool:
    if match := _HIDDEN.search(token.text):
        at = match.start()
    elif token.kind == "STRAY" and not token.text.isprintable():
        at = 0
    else:
        return False
    span = span._replace(column=span.column + at, length=1)
    report.add(Code.HIDDEN_CHARACTER, span, f"invisible character {_named(token.text[at])}", "delete it")
    return True


def _mend_text(token: Token, span: SourceSpan, report: DiagnosticCollector) -> Token:
    if _CLOSED_TEXT.fullmatch(token.text):
        return token
    if token.text[0] != '"' or re.search("[“”]", token.text):
        report.add(Code.CURLY_QUOTE, span, *_CURLY)
        return token
    report.add(Code.UNCLOSED, span, "this text has no closing quote", 'end it with " on the same line')
    return token._replace(kind=INVALID)


def _mend_letters(token: Token, span: SourceSpan, report: DiagnosticCollector) -> Token:
    odd = next(char for char in token.text if not char.isascii())
    folded = as_typed(token.text)
    if folded.isascii() and len(retyped := list(tokenize(folded))) == 1:
        message = f"`{token.text}` looks like `{folded}`, but holds {_named(odd)}"
        report.add(Code.LOOK_ALIKE, span, message, f"it was probably pasted; type `{folded}` instead")
        return token._replace(kind=retyped[0].kind, text=folded)
    if odd in "“”„‘’":
        report.add(Code.CURLY_QUOTE, span, *_CURLY)
    else:
        help = "outside quotes and comments, use only the letters A to Z, the digits 0 to 9 and _"
        report.add(Code.LOOK_ALIKE, span, f"`{token.text}` holds {_named(odd)}", help)
    return token._replace(kind=INVALID)


def _mend_number(token: Token, span: SourceSpan, report: DiagnosticCollector) -> Token:
    text = token.text.replace(",", "_")
    whole, _, fraction = text.partition(".")
    if len(whole.replace("_", "")) > MAX_WHOLE_DIGITS or len(fraction.replace("_", "")) > MAX_DECIMALS:
        help = f"a number has at most {MAX_WHOLE_DIGITS} digits before the point and {MAX_DECIMALS} after it"
        report.add(Code.TOO_LARGE, span, "this number has too many digits", help)
        return token._replace(kind=INVALID)
    if text != token.text:
        help = f"write `{text}`; if these are separate numbers, put a space after the comma"
        report.add(Code.THOUSANDS_COMMA, span, f"`{token.text}` has a comma in it", help)
    elif not _THOUSANDS.fullmatch(whole):
        help = f"it reads as {int(whole.replace('_', '')):_}; check that no digit is missing or extra"
        report.add(Code.DIGIT_GROUPS, span, f"the digits of `{text}` are not in groups of three", help)
    return token


def _named(char: str) -> str:
    return f"U+{ord(char):04X} {unicodedata.name(char, '')}".rstrip()
