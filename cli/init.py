"""`crossrule init`: starts a blank policy, copies a policy, or drafts a map."""

import re
import shlex
from collections.abc import Mapping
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
_FROM = "Copy this policy or bundled map, or draft a map for this table."
_BLANK = Path(__file__).with_name("blank")


def command(
    folder: Annotated[
        Path,
        typer.Argument(
            metavar="DIR", help="The folder to write in. For a map, it may be a .yaml file.", show_default=False
        ),
    ],
    policy: Annotated[str | None, typer.Option("--from", metavar="SOURCE", help=_FROM)] = None,
    encoding: EncodingOption = None,
) -> None:
    """Start a policy of your own, with its scenarios, or draft a map for a table. Nothing is overwritten.

    Without --from, it writes a blank policy with cautious rules, and names it after the folder.
    """
    if policy is None:
        _start_policy(folder)
    elif Path(policy).is_file() and _TABLE.search(policy):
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


def _start_policy(folder: Path) -> None:
    if folder.suffix.lower() in (".policy", ".yaml", ".yml"):
        raise InputError("name a folder for the new policy. To draft a map, add --from TABLE", str(folder))
    name = "_".join(re.findall(r"[a-z0-9]+", folder.resolve().name.lower()))
    name = name if name[:1].isalpha() else f"pool_{name}".rstrip("_")
    places = {f"{name}.policy": "blank.policy", "scenarios/rules.yaml": "scenarios/rules.yaml"}
    texts = {place: (_BLANK / source).read_text("utf-8") for place, source in places.items()}
    _create(folder, {place: text.replace("blank", name).encode() for place, text in texts.items()})
    print(printable(f"Finish the parts marked TO DO, then run: crossrule test {shlex.quote(str(folder))}"))


def _create(folder: Path, contents: Mapping[str, bytes]) -> None:
    write_new({folder / place: data for place, data in contents.items()})
    for place in sorted(contents):
        print(printable(f"created {folder / place}"))


def _copy_policy(folder: Path, policy: str, encoding: str | None) -> None:
    cache = PolicyCache(encoding)
    copy = PolicyCopy(cache.locate(policy), cache)
    _create(folder, copy.contents)
    if copy.scenario_files:
        print(printable(f"Edit {folder / copy.entry}, then run: crossrule test {shlex.quote(str(folder))}"))
    else:
        warn(f"{policy} has no scenarios to copy")
