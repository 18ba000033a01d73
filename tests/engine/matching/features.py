"""Each addition to the language as a piece of policy, so that random days can be run under any mixture of them."""

from collections import defaultdict
from functools import cache
from random import Random

from tests.engine.matching.policies import overlay

ATTRIBUTES = """
attributes {{
  {attributes}
  instrument restricted "is restricted" yes/no default no
  instrument band "the upper price band" price market data
  client credit "the shares that it may send" shares default 9_000
  order no_house "avoids principal flow" yes/no default no
}}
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
    ("cap", "trade at most HKD 300"),
    ("priority", "by size"),
    ("indicators", '8 "Inside" cross at near_touch + 1 tick\n9 "Across" cross at far_touch - 1 tick, exchange'),
    ("indicators", '10 "Far" cross at far_touch'),
    ("", "rate USD is reference data from 2026-03-03"),
    ("venue", "mark crosses as BLCK when cross.qty >= 300 shares"),
]  # fmt: skip

WITHOUT_MIN_SIZE = ("", "validate cross {\nremove rule min_size\n}\nguarantee cross {\nremove rule minimums_met\n}")
WITHOUT_QUOTE = (
    "",
    'validate cross {\nrule within_quote "Any" when quote.is_known require cross.price <= quote.ask + 3 ticks\n}\n'
    "guarantee cross {\nremove rule inside_quote\n}",
)
SAME_BROKER = "first when order.client.broker == contra.client.broker"
OFFSETS = '11 "Own" cross at near_touch + order.{0}\n12 "Shy" cross at far_touch - order.{0}, exchange'

# Each mechanism is a list of choices, and a mixture takes one piece from each. None is no piece.
MECHANISMS = {
    "contra": [
        [("attributes", 'client broker "its broker" text default "none"')],
        [("first", SAME_BROKER), ("second", SAME_BROKER), ("second", "first when order.desk == contra.desk")],
    ],
    "pro rata": [[("shares", "pro rata")], [None, None, ("cap", "trade at most 200 shares")]],
    "add up": [
        [("minimums", "add up"), ("minimums", "add up when order.desk == electronic and not order.no_house")],
        [WITHOUT_MIN_SIZE],
        [None, ("cross", 'rule alone "Alone" for each side require order.qty > 1 lots or not contra.is_adding_up')],
    ],
    "remainder": [
        [("minimums", "remainder cancels when order.no_house"), ("minimums", "remainder cancels when order.is_buy")],
        [None, ("minimums", "remainder rests when order.desk == cash")],
        [("minimums", "remainder trades")],
        [WITHOUT_MIN_SIZE],
    ],
    "halfway": [[("execute", "halfway")]],
    "locked": [
        [("locked", ", locked quote")],
        [None, ("cross", 'rule unlocked "Opted out" for each side require not (quote.is_locked and order.no_house)')],
    ],
    "offset": [
        [("attributes", 'order steps "offset" ticks default 0'), ("attributes", 'order steps "offset" price')],
        [("indicators", OFFSETS.format("steps"))],
    ],
    "close": [
        [("pricing", f"permit {price} in {session}") for price, session in
         (("day.close", "afternoon"), ("day.close", "morning"), ("instrument.band", "afternoon"))],
        [WITHOUT_QUOTE, WITHOUT_QUOTE, None],
    ],
    "auction": [
        [("", f"crossing {{\nstart 15s after open\nstop 15s before close\nauction every {times}\n}}")
         for times in ("15s", "10s to 25s")],
        [None, ("cross", 'rule shy "Not the middle" require cross.price != quote.mid or buy.qty > sell.qty'),
         ("cross", 'rule ticks "On a tick" when buy.client.id != "A" require on_tick(cross.price)'),
         ("cross", 'rule low "Low for the large" when sell.qty >= 300 shares require cross.price < quote.mid')],
        [None, ("cross", 'rule gain "A gain" for each side when order.is_limit require order.price != cross.price'),
         ("cross", 'rule alike "Alike" for each side when order.is_limit require order.qty <= 2 * contra.qty'),
         ("cross", 'rule worth "Small" require buy.qty * cross.price <= HKD 100 or sell.qty * cross.price > HKD 400'),
         ("", "total spent = sum(cross.value) for each client over 40s\nvalidate cross {\n"
              'rule spend "A budget" for each side require spent + cross.value <= HKD 401\n}')],
    ],
    "conditional": [
        [("indicators", '13 "Conditional" conditional at midpoint\n14 "Limit conditional" conditional')],
        [("", f"conditionals {{\nfirm up within 10s\n{line}\n}}")
         for line in ("", "meet firm orders", "meet firm orders when not order.no_house")],
        [("", "total invited = count(invitations) for each client over day\n"
              "total firmed = count(firm_ups) for each client over day")],
        [("order", 'rule firms_up "Firm" when order.is_conditional require invited <= firmed + 1 otherwise reject')],
        [None, ("cross", 'rule firm "No stub" for each side when order.is_firm_up require cross.qty > 100 shares')],
    ],
}  # fmt: skip
NOT_WITH_AUCTIONS = {"add up", "conditional", "halfway"}

TEMPLATE = """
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
  permit {permit}{locked}
  keep within day range
  execute at {execute}
  {pricing}
  {cap}
}}
priority {{
  by {first_key}
  {first}
  first when order.client.tier != P
  {second}
  {shares}
  {priority}
  by time
  {regroup}
}}
"""

MIXTURES, MECHANISM_MIXTURES = 12, 2 * len(MECHANISMS)


@cache
def mixture(seed):
    """A policy with about a third of the features. Between them, any `MIXTURES` seeds in a row have them all."""
    random = Random(seed)
    chosen = [each for n, each in enumerate(FEATURES) if random.random() < 0.3 or n % MIXTURES == seed % MIXTURES]
    return policy_of(chosen, random)


@cache
def mechanism_mixture(seed):
    """A policy with one mechanism for certain, each in turn, about a third of the others, and a few older features."""
    random, own = Random(f"mechanisms {seed}"), list(MECHANISMS)[seed % len(MECHANISMS)]
    names = [name for name in MECHANISMS if name == own or random.random() < 0.3]
    if "auction" in names:
        names = [name for name in names if name not in ({"auction"} if own in NOT_WITH_AUCTIONS else NOT_WITH_AUCTIONS)]
    chosen = [each for each in FEATURES if random.random() < 0.1]
    chosen += filter(None, (random.choice(pieces) for name in names for pieces in MECHANISMS[name]))
    return policy_of(list(dict.fromkeys(chosen)), random)


def policy_of(chosen, random):
    blocks = defaultdict(str)
    for place, text in chosen:
        blocks[place or "top"] = text if place == "cap" else f"{blocks[place or 'top']}\n{text}".strip("\n")
    blocks["permit"] = random.choice(["any within quote", "any within quote", "tick inside quote, midpoint"])
    blocks["first_key"] = random.choice(["price", "limit"])
    blocks["execute"] = blocks["execute"] or random.choice(["resting", "midpoint"])
    if not any(blocks[place] for place in ("first", "second", "shares")):
        blocks["regroup"] = "regroup same client"
    text = (ATTRIBUTES + TEMPLATE).format_map(blocks)
    for block in filter(blocks.get, ("every order", "order", "cross", "minimums")):
        text += f"{'validate ' * (block != 'minimums')}{block} {{\n{blocks[block]}\n}}\n"
    return overlay(text)
