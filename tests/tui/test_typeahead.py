import pytest

from crossrule.tui.typeahead import EscapeKeepingParser


@pytest.mark.parametrize(
    ("chunks", "keys"),
    [
        (["\x1bf1"], ["escape", "f", "1"]),
        (["\x1b", "\r"], ["escape", "enter"]),
        (["\x1b\x1b\x1b[B"], ["escape", "escape", "down"]),
        (["\x1b", "[A", "\x1bOB"], ["up", "down"]),
    ],
)
def test_escape_is_a_key_of_its_own_unless_it_starts_a_sequence(chunks, keys):
    parser = EscapeKeepingParser()
    assert [event.key for chunk in chunks for event in parser.feed(chunk)] == keys
