"""What clients were told, set against what the journal and the venue hold."""

from collections import Counter
from decimal import Decimal

from crossrule.engine.outputs import Accepted, Cross, Fill
from crossrule.journal import records
from tests.server.leading import recorded


def journaled_outputs(venue):
    return [output for record in recorded(venue.journal, records.Applied) for output in record.outputs]


def check_accounts(venue, sent, reports):
    """`sent` holds the ids of all orders, and `reports` every ExecutionReport that any client had."""
    outputs = journaled_outputs(venue)
    assert Counter(output.id for output in outputs if isinstance(output, Accepted)) == Counter(sent)
    assert Counter(report[37] for report in reports if report[150] == "0") == Counter(sent)
    assert len({(report[56], report[17]) for report in reports}) == len(reports)

    fills = [output for output in outputs if isinstance(output, Fill)]
    told = [(report[37], int(report[32]), Decimal(report[31])) for report in reports if int(report.get(32, 0))]
    assert Counter(told) == Counter((fill.id, fill.qty, fill.price) for fill in fills)
    crosses = [output for output in outputs if isinstance(output, Cross)]
    assert crosses and len({cross.cross for cross in crosses}) == len(crosses)
    # Only these clients trade at the stand-in exchange too, so a fill lost or doubled there would show.
    bought = Counter()
    for report in reports:
        bought[report.get(30)] += int(report.get(32, 0)) * (1 if report[54] == "1" else -1)
    assert not any(bought.values()), bought

    last = {report[37]: report for report in reports}
    assert all(int(report[14]) <= int(report[38]) for report in last.values())
    still_open = {order["id"]: order["leaves"] for order in venue.api().get("/orders")["orders"]}
    assert still_open == {id: int(report[151]) for id, report in last.items() if int(report[151])}


def is_at_rest(venue):
    flying = venue.api().get("/in-flight")
    return not (flying["cross_count"] or flying["cancel_count"])
