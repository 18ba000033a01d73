"""A reason for not crossing, and the rule behind it."""

from msgspec import Struct

from ...engine.rulebook.evaluate import Verdict
from ...engine.rulebook.model import Rule
from ...engine.rulebook.wording import because
from ...formats.escaping import printable

NAMES_SHOWN = 12


class Citation(Struct, frozen=True):
    name: str
    title: str
    clause: str
    at: str
    """The policy's file and line, if they are known."""

    @classmethod
    def of(cls, rule: Rule) -> "Citation":
        return cls(rule.name, rule.title, rule.source, str(rule.at or ""))

    def __str__(self) -> str:
        where = ", ".join(filter(None, (self.clause and f"clause {self.clause}", self.at)))
        return f'rule {self.name} "{self.title}"' + (f" ({where})" if where else "")


class BlockReason(Struct):
    code: str
    """A rule's name, or one of the silent reasons, such as `no_quote`."""
    text: str
    rule: Citation | None = None
    contras: list[str] = []
    """The opposite orders that it concerns."""
    count: int = 1

    @classmethod
    def of(cls, verdict: Verdict, currency: str) -> "BlockReason":
        return cls(verdict.rule.name, because(verdict, currency), Citation.of(verdict.rule))

    def sentence(self) -> str:
        if self.code == "crossable":
            return f"Can cross with {names(self.contras)}: {self.text}."
        lead = f"Cannot cross with {names(self.contras)}" if self.contras else "Not crossing"
        return f"{lead}: {self.text}."


def names(ids: list[str]) -> str:
    shown = ", ".join(map(printable, ids[:NAMES_SHOWN]))
    return shown if len(ids) <= NAMES_SHOWN else f"{shown} and {len(ids) - NAMES_SHOWN:,} more"
