import json
from functools import cache
from pathlib import Path

import pytest
from jsonschema import Draft202012Validator
from ruamel.yaml import YAML

from crossrule.dsl import load_policy
from crossrule.formats.event_stream import EventStream, Sources
from crossrule.formats.map_files import BUNDLED
from tests.formats.samples import CLIENTS, CROSSES, MARKET, REFERENCE, jsonl
from tests.formats.test_archives import zipped

BLOTTER = """\
Orders of the day
Trade Date,Entry Time,Order Ref,Account,Stock,B/S,Size,Limit Px,Notes
02/03/26,10:00:01,1,FUND,700,B,"12,000",6005,
02/03/26,10:00:02,2,RIVAL,700,S,5000,6005,
02/03/26,10:00:03,3,BANK,700,s,2000,6005,urgent
Total,,,,,,"19,000",,
"""
MAP = """\
columns: {date: Trade Date, time: Entry Time, id: Order Ref, client: Account,
  symbol: Stock, side: B/S, qty: Size, price: Limit Px}
codes: {side: {B: buy, S: sell}}
constants: {indicator: 2}
date_format: "%d/%m/%y"
price_scale: 100
skip: {Trade Date: [Total]}
"""
REST = "rest.jsonl", jsonl(REFERENCE + MARKET)

MESSAGES = """\
36000.000000001,3,7,100,5110000,1
36000.5,5,0,100,5120000,1
36001.25,1,11,500,5130000,-1
36002,1,12,300,5120000,1
36003,2,11,100,5130000,-1
36004,4,11,200,5130000,-1
36005,3,12,300,5120000,1
36006,7,0,0,-1,-1
"""
BOOK = "9999999999,0,-9999999999,0\n" * 2 + "5130000,500,5110000,9\n" + "5130000,500,5120000,300\n" * 5
LOBSTER = {
    "0700_2026-03-02_34200000_57600000_message_1.csv": MESSAGES,
    "0700_2026-03-02_34200000_57600000_orderbook_1.csv": BOOK,
}


policy = cache(load_policy)


def events(*args, **options):
    stream = EventStream(Sources(*args, **options), policy("hk"))
    return [each.event for each in stream]


def test_a_stream_can_be_read_twice(tmp_path):
    (path := tmp_path / "day.jsonl").write_text(jsonl(MARKET) * 1000)
    stream = EventStream(Sources(str(path)), policy("hk"))
    assert len(list(stream)) == len(list(stream)) == 2000


def test_a_map_gives_columns_codes_constants_dates_and_scale(run, crosses):
    result = run("blotter.csv", BLOTTER, map=("m.yaml", MAP), market=REST)
    assert crosses(result) == CROSSES and result.err == 'warning: blotter.csv: this column is not read: "Notes"\n'


@pytest.mark.parametrize(
    ("lines", "cell"),
    [
        ("time_format: epoch_ms", "1772416801000"),
        ("time_format: epoch_ns", "1772416801000000999"),
        ("time_format: HHMMSS\ntimezone: UTC", "20001000"),
        ("time_format: seconds", "36001"),
        ('date_format: "%m/%d/%y %I:%M:%S %p"', "3/2/26 10:00:01 AM"),
        ('date_format: "%y/%m/%d"', "26/03/02 10:00:01"),
    ],
)
def test_each_way_of_writing_a_time(run, lines, cell):
    dated = "" if "date_format" in lines else ", date: 2026-03-02"
    map = "m.yaml", f"columns: {{time: At}}\nconstants: {{type: cancel{dated}}}\n{lines}\n"
    assert json.loads(run("a.csv", f"At,id\n{cell},1\n", map=map).out)["time"] == "2026-03-02T10:00:01+08:00"


def test_a_map_may_be_for_a_list(run, crosses):
    clients = "c.csv", "Acct,Class,Barred\nFUND,Inst,RIVAL\nBANK,Broker,\nRIVAL,Inst,\n"
    Path("c.yaml").write_text(
        "columns: {id: Acct, tier: Class, exclude: Barred}\ncodes: {tier: {Inst: I, Broker: B}}\n"
        "constants: {type: client, qualified: yes}"
    )
    market = "rest.jsonl", jsonl(REFERENCE[len(CLIENTS) :] + MARKET)
    assert (
        crosses(run("b.csv", BLOTTER, "--map", "c.yaml", map=("m.yaml", MAP), market=market, clients=clients))
        == CROSSES
    )


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("codes:", "code:", 'm.yaml:3: code: unknown key "code"; did you mean codes?'),
        ("price_scale: 100", "price_scale: 50", "m.yaml:6: price_scale: 50 is not one of [1, 10, 100"),
        ("{indicator", "{indicatr", "m.yaml:4: constants.indicatr: unknown field"),
        ("qty: Size", "qty: Amount", "(missing: Amount)"),
        (", price: Limit Px", "", 'unknown column "Limit Px"; did you mean price?'),
        (", S: sell", "", 'b.csv:4: side: expected buy, sell or short, not "S"'),
        ("%d/%m/%y", "%d/%m/%Y", 'b.csv:3: time: "02/03/26" does not fit'),
        ("skip:", "timezone: Mars\nskip:", "m.yaml:7: timezone: expected a time zone"),
        ("skip:", "header: [a]\nskip:", "m.yaml:1: 'file' is a dependency of 'header'"),
    ],
)
def test_a_mistake_in_a_map_is_placed(run, old, new, message):
    status, _, err = run("b.csv", BLOTTER, map=("m.yaml", MAP.replace(old, new)), market=REST)
    assert status == 2 and message in err


def test_a_map_that_fits_no_file_is_an_error(run):
    quotes = "time,symbol,bid,ask\n2026-03-02T10:00,0700,6000,6010\n"
    status, _, err = run("q.csv", quotes, map=("m.yaml", "columns: {bid: Bid Px}\nprice_scale: 100"))
    assert status == 2 and "m.yaml: this map fits none of the tables" in err


def test_init_drafts_a_map_that_needs_only_what_the_file_cannot_tell(run, crosses, crossrule):
    Path("b.csv").write_text(BLOTTER.replace("02/03/26", "02/03/2026").replace("6005", "60.05").rpartition("Total")[0])
    assert crossrule("init", "m.yaml", "--from", "b.csv").status == 0
    draft = Path("m.yaml").read_text()
    assert draft.count("TO DO") == 1 and "# TO DO: date_format" in draft
    finished = draft.replace("constants:", 'date_format: "%d/%m/%Y"\nconstants:\n  indicator: 2')
    assert crosses(run("b.csv", Path("b.csv").read_text(), map=("m.yaml", finished), market=REST)) == CROSSES
    assert "exists already" in crossrule("init", "m.yaml", "--from", "b.csv").err


def test_lobsters_files_become_orders_quotes_and_a_range(run):
    for name, text in LOBSTER.items():
        Path(name).write_text(text)
    messages, book = LOBSTER
    read = events(messages, [book], maps=["lobster"])

    def of(kind, *fields):
        return [tuple(str(getattr(each, name)) for name in fields) for each in read if type(each).__name__ == kind]

    assert of("NewOrder", "side", "qty", "price", "tif") == [
        ("sell", "500", "513", "day"),
        ("buy", "300", "512", "day"),
        ("buy", "200", "513", "day"),
    ]
    assert of("Amend", "id", "qty") == [("11", "400")] and of("Cancel", "id") == [("12",)]
    assert of("Range", "low", "high") == [("512", "512"), ("512", "513")] and of("Status", "status") == [("suspended",)]
    assert of("Quote", "time", "bid", "ask")[1:3] == [
        ("2026-03-02 10:00:00.500000", "None", "None"),
        ("2026-03-02 10:00:01.250000", "511", "513"),
    ]

    Path(book).write_text(BOOK + BOOK)
    assert "must have one row for each row of" in run(messages, MESSAGES, "--market", book, "--map", "lobster").err


def test_a_lobster_day_goes_through_run_impact_and_the_audit_as_it_was_downloaded(run, crosses, crossrule):
    assert "had orders but no board lot" in run("day.zip", zipped(**LOBSTER), "--map", "lobster").err
    Path("i.csv").write_text("symbol,lot\n0700,100\n")
    options = "--map", "lobster", "--instruments", "i.csv"
    assert [cross[1:] for cross in crosses(run("day.zip", zipped(**LOBSTER), *options))] == [("11", 200, "513")]
    Path("tight.policy").write_text('policy tight "Tighter" extends hk\nlimit max_order_value = HKD 1_000\n')
    assert crossrule("report", "audit", "day.zip", "--policy", "hk", *options).status == 0
    impact = crossrule("impact", "hk", "tight.policy", "day.zip", *options)
    assert impact.status == 0 and "order_value" in impact.out


@pytest.mark.parametrize(
    ("name", "header", "row", "end"),
    [
        (
            "q.csv",
            "DATE,TIME_M,EX,BID,BIDSIZ,ASK,ASKSIZ,SYM_ROOT,SYM_SUFFIX",
            "20260302,9:30:0{}.000000001,{},{},1,{},1,BRK,B",
            "",
        ),
        (
            "SPLITS_US_ALL_BBO_B_20260302",
            "Time|Exchange|Symbol|Bid_Price|Bid_Size|Offer_Price",
            "09300{}000000001|{}|BRK.B|{}|1|{}",
            "END|20260302|3",
        ),
    ],
)
def test_taq_quotes_are_consolidated_over_the_exchanges(run, name, header, row, end):
    quotes = [(0, "N", 10, 12), (1, "P", 9, 11), (2, "N", 0, 0)]
    Path(name).write_text("\n".join([header, *(row.format(*quote) for quote in quotes), end]))
    assert [(each.time.second, each.symbol, each.bid, each.ask) for each in events(name, maps=["taq"])] == [
        (0, "BRK.B", 10, 12),
        (1, "BRK.B", 10, 11),
        (2, "BRK.B", 9, 11),
    ]


@pytest.mark.parametrize(
    ("name", "header", "firm", "not_firm"),
    [
        ("q.csv", "DATE,SYM_ROOT,TIME_M,EX,BID,ASK,QU_COND", "R", "N"),
        ("q.csv", "DATE,SYM_ROOT,TIME_M,EX,BID,ASK,QU_COND", "O", "L"),
        ("q.csv", "DATE,SYM_ROOT,TIME_M,EX,BID,ASK,QU_CANCEL", "", "B"),
        ("q.csv", "DATE,SYMBOL,TIME,EX,BID,OFR,MODE", "12", "4"),
        ("SPLITS_US_ALL_BBO_X_20260302", "Note,Symbol,Time,Exchange,Bid_Price,Offer_Price,Quote_Condition", "R", "U"),
    ],
)
def test_a_taq_quote_that_is_not_firm_withdraws_its_exchanges_last(run, name, header, firm, not_firm):
    time = "10000{}" if "BBO" in name else "10:00:0{}"
    quotes = [("N", 10, 14, firm), ("P", 11, 13, firm), ("P", 12, 13, not_firm)]
    rows = [",".join(map(str, ("20260302", "X", time.format(n), *quote))) for n, quote in enumerate(quotes)]
    Path(name).write_text("\n".join([header, *rows]))
    assert [(each.bid, each.ask) for each in events(name, maps=["taq"])] == [(10, 14), (11, 13), (10, 14)]


@pytest.mark.parametrize("column", ["TR_CORR", "CORR"])
def test_a_taq_trade_that_was_cancelled_is_not_in_the_range(run, column):
    trades = [(10, "00"), (11, "01"), *((99, code) for code in ("07", "08", "8", "10", "11", "12"))]
    rows = "".join(f"20260302,10:00:00,N,X,{price},{code}\n" for price, code in trades)
    Path("t.csv").write_text(f"DATE,TIME_M,EX,SYM_ROOT,PRICE,{column}\n{rows}")
    assert [(each.low, each.high) for each in events("t.csv", maps=["taq"])] == [(10, 10), (10, 11)]


def test_the_bundled_maps_fit_the_published_schema_as_an_editor_reads_them(crossrule):
    validator = Draft202012Validator(json.loads(crossrule("schema", "map").out))
    for text in (MAP, *(path.read_text() for path in BUNDLED.glob("*.yaml"))):
        validator.validate(json.loads(json.dumps(YAML(typ="safe").load(text))))


def test_a_scaled_price_with_a_point_for_thousands_is_not_taken_for_a_fraction(run, crosses):
    text = BLOTTER.replace('"12,000"', "12000").replace(",", ";").replace("6005", "6.005")
    assert 'b.csv:3: price: "6.005" could be 6005' in run("b.csv", text, map=("m.yaml", MAP), market=REST).err
    assert crosses(run("b.csv", text, map=("m.yaml", MAP + 'decimal_mark: ","'), market=REST)) == CROSSES


def test_init_drafts_a_map_for_a_file_with_no_header(run, crossrule):
    Path("q.csv").write_text("1772416800,700,60,60.1\n")
    assert crossrule("init", "m.yaml", "--from", "q.csv").status == 0
    columns = "time: column 1, symbol: column 2, bid: column 3, ask: column 4"
    draft = Path("m.yaml").read_text().replace("type: order", "type: quote")
    Path("m.yaml").write_text(f"{draft}columns: {{{columns}}}\ntime_format: epoch_s")
    assert [(each.symbol, each.bid) for each in events("q.csv", maps=["m.yaml"])] == [("700", 60)]


@pytest.mark.parametrize("headed", [[0], [1], [0, 1]])
def test_a_header_that_was_added_to_lobsters_files_is_passed_over(run, headed):
    def read(headers):
        for (name, text), header in zip(LOBSTER.items(), headers, strict=True):
            Path(name).write_text(header + text)
        return events(next(iter(LOBSTER)), list(LOBSTER)[1:], maps=["lobster"])

    headers = "Time,Event,Order,Size,Price,Direction\n", "Ask 1,Ask Size 1,Bid 1,Bid Size 1\n"
    assert read([header * (place in headed) for place, header in enumerate(headers)]) == read(["", ""])


@pytest.mark.parametrize(
    ("header", "said"),
    [
        ("ts,instrument_id,action,side,price,size,order_id,symbol", ["side: side", "symbol: symbol", "TO DO: type"]),
        ("time,Stock,Ticker,bid,ask", ["TO DO: choose between Stock and Ticker"]),
        ("time,symbol,price,Record Type", ["TO DO: type", "map type to Record Type"]),
    ],
)
def test_a_draft_prefers_a_fields_own_name_and_marks_its_doubts(run, crossrule, header, said):
    Path("t.csv").write_text(header + "\n")
    assert crossrule("init", "m.yaml", "--from", "t.csv").status == 0
    assert [part for part in said if part not in Path("m.yaml").read_text()] == []
