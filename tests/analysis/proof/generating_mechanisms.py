"""Random policies that use several ways to match, and random pools that take blocks of shares."""

import re

from tests.analysis.proof.generating import (
    ATTRIBUTES,
    CONDITIONS,
    FIXED,
    PRICING,
    RandomPolicy,
    RandomSpecialPolicy,
    Rule,
)

WHEN = "`|when order.flag|when order.client.tier != L|when order.min_qty <= size`"
PRIORITY = "priority {{\nby price\n`|first when order.client.tier != P`\n{}\n`|by size`\nby time\n}}"
SAME_BROKER = "first when order.client.`broker == contra.client.broker|tier != contra.client.tier`"
# For each mechanism: conditions for any rule, conditions for a cross rule, and guarantees that it may make false.
MECHANISMS = {
    "locked": (
        ["not (quote.is_locked and @.flag)"],
        ["quote.spread > 0 or @.is_limit"],
        ["cross.price > quote.bid", "quote.spread > 0"],
    ),
    "halfway": ([], [], ["@.indicator != 4 or cross.price == quote.mid"]),
    "close": (
        ["day.close is not known or @.is_market or @.price != day.close + 1 tick"],
        ["not quote.is_known or cross.price >= quote.bid"],
        ["cross.price between quote.bid and quote.ask", "clock.time >= 10:30:20 or quote.is_known"],
    ),
    "offset": (
        ["@.offset `>=|<=` 0 ticks"],
        [],
        ["buy.indicator != 5 or cross.price <= quote.bid` + buy.offset|| + 5 ticks`"],
    ),
    "add up": (
        [],
        ["not @.is_adding_up or cross.qty >= 200 shares"],
        ["`@.is_adding_up|not @.is_resting|@.flag` or cross.qty >= @.min_qty", "not @.is_adding_up or @.flag"],
    ),
    "remainder": ([], [], ["cross.qty >= `@.min_qty|min(@.min_qty, @.leaves - 1 lot)`"]),
    "pro rata": ([], [], ["cross.qty + 1 lot > min(buy.leaves, sell.leaves)"]),
    "same broker": ([], [], []),
    "auction": ([], [], ["not (@.is_resting and @.is_ioc)", "cross.price == quote.mid"]),
    "conditionals": (
        ["not @.is_conditional or `@.qty >= 200 shares|firmed * 2 + 1 >= invited`", "not @.is_firm_up or @.is_limit"],
        ["not contra.is_conditional or order.is_limit"],
        ["not @.`is_conditional|is_firm_up`", "not @.is_firm_up or @.is_dark"],
    ),
}


class RandomMechanismPolicy(RandomPolicy):
    def __init__(self, random, change):
        self.used = random.sample(list(MECHANISMS), random.randint(1, 5))
        if "auction" in self.used:
            self.used = [name for name in self.used if name not in ("add up", "conditionals")]
        anywhere, of_pair, self.promised = ([x for name in self.used for x in MECHANISMS[name][n]] for n in range(3))
        self.conditions = {
            block: usual + anywhere * 6 + of_pair * 12 * (block == "cross") for block, usual in CONDITIONS.items()
        }
        super().__init__(random, change)

    def uses(self, *names):
        return any(name in self.used for name in names)

    def condition(self, among):
        """A rule that holds every trade to the minimum may not stand beside a `minimums` block."""
        return re.sub(r"cross.qty >= @.min_qty$", r"(\g<0> or @.flag)", super().condition(among))

    def guarantees(self):
        yield from super().guarantees()
        for number, promise in enumerate(self.random.sample(self.promised, min(2, len(self.promised)))):
            yield Rule("cross", f"m{number}", (self.chosen(promise),))

    def fixed(self):
        text = super().fixed()
        if self.uses("auction", "add up"):
            when = (
                "auction every `5s|10s|3s to 9s`" if self.uses("auction") else "on order, amend`|, quote`\n`|every 30s`"
            )
            text = re.sub(r"crossing {.*?}", self.chosen(f"crossing {{\n{when}\n}}"), text, flags=re.DOTALL)
        rows = '5 "Offset" cross at near_touch + order.offset\n' * self.uses("offset")
        rows += self.chosen('8 "Conditional" conditional`| at midpoint`\n') * self.uses("conditionals")
        sessions = "morning 10:00 to 10:30:20 crossing\nclose 10:30:20" if self.uses("close") else "morning 10:00"
        return text.replace("default 0", f"{rows}default 0").replace("morning 10:00", sessions)

    def templates(self):
        attributes = 'order flag yes/no default no\nclient broker text default "x"\norder offset ticks default 0\n}'
        found = super().templates() | {"attributes": ATTRIBUTES.removesuffix("}") + attributes}
        if self.uses("pro rata", "same broker"):
            keys = [SAME_BROKER * self.uses("same broker"), "pro rata" * self.uses("pro rata")]
            found["priority"] = PRIORITY.format("\n".join(keys))
        if self.uses("add up", "remainder"):
            rest = f"remainder `cancels|trades|trades|rests` {WHEN}"
            found["minimums"] = (
                f"minimums {{\n{f'add up {WHEN}' * self.uses('add up')}\n{rest * self.uses('remainder')}\n}}"
            )
        if self.uses("conditionals"):
            found["conditionals"] = f"conditionals {{\nfirm up within `2s|20s`\nmeet firm orders {WHEN}\n}}"
        return found

    def pricing_template(self):
        text = PRICING.replace("midpoint`\n", "midpoint`" + ", locked quote" * self.uses("locked") + "\n", 1)
        text = text.replace("`resting|midpoint`", "halfway") if self.uses("halfway") else text
        return text + "\npermit `day.close|day.close|instrument.band|day.high` in close" * self.uses("close")


OF_A_STOCK = [
    "leg.qty `>=|<=` `1 lot|100 shares`",
    "leg.value >= HKD `50|500`",
    "leg.price `>= quote.bid|<= quote.ask|!= quote.mid|<= quote.ask + 1 tick`",
    "(not quote.is_known or abs(leg.price - quote.mid) <= 5% of quote.mid)",
    "(day.last is not known or leg.price <= day.last)",
    "instrument.status `== trading|!= auction`",
    "not instrument.restricted",
    "on_tick(leg.price)",
    "leg.has_known_clients",
    "not leg.has_`exclusion|principal|owner_on_both_sides`",
    "legs.are_in_hours",
]


class RandomBlockPolicy(RandomSpecialPolicy):
    """A pool that also takes special crossings of shares."""

    of_a_leg = OF_A_STOCK

    def fixed(self):
        return self.chosen(f"{FIXED}\n{ATTRIBUTES}\npriority {{\nby price\nby time\n}}\npricing {{\n{PRICING}\n}}")
