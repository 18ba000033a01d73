import json
from pathlib import Path

import pytest

from crossrule.dsl import load_policy
from crossrule.dsl.loader import compile_text
from crossrule.engine import InputError
from crossrule.engine.events import Instrument
from crossrule.formats.batches import ignore
from crossrule.formats.lists import read_list
from tests.formats.samples import CLIENTS, CROSSES, INSTRUMENTS, MARKET, ORDERS, jsonl, rows, table, workbook
from tests.formats.test_archives import xls

FLOW = "day.jsonl", jsonl(MARKET + ORDERS)
LISTED = "instruments.yaml", "0700: {lot: 1,000}\n"
YAML = """\
clients:
  - {id: FUND, tier: I, qualified: yes, exclude: [RIVAL]}
  - {id: BANK, tier: B, qualified: yes}
  - {id: RIVAL, tier: I, qualified: yes}
"""


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def parsed(kind, data, name, policy, warn=ignore):
    Path(name).write_bytes(data)
    return [entry.record for entry in read_list(kind, name, policy, None, warn).entries]


@pytest.mark.parametrize(
    "file",
    [
        ("c.yaml", YAML),
        ("c.yaml", ("%YAML 1.1\n---\n" + YAML).replace("\n", "\r\n").encode("utf-16")),
        (
            "c.yaml",
            "FUND: &a {tier: i, qualified: true, exclude: RIVAL}\n"
            "BANK: {<<: *a, exclude: []}\nRIVAL: {tier: I, qualified: Y}",
        ),
        ("c.json", json.dumps(CLIENTS)),
        ("c.csv", table(CLIENTS)),
        ("c.csv", "Client list\n\n" + table(CLIENTS, ";").upper()),
        ("c.xlsx", workbook([["Client list"], *rows(CLIENTS)])),
    ],
    ids=lambda file: file[0],
)
def test_each_form_of_a_client_list_keeps_the_exclusion(run, crosses, file):
    assert crosses(run(*FLOW, clients=file, instruments=LISTED)) == CROSSES


@pytest.mark.parametrize(
    ("file", "message"),
    [
        (("c.yaml", YAML.replace("exclude", "exlude")), 'c.yaml:2: unknown key "exlude"; did you mean exclude?'),
        (("c.csv", table(CLIENTS).replace("exclude", "Excluded clients")), "did you mean exclude?"),
        (("c.yaml", YAML.replace("[RIVAL]", "[Rival]")), 'there is no client "Rival", but there is "RIVAL"'),
        (("c.yaml", YAML.replace("[RIVAL]", "[RIVAL.]")), 'there is no client "RIVAL.", but there is "RIVAL"'),
        (
            ("c.csv", "id,tier,owner\nA,I,Acme\nB,I,ACME\n"),
            'c.csv:2: owner: the owner of "A" is "Acme", and that of "B"',
        ),
        (("c.csv", "id,tier,owner\nFUND,I,\nB,I,fund\n"), 'is "FUND", and that of "B" is "fund"'),
        (("c.yaml", "FUND:\n  tier:\xa0I\n  qualified: yes\n"), "non-breaking space"),
        (("c.yaml", YAML.replace("tier: B", "tier: Z")), "c.yaml:3: tier: "),
        (("c.yaml", YAML.replace("tier: B", "tier: B, tier: I")), '"tier" is given twice'),
        (("c.yaml", YAML.replace("BANK", "FUND")), "on line 2 too, differently"),
        (("c.yaml", YAML.replace("  - {id: BANK", "\t- {id: BANK")), "indent with spaces"),
        (
            ("c.yaml", "a0: &a0 [x, x]\n" + "".join(f"a{n + 1}: &a{n + 1} [*a{n}, *a{n}]\n" for n in range(25))),
            "1,000,000 values",
        ),
        (("c.yaml", "[" * 100 + "]" * 100), "32 deep"),
        (("c.yaml", "# " + "x" * 5_000_000), "limit"),
        (("c.xlsx", b"PK\x03\x04 broken"), "cannot be read as an xlsx workbook"),
        (("c.xls", b"\xd0\xcf\x11\xe0 old"), "save it as xlsx"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_mistake_in_a_list_stops_the_run_before_any_order(run, file, message):
    status, out, err = run(*FLOW, clients=file, instruments=LISTED)
    assert (status, out) == (2, "") and message in err


@pytest.mark.parametrize(
    "file", [("i.csv", "symbol,lot\n700,1000\n"), ("i.xlsx", workbook([["symbol", "lot"], [700, 1000]]))]
)
def test_a_symbol_that_a_spreadsheet_has_shortened_is_pointed_out(run, file):
    _, out, err = run(*FLOW, clients=("c.yaml", YAML.replace("tier: B", "tier: I")), instruments=file, policy="jp")
    assert '"0700", but there is "700": leading zeros count, and a spreadsheet drops them' in err
    assert out.count("unknown_symbol") == len(ORDERS)


def test_instruments_as_a_table(run, crosses):
    assert crosses(run(*FLOW, clients=("c.yaml", YAML), instruments=("i.csv", table(INSTRUMENTS)))) == CROSSES


def test_the_exchanges_own_list_loads_as_published():
    published = [
        ["List of Securities"],
        ["Updated as at 02/03/2026"],
        [
            "Stock Code",
            "Name of Securities",
            "Board Lot",
            "Spread Table\n1 = Part A\n3 = Part B\n5 = Part D",
            "Par Value",
        ],
        ["00001", "ONE", "1,000", "1"],
        ["02800", "TRACKER", "500", "5"],
        ["04001", "A BOND", "10", "3"],
    ]
    warnings = []
    listed = parsed(Instrument, workbook(published), "list.xlsx", load_policy("hk"), warn=warnings.append)
    assert [(each.symbol, each.lot, each.ticks) for each in listed] == [
        ("00001", 1000, "standard"),
        ("02800", 500, "etp"),
    ]
    assert warnings == [
        'list.xlsx: these columns are not read: "Name of Securities", "Par Value"',
        'list.xlsx: there is no column "Trading Currency", so every currency is taken to be HKD',
        'list.xlsx: 1 row is left out, as the policy has no such Spread Table: 1 with "3"',
    ]


def test_the_exchanges_list_gives_each_currency():
    text = "Stock Code,Board Lot,Spread Table,Trading Currency\n00700,100,1,HKD\n80700,100,1,RMB\n09001,10,5,USD\n"
    assert [each.currency for each in parsed(Instrument, text.encode(), "l.csv", load_policy("hk"))] == [
        "HKD",
        "CNY",
        "USD",
    ]


@pytest.mark.parametrize(
    "text",
    [
        'Listed companies as at a date\n\nCompany name,ASX code,GICS industry group\n"A, LIMITED","AAA","Energy"\n',
        '"ASX code","Company name","GICs industry group","Listing date","Market Cap"\n'
        '"AAA","A","Energy","02/03/2001",5\n',
    ],
)
def test_asxs_list(text):
    warnings = []
    (listed,) = parsed(Instrument, text.encode(), "l.csv", load_policy("au"), warn=warnings.append)
    assert (listed.symbol, listed.lot, len(warnings)) == ("AAA", None, 1) and "are not read" in warnings[0]


@pytest.mark.parametrize(
    "header",
    [
        ["日付", "コード", "銘柄名", "市場・商品区分", "33業種コード", "規模コード", "規模区分"],
        [
            "Effective Date",
            "Local Code",
            "Name",
            "Section/Products",
            "33 Sector(Code)",
            "Size Code (New Index Series)",
            "Size (New Index Series)",
        ],
    ],
)
def test_jpxs_list(header):
    sizes = {1001: "TOPIX Core30", 1002: "TOPIX Large70", 1003: "TOPIX Mid400", 1004: "TOPIX Small 1", "100A": "-"}
    lines = [[20260130, code, "A", "Prime", 50, 1, size] for code, size in sizes.items()]
    warnings, data = [], xls([header, *lines, [20260130, 1306, "A", "ETF・ETN", "-", "-", "-"]])
    listed = parsed(Instrument, data, "data_j.xls", load_policy("jp"), warn=warnings.append)
    ticks = ["topix500"] * 2 + ["mid400"] + ["standard"] * 2
    assert [(each.symbol, each.lot, each.ticks) for each in listed] == [
        (str(code), None, each) for code, each in zip(sizes, ticks, strict=True)
    ]
    assert warnings[1:] == ['data_j.xls: 1 row is left out, as the policy skips them: 1 with "ETF・ETN"']


NO_LOT = {
    "instruments": [
        ("i.csv", "symbol,lot\n0700,\n"),
        ("i.csv", "symbol\n0700\n"),
        ("i.csv", "Stock Code,Board Lot,Spread Table,Trading Currency\n0700,,1,HKD\n"),
        ("i.yaml", "0700:\n"),
    ],
    "market": [
        ("i.jsonl", jsonl([{"type": "instrument", "symbol": "0700"}])),
        ("i.csv", "type,symbol\ninstrument,0700\n"),
    ],
}


@pytest.mark.parametrize(("option", "file"), [(option, file) for option, files in NO_LOT.items() for file in files])
def test_a_missing_lot_stops_crossing_or_is_defaulted_or_refused(run, crosses, tmp_path, option, file):
    def under(line):
        (tmp_path / "p.policy").write_text(f'policy p "P" extends hk\nsymbols {{\n  {line}\n}}\n')
        return run(*FLOW, policy="p.policy", clients=("c.yaml", YAML), **{option: file})

    assert not crosses(unknown := under("ignore leading zeros")) and "had orders but no board lot" in unknown.err
    assert crosses(defaulted := under("default lot 1_500")) == [("1", "3", 1500, "60.05")] and not defaulted.err
    assert (refused := under("lot required")).status == 2 and "0700 has no board lot" in refused.err


@pytest.mark.parametrize("spelling", ["700", "0700", "00700", "0700.HK", "700 HK"])
def test_outputs_use_the_listed_spelling_of_a_symbol(run, crosses, spelling):
    result = run(
        "day.jsonl",
        FLOW[1].replace("0700", spelling),
        clients=("c.yaml", YAML),
        instruments=("i.csv", "symbol,lot\n00700,1000\n"),
    )
    assert crosses(result) == CROSSES and '"symbol":"00700"' in result.out and not result.err


@pytest.mark.parametrize("option", ["instruments", "market"])
def test_two_spellings_of_one_code_may_not_both_be_listed(run, option):
    status, _, err = run(*FLOW, **{option: ("i.csv", "symbol,lot\n0700,100\n700.HK,100\n")})
    assert status == 2 and 'i.csv:3: symbol: "700.HK" and "0700" are both listed' in err


def test_a_client_row_among_a_tables_events_changes_only_its_columns(run, crosses):
    lists = {"clients": ("c.yaml", YAML), "instruments": LISTED}
    update = {"type": "client", "id": "FUND", "tier": "I", "qualified": True}
    assert crosses(run("day.csv", table([update, *MARKET, *ORDERS]), **lists)) == CROSSES
    assert len(crosses(run("day.csv", table([update | {"exclude": ""}, *MARKET, *ORDERS]), **lists))) == 2
    whole = run("day.jsonl", jsonl([update, *MARKET, *ORDERS]), **lists)
    assert "day.jsonl:1: this event replaces the list's record of FUND whole, and so resets exclude" in whole.err


@pytest.mark.parametrize("order", [1, -1])
def test_an_exclusion_in_the_wrong_case_is_refused_among_events_whichever_comes_first(run, order):
    clients = [{"type": "client", "id": "A", "tier": "I", "exclude": ["b"]}, {"type": "client", "id": "B", "tier": "I"}]
    status, _, err = run("day.jsonl", jsonl(clients[::order]))
    assert status == 2 and "day.jsonl:2: " in err and "letter case" in err


@pytest.mark.parametrize("footer", ["Total,,", "TOTAL,,", "Grand total: 2,,", "合計,,", "Source: ASX,,", "2 records,,"])
def test_a_footer_is_no_instrument_and_an_isin_code_is_read(footer):
    warnings, text = [], f"ASX code,Company name,ISIN code\nEND,A,AU000000END1\nBBB AU Equity,B,\n{footer}\n"
    listed = parsed(Instrument, text.encode(), "l.csv", load_policy("au"), warn=warnings.append)
    assert [(each.symbol, each.isin) for each in listed] == [("END", "AU000000END1"), ("BBB AU Equity", None)]
    assert "l.csv:4: " in warnings[-1] and "is left out" in warnings[-1]


def test_a_total_of_the_lots_is_no_instrument():
    assert len(parsed(Instrument, b"symbol,lot\nA,100\nTotal,100\n", "l.csv", load_policy("hk"))) == 1


@pytest.mark.parametrize("encoding", ["cp932", "utf-8"])
def test_a_policy_names_the_encoding_of_its_exchanges_list(encoding):
    data = "コード,市場・商品区分,規模区分\n7203,プライム,TOPIX Core30\n".encode(encoding)
    assert [each.ticks for each in parsed(Instrument, data, "l.csv", load_policy("jp"))] == ["topix500"]
    with pytest.raises(InputError, match="unknown encoding 'sjs'"):
        compile_text('policy p "P" extends jp\ninstrument list {\nsymbol from column "A"\nencoding "sjs"\n}')


@pytest.mark.parametrize("where", ["clients", "market"])
@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize(("others", "crossed"), [(["BANK Growth"], True), (["Growth"], False), ([], None)])
def test_an_exclusion_with_a_space_is_one_client_or_two_or_refused(run, crosses, where, order, others, crossed):
    clients = [
        CLIENTS[0] | {"exclude": ["RIVAL", "BANK Growth"]},
        *CLIENTS[1:],
        *({"id": id, "tier": "I"} for id in others),
    ]
    result = run(*FLOW, instruments=LISTED, **{where: ("c.csv", table(clients[::order]))})
    assert "put commas between" in result.err if crossed is None else crosses(result) == CROSSES * crossed
