"""Writes a rulebook as Markdown, or as one self-contained HTML page."""

from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from ...formats.display import markdown_table
from ...formats.escaping import markdown, printable
from ..tokens import highlight
from .parts import Block, Cell, Cite, Grid, Heading, Paragraph, Provision, ReviewDocument, SignOff
from .timeline import draw


def as_markdown(book: ReviewDocument) -> str:
    facts = "\n".join(f"- **{label}:** {markdown(_plain(value))}" for label, value in book.facts)
    chunks = [f"# {markdown(book.title)}", book.subtitle, facts, book.preface]
    for number, section in enumerate(book.sections, 1):
        chunks += [f"## {number}. {section.title}", *(chunk for block in section.blocks for chunk in _block(block))]
    return "\n\n".join(chunks) + "\n"


def _block(block: Block) -> Iterator[str]:
    match block:
        case Heading(text):
            yield f"### {markdown(text)}"
        case Paragraph(text, cite):
            yield " ".join(filter(None, (markdown(text), f"({_cited(cite)})" if cite else "")))
        case Grid(header, rows, style):
            yield _table(header, rows, "figures" in style)
        case Provision(number, title, name, lines, cite, written):
            yield f"### {number and f'{number}. '}{markdown(title)} ({markdown(name)})"
            lines = [*lines, *([("As written", ["; ".join(written)])] if written else [])]
            yield "\n".join([*(_item(*line) for line in lines), *([f"- {_cited(cite)}"] if cite else [])])
        case SignOff(assumptions):
            if assumptions:
                rows = [(f"A{each.number}", each.subject, each.text, "") for each in assumptions]
                yield _table(("No.", "Subject", "Assumption", "Accepted"), rows)
            yield _table(("Role", "Name", "Signature", "Date"), [(r, "", "", "") for r in ("Author", "Approver")])


def _item(lead: str, statements: Sequence[str]) -> str:
    joint = "\n  - " if len(statements) > 1 else " "
    return joint.join([f"- **{lead}:**", *map(markdown, statements)])


def _table(header: Sequence[str], rows: Iterable[Sequence[Cell]], figures: bool = False) -> str:
    right = [figures and column > 0 for column in range(len(header))]
    return "\n".join(markdown_table(header, [list(map(_plain, row)) for row in rows], right))


def _cited(cite: Cite) -> str:
    return f"{'Source:' if cite.source else 'See'} {markdown(_plain(cite))}"


def _plain(cell: Cell) -> str:
    if isinstance(cell, str):
        return cell
    return "; ".join(filter(None, (cell.source, *(f"assumption A{number}" for number in cell.assumptions))))


def as_html(book: ReviewDocument) -> str:
    from jinja2 import Environment, FileSystemLoader, StrictUndefined

    environment = Environment(
        loader=FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
        finalize=lambda value: printable(value) if type(value) is str else value,
    )
    return environment.get_template("rulebook.html.j2").render(
        book=book, draw=draw, coloured=_coloured, kind=lambda x: type(x).__name__
    )


def _coloured(text: str) -> Iterator[tuple[str, str]]:
    """Splits policy text into stretches, each with the highlighter's style or none."""
    done = 0
    for start, end, style in highlight(text):
        yield from ((text[done:start], ""), (text[start:end], style))
        done = end
    yield text[done:], ""
