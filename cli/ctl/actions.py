"""The operator commands, made from the table of them."""

from collections.abc import Callable
from enum import StrEnum
from functools import partial
from inspect import Parameter, Signature
from typing import Annotated, Any

import typer

from ...control.commands import COMMANDS, Argument, Command
from .remote import Reason, remote

app = typer.Typer()


def _parameter(argument: Argument) -> Parameter:
    kind: Any = StrEnum(argument.name, argument.choices) if argument.choices else str
    metavar = "|".join(argument.choices) or argument.kind.upper()
    declare: Any = partial(typer.Option, f"--{argument.name.replace('_', '-')}") if argument.flag else typer.Argument
    declared: Any = Annotated[
        kind if argument.required else kind | None, declare(metavar=metavar, help=argument.help, show_default=False)
    ]
    default = Parameter.empty if argument.required else None
    return Parameter(argument.name, Parameter.KEYWORD_ONLY, default=default, annotation=declared)


def _callback(command: Command) -> Callable[..., None]:
    def send(context: typer.Context, reason: str, **values: object) -> None:
        answer = remote(context).client(*command.roles).post(command.path, command.body(values, reason))
        remote(context).show(answer, lambda _: [command.done(values, answer)])

    parameters = [
        Parameter("context", Parameter.KEYWORD_ONLY, annotation=typer.Context),
        Parameter(
            "reason", Parameter.KEYWORD_ONLY, annotation=Reason, default=Parameter.empty if command.needs_reason else ""
        ),
    ]
    parameters += map(_parameter, command.arguments)
    send.__signature__ = Signature(parameters)  # type: ignore[attr-defined]
    send.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return send


for each in COMMANDS.values():
    app.command(each.name, help=each.help)(_callback(each))
