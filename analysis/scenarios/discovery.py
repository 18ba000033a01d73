"""Which scenarios a path or a policy's name stands for."""

import os
import re
from collections.abc import Iterator, Sequence
from pathlib import Path

from ...dsl.sources import BUNDLED, bundled_policies
from ...engine.errors import InputError
from ...formats.text import read_text
from .model import Scenario
from .policy_cache import PolicyCache, shortest
from .reading import ScenarioFile

FOLDER = "scenarios"
_SUFFIXES = (".yaml", ".yml")
_OWN_KEY = re.compile(r"""\b(scenarios|steps|expect)["']?\s*:""", re.IGNORECASE)


def find_scenarios(targets: Sequence[str], shelf: PolicyCache, instead: str | None = None) -> list[Scenario]:
    """With no targets, the bundled ones. `instead` is a policy to run them against in place of their own."""
    override = [shelf.locate(instead)] if instead else []
    wanted: dict[str, tuple[ScenarioFile, dict[str, None]]] = {}
    for target in targets or override or [str(BUNDLED)]:
        found = _expand(target, shelf)
        if not found:
            raise InputError(
                f"no scenarios were found; they are .yaml files, usually in a folder named {FOLDER}", target
            )
        for file, policies in found:
            wanted.setdefault(file.path, (file, {}))[1].update(dict.fromkeys(override or policies))
    return [scenario for file, policies in wanted.values() for scenario in file.scenarios(list(policies))]


def files_for(policy: str, shelf: PolicyCache) -> list[ScenarioFile]:
    """The scenario files beside a policy that name it. An overlay with none has those of its nearest base."""
    for path in map(shortest, shelf.compiled(policy).bundle["files"]):
        folder = Path(path).parent
        paths = [*_scenario_paths(folder, shelf, deep=False), *_scenario_paths(folder / FOLDER, shelf)]
        if found := [file for each in paths if path in (file := ScenarioFile(each, shelf)).policies]:
            return found
    return []


def _expand(target: str, shelf: PolicyCache) -> list[tuple[ScenarioFile, list[str]]]:
    if os.path.isdir(target):
        paths = list(_scenario_paths(Path(target), shelf))
    elif target.endswith(".policy") or (target in bundled_policies() and not os.path.exists(target)):
        policy = shelf.locate(target)
        return [(file, [policy]) for file in files_for(policy, shelf)]
    elif os.path.exists(target):
        paths = [shortest(target)]
    else:
        raise InputError(f"no such file, folder or bundled policy ({', '.join(bundled_policies())})", target)
    return [(file, file.policies) for file in (ScenarioFile(path, shelf) for path in paths)]


def _scenario_paths(folder: Path, shelf: PolicyCache, deep: bool = True) -> Iterator[str]:
    """All YAML in a `scenarios` folder, and elsewhere whatever has one of a scenario's own keys."""
    if not folder.is_dir():
        return
    for parent, folders, names in os.walk(folder, onerror=_raise):
        folders[:] = sorted(name for name in folders if deep and not name.startswith("."))
        is_theirs = FOLDER in (folder.resolve().name, *Path(parent).relative_to(folder).parts)
        for path in (Path(parent, name) for name in sorted(names) if not name.startswith(".")):
            if path.suffix.lower() in _SUFFIXES and (is_theirs or _OWN_KEY.search(read_text(path, shelf.encoding))):
                yield shortest(path)


def _raise(error: OSError) -> None:
    """A folder that cannot be read must not count as one with no scenarios."""
    raise error
