import json
import re

import pytest

from crossrule.dsl import load_policy
from tests.dsl.document.test_rulebook import Page


def test_no_difference_exits_0(crossrule):
    result = crossrule("diff", "hk", "hk")
    assert result.status == 0 and result.out.endswith("\nNo change in meaning.\n")


def test_text_is_grouped_and_counted(crossrule):
    result = crossrule("diff", "au_2018", "au")
    assert result.status == 1
    assert '\nTiers\n  + new tier A "Aggregator"\n' in result.out
    assert "(1 looser, " in result.out.splitlines()[-1]


def test_json_names_both_sides(crossrule):
    result = json.loads(crossrule("diff", "jp", "--on", "2024-11-04", "--on", "2024-11-05", "--format", "json").out)
    assert result["new"] == {
        "source": "jp",
        "name": "jp",
        "fingerprint": load_policy("jp").fingerprint,
        "on": "2024-11-05",
    }
    assert result["changes"][0].items() >= {"section": "Sessions", "effect": "looser", "wording": False}.items()


def test_markdown_keeps_policy_text_as_text(crossrule, tmp_path):
    rule = 'rule odd "<b>[a](b)</b> | *c*"\nrequire cross.qty > 5'
    (path := tmp_path / "odd.policy").write_text(f'policy odd "Odd" extends hk\nvalidate cross {{\n{rule}\n}}\n')
    assert (
        "### Cross rules\n\n"
        r'- new rule odd "&lt;b&gt;\[a\](b)&lt;/b&gt; \| \*c\*" (**tighter**; runs after value_at_cross)'
        "\n  - requires: the cross quantity is above 5 shares\n"
    ) in crossrule("diff", "hk", path, "--format", "markdown").out


@pytest.mark.parametrize(
    ("args", "message"),
    [
        (("hk",), "name a second policy"),
        (("hk", "missing.policy"), "no such policy"),
        (("hk", "hk", "--events", "day.jsonl"), "only for --format html"),
        (("hk", "hk", "--on", "2026-02-30"), "is not a date"),
        (("hk", "hk", *("--on", "2026-03-02") * 3), "give --on once"),
    ],
)
def test_bad_input_exits_2(crossrule, args, message):
    result = crossrule("diff", *args)
    assert (result.status, result.out) == (2, "")
    assert message in result.err


def test_a_policy_with_an_error_is_not_a_difference(crossrule, tmp_path):
    (path := tmp_path / "bad.policy").write_text('policy bad "Bad" extends hk\nlimit max_order_value = HKD 50,000\n')
    result = crossrule("diff", "hk", path)
    assert result.status == 2 and "bad.policy:2:" in result.err


def test_what_is_proved_of_the_whole_change_comes_first(crossrule, tmp_path):
    rule = "rule self_cross\nrequire not (sell.client.owner == buy.client.owner or sell.client.id == buy.client.id)"
    (path := tmp_path / "p.policy").write_text(f"policy p extends au\nvalidate cross {{\n{rule}\n}}\n")
    result = crossrule("diff", "au", path)
    assert result.status == 1 and "\n\nProved: both policies treat every order and pair alike.\n\n" in result.out


def test_html_is_one_page_with_the_diff_the_proofs_and_the_impact(crossrule, tmp_path):
    rule = 'cross {\nrule odd "<script>x</script>"\nrequire cross.qty >= 1_000 shares\n}\n'
    text = f"policy p extends au\nvalidate {rule}guarantee {rule.replace('1_000', '2_000')}"
    (path := tmp_path / "p.policy").write_text(text)
    result = crossrule("diff", "au", path, "--format", "html", "--on", "2026-03-02")
    page = Page(result.out)
    assert result.status == 1 and not page.tags & {"script", "link", "img"}
    for part in ("Proved tighter as a whole", "Tighter new rule odd", "Refuted <script>x</script>", "a generated day"):
        assert part in page.text
    assert re.search(r"Under the old policy, the engine crosses .* Impact .* odd ", page.text)


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ("", "= HKD 1 from 2025-01-06", "starts in the past, on 2025-01-06"),
        ("= HKD 1 from 2025-01-06", "= HKD 2 from 2025-01-06", "starts in the past, on 2025-01-06"),
        ("", "= HKD 1 until 2025-01-06", "in the past"),
        ("", "= HKD 1 from 2099-01-06", None),
        ("= HKD 1 from 2025-01-06", "= HKD 1 from 2025-01-06 until 2099-01-06", None),
    ],
)
def test_a_version_that_is_newly_dated_in_the_past_is_remarked_on(crossrule, tmp_path, old, new, said):
    for name, limit in (("old", old), ("new", new)):
        (tmp_path / name).write_text('policy p "P" extends hk\n' + (limit and f"limit max_order_value {limit}\n"))
    notes = json.loads(crossrule("diff", tmp_path / "old", tmp_path / "new", "--format", "json").out)["notes"]
    assert [said in note for note in notes] == [True] if said else not notes
