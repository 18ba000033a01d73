"""A rulebook as Markdown."""

from collections.abc import Iterable, Iterator, Sequence

from ..prose.text import markdown
from .parts import Block, Cell, Cite, Grid, Heading, Paragraph, Provision, Rulebook, SignOff


def as_markdown(book: Rulebook) -> str:
    facts = "\n".join(f"- **{label}:** {_cell(value)}" for label, value in book.facts)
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
            yield _table(header, rows, "---:" if "figures" in style else "---")
        case Provision(number, title, name, lines, cite, written):
            yield f"### {number and f'{number}. '}{markdown(title)} ({markdown(name)})"
            lines = [*lines, *([("As written", ["; ".join(written)])] if written else [])]
            yield "\n".join([*(_item(*line) for line in lines), *([f"- {_cited(cite)}"] if cite else [])])
        case SignOff(assumptions):
            if assumptions:
                rows = [(f"A{each.number}", each.subject, each.text, "") for each in assumptions]
                yield _table(("No.", "Subject", "Assumption", "Accepted"), rows, "---")
            yield _table(
                ("Role", "Name", "Signature", "Date"), [(r, "", "", "") for r in ("Author", "Approver")], "---"
            )


def _item(lead: str, statements: Sequence[str]) -> str:
    joint = "\n  - " if len(statements) > 1 else " "
    return joint.join([f"- **{lead}:**", *map(markdown, statements)])


def _table(header: Sequence[str], rows: Iterable[Sequence[Cell]], alignment: str) -> str:
    lines = [map(_cell, header), ["---", *[alignment] * (len(header) - 1)], *(map(_cell, row) for row in rows)]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def _cited(cite: Cite) -> str:
    return f"Source: {_cell(cite)}" if cite.source else f"See {_cell(cite)}"


def _cell(cell: Cell) -> str:
    if isinstance(cell, str):
        return markdown(cell)
    return "; ".join(filter(None, (markdown(cell.source), *(f"assumption A{number}" for number in cell.assumptions))))
