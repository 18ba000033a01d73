"""Compares names as people type them, and finds the known name nearest to a mistyped one."""

import re
import unicodedata
from collections.abc import Collection, Iterable
from functools import lru_cache

from .escaping import quoted


@lru_cache(maxsize=4096)
def keyword(text: str) -> str:
    """Normalises a name: `Min Qty`, `min-qty` and `MIN_QTY` all become `min_qty`."""
    visible = "".join(char for char in unicodedata.normalize("NFKC", text) if unicodedata.category(char) != "Cf")
    return re.sub(r"[\s_-]+", "_", visible.strip().casefold())


@lru_cache(maxsize=4096)
def squeezed(text: str) -> str:
    """Normalises a name for comparing, so that `minQty` equals `min_qty` too."""
    return keyword(text).replace("_", "")


def words(heading: str) -> str:
    """Normalises a heading to words with one space between: `StopPx` and `stop_px` become `stop px`."""
    return keyword(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading[:200])).replace("_", " ").rstrip("? ")


def skeleton(name: str) -> str:
    """Reduces an id or a symbol to what a spreadsheet or a typist leaves unchanged."""
    return re.sub(r"[\W_]", "", keyword(name)).lstrip("0")


def why_different(name: str, like: str) -> str:
    """Says why two names with one skeleton are not the same."""
    if like.lstrip("0") == name.lstrip("0"):
        return "leading zeros count, and a spreadsheet drops them unless the column is formatted as text"
    return "letter case, spaces and punctuation count"


def closest(word: str, known: Iterable[str], cutoff: float = 0.65) -> str | None:
    """Finds the known name that a word is most likely a slip for, ignoring letter case, spaces and underscores."""
    from rapidfuzz import fuzz, process

    names = sorted(known, key=squeezed, reverse=True)
    found = process.extractOne(word[:100], names, scorer=fuzz.ratio, processor=squeezed, score_cutoff=100 * cutoff)
    return found[0] if found else None


def unknown(word: str, known: Collection[str], what: str = "key") -> str:
    near = closest(word, known)
    hint = f"did you mean {near}?" if near else f"expected one of {', '.join(known)}"
    return f"unknown {what} {quoted(word)}; {hint}"
