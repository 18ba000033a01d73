"""The entry point. A command's module is imported only when it runs, which keeps start-up and `--help` quick."""

import atexit
import gc
import io
import os
import sys
from importlib import import_module
from typing import Any

import typer
from typer.core import TyperCommand, TyperGroup

from ..engine.errors import InputError

# Each is a module of this package, with a function `command` or, if it has subcommands, a Typer `app`.
GROUPS = {
    "To start": {
        "demo": "Run a generated trading day through a policy.",
        "init": "Make an editable copy of a policy and its scenarios.",
    },
    "For compliance officers": {
        "check": "Report every problem in a policy.",
        "fmt": "Lay policy files out canonically.",
        "test": "Run scenario files.",
        "diff": "Say what changed in meaning between two policies.",
        "impact": "Replay order flow under two policies and compare the crosses.",
        "rulebook": "Write a policy as a document.",
        "approve": "Record a second person's approval of a policy.",
        "report": "Write the reports that a regulator asks for.",
    },
    "For operators": {
        "serve": "Run a live venue.",
        "ctl": "Control a live venue.",
        "tui": "Open the operator console.",
        "explain": "Say why an order did or did not cross.",
        "journal": "Look after a venue's journal.",
    },
    "For engineers": {
        "run": "Run events through a policy.",
        "compile": "Print the checked model of a policy as JSON.",
        "schema": "Print a JSON Schema.",
    },
}
COMMANDS = {name: summary for group in GROUPS.values() for name, summary in group.items()}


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


class LazyGroup(SectionedGroup):
    """The top-level command, which imports a subcommand only to run or complete it."""

    def list_commands(self, ctx: Any) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: Any, cmd_name: str) -> Any:
        """Returns a placeholder with the name and summary, which is all that help needs."""
        heading = next((heading for heading, group in GROUPS.items() if cmd_name in group), None)
        return TyperCommand(cmd_name, help=COMMANDS[cmd_name], rich_help_panel=heading) if heading else None

    def resolve_command(self, ctx: Any, args: list[str]) -> Any:
        name, placeholder, rest = super().resolve_command(ctx, args)
        if placeholder is None:  # While completing, an unknown command is no error.
            return name, None, rest
        module = import_module(f".{name}", __package__)
        sub = getattr(module, "app", None)
        if sub is None:
            sub = typer.Typer(add_completion=False)
            sub.command(name)(module.command)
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
    """A crossing engine whose rules are the program. POLICY is a bundled name or a path to a .policy file."""


def shorten_gc_pauses() -> None:
    """Tunes the garbage collector for a process that must answer promptly, so that it seldom walks the whole book."""
    gc.freeze()
    gc.set_threshold(10_000, 2, 500)


def main(args: list[str] | None = None) -> None:
    # Loading modules makes many objects and no garbage, and the last collection frees what exiting would anyway.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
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
