"""The grammar's LALR parser. Building it takes longer than all the rest of `check`, so its tables are kept as JSON.

They serve only the grammar and the release of Lark that made them; otherwise the parser is built afresh. Lark's own
cache is not used, because it unpickles a file from the shared temporary folder. After a change to the grammar, run
`python -m crossrule.dsl.lalr`.
"""

import hashlib
import json
import re
from functools import cache
from typing import Any

import lark
from lark.grammar import Rule
from lark.lexer import TerminalDef

from .tokens import GRAMMAR

TABLES = GRAMMAR.with_suffix(".json")


@cache
def blocks() -> tuple[str, ...]:
    """The kinds of statement that have a body in braces, and `file`."""
    return tuple(re.findall(r"^in_(\w+):", GRAMMAR.read_text(encoding="utf-8"), re.MULTILINE))


@cache
def parser() -> lark.Lark:
    """Returns the parser. It is fed from tokens.py, since Lark's lexers would cut `internal` into `in ternal`."""
    saved = json.loads(TABLES.read_bytes(), object_hook=_with_number_keys)
    return lark.Lark.load(saved) if (saved["grammar"], saved["lark"]) == (digest(), lark.__version__) else build()


def build(**options: Any) -> lark.Lark:
    options = {"lexer": "basic", "keep_all_tokens": True, "maybe_placeholders": False, **options}
    starts = [f"in_{block}" for block in blocks()]
    return lark.Lark(GRAMMAR.read_text(encoding="utf-8"), parser="lalr", start=starts, **options)


def digest() -> str:
    return hashlib.sha256(GRAMMAR.read_text(encoding="utf-8").encode()).hexdigest()


def _with_number_keys(found: dict[str, Any]) -> dict[Any, Any]:
    return {int(key): value for key, value in found.items()} if next(iter(found), "").isdigit() else found


if __name__ == "__main__":
    data, memo = build().memo_serialize([TerminalDef, Rule])
    tables = {"grammar": digest(), "lark": lark.__version__, "data": data, "memo": memo}
    TABLES.write_text(json.dumps(tables, separators=(",", ":")) + "\n", encoding="utf-8")
