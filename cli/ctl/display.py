"""Formats the venue's answers as text."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from ...formats.display import text_table
from ...server.commands import describe_crossing


def outline(answer: Mapping[str, Any], indent: str = "") -> Iterator[str]:
    for name, value in answer.items():
        if isinstance(value, dict) and value:
            yield f"{indent}{name}:"
            yield from outline(value, indent + "  ")
        elif isinstance(value, list) and value and isinstance(value[0], dict):
            yield f"{indent}{name}:"
            yield from (f"{indent}  {line}" for line in table(value))
        else:
            yield f"{indent}{name}: {_cell(value)}"


def table(rows: Sequence[Mapping[str, Any]]) -> Iterator[str]:
    names = [name for name in dict.fromkeys(name for row in rows for name in row) if name != "type"]
    yield from text_table(names, [[_cell(row.get(name)) for name in names] for row in rows])


def summary(state: Mapping[str, Any]) -> Iterator[str]:
    yield describe_crossing(state)
    yield from outline(
        {
            "time": f"{(state['time'] or '')[:19].replace('T', ' ')} {state['timezone']}",
            "session": state["session"],
            "policy": f"{state['policy']} ({state['fingerprint'][:12]})",
            "staged": state["staged"] and state["staged"][:12],
            "reporting to": state["report_to"],
            "destinations": [f"{name} {'up' if up else 'down'}" for name, up in state["destinations"].items()],
            "feeds": [f"{name} {health}" for name, health in state["feeds"].items()],
            "symbols": f"{state['symbols_ready']:,} of {state['symbols']:,} ready",
            "halted": [halted["symbol"] for halted in state["halted"]],
            "connections": state["connections"],
            "alerts": state["alerts"],
        }
    )


def _cell(value: object) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, dict):
        value = [f"{name}={_cell(item)}" for name, item in value.items()]
    if isinstance(value, list):
        return ", ".join(map(_cell, value)) or "-"
    return "-" if value is None or value == "" else str(value)
