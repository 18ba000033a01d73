"""Policies made by editing a bundled one's text, as a user would."""

from functools import cache, partial
from pathlib import Path

from crossrule.analysis.proof.effects import judge
from crossrule.dsl import diff, load_policy
from crossrule.dsl.loader import compile_bundle, compile_policy, compile_text

bundled = cache(load_policy)
compare = partial(diff.compare, judge=judge)


@cache
def edited(name, *edits):
    """Each edit is the text to find and what replaces it, in whichever of the policy's files has it."""
    bundle = compile_policy(name).bundle
    files = dict(bundle["files"])
    for old, new in edits:
        (path,) = (path for path, text in files.items() if old in text)
        files[path] = files[path].replace(old, new, 1)
    return compile_bundle({**bundle, "files": files}).policy


@cache
def overlay(base, text):
    return compile_text(f'policy {base} "{bundled(base).title}" extends {base}\n{text}\n').policy


def said(old, new, *days):
    """The changes that can affect a trade."""
    return [change.text for change in compare(old, new, *days) if not change.wording]


def after_edit(name, *edits):
    return said(bundled(name), edited(name, *edits))


def after_overlay(base, text):
    return said(bundled(base), overlay(base, text))


def opened():
    """A policy with each statement that the bundled ones may lack."""
    return overlay("hk", Path(__file__).with_name("every_statement.txt").read_text(encoding="utf-8"))
