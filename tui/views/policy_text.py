"""Policy files as highlighted lines, alone or side by side."""

from collections.abc import Iterator
from difflib import SequenceMatcher
from itertools import takewhile, zip_longest
from pathlib import PurePosixPath
from typing import NamedTuple

from textual.content import Content, Span

from ...dsl.sources import Bundle
from ...dsl.tokens import highlight
from ...formats.display import counted
from ...formats.escaping import printable
from ..styles import BAD, BLANK, BUY, FAINT, GOOD, MUTED, NOTE, SELL, WARN, line, styled
from ..widgets.pager import hang

_STYLES = {"keyword": NOTE, "comment": f"italic {MUTED}", "text": GOOD, "number": SELL, "field": BUY, "operator": MUTED}
_CONTEXT = 2


class Numbered(NamedTuple):
    number: int
    text: Content


class PolicyPair(NamedTuple):
    old: Numbered | None
    new: Numbered | None
    changed: bool


Listing = list[Numbered | Content]
"""Lines, and headings between them."""
Pairing = list[PolicyPair | Content]


def listing(bundle: Bundle) -> Listing:
    files = _files(bundle)
    rows: Listing = []
    for name, text in files:
        rows += [_heading(name)] * (len(files) > 1) + _numbered(text)
    return rows


def pairing(old: Bundle, new: Bundle) -> Pairing:
    """Pairs the changed lines of two policies, with some context around each."""
    rows: Pairing = []
    for (old_name, old_text), (new_name, new_text) in _paired_files(_files(old), _files(new)):
        if old_text != new_text:
            rows.append(_heading(" → ".join(dict.fromkeys(filter(None, (old_name, new_name))))))
            rows += _changes(_numbered(old_text), _numbered(new_text))
    return rows or [styled(" The texts are the same.", MUTED)]


def lay_out_listing(rows: Listing, match: str, width: int) -> list[Content]:
    lines: list[Content] = []
    for row in rows:
        if not isinstance(row, Numbered):
            lines.append(row)
        elif match.casefold() in row.text.plain.casefold():
            lines += hang(styled(f"{row.number:>4}  ", FAINT), row.text, width)
    return lines or [styled(" No line matches the filter.", MUTED)]


def lay_out_pairing(rows: Pairing, match: str, width: int) -> list[Content]:
    half, lines = (width - 1) // 2, []
    for row in rows:
        if not isinstance(row, PolicyPair):
            lines += [] if match else [row]
        elif any(side and match.casefold() in side.text.plain.casefold() for side in (row.old, row.new)):
            old = _half(row.old, "−" if row.changed else " ", "error", half)
            new = _half(row.new, "+" if row.changed else " ", "success", half)
            for left, right in zip_longest(old, new, fillvalue=BLANK):
                lines.append(line(left.truncate(half, pad=True), styled("│", FAINT), right))
    return lines or [styled(" No line matches the filter.", MUTED)]


def _half(side: Numbered | None, sign: str, colour: str, width: int) -> list[Content]:
    if side is None:
        return []
    label = line(styled(f"{side.number:>4}", FAINT), styled(f"{sign} ", f"bold {BAD if colour == 'error' else GOOD}"))
    lines = [part.truncate(width, pad=True) for part in hang(label, side.text, width)]
    return lines if sign == " " else [part.stylize_before(f"on ${colour} 12%") for part in lines]


def _files(bundle: Bundle) -> list[tuple[str, str]]:
    paths = sorted(bundle["files"], key=lambda path: path != bundle["entry"])
    return [(PurePosixPath(path).name, bundle["files"][path]) for path in paths]


def _paired_files(
    old: list[tuple[str, str]], new: list[tuple[str, str]]
) -> list[tuple[tuple[str, str], tuple[str, str]]]:
    """Pairs files by name, so that an overlay's base meets itself, and the rest in order."""
    old, named, unnamed = list(old), [], []
    for file in new:
        same_name = sorted((each for each in old if each[0] == file[0]), key=lambda each: each != file)
        if same_name:
            old.remove(same_name[0])
            named.append((same_name[0], file))
        else:
            unnamed.append(file)
    return [*zip_longest(old, unnamed, fillvalue=("", "")), *named]


def _numbered(text: str) -> list[Numbered]:
    lines = [printable(each.expandtabs(4)) for each in text.removesuffix("\n").split("\n")] if text else []
    return [
        Numbered(number, Content(each, [Span(start, end, _STYLES[kind]) for start, end, kind in highlight(each)]))
        for number, each in enumerate(lines, 1)
    ]


def _changes(old: list[Numbered], new: list[Numbered]) -> Iterator[PolicyPair | Content]:
    matcher = SequenceMatcher(None, [each.text.plain for each in old], [each.text.plain for each in new])
    shown = 0
    for group in matcher.get_grouped_opcodes(_CONTEXT):
        if skipped := group[0][1] - shown:
            yield styled(f"   ⋮  {counted(skipped, 'unchanged line')}", FAINT)
        for kind, old_start, old_end, new_start, new_end in group:
            for before, after in zip_longest(old[old_start:old_end], new[new_start:new_end]):
                yield (
                    _marked(before, after)
                    if before and after and kind != "equal"
                    else PolicyPair(before, after, kind != "equal")
                )
            shown = old_end


def _marked(old: Numbered, new: Numbered) -> PolicyPair:
    """Underlines the stretch in which two lines differ."""
    texts = old.text.plain, new.text.plain
    start = _common_prefix(*texts)
    tail = _common_prefix(*(text[start:][::-1] for text in texts))
    old, new = (
        side._replace(text=side.text.stylize("bold underline", start, len(side.text) - tail)) for side in (old, new)
    )
    return PolicyPair(old, new, True)


def _common_prefix(one: str, other: str) -> int:
    return sum(1 for _ in takewhile(bool, map(str.__eq__, one, other)))


def _heading(name: str) -> Content:
    return styled(f" ── {name} ──", f"bold {WARN}")
