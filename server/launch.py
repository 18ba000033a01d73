"""What a process is started with."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from ..engine.rulebook.model import Policy
from ..journal.records import PolicyVersion
from .policies import Compiler
from .reference import Reference
from .settings import Settings


@dataclass(frozen=True)
class Launch:
    directory: Path
    journal: str | Path
    settings: Settings
    compiler: Compiler
    version: PolicyVersion | None
    """A new journal starts under it. One that has a policy keeps its own, and this one is staged."""
    reference: Callable[[Policy], Sequence[Reference]]
    """Reads the client and instrument lists, whose layout the policy may describe."""
    clock: datetime | None
    """With no offset, the venue's local time."""
    announce: Callable[[str], object]
    """Tells whoever started the process where it listens."""
