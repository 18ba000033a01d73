"""Rules that read who ordered, and attributes that have the names of later fields."""

import json
from datetime import date

import pytest

from crossrule.analysis.proof.guarantees import prove
from crossrule.engine.events import Client, Instrument
from crossrule.formats.list_changes import record_changes
from crossrule.formats.lists import read_list
from crossrule.simulator.probe import who_orders
from tests.analysis.proof.test_guarantees import only
from tests.cli.days import market, order, saved
from tests.dsl.editing import overlay, said

APART = """validate cross {
  rule apart "One account does not meet itself"
    when buy.account is known and sell.account is known
    require buy.account != sell.account
}"""
LATER = {
    "order": ["account", "trader", "parties", "text", "bypass", "trade_date", "exchange_terms"],
    "client": ["name", "lei", "retired"],
    "instrument": ["listing_exchange", "retired"],
}
OWN = "".join(f'{subject} {name} "own" yes/no default no\n' for subject, names in LATER.items() for name in names)
DECLARED = f"attributes {{\n{OWN}}}\n"


def test_the_matcher_and_the_audit_tell_orders_apart_by_account(crossrule, tmp_path):
    (policy := tmp_path / "p.policy").write_text(f'policy p "P" extends hk\n{APART}')
    sells = [order("10:00:01", id, "sell", 1000, "60.00", account=id) for id in ("B1", "B2")]
    day = saved(
        tmp_path / "day.jsonl",
        [*market("10:00:00"), *sells, order("10:00:02", "A1", "buy", 2000, "60.04", account="B1")],
    )
    trades = json.loads(crossrule("report", "trades", "--policy", policy, day, "--format", "json").out)["trades"]
    assert [trade["sell"] for trade in trades] == ["B2"]
    assert crossrule("report", "audit", "--policy", policy, day).status == 0
    assert (
        "B1" in crossrule("explain", "--policy", policy, day, "A1").out.partition("Fails")[0].rpartition("Accepted")[2]
    )


@pytest.mark.parametrize(
    ("rules", "claim", "status"),
    [
        (APART, "when buy.account is known and sell.account is known\nrequire buy.account != sell.account", "proved"),
        ("", "when buy.account is known and sell.account is known\nrequire buy.account != sell.account", "refuted"),
        (
            'validate order {\nrule named "N"\nrequire order.account is known\notherwise reject\n}',
            "require sell.account is known",
            "proved",
        ),
        ("", "when buy.trader is known\nrequire sell.trader is known", "refuted"),
    ],
)
def test_the_prover_knows_each_orders_account(rules, claim, status):
    assert {each.answer.status for each in prove(only(("hk", rules), "cross", claim), date(2026, 3, 2))} == {status}


def test_generated_orders_have_an_account_if_the_policy_asks_for_one():
    policy = overlay("au", 'validate every order {\nrule named "Named"\nrequire order.account is known\n}')
    assert who_orders(policy, Client("A", "I")) == {"account": "A-account"}


def test_a_declared_attribute_prevails_over_a_later_field_in_rules_and_in_columns(crossrule, tmp_path):
    paths = [f"{'order.' * (each == 'client')}{each}.{name}" for each, names in LATER.items() for name in names]
    rule = f'validate every order {{\nrule own "Own"\nrequire {" and ".join(paths)}\n}}'
    (policy := tmp_path / "p.policy").write_text(f'policy p "P" extends au\n{DECLARED}{rule}')
    tables = {
        "order": ("time,id,client,symbol,side,qty,price", "2026-03-02T11:00:00,1,A,BHP,buy,100,5"),
        "client": ("id,tier", "A,I"),
        "instrument": ("symbol,lot", "BHP,1"),
    }
    for each, (header, row) in tables.items():
        (tmp_path / f"{each}.csv").write_text(f"{header},{','.join(LATER[each])}\n{row}{',yes' * len(LATER[each])}\n")
    lists = "--clients", tmp_path / "client.csv", "--instruments", tmp_path / "instrument.csv"
    done = crossrule("run", "--policy", policy, tmp_path / "order.csv", *lists, "--format", "jsonl")
    assert [json.loads(line)["type"] for line in done.out.splitlines()] == ["accepted", "routed"], done.err


@pytest.mark.parametrize("present", [Client("A", "I", name="Acacia"), Instrument("A", 1)])
def test_a_list_changes_the_attribute_and_leaves_the_field(tmp_path, present):
    policy, key = overlay("au", DECLARED), present.__struct_fields__[0]
    (file := tmp_path / "list.csv").write_text(f"{key},retired\nA,yes\n")
    (entry,) = read_list(type(present), file, policy, present={"A": present}).entries
    assert list(map(str, record_changes(present, entry.applied_to(present, policy)))) == [
        "A: attributes.retired: not set -> yes"
    ]


def test_an_attribute_still_cannot_have_the_name_of_an_older_field():
    for name in "order qty", "order is_buy", "client owner", "order attributes":
        assert "already has" in said(f'policy p "P" extends au\nattributes {{\n{name} "own" text\n}}')[0][2]


def test_a_heading_that_is_like_a_describing_field_is_only_left_unread(crossrule, tmp_path):
    (file := tmp_path / "day.csv").write_text(
        "type,time,id,client,symbol,side,qty,amount,role,trade\norder,2026-03-02T11:00:00,1,A,BHP,buy,1,5,x,y\n"
    )
    done = crossrule("run", "--policy", "au", file)
    assert done.status == 0 and "not read" in done.err
