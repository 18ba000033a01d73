"""After a deliberate change: `pytest tests/tui --snapshot-update`, and look at the pictures."""

import pytest

from crossrule.tui.app import Console
from crossrule.tui.sources.frame import open_policy
from tests.tui.driving import LARGE, POOL, SMALL, Operator, replay

VIEWS = {
    "book": ("1", "house"),
    "sessions": ("2", "9984"),
    "activity": ("3", "rejected"),
    "policy": ("4", "(tighter"),
    "find": ("f b a n k enter", "bank-sell"),
}


@pytest.mark.parametrize("size", [SMALL, LARGE], ids=["80x24", "160x48"])
@pytest.mark.parametrize("view", VIEWS)
def test_view(snap_compare, tmp_path, monkeypatch, view, size):
    monkeypatch.delenv("NO_COLOR", raising=False)
    other = tmp_path / "pool.policy"
    other.write_text(POOL.read_text().replace("50_000", "40_000").replace("12:30 to 15:00", "12:30 to 15:25"))

    async def open_view(pilot):
        operator, (key, text) = Operator(pilot), VIEWS[view]
        await operator.sees("(tighter")
        await operator.presses(*key.split())
        await operator.sees(text)

    app = Console(replay(tmp_path, until="11:00:00"), open_policy(str(other)))
    assert snap_compare(app, terminal_size=size, run_before=open_view)
