"""The sections on how orders are handled, priced and ranked."""

from collections.abc import Iterator

from ...engine.rulebook.expression import Expr
from ...engine.rulebook.priority import keys_of
from ...engine.rulebook.tables import expand
from ...formats.display import listed
from ..prose.conditions import defined_terms
from ..prose.settings import conditional_settings, minimum_settings, pricing_settings
from ..prose.text import bands, capital, crossing_terms
from .edition import SOURCE, Edition
from .parts import Block, Heading, Paragraph, grid

_FIRST_KEYS = {
    "price": "Working price: the highest buy and the lowest sell first.",
    "by_limit": "Limit: a market order, then the highest buy and the lowest sell. A peg or a price bound holds a limit "
    "back, but the quote and the day's range do not.",
}


def indicators(edition: Edition) -> Iterator[Block]:
    block, pools = edition.policy.indicators, edition.policy.pools
    if not block.rows:
        return
    yield Paragraph(
        "Each order carries an indicator, which says whether it may cross here and whether it goes to the exchange. "
        "An order that never goes to the exchange is called dark; one that may do both is called pass-through.",
        edition.cite(block),
    )
    rows = (
        (str(row.code), row.name, capital(crossing_terms(row)), "yes" if row.exchange else "no", edition.cite(row))
        for row in block.rows
    )
    yield grid(("Indicator", "Name", "In the pool", "Goes to the exchange", SOURCE), rows)
    yield Paragraph(
        f"An order with no indicator takes its client's default, or else {block.default}.",
        edition.cite(block, "default"),
    )
    if block.opted_in_default is not None:
        yield Paragraph(
            f"If the client has no default and has opted the order's desk in, it takes {block.opted_in_default}.",
            edition.cite(block, "opted_in_default"),
        )
    if any(row.peg == "near_touch" for row in block.rows):
        yield Paragraph("The near touch is the best bid for a buy, and the best ask for a sell.")
    if any(row.peg == "far_touch" for row in block.rows):
        yield Paragraph("The far touch is the best ask for a buy, and the best bid for a sell.")
    if any(row.offset for row in block.rows):
        yield Paragraph("A more eager price is a higher one for a buy, and a lower one for a sell.")
    if any(row.own_offset for row in block.rows):
        yield Paragraph(
            "An order that gives no offset takes the attribute's default, or else 0. An order that gives an offset to "
            "an indicator that takes none stays out of the pool."
        )
    if pools.rows:
        yield Heading("Other brokers' pools")
        yield Paragraph(
            "An order goes to one of these only if its client has asked for that pool. They are tried in this order.",
            edition.cite(pools),
        )
        if edition.policy.pricing.bounds:
            yield Paragraph("An order whose price this policy bounds goes to none, since they cannot be held to that.")
        offers = ((pool.name, pool.title, listed(pool.indicators), edition.cite(pool)) for pool in pools.rows)
        yield grid(("Pool", "Name", "Indicators", SOURCE), offers)


def tiers(edition: Edition) -> Iterator[Block]:
    block, matrix = edition.policy.tiers, edition.policy.matrix
    if not block.rows:
        return
    yield Paragraph("Every client belongs to one tier.", edition.cite(block))
    yield grid(("Tier", "Name", SOURCE), ((tier.code, tier.name, edition.cite(tier)) for tier in block.rows), "narrow")
    if block.house:
        yield Paragraph(f"Every order of a client in tier {listed(sorted(block.house), 'or')} is a principal order.")
    if matrix:
        codes = [tier.code for tier in block.rows]
        yield Heading("Tier matrix")
        yield Paragraph("Which tiers may meet.", edition.cite(matrix))
        rows = (
            (f"{tier.code} ({tier.name})", *("yes" if code in matrix.meets[tier.code] else "no" for code in codes))
            for tier in block.rows
        )
        yield grid(("Tier", *codes), rows, "matrix")


def prices(edition: Edition) -> Iterator[Block]:
    policy = edition.policy
    if not policy.has_book:
        return
    stopped_by = "missing, one-sided, locked or crossed"
    if "locked quote" in policy.pricing.permit:
        stopped_by = "missing, one-sided or crossed. A quote is locked when its bid equals its ask"
    yield Paragraph(
        "An order's working price is the most competitive permitted price that its limit and its indicator allow. "
        "A buy and a sell can cross when the buy's working price is at or above the sell's. Nothing crosses while the "
        f"quote is {stopped_by}.",
        edition.cite(policy.pricing),
    )
    shown = (each for each in pricing_settings(policy) if not (each.field == "execute" and policy.crossing.auction))
    yield edition.settings(policy.pricing, shown)
    if policy.pricing.execute == "halfway" and not policy.crossing.auction:
        yield Paragraph("If two permitted prices are equally near the middle, the older order gets the better one.")
    if policy.pricing.session_prices:
        yield Paragraph(
            "A session that has one price is an exception: it permits only that price, and needs no quote. Nothing "
            "crosses in it while the price is unknown. With no quote, a rule that reads the quote fails, and a pegged "
            "order does not cross."
        )
    for table in policy.ticks:
        is_default = table.name == edition.whole.ticks[0].name
        yield Heading(f"Tick table: {table.name}")
        applies = "every instrument that names no other table" if is_default else "the instruments that name it"
        yield Paragraph(f"This table applies to {applies}.", edition.cite(table))
        rows = (
            (capital(span), step, edition.cite(band))
            for band, (span, step) in zip(table.bands, bands(table), strict=True)
        )
        yield grid((f"Price ({policy.venue.currency})", "Tick", SOURCE), rows, "figures narrow")


def priority(edition: Edition) -> Iterator[Block]:
    block = edition.policy.priority
    if not edition.policy.has_book:
        return
    yield Paragraph(
        "Each side's orders queue by these tests, each settling ties in the one before.", edition.cite(block)
    )
    first = "by_limit" if block.by_limit else "price"
    keys = [(_FIRST_KEYS[first], edition.cite(block, first))]
    keys += [(f"First when {edition.prose.condition(key.when)}.", edition.cite(key)) for key in block.preferences]
    if block.pro_rata:
        keys.append(("Pro rata: orders that tie so far share each trade.", edition.cite(block, "pro_rata")))
    keys += [(key.sentence, edition.cite(block, key.word)) for key in keys_of(block)]
    keys += [("Time: the oldest first. A new price or a larger quantity counts as new.", edition.cite(block, "time"))]
    yield grid(("Rank", "Test", SOURCE), ((str(rank), *key) for rank, key in enumerate(keys, 1)))
    yield Paragraph(
        "An order keeps its turn while the venue waits for an exchange or another pool, and is matched on the terms of "
        "an amendment from when that is asked. Quantity that a cross fails to get is matched again in queue order."
    )
    if block.preferences:
        yield Paragraph(
            "An order that fails a “first when” test also gives way to one that passes it, if that one would cross "
            "the same counterparty at the same price. Its match is held while that order may yet get quantity back."
        )
    if any(name.startswith("contra.") for key in block.preferences for name in _paths(edition, key.when)):
        yield Paragraph(
            "A test that names the other order or the other client ranks the older orders that a newer order meets. "
            "In it, “the order” is the older one. An order that is newer than its counterparty fails it. It decides "
            "only between orders that would trade at the same price, and no match is held for it."
        )
    if block.pro_rata:
        yield Paragraph(
            "Each order's share is in proportion to the whole lots that it has left. Spare lots go to the largest "
            "fractions, and then by the later tests. An order is left out if it may not meet the counterparty, or if "
            "a rule would refuse its share, and the others share again. If no share can be traded, the first order in "
            "the queue trades."
        )
    if block.regroup:
        when = f" This applies when {edition.prose.condition(block.regroup_when)}." if block.regroup_when else ""
        yield Paragraph(
            f"Within an unbroken run of one client's orders at one {'limit' if block.by_limit else 'working price'}, "
            f"dark orders go first, oldest first, and then pass-through orders, newest first.{when}",
            edition.cite(block, "regroup"),
        )


def _paths(edition: Edition, condition: Expr) -> Iterator[str]:
    nodes = expand(condition, defined_terms(edition.policy)).walk()
    return (node.value for node in nodes if node.op in ("field", "attribute"))


def auctions(edition: Edition) -> Iterator[Block]:
    if not (intervals := edition.policy.crossing.auction):
        return
    yield Paragraph(
        "Orders rest, and nothing crosses between auctions. The first auction is one interval after a crossing window "
        "starts, and there is none at the window's end. An order for immediate execution waits for the next auction, "
        "and what is left of it is then cancelled or routed."
    )
    yield Paragraph(
        "Each auction has one price for each instrument. It is the permitted price at which the rules let the most "
        "trade. If several prices tie, the one nearest the midpoint is used, and then the lower. The orders that reach "
        "the price are paired in queue order, but one that fails a “first when” test comes after all that pass it."
    )
    if intervals[0] != intervals[1]:
        yield Paragraph("The times follow from a secret that is drawn each day, so nobody knows when the next one is.")


def minimums(edition: Edition) -> Iterator[Block]:
    if not (block := edition.policy.minimums):
        return
    yield Paragraph(
        "An order may give a minimum quantity. Each of its trades must reach that minimum, except as follows.",
        edition.cite(block),
    )
    yield edition.settings(block, minimum_settings(edition.policy))
    if block.add_ups:
        yield Paragraph(
            "Only an arriving order may meet its minimum from several resting orders, and it takes none of them unless "
            "together they reach it. Each resting order's own minimum still holds. These crosses stand or fall "
            "together until they are reported."
        )


def conditionals(edition: Edition) -> Iterator[Block]:
    if not (block := edition.policy.conditionals):
        return
    yield Paragraph(
        "A conditional order never trades and is never routed. When it would cross under every rule, it is cancelled, "
        "and its client is invited to firm up and is told the quantity that matched. The client answers with a dark "
        "order in the same symbol and on the same side, which meets every rule again. A late answer is rejected, and "
        "what is left of an answer at the deadline is cancelled.",
        edition.cite(block),
    )
    yield edition.settings(block, conditional_settings(block, edition.policy))
    if block.meet_firm:
        yield Paragraph(
            "Any condition above is about the firm order. Its client is told nothing, and it goes on trading. A firm "
            "order for immediate execution is never met."
        )
