"""Reads YAML with no types guessed: each scalar keeps its text and line, for its reader to convert."""

import re
import warnings
from itertools import chain
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML, MappingNode, ScalarNode
from ruamel.yaml.error import YAMLError

from ..engine.errors import InputError
from .escaping import printable, quoted
from .limits import MAX_DEPTH, MAX_DOCUMENT, MAX_YAML_VALUES
from .text import check_size, read_text
from .values import shown

_PLAIN_TAG = re.compile(r"tag:yaml.org,2002:(str|int|float|bool|null|timestamp|merge|value|seq|map)")
_TOO_DEEP = f"lists and mappings are nested more than {MAX_DEPTH} deep"
_LEADING_DIGITS = re.compile(r"[+-]?[1-9]\d{0,2}(,\d{3})*", re.ASCII)
_THOUSANDS = re.compile(r"\d{3}(\.\d+)?", re.ASCII)


class Scalar(str):
    line: int = 0


class Map(dict[str, Any]):
    line: int = 0


class Items(list[Any]):
    line: int = 0


def read_yaml(path: str | Path, encoding: str | None = None) -> Any:
    return parse_yaml(read_text(path, encoding), str(path))


def parse_yaml(text: str, name: str) -> Any:
    """Parses the one document in a file. Returns None if there is none."""
    check_size(len(text), MAX_DOCUMENT, name)
    try:
        with warnings.catch_warnings(action="ignore"):
            # A new parser each time, because a %YAML header sticks to one.
            built = [_built(node, 0, {})[0] for node in YAML(typ="safe", pure=True).compose_all(text)]
    except RecursionError:
        raise InputError(_TOO_DEEP, name) from None
    except InputError as error:
        raise error.at(name) from None
    except (YAMLError, AssertionError, ValueError, OverflowError) as error:
        raise _syntax_error(error, text, name) from None
    first, *others = [document for document in built if document is not None] or [None]
    if others:
        raise InputError("a second document starts here, and the file may hold only one", name, others[0].line)
    return first


def _syntax_error(error: Exception, text: str, name: str) -> InputError:
    mark, start = getattr(error, "problem_mark", None), getattr(error, "context_mark", None)
    line = mark.line + 1 if mark else text.count("\n", 0, getattr(error, "position", 0)) + 1
    cause = printable(getattr(error, "problem", None) or str(error).partition("\n")[0])
    if "'\\t'" in cause:
        cause = "a tab is used; indent with spaces"
    elif any("\xa0" in each for each in text.split("\n")[max(line - 2, 0) : line]):
        cause += "; there is a non-breaking space here or on the line above, so type it again as a plain one"
    elif start and start.line + 1 != line:
        cause += f", in what starts on line {start.line + 1}"
    return InputError(f"this is not valid YAML: {cause}", name, line)


def _built(node: Any, depth: int, done: dict[int, tuple[Any, int, int]]) -> tuple[Any, int, int]:
    """Gives a node's value, and its count of values and of levels with every alias written out."""
    line = node.start_mark.line + 1
    if depth + done.get(id(node), (None, 0, 0))[2] > MAX_DEPTH:
        raise InputError(_TOO_DEEP, line=line)
    if id(node) in done:
        return done[id(node)]
    if not _PLAIN_TAG.fullmatch(node.tag):
        raise InputError(f"the tag {quoted(node.tag)} is not supported; quote text that starts with !", line=line)
    if isinstance(node, ScalarNode):
        return _scalar(node, line), 1, 0
    children = [_built(child, depth + 1, done) for child in _children(node)]
    if (size := 1 + sum(child[1] for child in children)) > MAX_YAML_VALUES:
        raise InputError(f"with its aliases written out, the file has over {MAX_YAML_VALUES:,} values", line=line)
    items = Items(child[0] for child in children)
    value = _map(items, line) if isinstance(node, MappingNode) else items
    value.line = line
    return done.setdefault(id(node), (value, size, max((1 + child[2] for child in children), default=0)))


def _map(keys_and_values: list[Any], line: int) -> Map:
    found = Map()
    for key, value in zip(keys_and_values[::2], keys_and_values[1::2], strict=True):
        if not isinstance(key, Scalar):
            raise InputError(f"a key must be text, not {shown(key)}", line=getattr(key, "line", line))
        if key in found:
            raise InputError(f"{quoted(key)} is given twice", line=key.line)
        found[key] = value
    bases = found.pop("<<", Items())
    for base in bases if isinstance(bases, Items) else [bases]:
        if not isinstance(base, Map):
            raise InputError(f"<< merges mappings, not {shown(base)}", line=line)
        found.update({key: value for key, value in base.items() if key not in found})
    return found


def _scalar(node: Any, line: int) -> Scalar | None:
    if node.tag.endswith(":null"):
        return None
    if not node.style and node.value.startswith(("“", "”", "‘")):
        cause = f"{quoted(node.value)} has curly quotes, which YAML keeps as part of the text; use straight ones"
        raise InputError(cause, line=line)
    if re.search("[\ud800-\udfff]", node.value):
        raise InputError("an escape here stands for half a character", line=line)
    value = Scalar(node.value)
    value.line = line
    return value


def _children(node: Any) -> list[Any]:
    """Lists a node's items, or its keys and values, rejoining a number that a comma split as in `{qty: 1,000}`."""
    is_map, kept = isinstance(node, MappingNode), list[Any]()
    for child in (children := chain.from_iterable(node.value) if is_map else iter(node.value)):
        if not (kept and _is_split_number(last := kept[-1], child)):
            kept.append(child)
            continue
        last.value, last.end_mark = f"{last.value},{child.value}", child.end_mark
        if not is_map or len(kept) % 2 or next(children).value != "":
            cause = f"{last.value} could be one number or two; drop the comma, or put a space after it"
            raise InputError(cause, line=last.start_mark.line + 1)
    return kept


def _is_split_number(node: Any, following: Any) -> bool:
    return bool(
        (following.start_mark.index, following.start_mark.line) == (node.end_mark.index + 1, node.end_mark.line)
        and all(isinstance(each, ScalarNode) and not each.style for each in (node, following))
        and _LEADING_DIGITS.fullmatch(node.value)
        and _THOUSANDS.fullmatch(following.value)
    )
