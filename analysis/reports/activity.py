"""The `activity` report: totals by day, symbol and tier, with the share in which the house took a side."""

from collections import defaultdict
from collections.abc import Iterable

from .document import Document
from .history import Happening
from .layout import Figure, money, text_table
from .period import ReportPeriod
from .trade import Totals, share
from .trades import traded

_COLUMNS = ("by", "key", "crosses", "qty", "value", "principal_qty", "principal_value", "principal_share")
_GROUPS = ("day", "symbol", "tier", "total")


def activity_report(history: Iterable[Happening], period: ReportPeriod) -> Document:
    found = traded(history, period)
    groups: dict[str, dict[str, tuple[Totals, Totals]]] = {
        by: defaultdict(lambda: (Totals(), Totals())) for by in _GROUPS
    }
    groups["total"][""] = Totals(), Totals()
    for trade in found.trades:
        tiers = {("tier", side.tier) for side in (trade.buy, trade.sell) if side.tier}
        for by, key in {("day", trade.time.date().isoformat()), ("symbol", trade.symbol), ("total", ""), *tiers}:
            whole, principal = groups[by][key]
            whole.count(trade)
            if "principal" in (trade.buy.capacity, trade.sell.capacity):
                principal.count(trade)

    text, rows = found.heading("Activity"), []
    for by, group in groups.items():
        shown = []
        for key, (whole, principal) in sorted(group.items()):
            percent = share(principal.value, whole.value)
            rows.append([by, key, whole.crosses, whole.qty, whole.value, principal.qty, principal.value, percent])
            shown.append([key, whole.crosses, whole.qty, money(whole.value), Figure(f"{percent}%")])
        if by == "total":
            text += ["", f"Principal share: {shown[0][-1]} of the value had a principal order on one side or both."]
        elif shown:
            text += ["", *text_table([by.title(), "Crosses", "Qty", "Value", "Principal share"], shown)]
    if groups["tier"]:
        text.append("A cross between two tiers counts for both.")
    return Document("activity", text, _COLUMNS, rows, "activity", found.facts())
