import pytest

from tests.formats.samples import CROSSES, DAY, ORDERS, jsonl, rows, table, workbook

SAVINGS = {
    "plain": str.encode,
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 with no mark": lambda text: text.encode("utf-16-be"),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "blank rows": lambda text: ("\n" + text.replace("\n", "\n \n")).encode(),
    "no last line end": lambda text: text.rstrip().encode(),
    "capitals": lambda text: text.replace("buy", "Buy").replace("order", "ORDER").replace("side", "Side").encode(),
}
TABLES = {
    "title": "Orders of 2 March\nExported by the desk\n\n" + table(DAY),
    "semicolons": table(DAY, ";"),
    "decimal commas": table(DAY, ";").replace("60.", "60,"),
    "tabs": table(DAY, "\t"),
    "spaces": table(DAY).replace(",", " , "),
    "thousands": table(DAY).replace("12000", '"12,000"'),
    "an exponent with every digit": table(DAY).replace("12000", "1.2000E+04"),
    "spreadsheet times": table(DAY).replace("2026-03-02T", "2026/3/2 "),
}


@pytest.mark.parametrize("saving", SAVINGS)
@pytest.mark.parametrize("form", [jsonl, table])
def test_each_way_of_saving_reads_the_same(run, crosses, form, saving):
    result = run("day.txt", SAVINGS[saving](form(DAY)))
    assert crosses(result) == CROSSES and result == run("clean.jsonl", jsonl(DAY))


@pytest.mark.parametrize("name", TABLES)
def test_each_kind_of_table_reads_the_same(run, name):
    assert run("day.csv", TABLES[name]) == run("clean.jsonl", jsonl(DAY))


@pytest.mark.parametrize("text", ["", "\n\n", "type,time\n"])
def test_a_file_with_no_events_gets_a_warning(run, text):
    assert run("day.csv", text) == (0, "", "warning: day.csv holds no events\n")


def test_a_workbook_of_events(run, crosses):
    assert crosses(run("day.xlsx", workbook([["Orders"], [], *rows(DAY)]))) == CROSSES


@pytest.mark.parametrize(
    ("name", "encoding"),
    [("Société Générale", "windows-1252"), ("野村證券ﾌｧﾝﾄﾞ", "shift-jis"), ("香港中國銀行", "big5"), ("摩根", "gbk")],
)
def test_a_code_page_is_named_and_never_guessed(run, name, encoding):
    text = table([*DAY, ORDERS[-1] | {"id": name}])
    for saved in (encoding, "utf-8", "utf-16"):
        assert f'"id":"{name}"' in run("day.csv", text.encode(saved), "--encoding", encoding).out
    status, _, err = run("day.csv", text.encode(encoding))
    assert status == 2 and "day.csv:11" in err and "--encoding" in err


def test_a_json_number_is_read_exactly(run):
    text = jsonl([*DAY, ORDERS[-1] | {"id": "4", "indicator": 0, "price": "@"}]).replace('"@"', "0.30000000000000001")
    assert '"price":"0.30000000000000001"' in run("day.jsonl", text).out


LAST = jsonl(ORDERS[-1:])


@pytest.mark.parametrize(
    ("line", "message"),
    [
        (LAST.replace('"qty"', '"qyt"'), 'unknown key "qyt"; did you mean qty?'),
        (LAST.replace('"qty": 2000', '"qty": 2000, "qty": 1'), 'the key "qty" is given twice'),
        (LAST.replace("2000", "20.5"), "qty: expected a whole number"),
        (LAST.replace("2000", "9" * 30), "more than 18 digits"),
        (LAST.replace('"60.05"', "NaN"), "price: expected a number"),
        (LAST.replace('"60.05"', "1e999"), "more than 15 digits"),
        (LAST.replace('"0700"', "700"), "symbol: 700 is a number"),
        (LAST.replace("sell", "hold"), "side: expected buy, sell or short"),
        (LAST.replace("order", "odrer"), "did you mean order?"),
        (LAST.replace("2026-03-02T", "02/03/2026 "), "the day or the month may come first"),
        (LAST.replace("10:00:03", "09:00:00"), "time: "),
        (LAST.replace("2026", "2056"), "3,660 days"),
        (LAST[:40], "it ends too soon"),
        ("[1]\n", "one JSON object"),
        ('{"legs": ' + "[" * 100_000 + "\n", "nested too deep"),
        ('{"id": "' + "x" * 2_000_000 + '"}\n', "limit"),
    ],
    ids=lambda value: value[:40],
)
def test_a_bad_line_is_named_after_the_outputs_of_those_before_it(run, line, message):
    status, out, err = run("day.jsonl", jsonl(DAY) + line)
    assert status == 2 and err.startswith("error: day.jsonl:10: ") and message in err
    assert out == run("clean.jsonl", jsonl(DAY)).out


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (table(DAY).replace("price", "pirce"), 'day.csv:1: unknown column "pirce"; did you mean price?'),
        (table(DAY).replace("price", "Limit Px"), "did you mean price?"),
        (table(DAY).replace("12000", "12,000"), "day.csv:8: the row has"),
        (table(DAY).replace("12000", "#N/A"), "day.csv:8: qty: the cell holds #N/A"),
        (table(DAY).replace("12000", "1.2E+04"), "rounded by a spreadsheet"),
        (table(DAY, ";").replace("12000", "12.000"), "could be 12000 or a fraction"),
        (table(DAY).replace("12000", '"12000'), "does not close"),
        ("hello\nworld\n", "no header was found"),
        ("%PDF-1.7", "PDF"),
    ],
    ids=lambda value: value[:40],
)
def test_what_is_ambiguous_in_a_table_is_named(run, text, message):
    status, _, err = run("day.csv", text)
    assert status == 2 and message in err
