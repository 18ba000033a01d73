"""The places in a policy's text that name other files."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

from ...dsl.tokens import Token, split_statements, tokenize


class FileReference(NamedTuple):
    keyword: str
    """`include` or `extends`."""
    target: Token

    @property
    def path(self) -> str | None:
        """None where it names a bundled policy."""
        text = self.target.text
        return text[1:-1].replace("\\\\", "/").replace("\\", "/") if self.target.kind == "TEXT" else None


def links(text: str) -> Iterator[FileReference]:
    for first, *rest in _top_level(text):
        words = [token.text.lower() for token in rest]
        if first.text.lower() == "include" and rest:
            yield FileReference("include", rest[0])
        elif first.text.lower() == "policy" and "extends" in words[1:-1]:
            yield FileReference("extends", rest[words.index("extends", 1) + 1])


def has_header(text: str) -> bool:
    return any(first.text.lower() == "policy" for first, *_ in _top_level(text))


def relinked(text: str, targets: Mapping[FileReference, str]) -> str:
    spans = {(link.target.offset, link.target.offset + len(link.target.text)): new for link, new in targets.items()}
    return spliced(text, spans)


def spliced(text: str, replacements: Mapping[tuple[int, int], str]) -> str:
    for (start, end), new in sorted(replacements.items(), reverse=True):
        text = text[:start] + new + text[end:]
    return text


def _top_level(text: str) -> Iterator[list[Token]]:
    depth = 0
    for statement in filter(None, split_statements(list(tokenize(text)))):
        depth += (statement[0].text == "{") - (statement[0].text == "}")
        if not depth:
            yield statement
