"""The sections on how orders are handled, priced and ranked."""

from collections.abc import Iterator

from ...engine.rulebook.priority import keys_of
from ...formats.display import listed
from ..prose.settings import pricing_settings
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
    yield Paragraph(
        "An order's working price is the most competitive permitted price that its limit and its indicator allow. "
        "A buy and a sell can cross when the buy's working price is at or above the sell's. Nothing crosses while the "
        "quote is missing, one-sided, locked or crossed.",
        edition.cite(policy.pricing),
    )
    yield edition.settings(policy.pricing, pricing_settings(policy))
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
    if block.regroup:
        when = f" This applies when {edition.prose.condition(block.regroup_when)}." if block.regroup_when else ""
        yield Paragraph(
            f"Within an unbroken run of one client's orders at one {'limit' if block.by_limit else 'working price'}, "
            f"dark orders go first, oldest first, and then pass-through orders, newest first.{when}",
            edition.cite(block, "regroup"),
        )
