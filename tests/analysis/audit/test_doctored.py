"""Changes one thing at a time in records that the audit passes, and requires a finding each time."""

from collections import defaultdict
from datetime import date, datetime, timedelta
from decimal import Decimal
from random import Random

import pytest
from msgspec.structs import replace

from crossrule.analysis.reports.history import replayed
from crossrule.engine import InputError, events, outputs
from crossrule.engine.order import Request
from tests.analysis.audit.records import breaches, option_record, random_record
from tests.engine.matching.policies import policy

FREE_TEXT = ("reason",)
UNCHECKED = (outputs.Alert,)
"""An alert is advice to an operator. `journal verify` holds it, and free text, to what the engine gives."""


def other_value(name, value):
    match value:
        case bool():
            return not value
        case int():
            return value + (1 if name == "cross" else 100)
        case Decimal():
            return value * 2
        case datetime():
            return value - timedelta(milliseconds=1)
        case date():
            return value + timedelta(days=1)
        case str():
            return {"day": "ioc", "ioc": "day", "buy": "sell", "sell": "buy"}.get(value, value + "x")
        case (events.Leg() as leg, *rest):
            return (replace(leg, price=leg.price * 2), *rest)
    return None


def doctorings(history):
    """For each kind of change, the places where it can be made and what the outputs there become."""
    found = defaultdict(list)
    for place, item in enumerate(history):
        for number, output in enumerate(item.outputs):
            if isinstance(output, UNCHECKED):
                continue
            changes = {"removed": [], "repeated": [output, output]}
            for name in set(output.__struct_fields__).difference(FREE_TEXT):
                if (value := other_value(name, getattr(output, name))) is not None and value != getattr(output, name):
                    changes[name] = [replace(output, **{name: value})]
            for name, instead in changes.items():
                caused = [*item.outputs[:number], *instead, *item.outputs[number + 1 :]]
                found[type(output).__name__, name].append((history, place, caused))
    return found


def unnoticed(records, exchange, tries):
    """Returns the kinds of change that were tried, and those of which one went unnoticed."""
    found, random, missed = defaultdict(list), Random(0), {}
    for history in records:
        assert breaches(history, exchange) == []
        for kind, places in doctorings(history).items():
            found[kind] += places
    for kind, places in sorted(found.items()):
        for history, place, caused in random.sample(places, min(tries, len(places))):
            doctored = [*history[:place], history[place]._replace(outputs=caused), *history[place + 1 :]]
            if not breaches(doctored, exchange):
                missed[kind] = history[place], caused
    return set(found), missed


@pytest.mark.parametrize("exchange", ["auto", "manual", "live"])
def test_every_field_of_every_output_is_checked(exchange):
    records = [
        random_record([policy(name)], exchange, seed, 100, settles=True) for name in ("hk", "jp") for seed in range(8)
    ]
    tried, missed = unnoticed(records, exchange, tries=1)
    assert not missed
    kinds = {kind for kind, _ in tried}
    assert kinds >= {"Accepted", "Rejected", "Bypassed", "Amended", "Cancelled", "Expired", "Routed", "Recall"}
    assert kinds >= {"Report", "Cross", "Fill", "WithdrawReport", "FillBusted", "AmendRejected", "CancelRejected"}
    assert ("CrossAbandoned" in kinds) == (exchange != "auto") and len(tried) > 90


@pytest.mark.parametrize("exchange", ["auto", "live"])
def test_every_field_of_an_option_crossing_is_checked(exchange):
    def has_several_reports(record):
        """A record may start at any number, so a lone report's cannot be checked."""
        return len({each.cross for item in record for each in item.outputs if isinstance(each, outputs.Report)}) > 1

    records = filter(has_several_reports, (option_record(exchange, seed, 30) for seed in range(1, 6)))
    tried, missed = unnoticed(records, exchange, tries=1)
    assert not missed
    assert tried >= {("Report", "legs"), ("QuoteRequested", "to"), ("Routed", "price"), ("Rejected", "rule")}


def false_claims(item):
    """For each kind of false claim that a record's rows could make, the rows with it."""
    changes = item.changes
    if not changes:
        return
    yield "backlog", replace(changes, cut_short=[("X", True)])
    for row in changes.orders[:1]:
        if row.status == "open" and any(
            isinstance(each, outputs.Accepted) and each.id == row.id for each in item.outputs
        ):
            yield "leaves", replace(changes, orders=[replace(row, leaves=row.leaves + 100)])
            yield "ending", replace(changes, orders=[replace(row, status="ending", pending=Request("drop"))])
    for number, row in changes.crosses[:1]:
        if row and row.started == item.time and row.recalls and isinstance(item.event, events.NewOrder):
            for name, value in (("buy", row.sell), ("qty", row.qty * 100), ("price", row.price * 2)):
                yield name, replace(changes, crosses=[(number, replace(row, **{name: value})), *changes.crosses[1:]])


def test_what_the_rows_claim_is_checked():
    tried = set()
    for seed in range(8):
        history = random_record([policy("hk")], "live", seed, settles=True)
        claims = {kind: (place, rows) for place, item in enumerate(history) for kind, rows in false_claims(item)}
        for kind, (place, rows) in claims.items():
            assert breaches([*history[:place], history[place]._replace(changes=rows)], "live"), (seed, kind)
        tried |= set(claims)
    assert tried == {"backlog", "leaves", "ending", "buy", "qty", "price"}


def changed_input(history, place, name, exchange):
    """The record with one field of an input changed, if the engine would then have given other outputs."""
    event = history[place].event
    if name == "time" or (value := other_value(name, getattr(event, name))) is None:
        return None
    doctored = [*history[:place], history[place]._replace(event=replace(event, **{name: value})), *history[place + 1 :]]
    try:
        again = replayed(history[0].policy, exchange, lambda venue: (venue.apply(item.event) for item in doctored[1:]))
        return doctored if [essence(item) for item in again] != [essence(item) for item in history] else None
    except InputError:
        return None


def essence(item):
    """An order that could be rejected on several grounds may be rejected on any."""
    kept = (output for output in item.outputs if not isinstance(output, UNCHECKED))
    kept = (replace(output, rule="") if isinstance(output, outputs.Rejected) else output for output in kept)
    return [replace(output, reason="") if hasattr(output, "reason") else output for output in kept]


def test_an_input_that_would_have_given_other_outputs_is_noticed():
    random, tried = Random(1), set()
    for seed in range(8):
        history = random_record([policy("hk")], "auto", seed, 70)
        for place in random.sample(range(1, len(history)), 25):
            event = history[place].event
            name = random.choice(event.__struct_fields__)
            if doctored := changed_input(history, place, name, "auto"):
                assert breaches(doctored, "auto"), (seed, event, name)
                tried.add((type(event), name))
    assert len(tried) > 15
