"""`crossrule init`: makes an editable copy of a policy, or drafts a map."""

import re
import shlex
from pathlib import Path
from typing import Annotated

import typer

from ..analysis.scenarios.copying import PolicyCopy, write_new
from ..analysis.scenarios.policy_cache import PolicyCache
from ..engine.errors import InputError
from ..formats.archives import data_files
from ..formats.display import counted
from ..formats.escaping import printable
from ..formats.map_drafts import draft_map
from ..formats.map_files import bundled_maps
from .options import EncodingOption, warn

_TABLE = re.compile(r"\.(csv|tsv|psv|txt|dat|xlsx?|parquet|pq|gz|zip)$", re.IGNORECASE)
_FROM = "A bundled policy or a .policy file to copy; a table to draft a map for; or a bundled map to copy."


def command(
    folder: Annotated[
        Path,
        typer.Argument(
            metavar="DIR", help="Where to put the copy. For a map, a .yaml file will do.", show_default=False
        ),
    ],
    policy: Annotated[str, typer.Option("--from", metavar="SOURCE", help=_FROM, show_default=False)],
    encoding: EncodingOption = None,
) -> None:
    """Make an editable copy of a policy and its scenarios, or draft a map for a table. Nothing is overwritten."""
    if Path(policy).is_file() and _TABLE.search(policy):
        files = data_files(policy)
        _write_maps(folder, {f"{Path(file.base).stem}.map.yaml": draft_map(file, encoding) for file in files})
    elif paths := bundled_maps().get(policy):
        _write_maps(folder, {path.name: path.read_text("utf-8") for path in paths})
    else:
        _copy_policy(folder, policy, encoding)


def _write_maps(target: Path, texts: dict[str, str]) -> None:
    is_file = target.suffix.lower() in (".yaml", ".yml")
    if is_file and len(texts) > 1:
        raise InputError(f"this makes {len(texts)} maps, so name a folder for them", str(target))
    placed = {target if is_file else target / name: text for name, text in texts.items()}
    write_new({path: text.encode() for path, text in placed.items()})
    for path, text in placed.items():
        left = f", finish the {counted(text.count('TO DO'), 'line')} marked TO DO" if "TO DO" in text else ""
        print(printable(f"Created {path}. Check it{left}, then add: --map {shlex.quote(str(path))}"))


def _copy_policy(folder: Path, policy: str, encoding: str | None) -> None:
    cache = PolicyCache(encoding)
    copy = PolicyCopy(cache.locate(policy), cache)
    write_new({folder / place: data for place, data in copy.contents.items()})
    for place in sorted(copy.contents):
        print(printable(f"created {folder / place}"))
    if copy.scenario_files:
        print(printable(f"Edit {folder / copy.entry}, then run: crossrule test {shlex.quote(str(folder))}"))
    else:
        warn(f"{policy} has no scenarios to copy")
