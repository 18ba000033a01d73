"""Venues with auctions, conditional orders or other ways to allocate, and what must hold of each."""

import asyncio
import json
from collections import Counter, defaultdict
from datetime import UTC

from crossrule.engine import events, outputs
from crossrule.engine.rulebook.auction_times import auction_after

from . import checks
from .equities import EquitySimulation

_CONDITIONAL = 8
_VIEWS = ("/state", "/symbols", "/in-flight", "/activity", "/policy", "/book/AAA", "/orders", "/preflight")
_BROKERS = 'attributes {\n client broker "its broker" text default "none"\n}\n'
_SAME_BROKER = "first when order.client.broker == contra.client.broker"
_LARGE = 'validate cross {\n rule large "At least 200 shares"\n require cross.qty >= 200 shares\n}\n'
_INDICATORS = """indicators {
  0 "Exchange"     exchange
  1 "Both"         cross, exchange
  2 "Dark"         cross
  3 "Mid, both"    cross at midpoint, exchange
  4 "Mid"          cross at midpoint
  6 "Near, both"   cross at near_touch, exchange
  7 "Near"         cross at near_touch
  8 "Conditional"  conditional at midpoint
  default 0
}
total invited = count(invitations) for each client over day
total firmed = count(firm_ups) for each client over day
validate order {
  rule firms_up "A client ignores few invitations"
    when order.is_conditional
    require invited <= firmed + 8
    otherwise reject
}
"""
_SHORT_DAY = """sessions {
  morning    10:00 to 10:35  crossing
  afternoon  13:00 to 13:05  crossing
  exchange takes orders 09:00 to 11:30, 13:00 to 15:30
  expire orders at 17:00
}
"""
_OWN_MINIMUMS = "validate cross {\n remove rule min_size\n}\nguarantee cross {\n remove rule minimums_met\n}\n"


def _block(name, *lines):
    return "\n".join((f"{name} {{", *lines, "}\n"))


def _auctions(interval):
    return _block("crossing", f"auction every {interval}")


def _priority(*keys):
    return _block("priority", "by price", *keys, "by time")


class MechanismSimulation(EquitySimulation):
    """Most orders are dark and the policy changes often. A subclass sees each cross as it is matched."""

    policies = tuple((name, _BROKERS) for name in ("au", "hk", "jp"))
    indicators = (1, 2, 2, 3, 4, 4)

    def __init__(self, *arguments):
        super().__init__(*arguments)
        self._seen = set()
        self.watchers.append(self._watch)

    def _client(self, id):
        return super()._client(id) | {"attributes": {"broker": "X" if id in "AC" else "Y"}}

    def _order(self, symbol):
        pick = self.world.random.choice
        pick(self.traders).new_order(symbol, pick(self.indicators))

    def _faults(self):
        return super()._faults() | {self.operator.change_policy: 2}

    def _watch(self, recorder, record, before):
        view = recorder.venue.view
        if asyncio.get_running_loop() is self.cluster.primary:
            # A number that was never committed is given again.
            matched = {(number, cross.started): cross for number, cross in view.crosses.items()}
            if new := [cross for key, cross in matched.items() if key not in self._seen]:
                self._matched(view, new)
            self._seen |= matched.keys()


class Allocation(MechanismSimulation):
    shows = ("added_up",)
    changes = tuple(
        _OWN_MINIMUMS + _priority(*keys) + _block("minimums", "add up", f"remainder {remainder}")
        for keys, remainder in (
            (["pro rata"], "trades"),
            ([_SAME_BROKER], "cancels"),
            ([_SAME_BROKER, "pro rata"], "rests"),
            ([], "cancels"),
        )
    )

    def _flow(self):
        return super()._flow() | {self._add_up: 6}

    def _add_up(self):
        """Small orders, some of them at the exchange, and then one whose minimum none of them meets alone."""
        world, symbol, (first, second, hub) = self.world, self.symbols["AAA"], self.traders
        for trader in (second, hub, hub):
            indicator = world.random.choice([2, 3])
            trader.place(symbol, world.random.choice(trader.clients), "2", f"7000={indicator}", 2, symbol.bid)
        terms = f"7000={world.random.choice([1, 2])}|110={3 * symbol.lot}"
        world.after(0.1, first.place, symbol, first.name, "1", terms, 5, symbol.ask)

    def _matched(self, view, crosses):
        self.counts["added_up"] += sum(bool(cross.together) for cross in crosses)


class FixedAuctions(MechanismSimulation):
    """The sessions are short, since each auction in the hours that the clock skips would cost time."""

    policies = tuple((name, basis + _SHORT_DAY) for name, basis in MechanismSimulation.policies)
    minutes_in, shows = range(1, 5), ("auction_crosses",)
    changes = (
        _auctions("2s"),
        _auctions("1500ms") + _priority("pro rata"),
        _auctions("2s") + _priority(_SAME_BROKER) + _LARGE,
        _auctions("1s to 3s"),
        "",
    )

    def __init__(self, *arguments):
        super().__init__(*arguments)
        self._times, self._prices, self._shown = {}, {}, []

    def _flow(self):
        return super()._flow() | {self._look: 3}

    def _look(self):
        """An operator looks at the venue, and must not find the time of a random auction that is still to come."""

        def read(answer):
            self._shown.append(text := json.dumps(answer))
            for (_, (shortest, longest), _), (_, coming) in self._times.items():
                is_secret = shortest < longest and coming > self.world.local_time() and not self.world.clock_has_stepped
                if is_secret and coming.microsecond and f"{coming:%H:%M:%S.%f}"[:-3] in text:
                    self.world.fail(f"the next auction is at {coming}, and the venue shows {text}")

        self.api.request(self.world.random.choice(_VIEWS), then=read)

    def _watch(self, recorder, record, before):
        super()._watch(recorder, record, before)
        if (view := recorder.venue.view).policy and view.policy.crossing.auction and view.window:
            self._last_auction(view, view.now)

    def _last_auction(self, view, time):
        """Counted from the window's start, whatever has happened to the venue since."""
        if not (window := view.plan.window_at(time)):
            return None
        key = start, interval, seed = window.start, view.policy.crossing.auction, view.switches.seed
        if interval[0] == interval[1]:
            return time - (time - start) % interval[0]
        if seed is None:
            return None
        last, coming = self._times.get(key, (start, start))
        if time < last:
            last = coming = start
        while coming <= time:
            last, coming = coming, auction_after(coming, interval, seed)
        self._times[key] = last, coming
        return last

    def _matched(self, view, crosses):
        for cross in crosses if view.policy.crossing.auction else ():
            self.counts["auction_crosses"] += 1
            if cross.started != self._last_auction(view, cross.started):
                self.world.fail(f"a cross is matched at {cross.started}, between auctions")
            key = self.cluster.database.led_at, cross.buy.symbol, cross.started
            if self._prices.setdefault(key, cross.price) != cross.price:
                self.world.fail(f"the auction at {cross.started} has two prices")

    def _disagreements(self, records, too_late):
        yield from super()._disagreements(records, too_late)
        seeds = [each.event for each in records if isinstance(getattr(each, "event", None), events.Seed)]
        self.counts["seeds"] += len(seeds)
        if len({seed.time.date() for seed in seeds}) < len(seeds) or len({seed.value for seed in seeds}) < len(seeds):
            yield f"each day needs one seed of its own, and there are {seeds}"
        for text in (self.story(), *self._shown):
            yield from (f"the seed of {seed.time.date()} is shown" for seed in seeds if seed.value[:16] in text)


class RandomAuctions(FixedAuctions):
    shows = ("auction_crosses", "seeds")
    changes = (
        _auctions("1s to 3s"),
        _auctions("1s to 3s") + _priority("pro rata") + _LARGE,
        _auctions("2s to 4s") + _priority(_SAME_BROKER),
        _auctions("2s"),
        "",
    )


class Conditionals(MechanismSimulation):
    """B marks its conditional orders with a tag of its own."""

    changes = (
        _INDICATORS + _block("conditionals", "firm up within 1s", "meet firm orders"),
        _INDICATORS + _block("conditionals", "firm up within 3s") + _priority("pro rata"),
        _INDICATORS
        + _block("conditionals", "firm up within 500ms", 'meet firm orders when order.client.broker == "X"'),
        _INDICATORS + _block("conditionals", "firm up within 2s", "meet firm orders") + _LARGE,
    )
    shows = ("invitations", "firm_ups_crossed")
    indicators = (1, 2, 3, 4, *[_CONDITIONAL] * 4)

    def __init__(self, *arguments):
        super().__init__(*arguments)
        self._told, self._late, self._deadlines = Counter(), [], {}

    def _connections(self):
        return super()._connections() | {"B": {"indicator_tags": {7739: {"C": _CONDITIONAL}}}}

    def _join(self):
        super()._join()
        self.traders[1].own_tags = {_CONDITIONAL: "7739=C"}
        for trader in self.traders:
            trader.on_invitation = self._invited

    def _invited(self, trader, order, report):
        """The client firms up in time, late, twice or never, and another may try to take its place."""
        world = self.world
        self._told[f"{order.client}:{order.first_id}", report["23"], int(report["192"]), report.time("126")] += 1
        for _ in range(world.random.choice([0, 1, 1, 1, 1, 2])):
            world.after(world.random.choice([0, 0, 0.05, 0.4, 0.98, 1.5, 3]), self._firm_up, trader, order, report)
        if world.chance(0.1):
            self._firm_up(world.random.choice(self.traders), order, report)

    def _firm_up(self, trader, order, report):
        world = self.world
        client = order.client if order.client in trader.clients else trader.clients[0]
        terms = f"7000={world.random.choice([2, 4, 4, 3])}|23={report['23']}"
        firm_up = trader.place(order.symbol, client, order.side, terms, int(report["38"]) // order.symbol.lot, None)
        is_late = world.wall() > report.time("126").timestamp() + 0.001 and not world.clock_has_stepped
        if is_late or client != order.client:
            self._late.append(firm_up)

    def _watch(self, recorder, record, before):
        invited = (each for each in getattr(record, "outputs", ()) if isinstance(each, outputs.Invited))
        self._deadlines |= {each.invitation: each.deadline for each in invited}
        super()._watch(recorder, record, before)

    def _matched(self, view, crosses):
        for cross in crosses:
            for id in filter(None, (cross.buy.invitation, cross.sell.invitation)):
                self.counts["firm_ups_crossed"] += 1
                if cross.started >= self._deadlines[id]:
                    self.world.fail(f"the firm-up of {id} is matched at {cross.started}, after its deadline")

    def _disagreements(self, records, too_late):
        yield from super()._disagreements(records, too_late)
        invited, answers = [], defaultdict(list)
        for record in records:
            for output in getattr(record, "outputs", ()):
                if isinstance(output, outputs.Invited):
                    deadline = output.deadline.astimezone(UTC)
                    deadline = deadline.replace(microsecond=deadline.microsecond // 1000 * 1000)
                    invited.append((output.id, output.invitation, output.qty, deadline))
                elif isinstance(output, outputs.Accepted) and record.event.invitation:
                    answers[record.event.invitation].append(output.id)
        yield from checks.compare("the clients' invitations", self._told.elements(), invited)
        yield from (f"{id} is answered by {orders}" for id, orders in answers.items() if len(orders) > 1)
        yield from (f"a late or stolen firm-up is taken: {order}" for order in self._late if order.status != "8")
        for order in self.orders.values():
            if order.fills and (f"7000={_CONDITIONAL}" in order.terms or "7739=" in order.terms):
                yield f"a conditional order has traded: {order}"
        self.counts.update(invitations=len(invited), late_firm_ups=len(self._late))
