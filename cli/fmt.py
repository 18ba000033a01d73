"""`crossrule fmt`: canonical layout, with every comment kept."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from ..dsl.formatter import format_text
from ..dsl.loader import read_entry
from ..dsl.sources import Files, policy_files
from ..engine.errors import InputError
from ..formats.escaping import printable
from ..journal.whole_files import write_whole
from .options import EncodingOption


def command(
    paths: Annotated[list[str], typer.Argument(metavar="PATH...", help="Policy files, or folders that hold them.")],
    check: Annotated[
        bool, typer.Option("--check", help="Change nothing, and exit with 1 if a file would change.")
    ] = False,
    encoding: EncodingOption = None,
) -> None:
    """Give policy files the standard layout. Their meaning never changes. If one cannot be read, none is changed."""
    files = Files(encoding)
    found = dict.fromkeys(files.bundled(name) or name for argument in paths for name in policy_files(argument))
    changed, errors = {}, []
    for path in found:
        try:
            text = read_entry(path, files)
            if (formatted := format_text(text, path)) != text:
                changed[path] = formatted
        except InputError as error:
            errors.append(error)
    if errors:
        print(*errors, "error: no file was changed", sep="\n\n", file=sys.stderr)
        raise typer.Exit(2)
    for path, formatted in changed.items():
        if not check:
            _rewrite(Path(path), formatted)
        print(f"{'would reformat' if check else 'reformatted'} {printable(path)}")
    if not changed:
        print(f"{len(found)} {'file is' if len(found) == 1 else 'files are'} in canonical layout")
    raise typer.Exit(int(check and bool(changed)))


def _rewrite(path: Path, text: str) -> None:
    """Saves a file as UTF-8, with the kind of line end that it had."""
    if not path.is_file():
        raise InputError("this cannot be written to", str(path))
    write_whole(path, text.replace("\n", "\r\n" if b"\r" in path.read_bytes() else "\n").encode())
