"""Each addition to the language as a piece of policy, so that random days can be run under any mixture of them."""

from functools import cache
from random import Random

from tests.engine.matching.policies import overlay

ATTRIBUTES = """
attributes {
  instrument restricted "is restricted" yes/no default no
  instrument band "the upper price band" price market data
  client credit "the shares that it may send" shares default 9_000
  order no_house "avoids principal flow" yes/no default no
}
total sent "shares sent today" = sum(order.qty) for each client over day
total recent "orders of late" = count(orders) for each client, symbol over 20s
total crossed "shares crossed of late" = sum(cross.qty) for each client over 90s
"""

FEATURES = [
    ("", "rate USD = HKD 7.8 until 2026-03-02"),
    ("every order", 'rule listed "Not restricted" require not (instrument.restricted and order.is_buy)'),
    ("every order", 'rule credit "Within credit" require sent + order.qty <= order.client.credit'),
    ("every order", 'rule rate "Not too fast" require recent < 2'),
    ("every order", 'rule value "Not too large" when order.is_limit require order.qty * order.price <= HKD 1_500'),
    ("every order", 'rule early "Small, for now" until 2026-03-02 require order.qty != 500 shares'),
    ("order", 'rule late "No W" from 2026-03-03 require instrument.symbol != "W" otherwise reject'),
    ("order", 'rule soon "No 300s" until 2025-08-03 require order.qty != 300 shares otherwise bypass'),
    ("order", 'rule collar "Near" when order.is_limit and quote.is_known\n'
              "require abs(order.price - quote.mid) <= 1% of quote.mid otherwise bypass"),
    ("order", 'rule recent "Unless stale" when quote.is_known\n'
              "require not instrument.restricted or quote.age < 10s otherwise bypass"),
    ("cross", 'rule no_house "No house" for each side require not (order.no_house and contra.client.tier == L)'),
    ("cross", 'rule fresh "A recent quote" require quote.age <= 40s'),
    ("cross", 'rule steady "A steady quote" require quote.age >= 3s'),
    ("cross", 'rule rested "Rested" for each side when order.is_resting require order.age >= 7s'),
    ("cross", 'rule near "Near the last" when day.last is known require cross.price <= day.last + 2 ticks'),
    ("cross", 'rule share "Not too much" for each side require crossed + cross.qty <= 600 shares'),
    ("cross", 'rule enough "Not after so much" for each side require crossed < 400 shares'),
    ("cross", 'rule tidy "No stub" for each side require order.leaves - cross.qty != 100 shares'),
    ("cross", 'rule piece "Not too small" for each side require cross.qty >= min(order.leaves, 3 lots)'),
    ("cross", 'rule watch "Watched" require cross.qty > 100 shares otherwise alert'),
    ("cross", 'rule own "Not oneself" after trading require buy.client.id != sell.client.id otherwise cancel newer'),
    ("cross", 'rule desks "Not two cash desks" require buy.desk != cash or sell.desk != cash otherwise cancel newer'),
    ("", "validate cross {\nremove rule self_cross\n}\nguarantee cross {\nremove rule two_owners\n}"),
    ("cross", "remove rule tiers"),
    ("", "sessions {\nmorning 09:30 to 12:00 crossing\nafternoon 13:00 to 16:00 crossing\nexpire orders at 17:00\n"
         "SEHK takes orders 09:32 to 09:35, 09:36 to 11:59:30, 13:01 to 16:00\n}"),
    ("pricing", "keep sell at least quote.bid + 1 tick when order.desk == cash"),
    ("pricing", "keep buy at most instrument.band when instrument.band is known"),
    ("pricing", "keep buy at most quote.mid when order.qty >= 300 shares or order.client.tier == B"),
    ("pricing", "keep sell at least day.previous_close when day.previous_close is known"),
    ("pricing", "trade at most HKD 300"),
    ("priority", "by size"),
    ("indicators", '8 "Inside" cross at near_touch + 1 tick\n9 "Across" cross at far_touch - 1 tick, exchange'),
    ("indicators", '10 "Far" cross at far_touch'),
    ("", "rate USD is reference data from 2026-03-03"),
    ("venue", "mark crosses as BLCK when cross.qty >= 300 shares"),
]  # fmt: skip

TEMPLATE = """
{attributes}
{top}
venue {{
  exchange SEHK, OTHER
  calendar XHKG
  timezone "Asia/Hong_Kong"
  currency HKD
  quotes from SEHK
  report to SEHK
  mark crosses as HKCE
  {venue}
}}
indicators {{
  0 "Exchange" exchange
  1 "Both" cross, exchange
  2 "Dark" cross
  4 "Midpoint" cross at midpoint
  {indicators}
  default 0
  default 2 when opted in
}}
pools {{
  POSIT "Another pool" for 1
}}
pricing {{
  decimals 3
  permit {permit}
  keep within day range
  execute at {execute}
  {pricing}
}}
priority {{
  by {first_key}
  first when order.client.tier != P
  {priority}
  by time
  regroup same client
}}
"""

MIXTURES = 12


@cache
def mixture(seed):
    """A policy with about a third of the features. Between them, any `MIXTURES` seeds in a row have them all."""
    random = Random(seed)
    chosen = [each for n, each in enumerate(FEATURES) if random.random() < 0.3 or n % MIXTURES == seed % MIXTURES]

    def lines(block):
        return "\n".join(text for place, text in chosen if place == block)

    text = TEMPLATE.format(
        attributes=ATTRIBUTES,
        top=lines(""),
        permit=random.choice(["any within quote", "any within quote", "tick inside quote, midpoint"]),
        first_key=random.choice(["price", "limit"]),
        execute=random.choice(["resting", "midpoint"]),
        **{block: lines(block) for block in ("venue", "indicators", "pricing", "priority")},
    )
    for block in filter(lines, ("every order", "order", "cross")):
        text += f"validate {block} {{\n{lines(block)}\n}}\n"
    return overlay(text)
