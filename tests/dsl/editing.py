"""Bundled policies with a change made, and what the checker says about them."""

from crossrule.dsl import PolicyError
from crossrule.dsl.loader import compile_text
from crossrule.dsl.sources import bundled_policies


def source(name):
    return bundled_policies()[name].read_text(encoding="utf-8")


def edited(name, old, new):
    assert old in source(name)
    return source(name).replace(old, new, 1)


def overlay(base, text):
    return compile_text(f"policy changed extends {base}\n{text}").policy


def diagnostics(text, *where):
    try:
        return compile_text(text, *where).warnings
    except PolicyError as error:
        return error.diagnostics


def said(text, *where):
    """Each different code, underlined text and message."""
    return list(dict.fromkeys((each.code, each.underlined, each.message) for each in diagnostics(text, *where)))


def assert_only(name, old, new, code, underlined, message, help):
    found = diagnostics(edited(name, old, new))
    assert {(each.code, each.underlined, each.message) for each in found} == {(code, underlined, message)}
    assert help in found[0].help
