"""What changed in meaning between two policies."""

from .change import Change
from .comparison import compare
from .output import as_json, as_markdown, as_text

__all__ = ["Change", "as_json", "as_markdown", "as_text", "compare"]
