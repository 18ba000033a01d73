"""Negotiated crossings: admitting one, and reporting it."""

from msgspec.structs import replace

from ..matching.events import Reported, ReportFailed, SpecialCross
from ..matching.outputs import Report
from ..matching.state import State
from ..rulebook.units import to_decimal
from .intake import MessageRejected, check_open, check_quantity, checked_price, known_instrument
from .legs import Legs
from .state import NegotiatedState


def read_legs(state: State, ledger: NegotiatedState, event: SpecialCross) -> Legs:
    instruments = [known_instrument(state, leg.symbol) for leg in event.legs]
    for leg in event.legs:
        for qty in [*leg.buyers.values(), *leg.sellers.values()] or [0]:
            check_quantity(qty)
        checked_price(leg.price)
        check_open(state, leg.symbol)
    open_in = [ledger.standing(event.participant, leg.symbol).attempt is not None for leg in event.legs]
    return Legs(event.legs, instruments, open_in)


def draw_up_report(state: State, event: SpecialCross, legs: Legs) -> Report:
    """All the legs go in one report, since the exchange must have them at the same moment."""
    if not legs.each:
        raise MessageRejected("bad_quantity", "the crossing has no legs")
    if state.report_to is None:
        raise MessageRejected("no_destination", "every reporting destination is down")
    state.cross_count += 1
    first = legs.each[0]
    price = to_decimal(first.price)
    return Report(state.now, state.cross_count, state.report_to, first.symbol, first.qty, price, event.id, event.legs)


def send(state: State, ledger: NegotiatedState, report: Report, refused_by: tuple[str, ...] = ()) -> None:
    state.out.append(report)
    if state.exchange != "auto":
        ledger.reports[report.cross] = (report, refused_by)
        state.expect(_name(report))


def take_answer(state: State, ledger: NegotiatedState, event: Reported | ReportFailed) -> bool:
    """Whether it answered one of these reports."""
    if event.cross not in ledger.reports or event.to not in (None, ledger.reports[event.cross][0].to):
        return False
    report, refused_by = ledger.reports.pop(event.cross)
    state.deadlines.pop(_name(report), None)
    if isinstance(event, ReportFailed):
        refused_by += (report.to,)
        if fallback := next((name for name in state.destinations() if name not in refused_by), None):
            send(state, ledger, replace(report, time=state.now, to=fallback), refused_by)
        else:
            state.alert(f"{', '.join(refused_by)} refused {_name(report)}, so that crossing is not effected")
    return True


def _name(report: Report) -> str:
    return f"the report of cross {report.cross} ({report.id})"
