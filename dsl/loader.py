"""From a name, a path, a text or a bundle to a checked policy. A policy with an error is never returned."""

from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from ..engine.errors import InputError
from ..engine.rulebook.model import Policy
from .assembly import Assembly
from .checker.policy import check_policy
from .diagnostics import Diagnostic, DiagnosticCollector, TooManyProblems, closest
from .sources import BUNDLE_FORMAT, Bundle, BundledFiles, BundleFiles, Files, bundled_policies


class Compiled(NamedTuple):
    policy: Policy
    warnings: tuple[Diagnostic, ...]
    bundle: Bundle


def load_policy(name_or_path: str | Path) -> Policy:
    """A bundled policy by its name, or the policy in a file. Raises `PolicyError` with every problem that it has."""
    return compile_policy(name_or_path).policy


def compile_policy(name_or_path: str | Path, files: Files | None = None) -> Compiled:
    files = files or Files()
    path = (isinstance(name_or_path, str) and files.bundled(name_or_path)) or Path(name_or_path).as_posix()
    return compile_text(read_entry(path, files), path, files)


def compile_bundle(bundle: object) -> Compiled:
    files = BundleFiles(bundle)
    return compile_text(files.read(files.entry), files.entry, files)


def compile_text(text: str, path: str = "policy.policy", files: Files | None = None) -> Compiled:
    """`text` stands for the file at `path`. Without `files`, the only others that it may use are the bundled ones."""
    report, policy = DiagnosticCollector(), None
    assembly = Assembly(files or BundledFiles(), report)
    with suppress(TooManyProblems):
        statement = assembly.policy(path, text)
        if assembly.complete:
            policy = check_policy(statement, report)
    warnings = report.finish(assembly.texts)
    assert policy is not None
    return Compiled(
        policy, warnings, Bundle(format=BUNDLE_FORMAT, entry=path, files=assembly.texts, bundled=assembly.bundled)
    )


def read_entry(path: str, files: Files) -> str:
    try:
        return files.read(path)
    except FileNotFoundError:
        names = bundled_policies()
        hint = f"did you mean {near}?" if (near := closest(path, names)) else f"the bundled ones are {', '.join(names)}"
        raise InputError(f"no such policy file or bundled policy; {hint}", path) from None
    except IsADirectoryError:
        raise InputError("this is a folder; name a .policy file in it", path) from None
    except (OSError, ValueError) as error:
        raise InputError(getattr(error, "strerror", None) or str(error), path) from None
