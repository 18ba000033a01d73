"""Works out the matches that a policy asks for, where one cross cannot be judged alone.

Those are a trade that is shared out or given to a preferred order, a minimum that is added up, and an auction.
"""

from collections import deque
from operator import attrgetter

from ...engine.rulebook.model import Rule
from .book import plain_order
from .order import PossibleCross, RecordedOrder
from .pro_rata import share_out
from .trials import Trial


def next_trade(trial: Trial) -> list[PossibleCross]:
    """The crosses that follow from the first pair of a sweep that may cross."""
    book = trial.book
    known = [] if book.all_changed else [order for order in book.changed if trial.may_trade(order) and order.working()]
    buys, sells = (sorted((order for order in known if order.is_buy == side), key=_turn) for side in (True, False))
    # A pair of which neither order has changed was refused at the end of the last sweep.
    for buy in trial.queue(True, 0) if sells or book.all_changed else buys:
        highest = buy.working() or 0
        for sell in trial.queue(False, highest) if book.all_changed or buy in book.changed else sells:
            if (sell.working() or 0) > highest:
                break
            if found := trial.passing(buy, sell):
                _allocate(trial, found)
                return trial.matches
    return []


def added_up(trial: Trial, order: RecordedOrder) -> list[PossibleCross]:
    """The crosses that meet an arriving order's minimum together, unless they fall short or each meets it alone."""
    order.is_adding_up = True
    try:
        while _go_down(trial, order):
            pass
    finally:
        order.is_adding_up = False
    sizes = [match.qty for match in trial.matches if order in match[:2]]
    return trial.matches if sizes and min(sizes) < order.min_qty <= sum(sizes) else []


def auction_at(trial: Trial, price: int) -> list[PossibleCross]:
    """The crosses of an auction at one price."""
    if trial.rules.screen_price(trial.market, price, trial.now):
        return []
    trial.fix_price(price)
    buys, sells = (sorted(trial.queue(is_buy, price), key=attrgetter("rank")) for is_buy in (True, False))
    trial.effort -= len(buys) + len(sells)
    while buys and sells and _pair_off(trial, buys, deque(sells)):
        buys, sells = ([order for order in side if order.free] for side in (buys, sells))
    return trial.matches


def _go_down(trial: Trial, order: RecordedOrder) -> bool:
    """Takes the other side in turn. Returns whether to start again, since what is left may pass other rules."""
    for contra in trial.queue(not order.is_buy, working) if (working := order.working()) else ():
        found = None
        while order.free and contra.free and isinstance(found := trial.judge(order, contra), PossibleCross):
            _allocate(trial, found)
            if trial.rules.smaller_may_pass and order.free:
                return True
        if not order.free or _cancels_newer(found):
            break
    return False


def _pair_off(trial: Trial, buys: list[RecordedOrder], sells: deque[RecordedOrder]) -> bool:
    """Takes each buy down the sells once. Returns whether that changed anything."""
    has_changed = False
    for buy in buys:
        passed = []
        while buy.free and sells:
            found = trial.judge(buy, sell) if (sell := sells[0]).free else None
            if isinstance(found, PossibleCross):
                _allocate(trial, found)
                has_changed = True
            elif _cancels_newer(found):
                newer = max(buy, sell, key=attrgetter("sequence"))
                trial.take(newer, newer.free)
                has_changed = True
            else:
                sells.popleft()
                if not trial.is_spent(sell):
                    passed.append(sell)
                if trial.is_spent(buy):
                    break
        sells.extendleft(reversed(passed))
    return has_changed


def _allocate(trial: Trial, found: PossibleCross) -> None:
    """Makes the crosses that follow from a pair, once its orders have given way and its trade has been shared."""
    if trial.rules.contra_bits or not trial.rules.auction:
        gave_way: set[RecordedOrder] = set()
        while preferred := _preferred(trial, found, gave_way):
            found = preferred
    before = len(trial.matches)
    if trial.rules.pro_rata:
        share_out(trial, found)
    if len(trial.matches) == before:
        trial.make(found)


def _preferred(trial: Trial, match: PossibleCross, gave_way: set[RecordedOrder]) -> PossibleCross | None:
    """The match that one gives way to. The order that gives way is added to `gave_way`."""
    for order, contra in ((match.buy, match.sell), (match.sell, match.buy)):
        for _, band in trial.reaching(order.is_buy, match.price):
            for rival in trial.ranked_above(band, order, contra):
                if rival in gave_way or trial.price(rival, contra) != match.price:
                    continue
                if preferred := trial.passing(rival, contra):
                    gave_way.add(order)
                    return preferred
    return None


def _cancels_newer(refusal: object) -> bool:
    return isinstance(refusal, Rule) and refusal.otherwise == "cancel newer"


def _turn(order: RecordedOrder) -> tuple[object, ...]:
    working = (order.working() or 0) * (-1 if order.is_buy else 1)
    return working, order.market.rules.by_limit and order.limit_rank(), plain_order(order)
