"""What changed in meaning between two policies."""

from .change import Change, as_json, as_markdown, as_text
from .comparison import compare

__all__ = ["Change", "as_json", "as_markdown", "as_text", "compare"]
