"""Lays out the prover's answers for a terminal or a program."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import msgspec

from ...dsl.syntax import ALWAYS, DateRange
from ...formats.escaping import printable
from ...journal.whole_files import write_whole
from .equivalence import MatterCompared
from .guarantees import Proof
from .questions import Answer

NOT_MODELLED = (
    "A proof covers the rules, prices and sizes of one order, pair or special crossing at a time. Priority, timing, "
    "routing and the order of a timed crossing's steps are not modelled."
)
OVERALL = {
    "the same": "Proved: both policies treat every order and pair alike.",
    "tighter": "Proved tighter as a whole: the new policy allows nothing that the old one stops.",
    "looser": "Proved looser as a whole: the new policy stops nothing that the old one allows.",
}
COMPARED = {"proved": "same", "refuted": "different", "undecided": "undecided"}
_MATTERS = {
    "orders": "Which orders are admitted, bypassed and rejected",
    "pairs": "Which pairs cross, and how",
    "largest_trade": "The largest single trade",
    "special_crossings": "Which special crossings are accepted",
    "timed_crossings": "Which steps of timed crossings are accepted",
    "the_rest": "Everything else",
}


class Claim(NamedTuple):
    """One line of a result."""

    name: str
    title: str
    days: DateRange
    answer: Answer
    file: str = ""
    """Where its counterexample has been written."""

    @property
    def period(self) -> str:
        return "" if self.days == ALWAYS else str(self.days)

    def to_json(self) -> dict[str, Any]:
        status, remark, example = self.answer
        story = list(example.story) if example else []
        where = {"period": self.period or None, "file": self.file or None}
        return {"name": self.name, "title": self.title, "status": status, "remark": remark, "story": story, **where}


def claims(answers: Iterable[Proof | MatterCompared]) -> list[Claim]:
    return [
        Claim(each.rule.name, each.rule.title, each.days, each.answer)
        if isinstance(each, Proof)
        else Claim(each.matter, _MATTERS[each.matter], each.days, each.answer)
        for each in answers
    ]


def save_examples(found: Sequence[Claim], folder: Path) -> list[Claim]:
    """Writes each counterexample as NAME.jsonl, or NAME.2.jsonl for a second of that name."""
    saved, used = [], Counter[str]()
    for claim in found:
        if example := claim.answer.example:
            # Some file systems do not tell case apart.
            used[claim.name.lower()] += 1
            number = used[claim.name.lower()]
            path = folder / f"{claim.name}{f'.{number}' * (number > 1)}.jsonl"
            folder.mkdir(parents=True, exist_ok=True)
            write_whole(path, msgspec.json.Encoder().encode_lines(example.events))
            claim = claim._replace(file=str(path))
        saved.append(claim)
    return saved


def tally(found: Sequence[Claim]) -> str:
    counts = Counter(claim.answer.status for claim in found)
    return ", ".join(f"{counts[status]} {status}" for status in ("proved", "refuted", "undecided") if counts[status])


def as_text(found: Sequence[Claim], compared: bool = False) -> Iterator[str]:
    for claim in found:
        status, remark, example = claim.answer
        aside = "; ".join(filter(None, (claim.period, remark)))
        label = COMPARED[status] if compared else status
        yield printable(f'{label:<10} {claim.name} "{claim.title}"' + (f" ({aside})" if aside else ""))
        for line in [*(example.story if example else ()), *([f"Events: {claim.file}"] if claim.file else [])]:
            yield printable(f"             {line}")
