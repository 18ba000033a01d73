"""A column that restricts a row is read or refused, and any other that is not read is named."""

from pathlib import Path

import pytest

from tests.formats.samples import CLIENTS, CROSSES, INSTRUMENTS, MARKET, ORDERS, jsonl, table

EXCHANGES = [{"Stock Code": "0700", "Board Lot": 1000, "Spread Table": 1, "Trading Currency": "HKD"}]
PUBLISHED = (
    "Name of Securities, Category, Sub-Category, Expiry Date, Subject to Stamp Duty, Shortsell Eligible, CAS Eligible,"
    " VCM Eligible, Admitted to CCASS, Debt Securities Board Lot (Nominal), POS Eligible, RMB Counter, Par Value"
)


@pytest.fixture
def replay(run):
    def replay(where, extra, *args, policy="hk"):
        rows = {"orders": ORDERS, "clients": CLIENTS, "instruments": INSTRUMENTS, "market": MARKET}
        rows["instruments" if where == "exchange" else where] = [row | extra for row in rows.get(where, EXCHANGES)]
        files = {name: (f"{name}.csv", table(each)) for name, each in rows.items()}
        return run(*files.pop("orders"), *args, policy=policy, **files)

    return replay


@pytest.mark.parametrize(
    ("where", "heading", "restricting", "harmless"),
    [
        ("orders", "Stop Price", "61", "0.00"),
        ("orders", "StopPx", "61", "0,00"),
        ("orders", "EXPIRE_TIME", "10:00:02", ""),
        ("orders", "Good Till Date", "2026-03-01", "-"),
        ("orders", "Short Sell", "Y", "N"),
        ("orders", "IsShort", "true", "false"),
        ("orders", "Conditional", "Y", "N"),
        ("orders", "Firm-up ID", "Q7", ""),
        ("orders", "AON Flag", "Y", "No"),
        ("orders", "Fill or Kill", "1", "0"),
        ("orders", "Order Type", "Stop Limit", "Limit"),
        ("orders", "ExecInst", "G", ""),
        ("orders", "Do Not Cross", "x", ""),
        ("orders", "Can Cross?", "N", "Y"),
        ("orders", "exclude", "BANK", ""),
        ("clients", "Active", "no", "yes"),
        ("clients", "Account Status", "Suspended", "Active"),
        ("clients", "Never Trade With", "BANK", ""),
        ("clients", "Restricted", "yes", "no"),
        ("instruments", "Restricted List", "yes", "no"),
        ("instruments", "Suspended", "TRUE", "FALSE"),
        ("exchange", "Watch List", "Y", ""),
        ("exchange", "売買停止", "1", "0"),
        ("market", "Indicative", "Y", "N"),
    ],
)
def test_a_row_that_an_unread_column_restricts_is_refused(replay, crosses, where, heading, restricting, harmless):
    status, out, err = replay(where, {heading: restricting})
    assert status == 2 and '"cross"' not in out and f'.csv:2: the column "{heading}" restricts this' in err
    assert crosses(replay(where, {heading: harmless})) == CROSSES


@pytest.mark.parametrize("where", ["instruments", "exchange"])
@pytest.mark.parametrize("heading", ["Restricted List", "restriced", "Is Restricted", "Restricted (Y/N)"])
def test_a_column_that_is_meant_for_an_attribute_is_refused(replay, where, heading):
    assert "did you mean restricted?" in replay(where, {heading: "no"}, policy="hk_controls").err


def test_aon_and_a_trade_date_are_honoured(replay, crosses):
    assert crosses(replay("orders", {"AON": "N", "Trade Date": "2026-03-02"})) == CROSSES
    assert not crosses(replay("orders", {"AON": "Y"})) and not crosses(replay("orders", {"Trade Date": "2026-03-05"}))


def test_the_other_columns_are_named_in_one_line(replay, crosses):
    result = replay("exchange", dict.fromkeys(PUBLISHED.split(", "), "N") | {"Expiry Date": "30/03/2026"})
    (line,) = result.err.splitlines()
    assert crosses(result) == CROSSES and all(f'"{name}"' in line for name in PUBLISHED.split(", "))


def test_only_a_map_that_names_a_restricting_column_ignores_it(replay, crosses, crossrule):
    extra = {"Stop Price": "61", "Notes": "x", "AON": "N"}
    assert replay("orders", extra).status == 2 and crossrule("init", "m.yaml", "--from", "orders.csv").status == 0
    draft = Path("m.yaml").read_text()
    assert "ignore: [type, Notes]" in draft and "TO DO: Stop Price may restrict" in draft
    assert 'the column "Stop Price" restricts' in replay("orders", extra, "--map", "m.yaml").err
    Path("m.yaml").write_text(draft.replace("Notes]", "Notes, Stop Price]"))
    result = replay("orders", extra, "--map", "m.yaml")
    assert crosses(result) == CROSSES and not result.err


def test_a_table_gives_market_attributes_and_an_exchanges_terms(run):
    Path("p.policy").write_text(
        'policy p "P" extends hk\nattributes {\n  instrument ceiling "the ceiling" price market data\n}\n'
        'validate every order {\n  rule ceiling "Below the ceiling"\n'
        "    when instrument.ceiling is known\n    require instrument.ceiling > 100\n}\n"
    )
    order = ORDERS[0] | {"indicator": 0, "exchange_terms": '{"111": "1000"}'}
    ceiling = {"type": "market_attributes", "time": order["time"], "symbol": "0700", "ceiling": "61"}
    lists = {"clients": ("c.csv", table(CLIENTS)), "instruments": ("i.jsonl", jsonl(INSTRUMENTS))}
    day = "day.csv", table([*MARKET, order, ceiling, order | {"id": "2"}])
    assert '"exchange_terms":{"111":"1000"}' in (out := run(*day, policy="p.policy", **lists).out)
    assert '"id":"2","rule":"ceiling"' in out
    assert "to SEHK, 111=1000" in run(*day, "--format", "text", policy="p.policy", **lists).out
    assert '"{""111"":""1000""}"' in run(*day, "--format", "csv", policy="p.policy", **lists).out
