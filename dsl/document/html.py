"""A rulebook as one HTML page that needs nothing else."""

from pathlib import Path

from ...formats.escaping import printable
from .parts import Rulebook
from .timeline import draw


def as_html(book: Rulebook) -> str:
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
    return environment.get_template("rulebook.html.j2").render(book=book, draw=draw, kind=lambda x: type(x).__name__)
