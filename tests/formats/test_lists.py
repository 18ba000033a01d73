import json

import pytest

from crossrule.dsl import load_policy
from crossrule.formats.lists import parse_instruments
from tests.formats.samples import CLIENTS, CROSSES, INSTRUMENTS, MARKET, ORDERS, jsonl, rows, table, workbook

FLOW = "day.jsonl", jsonl(MARKET + ORDERS)
LISTED = "instruments.yaml", "0700: {lot: 1,000}\n"
YAML = """\
clients:
  - {id: FUND, tier: I, qualified: yes, exclude: [RIVAL]}
  - {id: BANK, tier: B, qualified: yes}
  - {id: RIVAL, tier: I, qualified: yes}
"""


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
    _, out, err = run(*FLOW, clients=("c.yaml", YAML), instruments=file)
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
    listed = parse_instruments(workbook(published), "list.xlsx", load_policy("hk"), warn=warnings.append)
    assert [(each.symbol, each.lot, each.ticks) for each in listed] == [
        ("00001", 1000, "standard"),
        ("02800", 500, "etp"),
    ]
    assert warnings == ['list.xlsx: 1 row is left out, as the policy has no such Spread Table: 1 with "3"']
