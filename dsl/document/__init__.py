"""A policy as the document that a client or a regulator would read."""

from .contents import rulebook
from .output import as_html, as_markdown

__all__ = ["as_html", "as_markdown", "rulebook"]
