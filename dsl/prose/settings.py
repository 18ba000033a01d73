"""The single facts of a policy's blocks, each with a label and its value in words."""

from collections.abc import Sequence
from datetime import timedelta
from typing import NamedTuple

from ...engine.rulebook.model import AddUp, Conditionals, InstrumentList, MeetFirm, Minimums, Policy, Symbols
from ...engine.rulebook.render import render_length
from ...formats.display import listed
from .conditions import Prose

LABELS = {
    "exchanges": "exchanges for routed orders",
    "calendar": "trading calendar",
    "timezone": "time zone",
    "currency": "currency",
    "quote_sources": "quotes come from",
    "status_vendor": "trading statuses come from",
    "day_vendor": "the day's prices come from",
    "report_to": "crosses are reported to",
    "cross_code": "market code on crosses",
    "special_code": "market code on special crossings",
    "fill_codes": "market codes on other fills",
    "book_roles": "the book is visible to",
    "indicator_tag": "FIX tag of the indicator",
    "cross_marks": "other market codes on crosses",
    "mics": "market identifier codes",
    "start_after_open": "crossing starts",
    "stop_before_close": "crossing stops",
    "triggers": "matching runs on",
    "interval": "matching timer",
    "alert_after": "alert on an unanswered recall or report",
    "auction": "auctions are held",
    "decimals": "decimal places in a price",
    "permit": "permitted prices",
    "keep_within_day_range": "prices are held to the day's range",
    "execute": "a cross is priced at",
    "max_trade": "largest single trade",
    "bounds": "bounds on working prices",
    "session_prices": "sessions that have one price",
    "add_ups": "a minimum may be met from several orders",
    "remainders": "a remainder below the minimum",
    "firm_up_within": "time allowed for a firm-up",
    "meet_firm": "a conditional order meets a firm order",
    "invitation_tag": "FIX tag of the invitation",
    "regroup": "one client's adjacent orders are regrouped",
    "columns": "instrument list columns",
    "tick_codes": "instrument list tick codes",
    "other_titles": "instrument list's other column titles",
    "other_ticks": "tick table for any other code",
    "currency_codes": "instrument list currency codes",
    "encoding": "encoding of an instrument list that is not Unicode",
    "skips": "instrument list rows that are left out",
    "ignore_zeros": "a symbol's leading zeros are ignored",
    "suffixes": "a symbol's suffixes that are ignored",
    "default_lot": "board lot of an instrument that gives none",
    "lot_required": "an instrument must give its board lot",
}
_TRIGGERS = {"order": "a new order", "amend": "a change of limit price", "quote": "a change in the best bid or ask"}
_PERMITS = {
    "any within quote": "any price from the best bid to the best ask",
    "tick inside quote": "a tick strictly between the best bid and ask",
    "midpoint": "the midpoint",
    "locked quote": "the one price of a locked quote",
}
_EXECUTION = {
    "resting": "the older order's working price",
    "midpoint": "the price nearest the midpoint that suits both orders",
    "halfway": "the permitted price nearest the middle of the two working prices",
}
_REMAINDERS = {"cancels": "is cancelled", "trades": "may cross in one trade", "rests": "rests and does not cross"}


class Setting(NamedTuple):
    field: str
    value: str

    @property
    def label(self) -> str:
        return LABELS[self.field]


def _settings(**values: object) -> list[Setting]:
    return [Setting(field, str(value)) for field, value in values.items()]


def venue_settings(policy: Policy) -> list[Setting]:
    spec = policy.venue
    listing, *others = spec.exchanges or ("none",)
    return _settings(
        exchanges=f"{listing}, or {listed(others, 'or')} if the order asks" if others else listing,
        calendar=spec.calendar,
        timezone=spec.timezone,
        currency=spec.currency,
        quote_sources=listed(spec.quote_sources),
        status_vendor=spec.status_vendor or "the listing exchange",
        day_vendor=spec.day_vendor or "the listing exchange",
        report_to=", failing that ".join(spec.report_to) or "none",
        cross_code=spec.cross_code or "none",
        special_code=spec.special_code or "that of other crosses",
        fill_codes=listed((f"{code} for {name}" for name, code in spec.fill_codes.items()), empty="the market's name"),
        book_roles=listed(spec.book_roles, empty="nobody"),
        indicator_tag=spec.indicator_tag,
        cross_marks="; failing that ".join(mark.code + Prose(policy).when(mark.when) for mark in spec.cross_marks)
        or "none",
        mics=listed(f"{name} is {code}" for name, code in spec.mics.items()),
    )


def crossing_settings(policy: Policy) -> list[Setting]:
    crossing = policy.crossing
    otherwise = "an auction alone" if crossing.auction else "the timer alone"
    return _settings(
        start_after_open=f"{render_length(crossing.start_after_open)} after a session opens",
        stop_before_close=f"{render_length(crossing.stop_before_close)} before a session closes",
        triggers=listed((_TRIGGERS[trigger] for trigger in crossing.triggers), "or", otherwise),
        interval="none" if crossing.interval is None else f"every {render_length(crossing.interval)}",
        auction=_intervals(*crossing.auction) if crossing.auction else "never",
        alert_after=f"after {render_length(crossing.alert_after)}",
    )


def _intervals(shortest: timedelta, longest: timedelta) -> str:
    every = f"every {render_length(shortest)}"
    return every if shortest == longest else f"{every} to {render_length(longest)}, at random"


def pricing_settings(policy: Policy) -> list[Setting]:
    pricing = policy.pricing
    return _settings(
        decimals=pricing.decimals,
        permit=", or ".join(_PERMITS[permit] for permit in pricing.permit) or "none",
        keep_within_day_range="yes" if pricing.keep_within_day_range else "no",
        execute=_EXECUTION[pricing.execute],
        max_trade=Prose(policy).value(pricing.max_trade) if pricing.max_trade else "no limit",
        bounds="; ".join(map(Prose(policy).bound, pricing.bounds)) or "none",
        session_prices="; ".join(
            f"in {each.session}, only {Prose(policy).value(each.price)}" for each in pricing.session_prices
        )
        or "none",
    )


def minimum_settings(policy: Policy) -> list[Setting]:
    minimums, prose = policy.minimums or Minimums(), Prose(policy)
    remainders = [_REMAINDERS[line.outcome] + prose.when(line.when) for line in minimums.remainders]
    remainders += [_REMAINDERS["rests"]] * all(line.when for line in minimums.remainders)
    return _settings(add_ups=_whenever(minimums.add_ups, prose), remainders="; failing that, it ".join(remainders))


def conditional_settings(conditionals: Conditionals, policy: Policy) -> list[Setting]:
    return _settings(
        firm_up_within=render_length(conditionals.firm_up_within),
        meet_firm=_whenever(conditionals.meet_firm, Prose(policy)),
        invitation_tag=conditionals.invitation_tag,
    )


def _whenever(lines: Sequence[AddUp | MeetFirm], prose: Prose) -> str:
    return "; or ".join(prose.when(line.when).strip() or "always" for line in lines) or "never"


def regrouping(policy: Policy) -> Setting:
    priority = policy.priority
    when = f", when {Prose(policy).condition(priority.regroup_when)}" if priority.regroup_when else ""
    return Setting("regroup", ("yes" if priority.regroup else "no") + when)


def list_settings(layout: InstrumentList) -> list[Setting]:
    return _settings(
        columns=listed(f'{field} from "{header}"' for field, header in layout.columns.items()),
        tick_codes=listed(f"{code} is {table}" for code, table in layout.tick_codes.items()),
        other_titles=listed(f"{field} from {_any_of(titles)}" for field, titles in layout.other_titles.items()),
        other_ticks=layout.other_ticks or "none",
        currency_codes=listed(f"{word} is {code}" for word, code in layout.currency_codes.items()),
        skips=listed(f"where {_any_of(skip.titles)} starts with {_any_of(skip.starts)}" for skip in layout.skips),
        encoding=layout.encoding or "none",
    )


def symbol_settings(symbols: Symbols) -> list[Setting]:
    return _settings(
        ignore_zeros="yes" if symbols.ignore_zeros else "no",
        suffixes=_any_of(symbols.suffixes),
        default_lot=symbols.default_lot or "none, so it does not cross",
        lot_required="yes" if symbols.lot_required else "no",
    )


def _any_of(texts: tuple[str, ...]) -> str:
    return listed((f'"{text}"' for text in texts), "or")
