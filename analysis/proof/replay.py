"""Puts an example to the real engine, and tells in plain words what happened."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from msgspec.structs import asdict, replace

from ...engine import events, outputs
from ...engine.errors import InputError
from ...engine.order import Order, Terms
from ...engine.pricing import BestQuote
from ...engine.rulebook.evaluate import Scope, Verdict, cross_scope, judge, order_scope
from ...engine.rulebook.model import Policy, Rule
from ...engine.rulebook.units import to_decimal
from ...engine.rulebook.wording import because
from ...engine.venue import Venue
from ...engine.view import EngineView, Observer
from ...formats.display import counted, listed
from .example_events import COPY

_WORDING = ("reason", "rule")
_SUBJECTS: dict[type, str] = {events.Instrument: "instrument", events.Client: "client", events.NewOrder: "order"}
_MOST_EVENTS_TOLD = 14


class Counterexample(NamedTuple):
    """Events that the engine has run, and what they showed."""

    events: Sequence[events.Input]
    story: Sequence[str]


def _run(venue: Venue, flow: Sequence[events.Input]) -> list[outputs.Output]:
    return [output for event in flow for output in venue.apply(_declared(event, venue.policy))]


def _declared(event: Any, policy: Policy) -> Any:
    """Leaves out the attributes that only the other policy of a comparison declares."""
    if type(event) not in _SUBJECTS or not event.attributes:
        return event
    known = policy.attributes.of(_SUBJECTS[type(event)])
    return replace(event, attributes={name: value for name, value in event.attributes.items() if name in known})


class _Breaches(Observer):
    """Judges a guarantee wherever the rules let an order or a pair through."""

    def __init__(self, block: str, name: str) -> None:
        self.block, self.name = block, name
        self.found: dict[tuple[object, ...], Verdict] = {}

    def note(self, view: EngineView, block: str, key: tuple[object, ...], scope: Scope) -> None:
        for rule in view.rules.guarantees[block] if block == self.block else ():
            if rule.name == self.name and (verdict := judge(rule, scope, view.rules)).outcome == "failed":
                self.found[key] = verdict

    def order_checked(self, view: EngineView, order: Order, quote: BestQuote | None, failed: Rule | None) -> None:
        if not failed:
            self.note(view, "order", (order.id,), order_scope(order, view.books[order.symbol], quote, view.now))

    def pair_checked(self, view: EngineView, terms: Terms) -> None:
        if not terms.rule:
            buy, sell, price, qty = terms.buy, terms.sell, terms.price, terms.qty
            scope = cross_scope(buy, sell, view.books[buy.symbol], price, qty, view.now)
            self.note(view, "cross", (buy.id, sell.id, qty, to_decimal(price), view.now), scope)


def breach(policy: Policy, block: str, rule: Rule, flow: Sequence[events.Input]) -> Counterexample | None:
    """Returns the example if the engine, with nobody watching, does what the guarantee says that it never does."""
    watched, breaches = Venue(policy), _Breaches(block, rule.name)
    watched.observer = breaches
    try:
        if isinstance(last := flow[-1], events.SpecialCross):
            _run(watched, [*flow[:-1], events.Clock(last.time)])
            breaches.note(watched.view, block, (last.id,), watched.procedures.special_scope(last))
        else:
            _run(watched, flow)
        results = _run(Venue(policy), flow)
    except InputError:
        return None
    kept_out = {output.id for output in results if isinstance(output, outputs.Bypassed)}
    for output in results:
        if isinstance(output, outputs.Cross):
            verdict = breaches.found.get((output.buy, output.sell, output.qty, output.price, output.time))
        elif isinstance(output, outputs.Accepted) and output.id not in kept_out:
            verdict = breaches.found.get((output.id,))
        else:
            continue
        if verdict:
            done = f"{_said(output)}{' into the pool' * (block == 'order')}"
            return Counterexample(
                flow, [*_told(flow), f"The engine {done}, yet {because(verdict, policy.venue.currency)}."]
            )
    return None


def difference(old: Policy, new: Policy, names: tuple[str, str], flow: Sequence[events.Input]) -> Counterexample | None:
    """Returns the example, up to the first event that the two policies treat differently, if there is one."""
    venues = Venue(old), Venue(new)
    for place, event in enumerate(flow, 1):
        try:
            results = [_run(venue, [event]) for venue in venues]
        except InputError:
            return None
        if _without_wording(results[0]) != _without_wording(results[1]):
            story = _told(flow[:place])
            for name, own, other in zip(names, results, reversed(results), strict=True):
                shared = _without_wording(other)
                only = [each for each in own if _without_wording([each])[0] not in shared]
                said = [_said(each) for each in only if not isinstance(each, outputs.Fill | outputs.Report)] or map(
                    _said, only
                )
                story.append(f"Under {name}, the engine {listed(list(said)[:3], empty='does not')}.")
            if any(_declared(each, policy) != each for each in flow[:place] for policy in (old, new)):
                story.append("To run the events under the policy that lacks their attributes, take those out.")
            story[-2:] = sorted(story[-2:], key=lambda line: line.endswith("does not."))
            return Counterexample(flow[:place], story)
    return None


def _without_wording(results: list[outputs.Output]) -> list[object]:
    """Returns what outputs mean. Each time is local, since the events give no offset and the zones may differ."""
    fields = (asdict(each) | {"time": each.time.replace(tzinfo=None)} | dict.fromkeys(_WORDING) for each in results)
    return list(zip(map(type, results), fields, strict=True))


def _said(output: Any) -> str:
    match output:
        case outputs.Cross():
            return f"crosses {output.qty:,} at {output.price} between “{output.buy}” and “{output.sell}”"
        case outputs.Accepted():
            return f"accepts “{output.id}”"
        case outputs.Rejected():
            return f"rejects “{output.id}” ({output.rule})"
        case outputs.Bypassed():
            return f"keeps “{output.id}” out of the pool ({output.rule})"
        case outputs.Cancelled():
            return f"cancels “{output.id}” ({output.rule or output.reason})"
        case outputs.Fill():
            return f"fills {output.qty:,} of “{output.id}” at {output.price}, marked {output.market}"
        case outputs.Routed():
            return f"sends {output.qty:,} of “{output.id}” to {output.to}"
    return f"gives {output.__struct_config__.tag} ({_fields(output, 'time')})"


def _told(flow: Sequence[events.Input]) -> list[str]:
    copies = [each for each in flow[:-1] if isinstance(each, events.NewOrder) and each.id.startswith(COPY)]
    rest = [*flow[: len(flow) - len(copies) - 1], flow[-1]]
    if len(rest) > _MOST_EVENTS_TOLD:
        return [f"After {counted(len(flow) - 1, 'event')}:", *_sentences(flow[-1:])]
    return [*_sentences(rest), *[f"It follows {counted(len(copies), 'order')} just like it."] * bool(copies)]


def _sentences(flow: Sequence[Any]) -> Iterator[str]:
    last = None
    for event in flow:
        at = "" if event.time in (None, last) else f"At {event.time.isoformat(' ')}, "
        last, text = event.time or last, _event(event)
        starts_with_id = isinstance(event, events.NewOrder | events.SpecialCross)
        yield f"{at}{text if at or starts_with_id else text[0].upper() + text[1:]}."


def _event(event: Any) -> str:
    match event:
        case events.Instrument():
            return f"instrument {event.symbol} has {_fields(event, 'symbol') or 'lot 1'}"
        case events.Client():
            return f"client {event.id} has {_fields(event, 'id')}"
        case events.CurrencyRate():
            return f"the rate for {event.currency} is {event.price}"
        case events.Quote():
            return f"the bid is {event.bid} and the ask {event.ask}"
        case events.Range():
            return f"the day has {_fields(event, 'time', 'symbol')}"
        case events.NewOrder():
            verb = "sells short" if event.side == "short" else f"{event.side}s"
            rest = _fields(event, "time", "id", "client", "symbol", "side", "qty", "price")
            terms = ", ".join(filter(None, (f"id “{event.id}”", rest)))
            return f"{event.client} {verb} {event.qty:,} at {event.price or 'market'} ({terms})"
        case events.SpecialCross():
            legs = (
                f"{leg.symbol} at {leg.price}, {_shares(leg.buyers)} from {_shares(leg.sellers)}" for leg in event.legs
            )
            return f"{event.participant} brings a special crossing: {'; '.join(legs)}"
        case events.ExchangeFill():
            return f"the exchange fills {event.qty:,} of “{event.id}” at {event.price}"
        case events.Status():
            return f"the status of {event.symbol} is {event.status}"
        case events.Clock():
            return "matching is due"
    return f"there is an event of type {event.__struct_config__.tag}: {_fields(event, 'time')}"


def _shares(side: dict[str, int]) -> str:
    return " + ".join(f"{client} {qty:,}" for client, qty in side.items())


def _fields(struct: Any, *left_out: str) -> str:
    """Lists the fields that are not at their defaults."""
    defaults = dict(zip(reversed(struct.__struct_fields__), reversed(struct.__struct_defaults__), strict=False))
    fields = {k: v for k, v in asdict(struct).items() if k not in left_out and (k not in defaults or v != defaults[k])}
    fields |= fields.pop("attributes", {})
    return ", ".join(f"{name.rstrip('_').replace('_', ' ')} {_plain(value)}" for name, value in fields.items())


def _plain(value: object) -> str:
    if isinstance(value, tuple):
        return listed(value)
    return ("yes" if value else "no") if isinstance(value, bool) else str(value)
