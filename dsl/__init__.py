"""The policy language."""

from .diagnostics import PolicyError
from .loader import load_policy

__all__ = ["PolicyError", "load_policy"]
