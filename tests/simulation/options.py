"""A venue that runs `au_eto`: participants bring special and timed crossings, and one exchange takes them."""

from collections import Counter
from datetime import timedelta
from decimal import Decimal
from itertools import count

from crossrule.engine import events
from crossrule.engine import outputs as out

from .checks import compare
from .exchange import Symbol
from .participant import WAIT, Participant
from .simulation import Simulation

_SERIES = {"BHP_C44": "1.12", "BHP_C46": "0.41", "BHP_P42": "0.86"}
_COMBINATION = "BHP_SPREAD"


class OptionSimulation(Simulation):
    policies = (("au_eto", ""),)
    changes = ("", "limit min_premium = AUD 40_000")
    shows = ("special_crossings",)
    seconds_an_episode, actions_an_episode = 22, 36
    exchange_closes_day = 1

    def __init__(self, *arguments):
        super().__init__(*arguments)
        (self.exchange,) = self.exchanges.values()
        self.participants, self.exchange.on_order = [], self._check_side

    def _make_symbols(self):
        prices = _SERIES | {_COMBINATION: "0.71"}
        return [Symbol(name, 1, Decimal("0.01"), Decimal(price)) for name, price in prices.items()]

    def _instrument(self, symbol):
        record = {"symbol": symbol.name, "kind": "option", "class": "BHP", "multiplier": 100, "block_tier": 1}
        return record | (
            {"kind": "combination", "components": list(_SERIES)[:2]} if symbol.name == _COMBINATION else {}
        )

    def _join(self):
        numbers = count(2)
        self.participants = [Participant(self.world, name, self.api, numbers) for name in ("P1", "P2", "P3")]

    def _flow(self):
        pick, symbols = self.world.random.choice, list(self.symbols.values())
        return super()._flow() | {
            lambda: pick(self.participants).special_crossing(symbols[: len(_SERIES)]): 24,
            lambda: pick(self.participants).timed_crossing(pick(symbols)): 20,
            self.exchange.trade: 8,
        }

    def _order(self, symbol):
        if symbol.name in _SERIES:
            self.world.random.choice(self.participants).special_crossing([symbol])

    def _faults(self):
        return super()._faults() | {lambda: self.operator.act(self.world.random.choice(self.participants).name): 4}

    def _check_side(self, order, sent_at):
        """A side may meet its opposite only once the market has had its time to answer a request for quotes."""
        if any(each.qty == order.qty and each.leaves and not each.recalled for each in self.exchange.orders):
            self.counts["timed_crossings"] += 1
            # FIX has its times in milliseconds.
            latest = sent_at - WAIT + timedelta(milliseconds=1)
            asked = [time for qty, time in self.exchange.requests.values() if qty == order.qty]
            if not (asked and (min(asked) <= latest or self.world.clock_has_stepped)):
                self.world.fail(f"both sides of {order.qty} are entered, and no request has stood for {WAIT.seconds} s")

    def _unsettled(self):
        for participant in self.participants:
            if participant.busy:
                yield f"{participant.name} is still waiting for the venue"
        yield from super()._unsettled()

    def _close(self, plan):
        """The last abandoned side may still be on its way back."""
        self._check_at_rest()

    def _disagreements(self, written, too_late):
        outputs = [each for record in written for each in getattr(record, "outputs", ())]
        sent = {id: message for each in self.participants for id, message in each.sent.items()}
        accepted = [
            each.id for each in outputs if isinstance(each, out.Accepted) and sent[each.id].accepted is not None
        ]
        yield from compare("the accepted messages", [id for id, each in sent.items() if each.accepted], accepted)
        reports = {each.cross: sent[each.id] for each in outputs if isinstance(each, out.Report)}
        yield from self._special_crossings(written, reports, too_late)
        yield from self._timed_crossings(sent, outputs)

    def _special_crossings(self, written, reports, too_late):
        """The exchange has each one that stands, once and with all its legs."""
        market, standing = self.exchange.reporting, {}
        for event in (getattr(record, "event", None) for record in written):
            legs = getattr(event, "cross", None) and reports[event.cross].legs
            if isinstance(event, events.Reported):
                standing[legs] = legs
            elif isinstance(event, events.ReportCorrected):
                standing[legs] = ((legs[0][0], event.qty, event.price),)
            elif isinstance(event, events.ReportWithdrawn):
                standing.pop(legs, None)
        for id in too_late:
            standing.pop(market.reported[id].legs, None)
        theirs = [(market.reported[id].legs, trade.legs) for id, trade in market.trades.items() if id not in too_late]
        yield from compare("the special crossings, as reported and as they stand", theirs, standing.items())
        for each in reports.values():
            if not each.allowed:
                yield f"a special crossing that is against the rules was reported: {each.event}"
        self.counts["special_crossings"] += len(theirs)

    def _timed_crossings(self, sent, outputs):
        def side_of(id):
            return sent[id].event["symbol"], sent[id].event["side"] == "buy"

        fills, leaves, resting, posted = Counter(), {}, Counter(), Counter()
        for each in outputs:
            if isinstance(each, out.Routed):
                leaves[each.id] = each.qty
            elif isinstance(each, out.Fill):
                fills[*side_of(each.id), each.qty, each.price] += 1
                leaves[each.id] = each.leaves
            elif isinstance(each, out.FillBusted) and not each.cross:
                fills[*side_of(each.id), each.qty, each.price] -= 1
                fills[*side_of(each.id), each.new_qty, each.new_price] += bool(each.new_qty)
            elif isinstance(each, out.Cancelled | out.Expired):
                leaves.pop(each.id, None)
        traded = [
            (fill.order.symbol.name, fill.order.side == "1", fill.qty, fill.price)
            for fill in self.exchange.fills.values()
        ]
        yield from compare("the fills of timed crossings", traded, fills)
        for id, qty in leaves.items():
            posted[side_of(id)] += qty
        for order in self.exchange.orders:
            resting[order.symbol.name, order.side == "1"] += order.leaves
        yield from compare("the open sides", +resting, +posted)
