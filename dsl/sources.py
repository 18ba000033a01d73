"""Where policy text comes from: the disk, the bundled policies, or a bundle that holds all that one policy used."""

import os
import re
from pathlib import Path
from typing import Any, TypedDict

from ..engine.errors import InputError
from ..formats.text import decode

BUNDLED = Path(__file__).resolve().parent.parent / "policies"
BUNDLE_FORMAT = 1
MAX_FILE_SIZE = 1 << 20

_POLICY_LINE = re.compile(r"^[ \t]*policy[ \t]", re.MULTILINE | re.IGNORECASE)


class Bundle(TypedDict):
    """Every text that a policy used, by path, and the path that each bundled name stood for."""

    format: int
    entry: str
    files: dict[str, str]
    bundled: dict[str, str]


def bundled_policies() -> dict[str, Path]:
    """Each bundled policy's file, by name."""
    return {path.stem: path for path in sorted(BUNDLED.glob("*/*.policy"), key=lambda path: path.stem)}


def policy_files(name_or_path: str) -> list[str]:
    """Expands a command's argument: a folder stands for every policy file beneath it."""
    if name_or_path in bundled_policies() or not os.path.isdir(name_or_path):
        return [name_or_path]
    if found := sorted(path.as_posix() for path in Path(name_or_path).rglob("*.policy") if path.is_file()):
        return found
    raise InputError("there is no .policy file in this folder", name_or_path)


def stands_alone(text: str) -> bool:
    """Whether a file has a `policy` line. One without is only there to be included."""
    return bool(_POLICY_LINE.search(text))


class Files:
    """Reads policy files from disk. Subclasses read them from elsewhere, such as a revision."""

    def __init__(self, encoding: str | None = None) -> None:
        self.encoding = encoding
        self.given: str | None = None
        """The path that the user named, which alone may be a pipe."""

    def read(self, path: str) -> str:
        # Opening a pipe or reading a terminal may never end.
        if os.path.exists(path) and not (os.path.isfile(path) or os.path.isdir(path) or path == self.given):
            raise InputError("it is a pipe or a device, and not a file", path)
        with open(path, "rb") as file:
            return self.decode(file.read(MAX_FILE_SIZE + 1), path)

    def decode(self, data: bytes, path: str) -> str:
        check_size(len(data), path)
        return decode(data, path, self.encoding)

    def bundled(self, name: str) -> str | None:
        """The path of the bundled policy with this name, if there is one."""
        path = bundled_policies().get(name)
        return path.as_posix() if path else None

    def identity(self, path: str) -> str:
        """Returns a key that is the same for every way of naming one file."""
        return os.path.realpath(path)


class BundledFiles(Files):
    """Reads only the bundled policies, for text that came from someone who may not read this disk."""

    def read(self, path: str) -> str:
        if not Path(self.identity(path)).is_relative_to(BUNDLED) or not path.endswith(".policy"):
            raise InputError("it was not supplied with the policy", path)
        return super().read(path)


class BundleFiles(Files):
    def __init__(self, bundle: Any) -> None:
        super().__init__()
        if not isinstance(bundle, dict) or bundle.get("format") != BUNDLE_FORMAT:
            raise InputError(f"this is not a policy bundle of format {BUNDLE_FORMAT}")
        self._files, self._bundled = _texts(bundle, "files"), _texts(bundle, "bundled")
        entry = bundle.get("entry")
        if not isinstance(entry, str) or entry not in self._files:
            raise InputError("must name one of the bundle's files", field="entry")
        self.entry = entry

    def read(self, path: str) -> str:
        if path not in self._files:
            raise InputError("it is not in the bundle", path)
        return self._files[path]

    def bundled(self, name: str) -> str | None:
        return self._bundled.get(name)

    def identity(self, path: str) -> str:
        return path


def _texts(bundle: dict[str, Any], field: str) -> dict[str, str]:
    found = bundle.get(field, {})
    if not isinstance(found, dict) or not all(isinstance(text, str) for pair in found.items() for text in pair):
        raise InputError("must be an object whose values are text", field=field)
    return found


def check_size(size: int, path: str) -> None:
    if size > MAX_FILE_SIZE:
        raise InputError(f"a policy file may be at most {MAX_FILE_SIZE >> 20} MiB", path)


def check_text(text: str, path: str) -> None:
    """Holds text that has not come from a file to the size that it would have in one."""
    check_size(len(text[: MAX_FILE_SIZE + 1].encode(errors="replace")), path)


def unix_lines(text: str) -> str:
    return text.removeprefix("\ufeff").replace("\r\n", "\n").replace("\r", "\n")
