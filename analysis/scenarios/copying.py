"""Copies a policy, the files that it uses and its scenarios, with their paths rewritten to suit."""

import json
import os
import posixpath
import re
from collections.abc import Mapping
from contextlib import ExitStack
from pathlib import Path

from ruamel.yaml import YAML
from ruamel.yaml.events import ScalarEvent

from ...dsl.sources import unix_lines
from ...engine.errors import InputError
from ...formats.spelling import squeezed
from ...formats.text import read_text
from ...journal.whole_files import write_whole
from .discovery import FOLDER, files_for
from .policy_cache import PolicyCache, links, names_a_file, relinked, shortest, spliced

_SAMPLE = "sample"


class PolicyCopy:
    def __init__(self, policy: str, cache: PolicyCache) -> None:
        self._cache, self._home = cache, Path(policy).parent
        self._places: dict[str, str] = {}
        self.contents: dict[str, bytes] = {}
        """Each file, by its path within the copy."""
        used = cache.compiled(policy).bundle["files"]
        self.entry = self._add_policy(policy)
        self.scenario_files = files_for(policy, cache)
        for file in self.scenario_files:
            self._add_scenarios(file.path)
        samples = (Path(path).parent / _SAMPLE for path in used)
        if sample := next(filter(Path.is_dir, samples), None):
            for path in filter(Path.is_file, sorted(sample.rglob("*"))):
                self.contents.setdefault(path.relative_to(sample.parent).as_posix(), path.read_bytes())

    def _place(self, path: str, outsiders: str = "") -> str:
        """Chooses a file's path in the copy. One from outside the policy's folder gets a name that is free."""
        real, home = Path(path).resolve(), self._home.resolve()
        place = real.relative_to(home) if real.is_relative_to(home) else Path(outsiders, real.name)
        while place.as_posix() in self._places.values():
            place = place.with_stem(f"{place.stem}_base")
        self._places[path] = place.as_posix()
        return place.as_posix()

    def _add_policy(self, path: str, is_overlay: bool = False) -> str:
        if path in self._places:
            return self._places[path]
        place, text, targets = self._place(path), unix_lines(self._cache.files.read(path)), {}
        for link in links(text):
            if is_overlay and link.keyword == "extends":
                target = self.entry
            else:
                named = Path(path).parent / link.path if link.path else self._cache.locate(link.target.text)
                target = self._add_policy(shortest(named))
            targets[link] = json.dumps(_from(place, target), ensure_ascii=False)
        self.contents[place] = relinked(text, targets).encode()
        return place

    def _add_scenarios(self, path: str) -> None:
        place, text = self._place(path, outsiders=FOLDER), read_text(path, self._cache.encoding)
        top = YAML(typ="safe", pure=True).compose(text)
        key, value = next(((k, v) for k, v in top.value if squeezed(k.value) == "policy"), (None, None))
        if key is None or value is None or value.start_mark.index < key.end_mark.index:
            raise InputError("to be copied, a file must write out its `policy`, with no alias", path)
        last = value.value[-1] if isinstance(value.value, list) and not value.flow_style else value
        start, end = key.end_mark.index, last.end_mark.index
        changes = {(start, end): f": {_as_yaml(_from(place, self.entry))}"}
        for event in YAML(typ="safe", pure=True).parse(text):
            if (
                isinstance(event, ScalarEvent)
                and names_a_file(event.value)
                and not start <= event.start_mark.index < end
            ):
                overlay = self._cache.locate(event.value, beside=path)
                if os.path.isfile(overlay):
                    target = _from(place, self._add_policy(overlay, is_overlay=True))
                    changes[event.start_mark.index, event.end_mark.index] = _as_yaml(target)
        self.contents[place] = spliced(text, changes).encode()


def write_new(targets: Mapping[Path, bytes]) -> None:
    """Writes all the files or none, and never over an existing one."""
    if taken := [target for target in targets if os.path.lexists(target)]:
        raise InputError("this exists already, so nothing was written; choose another place", str(taken[0]))
    with ExitStack() as undo:
        for target, data in targets.items():
            for parent in reversed(target.parents):
                if not parent.is_dir():
                    parent.mkdir()
                    undo.callback(parent.rmdir)
            write_whole(target, data, replace=False)
            undo.callback(target.unlink)
        undo.pop_all()


def _from(place: str, target: str) -> str:
    return posixpath.relpath(target, posixpath.dirname(place) or ".")


def _as_yaml(path: str) -> str:
    return path if re.fullmatch(r"[\w./]+", path) else json.dumps(path, ensure_ascii=False)
