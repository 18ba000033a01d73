"""Finds the scenarios for a path or a policy's name."""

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


def find_scenarios(targets: Sequence[str], cache: PolicyCache, instead: str | None = None) -> list[Scenario]:
    """Finds the targets' scenarios, or the bundled ones. `instead` replaces the policy that they name."""
    override = [cache.locate(instead)] if instead else []
    wanted: dict[str, tuple[ScenarioFile, dict[str, None]]] = {}
    for target in targets or override or [str(BUNDLED)]:
        found = _expand(target, cache)
        if not found:
            raise InputError(
                f"no scenarios were found; they are .yaml files, usually in a folder named {FOLDER}", target
            )
        for file, policies in found:
            wanted.setdefault(file.path, (file, {}))[1].update(dict.fromkeys(override or policies))
    return [scenario for file, policies in wanted.values() for scenario in file.scenarios(list(policies))]


def files_for(policy: str, cache: PolicyCache) -> list[ScenarioFile]:
    """Finds the scenario files beside a policy that name it. An overlay with none has its nearest base's."""
    for path in map(shortest, cache.compiled(policy).bundle["files"]):
        folder = Path(path).parent
        paths = [*_scenario_paths(folder, cache, deep=False), *_scenario_paths(folder / FOLDER, cache)]
        if found := [file for each in paths if path in (file := ScenarioFile(each, cache)).policies]:
            return found
    return []


def _expand(target: str, cache: PolicyCache) -> list[tuple[ScenarioFile, list[str]]]:
    if os.path.isdir(target):
        paths = list(_scenario_paths(Path(target), cache))
    elif target.endswith(".policy") or (target in bundled_policies() and not os.path.exists(target)):
        policy = cache.locate(target)
        return [(file, [policy]) for file in files_for(policy, cache)]
    elif os.path.exists(target):
        paths = [shortest(target)]
    else:
        raise InputError(f"no such file, folder or bundled policy ({', '.join(bundled_policies())})", target)
    return [(file, file.policies) for file in (ScenarioFile(path, cache) for path in paths)]


def _scenario_paths(folder: Path, cache: PolicyCache, deep: bool = True) -> Iterator[str]:
    """Yields all YAML in a `scenarios` folder, and elsewhere any that has a scenario's keys."""
    if not folder.is_dir():
        return
    for parent, folders, names in os.walk(folder, onerror=_raise):
        folders[:] = sorted(name for name in folders if deep and not name.startswith("."))
        is_theirs = FOLDER in (folder.resolve().name, *Path(parent).relative_to(folder).parts)
        for path in (Path(parent, name) for name in sorted(names) if not name.startswith(".")):
            if path.suffix.lower() in _SUFFIXES and (is_theirs or _OWN_KEY.search(read_text(path, cache.encoding))):
                yield shortest(path)


def _raise(error: OSError) -> None:
    """Stops the walk, so that an unreadable folder does not count as one with no scenarios."""
    raise error
