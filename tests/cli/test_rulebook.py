import pytest


def test_markdown_by_default(crossrule):
    result = crossrule("rulebook", "au")
    assert result.status == 0 and result.out.startswith("# Australian crossing system\n")


def test_html_for_a_day(crossrule):
    page = crossrule("rulebook", "hk", "--format", "html", "--on", "2026-12-24").out
    assert page.startswith("<!DOCTYPE html>") and "Thursday 24 December 2026 is a half day" in page


@pytest.mark.parametrize(("day", "message"), [("tomorrow", "is not a date"), ("1900-01-01", "calendar covers")])
def test_a_day_that_cannot_be_used(crossrule, day, message):
    result = crossrule("rulebook", "hk", "--on", day)
    assert (result.status, result.out) == (2, "")
    assert message in result.err


def test_a_scheduled_change_is_called_tighter_where_that_is_proved(crossrule, tmp_path):
    (file := tmp_path / "p.policy").write_text(
        'policy p "P" extends hk\nlimit max_trade_size from 2027-01-04 = 5 lots\n'
    )
    assert "3,000 lots → 5 lots (tighter;" in crossrule("rulebook", file, "--on", "2026-03-02").out
