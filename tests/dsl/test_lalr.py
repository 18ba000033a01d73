import json

import lark
from lark.lexer import Lexer

from crossrule.dsl import lalr


class NoLexer(Lexer):
    def __init__(self, conf):
        pass

    def lex(self, *state):
        return iter(())


def test_the_grammar_has_no_conflict():
    # Strict mode raises on a shift/reduce conflict, which Lark otherwise settles in silence.
    assert lalr.build(lexer=NoLexer, strict=True).options.strict


def test_the_saved_tables_are_those_of_the_grammar():
    assert json.loads(lalr.TABLES.read_text())["grammar"] == lalr.digest(), "run: python -m crossrule.dsl.lalr"
    assert set(map(str, lalr.parser().rules)) == set(map(str, lalr.build().rules))


def test_another_release_of_lark_builds_its_own(monkeypatch):
    monkeypatch.setattr(lark, "__version__", "0.0")
    monkeypatch.setattr(lalr, "build", lambda: "built")
    assert lalr.parser.__wrapped__() == "built"
