"""The entry point. A command's module is imported only when it runs, which keeps start-up and `--help` quick."""

import io
import os
import sys
from importlib import import_module
from typing import Any

import typer
from typer.core import TyperCommand, TyperGroup

from ..engine.errors import InputError
from .collector import collect_seldom

# Each is a module of this package, with a function `command` or, if it has subcommands, a Typer `app`.
COMMANDS = {
    "demo": "Run a generated trading day through a policy.",
    "run": "Run events through a policy.",
    "check": "Report every problem in a policy.",
    "test": "Run scenario files.",
    "init": "Make an editable copy of a policy and its scenarios.",
    "fmt": "Lay policy files out canonically.",
    "diff": "Say what changed in meaning between two policies.",
    "impact": "Replay order flow under two policies and compare the crosses.",
    "explain": "Say why an order did or did not cross.",
    "rulebook": "Write a policy as a document.",
    "approve": "Record a second person's approval of a policy.",
    "compile": "Print the checked model of a policy as JSON.",
    "schema": "Print a JSON Schema.",
    "serve": "Run a live venue.",
    "ctl": "Control a live venue.",
    "tui": "Open the operator console.",
    "journal": "Verify or export a venue's journal.",
    "report": "Write the reports that a regulator asks for.",
}


class LazyGroup(TyperGroup):
    def list_commands(self, ctx: Any) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: Any, cmd_name: str) -> Any:
        """Only the name and summary, which is all that help needs."""
        return TyperCommand(cmd_name, help=COMMANDS[cmd_name]) if cmd_name in COMMANDS else None

    def resolve_command(self, ctx: Any, args: list[str]) -> Any:
        name, _, rest = super().resolve_command(ctx, args)
        module = import_module(f".{name}", __package__)
        sub = getattr(module, "app", None)
        if sub is None:
            sub = typer.Typer(add_completion=False)
            sub.command(name)(module.command)
        return name, typer.main.get_command(sub), rest


app = typer.Typer(cls=LazyGroup, add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"crossrule {version('crossrule')}")
        raise typer.Exit


@app.callback()
def _root(
    version: bool = typer.Option(False, "--version", callback=_print_version, is_eager=True, help="Print the version."),
) -> None:
    """A crossing engine whose rules are the program. POLICY is a bundled name or a path to a .policy file."""


def main(args: list[str] | None = None) -> None:
    collect_seldom()
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A terminal that lacks a character must not lose the whole result.
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        app(args, prog_name="crossrule")
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2)
    except BrokenPipeError:
        # The reader has gone, as `head` does. Python would complain again when it flushes on the way out.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(0)
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        print(f"error: {place}{error.strerror or error}", file=sys.stderr)
        sys.exit(2)
