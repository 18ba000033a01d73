"""Lines set on the page: tables aligned, comments indented with what they describe, and blank lines."""

from collections import defaultdict
from itertools import pairwise

from ..diagnostics import display_width
from .lines import STEP, Line

_GAP = "  "


def lay_out(lines: list[Line]) -> str:
    _place_comments(lines)
    widths: dict[tuple[object, int], int] = defaultdict(int)
    for line in lines:
        for column, cell in enumerate(line.cells):
            widths[line.table, column] = max(widths[line.table, column], display_width(cell))
    page = [_text(line, widths) for line in lines[:1]]
    for above, line in pairwise(lines):
        page.append("\n" * _wants_blank(above, line) + _text(line, widths))
    return "".join(page)


def _place_comments(lines: list[Line]) -> None:
    for below, line in pairwise(reversed(lines)):
        if not line.cells:
            line.indent = STEP if below.cells == ["}"] else below.indent
            if below.number == line.number + 1:
                line.starts_paragraph, below.starts_paragraph = below.starts_paragraph, False


def _wants_blank(above: Line, line: Line) -> bool:
    if above.opens or line.cells == ["}"]:
        return False
    return line.starts_paragraph or above.cells == ["}"] or line.number > above.number + 1


def _text(line: Line, widths: dict[tuple[object, int], int]) -> str:
    padded = [cell + " " * (widths[line.table, at] - display_width(cell)) for at, cell in enumerate(line.cells[:-1])]
    code = _GAP.join([*padded, *line.cells[-1:]]) + " {" * line.opens
    return " " * line.indent + _GAP.join(filter(None, (code, line.comment))) + "\n"
