"""The list of a source's clauses: what cites one, and who must answer for one that nothing covers."""

from datetime import date

import pytest

from crossrule.analysis.proof.equivalence import overall
from crossrule.dsl import load_policy
from crossrule.dsl.diff import compare
from crossrule.dsl.lint import warnings_of
from crossrule.dsl.loader import compile_text
from crossrule.dsl.prose.citations import cited, clause_coverage
from tests.dsl.editing import edited, overlay, said, source

NUMBERS = ["3", "A", "B.1", "B.10", "B.6(b)", "B.6(b)(iv)", "4.2", "4.2, Method 1", "Procedure 4810"]
NO_EXCLUSIONS = "validate cross {\n  remove rule exclusions\n}\n"


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("B.1", ["B.1"]),
        ("B.10", ["B.10"]),
        ("B.12", []),
        ("B.1(a)(ii); 3.", ["B.1", "3"]),
        ("3.1,B.1", ["3", "B.1"]),
        ("B.6", []),
        ("B.6(b)(iii)", ["B.6(b)"]),
        ("B.6(b)(iv)", ["B.6(b)(iv)"]),
        ("4.2,  Method 1(a)", ["4.2, Method 1"]),
        ("4.2, Method 2", ["4.2"]),
        ("4.2(1), Procedure 4810 B.2", ["4.2", "Procedure 4810"]),
        ("3, as the last edition gives it", ["3"]),
        ("A vendor's list of 3", []),
        ("3,000 lots, in the notice of 14.2", []),
        ("3 to 5", []),
    ],
)
def test_a_source_cites_the_narrowest_listed_clause_that_it_names(text, expected):
    assert list(cited(text, NUMBERS)) == expected


def uncovered(text):
    found = warnings_of(compile_text(text), date(2026, 3, 2))
    return [each.message.split(",")[0].removeprefix("clause ") for each in found if each.code == "E601"]


@pytest.mark.parametrize("name", ["au", "au_2018", "au_eto", "hk", "jp"])
def test_each_guideline_has_a_table_with_nothing_left_out(name):
    coverage = clause_coverage(load_policy(name))
    assert len(coverage) > 10 and [each.clause.number for each in coverage if not each.is_covered] == []


def test_a_clause_that_loses_its_only_citation_is_uncovered():
    assert uncovered(edited("hk", 'source "B.3"', "")) == ["B.3"]


@pytest.mark.parametrize(
    "statement",
    [
        'source "Z"',
        'limit max_trade_size = 5 lots\nassume "Z"',
        'guarantee cross {\nrule promise\nsource "Z"\nrequire cross.qty > 0\n}',
        'guarantee cross {\nsource "Z"\n}',
        'clauses {\nsource "Z"\n"Y" "Other" out of scope "Z" source "Z"\n}',
    ],
    ids=["the policy line", "an assumption", "a guarantee", "a block of them", "the list itself"],
)
def test_only_the_source_of_a_statement_that_decides_something_counts(statement):
    assert uncovered(f'policy p extends hk\n{statement}\nclauses {{\n"Z" "New"\n}}') == ["Z"]


def test_an_overlay_answers_for_a_bundled_table_once_it_has_a_block_of_its_own():
    head = f"policy p extends hk\n{NO_EXCLUSIONS}"
    assert uncovered(head) == []
    assert uncovered(head + "clauses {\n}") == ["B.3"]
    assert uncovered(head + 'clauses {\n"B.3" "Exclusions" out of scope "None is offered."\n}') == []
    assert uncovered(head + 'clauses {\nremove "B.3"\n}') == []
    assert uncovered(head + 'remove clauses\nclauses {\n"B.1" "Users"\n}') == []


def test_check_fails_on_an_uncovered_clause_but_the_policy_still_runs(crossrule, tmp_path):
    (tmp_path / "base.policy").write_text(source("hk"))
    (own := tmp_path / "own.policy").write_text(f'policy p extends "base.policy"\n{NO_EXCLUSIONS}')
    status, out, _ = crossrule("check", own)
    assert status == 1 and 'error E601: clause B.3, "Excluding a named user", is neither cited nor out of scope' in out
    assert load_policy(own).name == "p"


def test_check_only_notes_what_an_overlay_drops_from_a_bundled_table(crossrule, tmp_path):
    (path := tmp_path / "a.policy").write_text(f"policy p extends hk\n{NO_EXCLUSIONS}")
    status, out, _ = crossrule("check", "--strict", path)
    assert status == 0 and "note: it does not cover 1 clause of its base: B.3" in out


def test_an_overlays_row_takes_the_place_of_the_bases():
    rows = overlay("hk", 'clauses {\n"Z" "New" out of scope "No."\n"A.1(b)" "Ours"\n}').clauses.rows
    assert [(row.number, row.title) for row in (rows[1], rows[-1])] == [("A.1(b)", "Ours"), ("Z", "New")]


@pytest.mark.parametrize(
    ("rows", "code", "message"),
    [
        ('"Z" "One"\n"Z" "Two"', "E205", "clause `Z` is given twice"),
        ('"Z" "One" out of scope " "', "E204", "this gives no reason"),
        ('"Z" "One" out of scope "a"\nout of scope "b"', "E205", "`out of scope` is given twice"),
        ('out of scope "a"', "E203", "this belongs to no clause"),
        ('remove "H" out of scope "a"', "E203", "this belongs to no clause"),
        ('remove "B.33"', "E206", "unknown clause of the base policy `B.33`"),
        ('" " "One"', "E107", "this clause has no number"),
        ('9 "Fees"\nout of scope "a"', "E101", "did not expect `9` here"),
        ('"Z" "One" acknowledge E601 "Later."', "E206", "`E601` cannot be acknowledged"),
    ],
)
def test_a_mistake_gets_one_message(rows, code, message):
    assert [each[::2] for each in said(f"policy p extends hk\nclauses {{\n{rows}\n}}")] == [(code, message)]


def test_the_list_is_signed_and_compared_but_decides_nothing():
    old, new = overlay("hk", ""), overlay("hk", 'clauses {\n"H" "Risks" out of scope "Ours."\n}')
    (change,) = compare(old, new)
    assert (change.section, change.wording) == ("Clause coverage", True) and change.text.endswith('scope "Ours."')
    assert old.fingerprint != new.fingerprint and overall(old, new, date(2026, 3, 2)) == "the same"
