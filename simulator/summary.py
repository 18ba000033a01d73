"""A generated day, for a reader."""

from collections.abc import Iterator

from ..analysis.reports.layout import money, text_table
from ..analysis.reports.trade import Trade, share
from ..engine.matching import events
from ..engine.rulebook.calendar import DayPlan
from ..engine.rulebook.in_force import RulesInForce
from ..engine.rulebook.model import Policy
from ..formats.escaping import printable
from ..formats.plurals import counted
from .review import DayReview

_CROSSES_SHOWN = 8
_NOUNS: dict[type, str] = {
    events.NewOrder: "order",
    events.Amend: "amendment",
    events.Cancel: "cancel",
    events.Quote: "quote",
    events.SpecialCross: "special crossing",
    events.QuoteRequest: "quote request",
    events.CrossingOrder: "crossing order",
    events.CrossingAbandon: "abandonment",
}


def summary(policy: Policy, plan: DayPlan, review: DayReview) -> Iterator[str]:
    unit = "share" if policy.has_book else "contract"
    yield printable(f"{policy.title} ({policy.name}): a generated {plan.date:%A, %Y-%m-%d}")
    yield ""
    yield from _labelled({**_day(plan, review), **_result(policy, review, unit)})
    if review.trades:
        yield ""
        yield "The first crosses"
        rows = [_cross(trade) for trade in review.trades[:_CROSSES_SHOWN]]
        header = ["Time", "Symbol", "Qty", "Price", "Buyer", "Seller", "Quote" if policy.has_book else "Kind"]
        yield from text_table(header, rows, "  ")
        yield ""
        yield "By symbol"
        totals = [[name, each.crosses, each.qty, money(each.value)] for name, each in sorted(review.by_symbol.items())]
        yield from text_table(
            ["Symbol", "Crosses", f"{unit.title()}s", f"Value ({policy.venue.currency})"], totals, "  "
        )
    yield ""
    yield "What each rule refused, in the order in which they run"
    yield from text_table(["Rule", "Refused", "Example", "It requires"], list(_refusals(policy, plan, review)), "  ")


def _cross(trade: Trade) -> list[object]:
    sides = (", ".join(side.clients) for side in (trade.buy, trade.sell))
    how = trade.kind if trade.bid is None else f"{trade.bid} / {trade.ask}"
    return [f"{trade.time:%H:%M:%S}", trade.symbol, trade.qty, trade.price, *sides, how]


def _labelled(lines: dict[str, str]) -> Iterator[str]:
    width = max(map(len, lines))
    return (printable(f"{label:<{width}}  {text}") for label, text in lines.items() if text)


def _day(plan: DayPlan, review: DayReview) -> dict[str, str]:
    sessions = (f"{span.session.name} {span.start:%H:%M}–{span.end:%H:%M}" for span in plan.sessions)
    halts = (f"{symbol} {start:%H:%M}–{end or plan.end:%H:%M}" for symbol, start, end in review.halts)
    return {
        "Sessions": ", ".join(sessions),
        "Flow": ", ".join(counted(review.counts[kind], noun) for kind, noun in _NOUNS.items() if review.counts[kind]),
        "Halted": ", ".join(halts),
    }


def _result(policy: Policy, review: DayReview, unit: str) -> dict[str, str]:
    total, currency = review.total, policy.venue.currency
    points = share(review.improvement, total.value, 10_000)
    improvement = f"{currency} {money(review.improvement)} for both sides against the far touch, or {points} bps"
    return {
        "Crosses": f"{total.crosses:,}, for {counted(total.qty, unit)}",
        "Value crossed": f"{currency} {money(total.value)}",
        "Price improvement": improvement if policy.has_book else "",
    }


def _refusals(policy: Policy, plan: DayPlan, review: DayReview) -> Iterator[list[str]]:
    rules = RulesInForce(policy, plan.date)
    in_order = (*rules.order_rules, *rules.cross_rules, *rules.special_rules, *rules.procedure_rules)
    titles = {rule.name: rule.title for rule in in_order}
    for name in dict.fromkeys((*titles, *review.refused)):
        refused = review.refused.get(name)
        counts = [
            f"{counted(len(ids), 'pair')} {how}" if how == "kept apart" else f"{len(ids):,} {how}"
            for how, ids in sorted(refused.ids.items() if refused else ())
        ]
        yield [name, ", ".join(counts) or "-", refused.example if refused else "", titles.get(name, "")]
