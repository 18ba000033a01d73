"""Recognises a column that is not read although its heading says that it restricts the row.

Ignoring one would let an order trade that should not, so a row that makes use of it is refused.
"""

import re
from functools import lru_cache
from typing import NamedTuple

from ..engine.errors import InputError
from .escaping import quoted
from .spelling import words


class _Restriction(NamedTuple):
    tags: tuple[str, ...]
    """The types of row that it restricts."""
    heading: str
    harmless: str
    """The cells that restrict nothing."""
    advice: str = ""


_NO, _YES = r"n|no|f|false|off|0+([.,]0*)?|-+|n/?a|none|null|nan|否|なし", r"y|yes|t|true|on|1([.,]0*)?|是|可"
_ORDER, _LISTS, _MARKET = ("order", "amend"), ("client", "instrument"), ("quote", "range", "trade")
_ATTRIBUTE = "declare it as an attribute in the policy, with a rule that reads it"
_RESTRICTIONS = (
    _Restriction(_ORDER, r"\baon\b|all ?or ?none", _NO, "name the column all_or_none"),
    _Restriction(_ORDER, r"\b(fok|ioc|fak)\b|fill ?(or|and) ?kill|immediate", _NO, "give ioc or fok in a tif column"),
    _Restriction(_ORDER, r"^(order )?(validity|duration)$", rf"{_NO}|day|gfd", "name the column tif"),
    _Restriction(
        _ORDER, r"\bshort( ?s[ae]l|$| flag| ind)|空売|沽空|賣空|卖空", rf"{_NO}|long", "write short as the side"
    ),
    _Restriction(_ORDER, r"\bstop|trigger|逆指値|止[損损蝕]", _NO),
    _Restriction(_ORDER, r"expir|good ?(till?|until|after|thr)|\bgt[dt]\b|valid ?(until|till?|to|from)|有効期", _NO),
    _Restriction(_ORDER, r"^(effective|start|end|release|activation) ?time", _NO),
    _Restriction(_ORDER, r"post ?only|\bpeg|exec\w* ?inst|self ?(match|trade|cross)|\b(smp|stp)\b|\bexcl", _NO),
    _Restriction(_ORDER, r"conditional", rf"{_NO}|firm", "give a conditional indicator in an indicator column"),
    _Restriction(_ORDER, r"firm ?up", _NO, "name the column invitation"),
    _Restriction(_ORDER, r"^ord(er)? ?type$", r"limit|lmt|l|market|mkt|m|1|2"),
    _Restriction(
        (*_ORDER, *_LISTS),
        r"\brestri|(do ?not|don.?t|no|never) ?(cross|trade|match)|\bdn[ct]\b|prohibit|forbid|embargo|\bban(ned)?\b"
        r"|\bbarred|\bblocked|(black|block|watch|stop|gr[ae]y) ?list|制限|限制|禁止",
        _NO,
    ),
    _Restriction(
        _LISTS,
        r"suspen[ds]|\bhalt|delist|\bfrozen|disabled|inactive|^(is )?closed|terminated|sanction|停止|停牌|暫停|暂停"
        r"|\bonly\b|\bnever\b|\bavoid|credit ?limit|^max(imum)? ?(order|qty|quant|size|value|notional)",
        _NO,
    ),
    _Restriction(
        (*_ORDER, *_LISTS),
        r"^(is |can |may |allow )?(cross\w*|trad(e?able|ing)|active|enabled|approved|eligible|allowed|permitted)"
        r"( (allowed|enabled|eligible|permitted|ok|to (cross|trade)))?$|^(can|may) trade$",
        _YES,
    ),
    _Restriction(
        _LISTS,
        r"^((account|client|trading|listing|security) )?(status|state)$",
        r"a|active|open|ok|live|normal|approved|enabled|trading|listed",
    ),
    _Restriction(_MARKET, r"indicative$|non ?firm|^(is )?(cancell?ed|busted|halted|suspended|stale)$", _NO),
    _Restriction(_MARKET, r"^(is )?(firm|tradeable|tradable)$", _YES),
)


@lru_cache(maxsize=4096)
def restrictions_of(heading: str) -> list[_Restriction]:
    return [each for each in _RESTRICTIONS if re.search(each.heading, words(heading))]


def refuse_restriction(heading: str, cell: str, tag: str) -> None:
    """Raises `InputError` if a cell that is not read restricts its row."""
    for each in restrictions_of(heading):
        if tag in each.tags and not re.fullmatch(each.harmless, cell.casefold()):
            advice = each.advice or (_ATTRIBUTE if "client" in each.tags else "leave such rows out")
            cause = f"the column {quoted(heading)} restricts this {tag} ({quoted(cell)}), and is not read; {advice}"
            raise InputError(f"{cause}. If it restricts nothing, delete the column or have a map ignore it")
