"""Finds where each name of a policy is declared and used, for go to definition, references and rename."""

import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from ..dsl.diagnostics import SourceSpan
from ..dsl.sources import BUNDLED, bundled_policies
from ..dsl.syntax import Lookup, Name, QuotedText, Statement, Word, descendants
from ..engine.errors import InputError
from .project import Project, syntax_tree

_ROWS = {"tiers": "tier", "kinds": "kind", "methods": "method", "cooling_off": "cooling-off period"}
"""Blocks whose rows each declare a name that a condition may use."""
_TABLE_KEYS = ("tier", "kind", "method")


class Occurrence(NamedTuple):
    """One mention of a name. Two are the same symbol if their `key`s are equal."""

    namespace: str
    name: str
    span: SourceSpan
    declares: str = ""
    """What it declares, such as `limit`; empty for a use."""

    @property
    def key(self) -> tuple[str, str]:
        return self.namespace, self.name

    def holds(self, line: int, column: int) -> bool:
        return self.span.line == line and self.span.column <= column <= self.span.column + self.span.length


def occurrences(texts: dict[str, str]) -> list[Occurrence]:
    """Returns every mention, in a policy's files, of a name that one of them declares."""
    found = [
        occurrence
        for path, text in texts.items()
        if (tree := syntax_tree(text, path))
        for statement in tree.body
        for occurrence in _in_top_level(statement)
    ]
    declared = {each.key: each.declares for each in found if each.declares}
    keys = [each._replace(namespace="name") for each in found if each.namespace == "table key"]
    return [each for each in found if each.key in declared] + [k for k in keys if declared.get(k.key) in _TABLE_KEYS]


def _mention(namespace: str, word: Word | Name, declares: str = "") -> Occurrence:
    return Occurrence(namespace, word.value, word.span, declares)


def _in_top_level(statement: Statement) -> Iterator[Occurrence]:
    named = statement.one(Statement) if statement.kind == "remove" else statement
    if named.kind in ("limit", "table", "term", "define", "total", "ticks") and named.all(Word):
        declares = "" if named is not statement else "define" if named.kind == "term" else named.kind
        yield _mention("ticks" if named.kind == "ticks" else "name", named.one(Word), declares)
    for row in statement.body:
        yield from _in_row(row, statement)
    yield from _in_expressions(statement)


def _in_row(row: Statement, block: Statement) -> Iterator[Occurrence]:
    words = row.all(Word)
    if not words:
        return
    if block.kind == "attributes":
        span, (subject, name) = words[0].span, words[0].value.split()
        span = span._replace(column=span.column + span.length - len(name), length=len(name))
        yield Occurrence(f"{subject.lower()} attribute", name, span, "attribute" if row.kind == "attribute" else "")
    elif row.kind in ("rule", "remove"):
        namespace = f"{block.kind} {block.name}"
        yield _mention(namespace, words[0], "rule" if row.kind == "rule" else "")
        yield from (_mention(namespace, p.one(Word)) for p in row.all(Statement) if p.kind in ("before", "after"))
    elif block.kind in _ROWS:
        yield _mention("name", words[0], _ROWS[block.kind])
        tables = [word for need in row.all(Statement) for word in need.all(Word)[1:]]
        yield from (_mention("name", word) for word in words[1:] + tables)
    elif block.kind == "matrix":
        yield from (_mention("table key", word) for word in words)
    elif block.kind == "table":
        yield _mention("table key", words[0])
    elif row.kind == "tick_codes":
        yield _mention("ticks", words[-1])


def _in_expressions(statement: Statement) -> Iterator[Occurrence]:
    yield from (_mention("name", lookup.table) for lookup in descendants(statement, Lookup))
    for node in descendants(statement, Name):
        *owners, name = node.value.split(".")
        span = node.span._replace(column=node.span.column + node.span.length - len(name), length=len(name))
        subject = owners[-1] if owners[-1:] in (["client"], ["instrument"]) else "order"
        yield Occurrence(f"{subject} attribute" if owners else "name", name, span)


def symbol_at(project: Project, path: str, line: int, column: int) -> Occurrence | None:
    """Returns the mention under the cursor."""
    found = occurrences(project.check(project.entries(path)[0]).texts)
    return next((each for each in found if each.span.file == path and each.holds(line, column)), None)


def declarations(project: Project, symbol: Occurrence) -> list[Occurrence]:
    """Returns each dated version's declaration, in the symbol's policy and its bases."""
    texts = project.check(project.entries(symbol.span.file)[0]).texts
    return [each for each in occurrences(texts) if each.key == symbol.key and each.declares]


def references(project: Project, symbol: Occurrence) -> list[Occurrence]:
    """Returns every mention, in every policy that reads a file which declares the symbol."""
    found = (each for entry in _sharing(project, symbol) for each in occurrences(project.check(entry).texts))
    return sorted({each for each in found if each.key == symbol.key}, key=lambda each: each.span)


def _sharing(project: Project, symbol: Occurrence) -> list[str]:
    files = dict.fromkeys(each.span.file for each in declarations(project, symbol))
    users = (entry for file in files for entry in project.users(file))
    return list(dict.fromkeys([*project.entries(symbol.span.file), *users]))


def rename(project: Project, symbol: Occurrence, new: str) -> list[Occurrence]:
    """Returns the mentions to replace. Raises InputError if renaming could change what a policy means."""
    if not re.fullmatch(r"[A-Za-z_][A-Za-z0-9_]*", new):
        raise InputError("a name has only the letters A to Z, digits and _, and does not start with a digit")
    mentions, entries = references(project, symbol), _sharing(project, symbol)
    for file in {each.span.file for each in mentions} - {symbol.span.file}:
        if Path(file).is_relative_to(BUNDLED) and not Path(symbol.span.file).is_relative_to(BUNDLED):
            raise InputError(f"`{symbol.name}` belongs to the bundled policy {Path(file).stem}")
    lines = {each.span.file: project.text(each.span.file).split("\n") for each in mentions}
    for file, line, column, length in (each.span for each in reversed(mentions)):
        old = lines[file][line - 1]
        lines[file][line - 1] = old[: column - 1] + new + old[column - 1 + length :]
    for entry in entries:
        before, policy = project.check(entry), os.path.basename(entry)
        if before.compiled is None:
            raise InputError(f"{policy} has an error, which may hide a use of `{symbol.name}`; correct it first")
        if new != symbol.name and any(each.key == (symbol.namespace, new) for each in occurrences(before.texts)):
            raise InputError(f"{policy} already has the name `{new}`")
        after = project.check_with(entry, {file: "\n".join(text) for file, text in lines.items()})
        if error := next((each for each in after.diagnostics if each.code.is_error), None):
            raise InputError(f"this would break {policy}: {error.message}")
    return mentions


def linked_file(project: Project, path: str, line: int) -> str | None:
    """Returns the file that an `include` or `extends` on this line names."""
    tree = syntax_tree(project.text(path), path)
    for statement in tree.rows("include", "policy") if tree else ():
        link = statement if statement.kind == "include" else statement.phrase("base")
        if link and link.span.line == line:
            named = Path(path).parent / link.text if link.all(QuotedText) else bundled_policies().get(link.name)
            return os.path.realpath(named) if named and os.path.isfile(named) else None
    return None
