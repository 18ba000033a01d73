"""Shares a trade among the orders that tie, in proportion to what each has left."""

from collections import deque
from collections.abc import Iterator, Sequence
from itertools import chain
from typing import Protocol

from ..book.book import Book
from ..book.side import by_priority, in_queue_order
from ..order import ClientProfile, Order, Terms
from ..pricing import WORST
from ..state import State
from .assess import assess, check_terms, priced, trade_price


class Memory(Protocol):
    """Knows of orders that can cross no other, so that they are not tried for each trade that is shared."""

    apart: set[Order]

    def set_apart(self, order: Order, contra: Order, terms: Terms) -> Order | None: ...


def shared_out(
    state: State, book: Book, found: Terms, memory: Memory | None, newcomer: Order | None = None
) -> Iterator[Terms]:
    """Yields the crosses to make for a pair that may cross. The caller makes each before it takes the next.

    A `newcomer` is the only order of its side that can cross.
    """
    buys = _Group(state, book, found.buy, found.sell, memory, newcomer)
    sells = _Group(state, book, found.sell, found.buy, memory, newcomer)
    while (smaller := sells if sells.lots <= buys.lots else buys).grow():
        pass
    shares, left_out = (buys if smaller is sells else sells).shares(smaller.lots)
    if state.observer:
        state.observer.shared(
            state, {order: lots * book.lot for order, lots in shares.items()}, left_out, smaller.members
        )
    contras, is_shared = deque(sorted(smaller.members, key=by_priority)), False
    for order in sorted(filter(shares.get, shares), key=by_priority):
        share, passed = shares[order] * book.lot, []
        while share and contras:
            if contras[0].free < book.lot:
                contras.popleft()
                continue
            terms = _terms(state, book, order, contras[0], share)
            if state.observer and terms.tried:
                state.observer.pair_checked(state, terms)
            if terms.refusal:
                passed.append(contras.popleft())
            else:
                share, is_shared = share - terms.qty, True
                yield terms
        contras.extendleft(reversed(passed))
    if not is_shared:
        yield found


def _terms(state: State, book: Book, order: Order, contra: Order, most: int) -> Terms:
    buy, sell = (order, contra) if order.is_buy else (contra, order)
    price = trade_price(book, buy, sell)
    if state.barred and (book.symbol, buy.id, sell.id) in state.barred:
        return assess(state, book, buy, sell, price)
    return check_terms(book, buy, sell, price, book.tradable(min(most, buy.free, sell.free), price), state.now)


def apportioned(sizes: Sequence[int], total: int) -> list[int]:
    """Shares a total, or all of the sizes if that is less. Spare units go to the largest fractions, then in order."""
    whole = sum(sizes)
    exact = [divmod(size * min(total, whole), whole) for size in sizes]
    shares = [share for share, _ in exact]
    for place in sorted(range(len(sizes)), key=lambda place: -exact[place][1])[: min(total, whole) - sum(shares)]:
        shares[place] += 1
    return shares


class _Group:
    """The orders that tie with one of a pair and may cross the other. They are found as needed, the largest first."""

    def __init__(
        self, state: State, book: Book, order: Order, contra: Order, memory: Memory | None, newcomer: Order | None
    ) -> None:
        self._state, self._book, self._contra, self._memory = state, book, contra, memory
        self._apart = memory.apart if memory else set()
        self._ahead: dict[ClientProfile, list[tuple[int, Order]]] = {}
        """For each member's client, the orders in bands before the contra's that it may meet."""
        self._unseen = iter([order]) if order is newcomer else self._eligible(order, contra is newcomer)
        self.members: list[Order] = []
        self.lots = 0

    def grow(self) -> bool:
        """Finds another member, if there is one."""
        if member := next(self._unseen, None):
            self.members.append(member)
            self.lots += member.free // self._book.lot
        return member is not None

    def shares(self, lots: int) -> tuple[dict[Order, int], list[Terms]]:
        """The lots that each member gets, and the refused shares of those that are left out."""
        self._grow_enough(lots)
        members = sorted(self.members, key=lambda order: by_priority(order)[1:])
        left_out: list[Terms] = []
        while members:
            shares = dict(zip(members, apportioned([o.free // self._book.lot for o in members], lots), strict=True))
            refused = {order: terms for order in members if (terms := self._share(order, shares[order] or 1)).refusal}
            if not refused:
                return shares, left_out
            members = [order for order in members if order not in refused]
            left_out += refused.values()
        return {}, left_out

    def _grow_enough(self, lots: int) -> None:
        """Stops once no exact share reaches a lot. Only the largest orders then get one, so the rest do not matter."""
        book = self._book
        observer = self._state.observer
        enough = WORST if observer and observer.sees_every_pair else lots * (self.members[0].free // book.lot)
        refuses_a_lot = book.minimum(self._contra) > book.lot
        counted = sharing = 0
        while sharing <= enough and (counted < len(self.members) or self.grow()):
            member, counted = self.members[counted], counted + 1
            if refuses_a_lot or not self._share(member, 1).refusal:
                sharing += member.free // book.lot

    def _share(self, order: Order, lots: int) -> Terms:
        return _terms(self._state, self._book, order, self._contra, lots * self._book.lot)

    def _eligible(self, order: Order, contra_is_alone: bool) -> Iterator[Order]:
        book, contra = self._book, self._contra
        rank, bits = book.rank_against(order, contra), book.rules.contra_bits
        band = book.band_of(order)
        ranks = book.class_ranks(order.is_buy, contra)
        levels = [each for each in band if rank in (each.slot.rank | ranks[each.slot.peg], each.slot.rank | bits)]
        ahead = (
            [] if contra_is_alone else [each for each in _in_earlier_bands(book, contra) if each[1] not in self._apart]
        )
        for member in book.largest_first(order.is_buy, levels):
            if member is order:
                yield member
            elif self._is_worth_trying(member, contra) and book.rank_against(member, contra) == rank:
                terms = _terms(self._state, book, member, contra, member.free)
                if terms.refusal:
                    book.note_refusal(terms)
                    if self._memory:
                        self._memory.set_apart(member, contra, terms)
                elif contra_is_alone or not self._is_claimed(member, terms.price, ahead):
                    yield member

    def _is_worth_trying(self, order: Order, contra: Order) -> bool:
        """False for a pair that is known to be refused without running a rule."""
        whole_lots = order.free - order.free % self._book.lot
        least = order.free if order.all_or_none else min(order.min_qty, whole_lots)
        if order.handling.conditional or order in self._apart or (contra.free < least and not order.is_adding_up):
            return False
        return self._may_meet(order, contra)

    def _may_meet(self, order: Order, contra: Order) -> bool:
        buy, sell = (order, contra) if order.is_buy else (contra, order)
        return self._book.rules.may_meet(buy.client, sell.client)

    def _is_claimed(self, member: Order, price: int, ahead: list[tuple[int, Order]]) -> bool:
        """Whether a member could cross an order that would go before the contra."""
        book, contra = self._book, self._contra
        permitted, own, contra_working = book.permitted(), book.working_price(member), book.working_price(contra)
        assert permitted and own
        if member.client not in self._ahead:
            self._ahead[member.client] = [each for each in ahead if self._may_meet(member, each[1])]
        rank, ahead = book.rank_against(contra, member), self._ahead[member.client]
        for place, (working, other) in enumerate(chain(ahead, book.ranked_above(contra, member, price))):
            if not self._is_worth_trying(other, member):
                continue
            buy, sell, at = priced(permitted, member, own, other, working)
            if at == price:
                goes_first = book.rank_against(other, member) <= rank
            else:
                goes_first = place < len(ahead) or working == contra_working
            if goes_first and not assess(self._state, book, buy, sell, at).refusal:
                return True
        return False


def _in_earlier_bands(book: Book, order: Order) -> Iterator[tuple[int, Order]]:
    """The firm orders that go before one by the first key of priority, with their working prices."""
    for working, band in book.bands(order.is_buy):
        if any(level.slot == order.slot for level in band):
            return
        yield from ((working, other) for other in in_queue_order(band, False) if not other.handling.conditional)
