"""Small random policies from the whole language, each with an overlay that changes one thing.

Most conditions hold most of the time on a `ChangingDay`, so that orders rest and cross. Guarantees are made from the
policy's own rules, and changes stay close to them, since a false proof lies next to a true one.
"""

import re
from datetime import date, timedelta
from typing import NamedTuple

from crossrule.dsl.loader import compile_bundle
from crossrule.dsl.sources import BUNDLE_FORMAT
from crossrule.engine.rulebook.model import RULE_FIELDS

# `a|b` is a choice, and @ an order.
OF_LISTS = [
    "not instrument.restricted",
    "not instrument.restricted or @.qty <= 300 shares",
    "@.client.qualified",
    "@.client.tier != `L|P`",
    "@.client.id not in watched",
    "@.qty <= @.client.credit",
    "@.qty >= `1 lot|instrument.lot|2 lots`",
    "@.client.tier not in sizes or @.qty <= sizes[@.client.tier].most",
    "@.client.codes is not known or @.indicator in @.client.codes",
    "@.client.until is not known or clock.date <= @.client.until",
    "instrument.segment == main or @.is_limit",
    "instrument.band is not known or @.is_market or @.price <= instrument.band",
    "@.is_market or @.qty * @.price <= worth",
    "@.is_market or on_tick(@.price)",
    "@.desk not in @.client.opt_out",
    "is_open",
]
OF_TERMS = [
    "@.qty <= `size|size|600 shares|400 shares`",
    "@.qty % 100 == 0",
    "@.leaves >= `100|200` shares",
    "@.indicator in `dark|[1, 2, 3]`",
    "not @.`is_short|is_ioc|no_house|all_or_none`",
    "@.capacity == agency",
    "@.is_dark or @.desk == electronic",
    "@.min_qty <= 200 shares",
    "@.age <= `20s|1min`",
]
OF_THE_MOMENT = [
    "clock.time < `10:31|10:32|16:00`",
    "clock.time between `10:00 and 10:31|10:30:20 and 10:30|19:00 and 10:31:30`",
    "not (clock.time between 17:00 and `08:00|10:30`)",
    "not quote.is_known or quote.age <= `10s|30s`",
    "sent + @.qty <= `1_500|4_000` shares",
    "recent < `3|5`",
    "traded < `100|300|800` shares",
    "spent <= HKD `2_000|5_000`",
]
OF_THE_MARKET = [
    "not quote.is_known or quote.spread <= `0.04|0.05`",
    "not quote.is_known or @.is_market or abs(@.price - quote.mid) <= `1%|150 bps` of quote.mid",
    "day.last is not known or @.is_market or @.price <= day.last + 2 ticks",
    "day.is_known",
    "instrument.status `== trading|!= auction`",
    'instrument.symbol != "W"',
]
OF_A_PAIR = [
    "cross.qty <= `size|200 shares|300 shares|500 shares`",
    "cross.qty >= `1 lot|200 shares|@.min_qty|min(@.leaves, 300 shares)`",
    "cross.qty != 200 shares",
    "cross.value `<= worth|>= HKD 300`",
    "cross.price `> quote.bid|<= quote.mid|between quote.bid and quote.ask|<= quote.ask - 1 tick`",
    "not day.is_known or cross.price between day.low and day.high",
    "traded + cross.qty <= `600|1_200` shares",
    "buy.client.`id != sell.client.id|owner != sell.client.owner|tier != sell.client.tier`",
    "matrix(buy.client.tier, sell.client.tier)",
    "contra.client.id not in order.client.exclude",
    "not (order.no_house and contra.client.tier == P)",
    "not @.is_resting or @.age >= `2s|7s`",
]
OF_A_LEG = [
    "leg.qty `>=|<=` `10|100`",
    "leg.kind `==|!=` `option|future`",
    "leg.price >= `0.5|1`",
    "leg.premium >= AUD `500|5_000`",
    "min(leg.bought, 50) + leg.sold >= 20",
    "leg.bought `==|>=` leg.sold",
    "leg.qty % 10 == 0",
    "leg.has_same_proportions",
    "not leg.has_`client|owner`_on_both_sides",
    "(not leg.has_quoted_bid or leg.price >= leg.quoted_bid)",
]
OF_LEGS = [
    "`all|any`(#)",
    "`all|any`(# where #)",
    "count(#) `>=|==|<` `1|2|legs.count`",
    "count(#) >= count(#)",
    "legs.count `<=|>=` 2",
    "legs.have_single_client",
]
OF_AN_ORDER = OF_LISTS * 2 + OF_TERMS * 2 + OF_THE_MOMENT * 2 + OF_THE_MARKET
CONDITIONS = {"every order": OF_AN_ORDER, "order": OF_AN_ORDER, "cross": OF_AN_ORDER + OF_A_PAIR * 6}
OUTCOMES = {"every order": [""], "order": ["bypass", "bypass", "reject"], "cross": [""] * 6 + ["cancel newer", "alert"]}

# A policy declares those that it reads. One that has $ may have two dated versions.
DECLARATIONS = {
    "is_open": 'define is_open "open" = `not instrument.restricted|instrument.segment == main|not instrument.restricted and clock.time < 16:00`',  # noqa: E501
    "size": "limit size = `300|400|500|600` shares$",
    "largest": "limit largest = `1|2|3|5` lots$",
    "worth": "limit worth = HKD `700|1_100|2_500`$",
    "dark": "limit dark = `[1, 2]|[2, 3, 4]|[1, 2, 4]`$",
    "watched": 'limit watched = `["C"]|["C", "D"]`$',
    "sizes": "table sizes$ {\ntier most (shares)\nI `400|600`\nL `200|400`\n}",
    "sent": "total sent = sum(order.qty`| where order.is_buy| where order.is_dark`) for each `client|owner|client, side` over `day|1min`",  # noqa: E501
    "recent": "total recent = count(orders) for each client`|, symbol|, qty` over `10s|30s`",
    "spent": "total spent = sum(order.qty * order.price where order.is_limit) for each `client|owner` over day",
    "traded": "total traded = sum(cross.qty where `contra|order|buy|sell`.client.tier == I) for each client over day",
    "USD": "rate USD `= HKD 0.5|= HKD 2|is reference data`$",
}
RATES = "total invited = count(invitations) for each client over day\n"
RATES += "total firmed = count(firm_ups) for each client over day\n"
ATTRIBUTES = """attributes {
instrument restricted yes/no default no
instrument segment main/growth default main
instrument band price market data
client credit shares default `500|9_000`
client codes numbers
client until date
order no_house yes/no default no
}"""
FIXED = """venue {
exchange EX
calendar weekdays
timezone "Asia/Hong_Kong"
currency HKD
quotes from EX
report to EX
mark crosses as X
`||mark crosses as BLCK when cross.qty >= 300 shares`
}
sessions {
morning 10:00 to 10:34 crossing
pause 10:34 to 10:35 no_cancel
later 10:35 to 10:40 crossing
expire orders at 17:00
`|||EX takes orders 10:00 to 10:30:30, 10:31 to 10:40`
}
crossing {
on `order, amend, quote|order, amend, quote|order, amend|quote`
`every 30s|every 30s|every 10s|`
}
ticks standard {
up to 2 step 0.01
above step 0.02
}
indicators {
0 "Exchange" exchange
1 "Both" cross, exchange
2 "Dark" cross
3 "Pegged" cross at `midpoint|near_touch|far_touch`, exchange
4 "Midpoint" cross at midpoint
default 0
`|default 2 when opted in`
}
tiers {
I "Institutional"
L "Liquidity provider"
P "Principal"
}
`||pools {\nPOSIT "Another pool" for 1\n}`"""
BLOCKS = {
    "matrix": "matrix {\ntier I L P\nI yes yes yes\n`L yes yes no\nP yes no no|L yes no yes\nP yes yes no|L yes yes yes\nP yes yes yes`\n}",  # noqa: E501
    "priority": "priority {\nby `price|limit`\n`|first when order.client.tier != P|first when order.client.tier == I`\n"
    "`||by size`\nby time\n`|regroup same client`\n}",
    "attributes": ATTRIBUTES,
}
PRICING = """decimals 3
permit `any within quote|any within quote|tick inside quote, midpoint`
`|keep within day range`
execute at `resting|midpoint`
`||||keep buy at most instrument.band when instrument.band is known|keep sell at least quote.mid when order.is_short`"""
SPECIAL = """venue {
exchange EX
calendar weekdays
timezone "Australia/Sydney"
currency AUD
report to EX
}
kinds {
option "Option" needs multiplier
future "Future"
}"""
CAP = "trade at most `largest|largest|1 lot|200 shares|400 shares|HKD 500`"
TURNING_DAY = date(2026, 3, 3)
UNTIL, FROM = f"until {TURNING_DAY - timedelta(days=1)}", f"from {TURNING_DAY}"


class Rule(NamedTuple):
    block: str
    name: str
    parts: tuple[str, ...]
    """All must hold."""
    when: str = ""
    otherwise: str = ""
    dates: str = ""
    place: str = ""

    def __str__(self):
        if not self.parts:
            return f"remove rule {self.name}"
        body = f"when {self.when}\n" * bool(self.when) + "require " + " and ".join(f"({part})" for part in self.parts)
        each_side = self.block == "cross" and re.search(
            r"@|\b(order|contra|sent|recent|spent|traded|invited|firmed)\b", body
        )
        lines = [
            f"rule {self.name} {self.dates} {self.place}",
            "for each side" if each_side else "",
            body.replace("@", "order"),
            self.otherwise and f"otherwise {self.otherwise}",
        ]
        return "\n".join(filter(None, lines))


def blocks(word, rules):
    texts = {block: "\n".join(str(rule) for rule in rules if rule.block == block) for block in RULE_FIELDS}
    return "".join(f"{word} {block} {{\n{text}\n}}\n" for block, text in texts.items() if text)


class RandomPolicy:
    """`old` is a policy, and `new` an overlay of it with the change that `change` names."""

    conditions = CONDITIONS

    def __init__(self, random, change):
        self.random, self.is_dated = random, random.random() < 0.15
        self.rules, self.declared = [], {}
        for block, most in (("every order", 1), ("order", 2), ("cross", 2)):
            for _ in range(random.randint(0, most)):
                self.rules.append(self.rule(block))
        self.rules += [self.echo(random.choice(self.rules))] if self.rules and random.random() < 0.4 else []
        self.pricing, self.cap = self.chosen(self.pricing_template()), self.chosen(CAP) * (random.random() < 0.3)
        self.blocks = {name: self.chosen(text) for name, text in self.templates().items()}
        edit = getattr(self, change)()
        stated = blocks("validate", self.rules) + blocks("guarantee", list(self.guarantees()))
        base = "\n".join([self.fixed(), *self.blocks.values(), self.priced(self.cap), stated])
        self.texts = {"old.policy": f'policy p "Random"\n{base}{self.declarations(base + edit)}'}
        self.texts["new.policy"] = f'policy p "Random" extends "old.policy"\n{edit}\n'

    def fixed(self):
        return self.chosen(FIXED)

    def templates(self):
        return BLOCKS

    def pricing_template(self):
        return PRICING

    def compiled(self, name):
        return compile_bundle({"format": BUNDLE_FORMAT, "entry": f"{name}.policy", "files": self.texts, "bundled": {}})

    def chosen(self, text):
        return re.sub(r"`([^`]*)`", lambda found: self.random.choice(found[1].split("|")), text)

    def condition(self, among):
        if self.random.random() < 0.15:
            return f"({self.condition(among)}) or ({self.condition(among)})"
        return self.chosen(self.random.choice(among))

    def rule(self, block, *parts):
        random, among = self.random, self.conditions[block]
        parts = parts or tuple(self.condition(among) for _ in range(random.choice([1, 1, 2])))
        when = self.condition(among) + " otherwise fail" * (random.random() < 0.2) if random.random() < 0.15 else ""
        dates = random.choice(["", UNTIL, FROM]) * self.is_dated
        return Rule(block, f"r{random.randrange(10**6)}", parts, when, random.choice(OUTCOMES[block]), dates)

    def echo(self, rule):
        """A rule that repeats part of another, in the same block or a later one."""
        later = list(CONDITIONS)[list(CONDITIONS).index(rule.block) :]
        return self.rule(self.random.choice(later), self.random.choice(rule.parts))

    def guarantees(self):
        parts = [(rule, part) for rule in self.rules for part in rule.parts]
        for number, (rule, part) in enumerate(self.random.sample(parts, min(3, len(parts)))):
            block = "order" if rule.block != "cross" and self.random.random() < 0.25 else "cross"
            when = rule.when.removesuffix(" otherwise fail") * (self.random.random() < 0.7)
            yield Rule(block, f"g{number}", (part,), when)
        yield Rule("cross", "other", (self.condition(OF_A_PAIR),))

    def declaration(self, name):
        versions = (UNTIL, FROM) if self.is_dated and "$" in DECLARATIONS[name] else ("",)
        return "".join(self.chosen(DECLARATIONS[name]).replace("$", f" {dates}") + "\n" for dates in versions)

    def declarations(self, text):
        names = [name for name in DECLARATIONS if re.search(rf"\b{name}\b", text)]
        names += ["USD"] * ("USD" not in names and self.random.random() < 0.2)
        return "".join(self.declared.get(name) or self.declaration(name) for name in names) + RATES * ("firmed" in text)

    def priced(self, cap):
        return f"pricing {{\n{self.pricing}\n{cap}\n}}"

    # Changes. Each returns the overlay's text, and may first add to the policy what it needs.

    def subject(self, *parts, blocks=tuple(CONDITIONS)):
        """Adds a rule for a change to be about."""
        self.rules.append(rule := self.rule(self.random.choice(blocks), *parts))
        return rule

    def add_rule(self):
        rule = self.rule(self.random.choice(list(CONDITIONS)))
        others = [other.name for other in self.rules if other.block == rule.block]
        return blocks("validate", [rule._replace(place=self.random.choice(["", *(f"before {n}" for n in others)]))])

    def remove_rule(self):
        return blocks("validate", [self.subject()._replace(parts=())])

    def add_part(self):
        rule = self.subject()
        return blocks("validate", [rule._replace(parts=(*rule.parts, self.condition(self.conditions[rule.block])))])

    def read_the_moment(self):
        rule = self.subject(self.condition(OF_LISTS + OF_THE_MARKET), blocks=("every order", "order"))
        return blocks("validate", [rule._replace(parts=(*rule.parts, self.condition(OF_THE_MOMENT)))])

    def split_rule(self):
        rule = self.subject(self.condition(OF_LISTS + OF_TERMS), self.condition(OF_THE_MOMENT + OF_THE_MARKET))
        second = rule._replace(name="second", parts=rule.parts[1:], place=f"after {rule.name}")
        return blocks("validate", [rule._replace(parts=rule.parts[:1]), second])

    def reword_rule(self):
        rule = self.subject()
        form = self.random.choice(["not (not ({}))", "({0}) or ({0})", f"({{}}) or ({self.condition(OF_THE_MOMENT)})"])
        return blocks("validate", [rule._replace(parts=tuple(form.format(part) for part in rule.parts))])

    def move_rule(self):
        rule = self.subject(self.condition(OF_AN_ORDER))._replace(when="")
        self.rules[-1], block = rule, self.random.choice([each for each in CONDITIONS if each != rule.block])
        moved = rule._replace(block=block, name="moved", otherwise=OUTCOMES[block][0])
        return blocks("validate", [rule._replace(parts=()), moved])

    def change_outcome(self):
        rule = self.subject(blocks=("order", "cross", "cross"))
        others = [each for each in OUTCOMES[rule.block] if each != rule.otherwise]
        return blocks("validate", [rule._replace(otherwise=self.random.choice(others))])

    def change_declaration(self, name=None):
        name = name or self.random.choice([name for name in DECLARATIONS if name != "largest"])
        word = "worth" if name == "USD" else name
        self.subject(self.chosen(self.random.choice([each for each in OF_AN_ORDER if re.search(rf"\b{word}\b", each)])))
        self.declared[name] = self.declaration(name)
        while (text := self.declaration(name)) == self.declared[name]:
            pass
        return text

    def change_total_of_crosses(self):
        return self.change_declaration("traded")

    def change_largest_trade(self):
        self.subject(self.condition([each for each in OF_A_PAIR if "cross.qty" in each]), blocks=["cross"])
        if self.random.random() < 0.3:
            self.cap = "trade at most largest"
            return self.declaration("largest")
        return self.priced(self.chosen(CAP) * (not self.cap or self.random.random() < 0.8))

    def change_block(self):
        pricing = f"pricing {{\n{self.pricing_template()}\n{self.cap}\n}}"
        return self.chosen(self.random.choice([*self.templates().values(), pricing]))


class RandomSpecialPolicy(RandomPolicy):
    """The same for a venue that takes only special crossings."""

    of_a_leg = OF_A_LEG

    def __init__(self, random):
        self.random = random
        rules = [self.special(f"r{number}") for number in range(random.randint(1, 3))]
        rules += [self.special("echo", random.choice(rules).parts[0])] * (random.random() < 0.3)
        promised = [self.special(f"g{n}", each)._replace(otherwise="") for n, each in enumerate(self.promises(rules))]
        last, other = rules[-1], self.special("other")
        edits = [other, last._replace(parts=last.parts + other.parts), last._replace(parts=other.parts)]
        edits += [last._replace(parts=())] * (len(rules) > 1)
        stated = blocks("validate", rules) + blocks("guarantee", promised)
        self.texts = {
            "old.policy": f'policy p "Random"\n{self.fixed()}\n{stated}',
            "new.policy": f'policy p "Random" extends "old.policy"\n{blocks("validate", [random.choice(edits)])}',
        }

    def fixed(self):
        return SPECIAL

    def special(self, name, *parts):
        def of_legs():
            return re.sub("#", lambda _: self.chosen(self.random.choice(self.of_a_leg)), self.condition(OF_LEGS))

        return Rule("special_cross", name, parts or (of_legs(),), otherwise="alert" * (self.random.random() < 0.1))

    def promises(self, rules):
        """A rule's condition, that condition under another quantifier, and one that has nothing to do with it."""
        part = self.random.choice(rules).parts[0]
        return part, re.sub(r"all|any", lambda _: self.chosen("`all|any`"), part), *self.special("").parts


CHANGES = (
    "add_rule", "remove_rule", "add_part", "read_the_moment", "split_rule", "reword_rule", "move_rule",
    "change_outcome", "change_declaration", "change_total_of_crosses", "change_largest_trade", "change_block",
)  # fmt: skip
