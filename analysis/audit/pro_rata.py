"""Works out how a trade is shared among the orders that tie, apart from the matcher's own code."""

from collections import deque
from operator import attrgetter

from .book import RecordedLevel, plain_order
from .order import PossibleCross, RecordedOrder
from .trials import Trial


def share_out(trial: Trial, found: PossibleCross) -> None:
    """Makes the crosses into which a pair's trade is shared. There may be none."""
    buys, sells = _Group(trial, found.buy, found.sell), _Group(trial, found.sell, found.buy)
    while (taken := sells if sells.lots <= buys.lots else buys).grow():
        pass
    shares = (buys if taken is sells else sells).shares(taken.lots)
    contras = deque(sorted(taken.members, key=plain_order))
    for order in sorted(shares, key=plain_order):
        share, passed = shares[order] * trial.market.lot, []
        while share and contras:
            if contras[0].free < trial.market.lot:
                contras.popleft()
            elif match := trial.passing(order, contras[0], share):
                trial.make(match)
                share -= match.qty
            else:
                passed.append(contras.popleft())
        contras.extendleft(reversed(passed))


class _Group:
    """The orders that tie with one of a pair and may cross the other, read largest first and no further than needed."""

    def __init__(self, trial: Trial, order: RecordedOrder, contra: RecordedOrder) -> None:
        self._trial, self._order, self._contra, self._lot = trial, order, contra, trial.market.lot
        self._rank, self._contra_level = trial.rank(order, contra), trial.book.level_of(contra)
        level = trial.book.level_of(order)
        band = next(band for _, band in trial.bands[order.is_buy] if level in band)
        self._unread = filter(self._belongs, trial.largest_first(each for each in band if self._may_tie(each)))
        self.members: list[RecordedOrder] = []
        self.lots = 0

    def grow(self) -> bool:
        if member := next(self._unread, None):
            self.members.append(member)
            self.lots += member.free // self._lot
        return member is not None

    def shares(self, lots: int) -> dict[RecordedOrder, int]:
        """Each member's lots, once those whose shares would be refused have been left out."""
        self._read_enough(lots)
        members = sorted(self.members, key=attrgetter("standing", "sequence"))
        while members:
            whole = sum(order.free // self._lot for order in members)
            exact = {order: divmod(order.free // self._lot * min(lots, whole), whole) for order in members}
            shares = {order: share for order, (share, _) in exact.items()}
            for order in sorted(members, key=lambda order: -exact[order][1])[: min(lots, whole) - sum(shares.values())]:
                shares[order] += 1
            allowed = [order for order in members if self._may_take(order, shares[order] or 1)]
            if len(allowed) == len(members):
                return shares
            members = allowed
        return {}

    def _read_enough(self, lots: int) -> None:
        """Once no exact share comes to a lot, the largest orders get one each, and smaller ones change nothing."""
        trial, place = self._trial, 0
        enough = lots * (self.members[0].free // self._lot)
        is_hopeless = trial.rules.least_qty(self._contra, trial.market) > self._lot
        while enough >= 0 and (place < len(self.members) or self.grow()):
            if is_hopeless or self._may_take(self.members[place], 1):
                enough -= self.members[place].free // self._lot
            place += 1

    def _may_take(self, order: RecordedOrder, lots: int) -> bool:
        # A refused share costs no more than finding its order did.
        self._trial.effort += 1
        if is_allowed := self._trial.passing(order, self._contra, lots * self._lot) is not None:
            self._trial.effort -= 1
        return is_allowed

    def _may_tie(self, level: RecordedLevel) -> bool:
        """Whether a level's oldest order ranks well enough. Its newer ones can only rank worse."""
        oldest, others = next(iter(level.orders.values())), ~self._trial.rules.contra_bits
        return level.place.rank == self._rank & others and self._trial.rank(oldest, self._contra) <= self._rank

    def _belongs(self, member: RecordedOrder) -> bool:
        if member is self._order:
            return True
        match = self._trial.rank(member, self._contra) == self._rank and self._trial.passing(member, self._contra)
        return bool(match and not self._is_claimed(member, match.price))

    def _is_claimed(self, member: RecordedOrder, price: int) -> bool:
        """Whether a member could cross an order that goes before the contra."""
        trial, contra, is_earlier = self._trial, self._contra, True
        for working, band in trial.reaching(contra.is_buy, price):
            is_earlier = is_earlier and self._contra_level not in band
            everyone = (other for level in band for other in trial.firm_orders(level))
            for other in everyone if is_earlier else trial.ranked_above(band, contra, member):
                if trial.price(member, other) == price:
                    goes_first = trial.rank(other, member) <= trial.rank(contra, member)
                else:
                    goes_first = is_earlier or working == contra.working()
                if goes_first and trial.passing(member, other):
                    return True
        return False
