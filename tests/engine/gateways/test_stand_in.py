from tests.engine.service.harness import Served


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
