import time
from collections import Counter
from random import Random

import msgspec

from crossrule.journal import open_journal
from crossrule.simulator.lit_book import LitOrder
from tests.fix.dictionaries import objection
from tests.server.accounts import check_accounts, is_at_rest
from tests.server.harness import Served, wait_until


def served(folder, **stand_in):
    return Served(folder, config={"feed_timeout": 3600, "fix": {"stand_in": stand_in}})


def test_its_book_trades_by_price_then_time_once_the_symbol_opens(tmp_path):
    with served(tmp_path) as venue:
        a, b = venue.trader("A"), venue.trader("B")
        for id, price in (("1", "10.00"), ("2", "10.01"), ("3", "10.01")):
            a.order(id, "XYZ", "buy", 100, price, indicator=0)
        a.sync()
        b.order("1", "XYZ", "sell", 250, "10.00", indicator=0)
        b.order("2", "XYZ", "sell", 100, "10.00", indicator=0, extra={59: 3})
        b.expect("8", {11: "2", 39: "4"})
        assert not b.fills

        venue.kill()
        venue.start()
        venue.open_market()
        a.logon(venue.fix_port)
        a.expect("8", {11: "1", 150: "F"})
        assert [(fill[11], fill[32], fill[31], fill[30]) for fill in a.fills] == [
            ("2", "100", "10.01", "AU"),
            ("3", "100", "10.01", "AU"),
            ("1", "50", "10", "AU"),
        ]


def test_refused_recalls_and_reports(tmp_path):
    with served(tmp_path, refuse_recalls=1, refuse_reports=1, refusing=["ASX"], delay=0.01) as venue:
        venue.open_market()
        a, b = venue.trader("A"), venue.trader("B")
        a.order("1", "XYZ", "buy", 100, "10.01", indicator=1)
        a.cancel("2", "1")
        assert "exchange_refused" in a.expect("9")[58]

        a.order("3", "XYZ", "buy", 100, "10.01", indicator=2)
        a.sync()
        b.order("1", "XYZ", "sell", 100, "10.01", indicator=2)
        assert a.expect("8", {39: "2"})[11] == "3"
        assert b.expect("8", {39: "2"})[30] == "AUCE"


def test_refused_orders_and_fills_at_the_quote(tmp_path):
    with served(tmp_path, refuse_orders=1, refusing=["CXA"], fill_at_quote=True) as venue:
        venue.open_market()
        a = venue.trader("A")
        a.order("1", "XYZ", "buy", 100, indicator=0, extra={100: "CXA"})
        a.order("2", "XYZ", "buy", 100, indicator=0)
        assert "rejected by CXA" in a.expect("8", {11: "1", 39: "4"})[58]
        assert a.expect("8", {11: "2", 39: "2"})[31] == "10.02"


def held_outside(venue):
    with open_journal(venue.data) as journal:
        orders = [msgspec.json.decode(each, type=LitOrder) for each in journal.store.state("stand_in.orders").values()]
    return Counter((order.market[:3] == "ALP", order.is_buy) for order in orders for _ in range(order.leaves // 100))


def test_a_slow_and_unwilling_market_ends_up_holding_what_the_venue_thinks_it_does(tmp_path, crossrule):
    stand_in = {"delay": 0.003, "refuse_orders": 0.05, "refuse_recalls": 0.15, "refuse_reports": 0.15}
    clients = [{"id": "A", "tier": "I", "pools": ["ALP1", "ALP2"]}, {"id": "B", "tier": "I"}]
    clients = [client | {"opt_in": ["electronic"]} for client in clients]
    config, random, sent = {"feed_timeout": 3600, "fix": {"stand_in": stand_in}}, Random(0), []
    with Served(tmp_path, "jp", clients, [{"symbol": "XYZ", "lot": 100}], config) as venue:
        venue.open_market(bid="100", ask="104")
        sides = {venue.trader("A"): ("buy", []), venue.trader("B"): ("sell", [])}
        for number in range(300):
            session, (side, ids) = random.choice(list(sides.items()))
            id, roll, qty, price = str(number), random.random(), random.randint(1, 9) * 100, random.randint(100, 104)
            if roll < 0.55 or not ids:
                session.order(id, "XYZ", side, qty, price, random.choice([0, 1, 1, 2, 3]), {59: random.choice("00003")})
                ids.append(id)
                sent.append(f"{session.name}:{id}")
            elif roll < 0.8:
                session.replace(id, random.choice(ids[-6:]), qty, random.choice([price, None]))
            else:
                session.cancel(id, random.choice(ids[-6:]))
            session.poll()

        def settled():
            before = venue.api().text("/metrics").split("crossrule_journal_records")[-1]
            time.sleep(0.2)
            return before == venue.api().text("/metrics").split("crossrule_journal_records")[-1] and is_at_rest(venue)

        wait_until(settled)
        for session in sides:
            session.sync()
        check_accounts(venue, sent, [report for session in sides for report in session.reports])
        orders = venue.api().get("/orders")["orders"]
        assert orders and not any(order["reserved"] or order["pending"] for order in orders)
        assert held_outside(venue) == Counter(
            (o["dark"], o["side"] == "buy") for o in orders for _ in range(o["posted"] // 100)
        )
        answered = {m[11] for s in sides for m in s.received if m[35] == "9" or m.get(150) in ("0", "4", "5")}
        assert answered == set(map(str, range(300)))
    assert crossrule("journal", "verify", venue.data).status == crossrule("report", "audit", venue.data).status == 0


def test_all_that_it_and_the_venue_say_to_each_other_is_valid(tmp_path):
    with served(tmp_path) as venue:
        venue.open_market()
        a, b = venue.trader("A"), venue.trader("B")
        a.order("1", "XYZ", "buy", 300, "10.00", indicator=0, extra={110: 200})
        a.replace("2", "1", qty=250)
        a.expect("8", {150: "5"})
        for id, qty in (("small", 100), ("large", 200)):
            b.order(id, "XYZ", "sell", qty, "10.00", indicator=0, extra={59: 4})
        assert [b.expect("8", {11: id, 151: 0})[14] for id in ("small", "large")] == ["0", "200"]
        a.order("3", "XYZ", "buy", 100, indicator=4)
        b.order("3", "XYZ", "sell", 100, indicator=4)
        b.expect("8", {11: "3", 39: 2})
    with open_journal(venue.data) as journal:
        names = ["fix.markets\x01ASX\x01STAND-IN-ASX", "stand_in.sessions\x01ASX\x01VENUE"]
        sent = [data.decode() for name in names for _, data in journal.store.messages(name, 1, 1000)]
    assert {text.split("\x01")[2] for text in sent} == {"35=D", "35=G", "35=8", "35=AE", "35=AR"}
    assert not any(map(objection, sent))


def test_it_speaks_fix_50_sp2_and_does_not_trade_a_stop_order(tmp_path):
    with served(tmp_path, version="FIXT.1.1") as venue:
        venue.open_market()
        a, b = venue.trader("A"), venue.trader("B")
        a.order("stop", "XYZ", "buy", 100, indicator=0, extra={40: 3, 99: "11.00"})
        a.order("limit", "XYZ", "buy", 100, "10.00", indicator=0)
        a.order("dark", "XYZ", "buy", 100, indicator=4)
        a.sync()
        b.order("lit", "XYZ", "sell", 200, "10.00", indicator=0)
        b.order("dark", "XYZ", "sell", 100, indicator=4)
        for id in ("limit", "dark"):
            a.expect("8", {11: id, 150: "F"})
        a.cancel("c", "stop")
        assert a.expect("8", {150: "4"})[14] == "0"
    with open_journal(venue.data) as journal:
        sent = [data.decode() for _, data in journal.store.messages("stand_in.sessions\x01ASX\x01VENUE", 1, 1000)]
    assert {text[:10] for text in sent} == {"8=FIXT.1.1"} and not any(map(objection, sent))
