"""Parses the command line with typer. A command's module is imported only to run or complete that command."""

import signal
from collections.abc import Callable
from dataclasses import fields, is_dataclass
from functools import wraps
from importlib import import_module
from inspect import Parameter, Signature, signature
from typing import Any

import typer
from typer.core import TyperCommand, TyperGroup

from .overview import COMMANDS, overview

_END_ON_THE_SPOT = ("approve", "check", "diff", "lsp", "prove", "rulebook")
"""Python cannot interrupt the prover, nor a thread that waits for an editor."""


class SectionedGroup(TyperGroup):
    """Lists its commands under their `rich_help_panel` headings. Help is plain text: rich is slow to import."""

    def format_commands(self, ctx: Any, formatter: Any) -> None:
        sections: dict[str, list[tuple[str, str]]] = {}
        for name in self.list_commands(ctx):
            command: Any = self.get_command(ctx, name)
            if not command.hidden:
                heading = command.rich_help_panel if isinstance(command.rich_help_panel, str) else "Commands"
                sections.setdefault(heading, []).append((name, command.get_short_help_str(200)))
        for heading, rows in sections.items():
            with formatter.section(heading):
                formatter.write_dl(rows)


def _with_option_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Shows typer each field of a dataclass parameter as an option, and gives the command the dataclass."""
    groups: dict[str, Any] = {}
    parameters: list[Parameter] = []
    for name, parameter in signature(command).parameters.items():
        if is_dataclass(parameter.annotation):
            groups[name] = parameter.annotation
            parameters += signature(groups[name]).parameters.values()
        else:
            parameters.append(parameter)

    @wraps(command)
    def call(**values: object) -> None:
        for name, group in groups.items():
            values[name] = group(**{field.name: values.pop(field.name) for field in fields(group)})
        command(**values)

    call.__signature__ = Signature([each.replace(kind=each.KEYWORD_ONLY) for each in parameters])  # type: ignore[attr-defined]
    call.__annotations__ = {each.name: each.annotation for each in parameters}
    return call


class LazyGroup(TyperGroup):
    """The top-level command, which imports a subcommand only to run or complete it."""

    def list_commands(self, ctx: Any) -> list[str]:
        return list(COMMANDS)

    def get_help(self, ctx: Any) -> str:
        return overview()

    def get_command(self, ctx: Any, cmd_name: str) -> Any:
        """Returns a placeholder with the name and summary, which is all that completion needs."""
        return TyperCommand(cmd_name, help=COMMANDS[cmd_name]) if cmd_name in COMMANDS else None

    def resolve_command(self, ctx: Any, args: list[str]) -> Any:
        name, placeholder, rest = super().resolve_command(ctx, args)
        if placeholder is None:  # While completing, an unknown command is no error.
            return name, None, rest
        module = import_module(f".{name}", __package__)
        if name not in _END_ON_THE_SPOT and signal.getsignal(signal.SIGINT) is signal.SIG_DFL:
            signal.signal(signal.SIGINT, signal.default_int_handler)
        sub = getattr(module, "app", None)
        if sub is None:
            sub = typer.Typer(add_completion=False)
            sub.command(name)(_with_option_groups(module.command))
        sub.info.cls, sub.rich_markup_mode = SectionedGroup, None
        return name, typer.main.get_command(sub), rest


app = typer.Typer(cls=LazyGroup, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"crossrule {version('crossrule')}")
        raise typer.Exit


@app.callback()
def _root(
    version: bool = typer.Option(False, "--version", callback=_print_version, is_eager=True, help="Print the version."),
) -> None:
    """Takes the options that come before a command."""
