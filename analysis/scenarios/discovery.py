"""Finds the scenarios for a path or a policy's name."""

import os
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path

from ...dsl.sources import BUNDLED, bundled_policies, stands_alone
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
    """Finds a policy's own scenario files. An overlay with none has its nearest base's."""
    paths = map(shortest, cache.compiled(policy).bundle["files"])
    return next(filter(None, (own_files(path, cache) for path in paths)), [])


def own_files(policy: str, cache: PolicyCache) -> list[ScenarioFile]:
    """Finds the scenario files that name a policy: in its folder, one folder down, or in `scenarios` here or above."""
    folder = Path(policy).parent
    paths = [*_scenario_paths(folder / FOLDER, cache)]
    others = [(each, False) for each in (folder, *sorted(folder.glob("[!.]*/")))]
    # What else lies there may be anything, so only a file that has the policy's name in it need be readable.
    for place, deep in (*others, (folder.resolve().parent / FOLDER, True)):
        with suppress(OSError):
            for path in _files(place, _SUFFIXES, deep):
                with suppress(OSError, InputError):
                    paths += [shortest(path)] * _may_name(read_text(path, cache.encoding), policy)
    files = (ScenarioFile(path, cache) for path in dict.fromkeys(paths))
    return [file for file in files if policy in file.policies]


def policies_without_scenarios(targets: Sequence[str], cache: PolicyCache) -> list[str]:
    """Lists the policies in the targets' folders that no scenario found so far runs, as its policy or its overlay."""
    folders = [Path(target) for target in targets or [str(BUNDLED)] if os.path.isdir(target)]
    paths = {shortest(path) for folder in folders for path in _files(folder, (".policy",))}
    return sorted(path for path in paths - cache.tested if stands_alone(cache.files.read(path)))


def _may_name(text: str, policy: str) -> bool:
    name = Path(policy).stem if Path(policy).resolve().is_relative_to(BUNDLED) else Path(policy).name
    return name in text and bool(_OWN_KEY.search(text))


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


def _scenario_paths(folder: Path, cache: PolicyCache) -> Iterator[str]:
    """Yields all YAML in a `scenarios` folder, and elsewhere any that has a scenario's keys."""
    for path in _files(folder, _SUFFIXES):
        is_theirs = FOLDER in (folder.resolve().name, *path.parent.relative_to(folder).parts)
        if is_theirs or _OWN_KEY.search(read_text(path, cache.encoding)):
            yield shortest(path)


def _files(folder: Path, suffixes: Sequence[str], deep: bool = True) -> Iterator[Path]:
    """Yields a folder's files of some types, less the hidden ones."""
    if not folder.is_dir():
        return
    for parent, folders, names in os.walk(folder, onerror=_raise):
        folders[:] = sorted(name for name in folders if deep and not name.startswith("."))
        paths = (Path(parent, name) for name in sorted(names) if not name.startswith("."))
        yield from (path for path in paths if path.suffix.lower() in suffixes)


def _raise(error: OSError) -> None:
    """Stops the walk, so that an unreadable folder does not count as one with no scenarios."""
    raise error
