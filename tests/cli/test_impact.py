import json
import shlex
import socket
from datetime import date
from decimal import Decimal

import pytest

from crossrule.dsl import load_policy
from crossrule.formats.event_stream import EventStream, Sources
from crossrule.formats.json_lines import encode_lines
from crossrule.simulator.flow import generated_day
from tests.analysis.test_days import three_days
from tests.cli.days import event, market, order, overlay, saved
from tests.journal.making import write_journal

CHANGE = """
limit max_order_value = HKD 1_000_000
pricing {
  decimals 3
  permit any within quote
  execute at midpoint
}
validate cross {
  rule self_cross "Only small orders of one owner meet"
    require buy.client.owner != sell.client.owner or cross.qty <= 300
}
"""
DAY = [
    *market("10:00:00"),
    order("10:00:01", "A1", "buy", 20_000),
    order("10:00:02", "B1", "sell", 20_000),
    order("10:00:03", "A2", "buy", price="60.10"),
    order("10:00:04", "C2", "sell", price="60.00"),
    order("10:00:05", "B3", "buy", 300),
    order("10:00:06", "B4", "sell", 300),
]


@pytest.fixture
def changed(tmp_path):
    return overlay(tmp_path / "proposed.policy", CHANGE)


@pytest.fixture(scope="module")
def days(tmp_path_factory):
    paths = [tmp_path_factory.mktemp("days") / f"{day}.jsonl" for day in (2, 3, 4)]
    for day, path in enumerate(paths, 2):
        path.write_bytes(encode_lines(generated_day(load_policy("hk"), date(2026, 3, day), day, 400)))
    return paths


def test_crosses_lost_gained_and_repriced_each_with_its_rule(crossrule, tmp_path, changed):
    found = json.loads(crossrule("impact", "hk", changed, saved(tmp_path / "day.jsonl", DAY), "--format", "json").out)
    assert [(found[side]["crosses"], found[side]["qty"], found[side]["value"]) for side in ("old", "new")] == [
        (2, 21_000, "1261100"),
        (2, 1300, "78065"),
    ]
    assert sorted((each["change"], each["rule"], each["buy"], each["qty"]) for each in found["examples"]) == [
        ("gained", "self_cross", "B3", 300),
        ("lost", "order_value", "A1", 20_000),
        ("repriced", "pricing", "A2", 1000),
    ]
    assert found["by_client"]["B"]["lost"]["qty"] == found["by_tier"]["I"]["lost"]["qty"] == 20_000
    assert found["by_symbol"]["X"]["gained"]["value"] == "18015"


def test_text_and_markdown(crossrule, tmp_path, changed):
    day = saved(tmp_path / "day.jsonl", DAY)
    assert (
        "Direct effect: 1 cross lost, 1 gained and 1 repriced; value crossed changes by HKD -1,183,035.00"
        in crossrule("impact", "hk", changed, day).out
    )
    assert "| order_value | 1 | 20,000 |" in crossrule("impact", "hk", changed, day, "--format", "markdown").out
    assert "No cross is lost, gained or repriced." in crossrule("impact", "hk", "hk", day).out


def test_many_files_add_up_and_agree_with_run(crossrule, changed, days):
    result = crossrule("impact", "hk", changed, *days, "--format", "json", "--jobs", "2")
    assert result == crossrule("impact", "hk", changed, *days, "--format", "json", "--jobs", "1")
    found = json.loads(result.out)
    for side, policy in (("old", "hk"), ("new", changed)):
        lines = [line for day in days for line in crossrule("run", "-p", policy, day, "-f", "jsonl").out.splitlines()]
        crosses = [output for output in map(json.loads, lines) if output["type"] == "cross"]
        assert found[side]["crosses"] == len(crosses)
        assert Decimal(found[side]["value"]) == sum(Decimal(cross["price"]) * cross["qty"] for cross in crosses)
    assert found["new"]["qty"] - found["old"]["qty"] == found["gained"]["qty"] - found["lost"]["qty"] != 0


def test_a_change_to_one_rule_is_laid_at_no_other_door(crossrule, tmp_path, days):
    rule = 'rule apart "Apart"\nfor each side\nrequire not (order.client.tier == L and contra.client.tier == P)'
    policy = overlay(tmp_path / "apart.policy", f"validate cross {{\n{rule}\n}}")
    found = json.loads(crossrule("impact", "hk", policy, *days, "-f", "json", "-j", "1").out)
    assert set(found["by_rule"]) == {"apart", "apart (knock-on)"}


def test_a_tightening_only_loses_directly_whichever_policy_recorded_the_day(crossrule, tmp_path, days):
    tighter = overlay(tmp_path / "tighter.policy", "limit max_order_value = HKD 2_000_000")
    other = tmp_path / "other.jsonl"
    other.write_bytes(encode_lines(generated_day(load_policy(str(tighter)), date(2026, 3, 2), 2, 400)))
    for day in (days[0], other):
        found = json.loads(crossrule("impact", "hk", tighter, day, "-f", "json").out)
        direct, knock_on = found["direct"], found["knock_on"]
        assert direct["gained"]["qty"] == direct["repriced"]["qty"] == 0
        assert day is other or (direct["lost"]["qty"] and knock_on["gained"]["qty"])
        moved = Decimal(found["new"]["value"]) - Decimal(found["old"]["value"])
        assert moved == Decimal(direct["net_value"]) + Decimal(knock_on["net_value"])


def test_orders_whose_fate_changes(crossrule, tmp_path):
    rule = 'validate order {\nrule no_short_sell "Rejected"\nrequire not order.is_short\notherwise reject\n}'
    day = saved(tmp_path / "day.jsonl", [*market("10:00:00"), order("10:00:01", "A1", "short", indicator=1)])
    found = json.loads(crossrule("impact", "hk", overlay(tmp_path / "p.policy", rule), day, "-f", "json").out)
    assert found["fates"] == [
        {"old": "bypassed", "new": "rejected", "rule": "no_short_sell", "orders": 1, "qty": 1000, "example": "A1"}
    ]


@pytest.mark.parametrize(
    ("change", "note", "on"),
    [
        ("limit max_order_value = HKD 1_000 from 2030-01-07", "The change is not in force", "2030-01-07"),
        (
            'validate cross {\nrule no "No" until 2026-01-30\nrequire cross.qty < 1\n}',
            "was last in force on",
            "2026-01-30",
        ),
        (
            "limit max_trade_size = 9 lots\nlimit max_order_value = HKD 1_000 from 2030-01-07",
            "Part of the",
            "2030-01-07",
        ),
    ],
)
def test_a_change_that_is_not_in_force_on_the_day(crossrule, tmp_path, change, note, on):
    policy, day = overlay(tmp_path / "p.policy", change), saved(tmp_path / "day.jsonl", DAY)
    out = crossrule("impact", "hk", policy, day).out
    assert note in out and f"Add --on {on}" in out and "No cross is lost" in out
    out = crossrule("impact", "hk", policy, day, "--on", on).out
    assert "Direct effect: 2 crosses lost" in out and "not in force" not in out


def test_an_attribute_that_only_the_new_policy_declares(crossrule, tmp_path):
    text = 'attributes {\norder shy "is shy" yes/no default no\n}\n'
    text += 'validate cross {\nrule bold "Not shy"\nfor each side\nrequire not order.shy\n}'
    day = saved(tmp_path / "day.jsonl", [*DAY[:2], DAY[2] | {"attributes": {"shy": True}}, DAY[3]])
    status, out, err = crossrule("impact", "hk", overlay(tmp_path / "p.policy", text), day, "-f", "json")
    assert (status, err, list(json.loads(out)["direct"]["by_rule"])) == (0, "", ["bold"])


def test_no_crosses_come_with_their_reason(crossrule, tmp_path, changed):
    _, out, err = crossrule("impact", "hk", changed, saved(tmp_path / "day.jsonl", DAY[2:]))
    assert "Nothing crosses under either policy." in out and "quote" in err and "X" in err


def test_a_bad_file_among_many_is_named(crossrule, tmp_path, changed, days):
    bad = saved(tmp_path / "bad.jsonl", [{"type": "order"}])
    status, out, err = crossrule("impact", "hk", changed, days[0], bad, "--jobs", "2")
    assert (status, out) == (2, "") and f"{bad}:6: time: missing" in err


def test_an_options_table_update(crossrule, tmp_path):
    day, policy = tmp_path / "day.jsonl", tmp_path / "dearer.policy"
    policy.write_text('policy dearer "Dearer" extends au_eto\nlimit min_premium = AUD 5_000_000\n')
    day.write_bytes(encode_lines(generated_day(load_policy("au_eto"), date(2026, 3, 2))))
    assert json.loads(crossrule("impact", "au_eto", policy, day, "-f", "json").out)["by_rule"]["special_size"]["lost"][
        "crosses"
    ]


def test_a_cluster_gives_the_result_of_a_local_run(crossrule, tmp_path, changed, days):
    journal = write_journal(tmp_path / "venue", ["hk", *three_days()], exchange="live")
    of_journal = [("report", "audit", journal), ("impact", "hk", changed, journal)]
    distributed = pytest.importorskip("distributed")
    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with distributed.LocalCluster(
        **options,
        worker_dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    ) as cluster:
        spread = crossrule("impact", "hk", changed, *days, "-f", "json", "--scheduler", cluster.scheduler_address)
        assert sum(prefix.states["forgotten"] for prefix in cluster.scheduler.task_prefixes.values()) <= len(days)
        assert "_work" in " ".join(cluster.scheduler.task_prefixes) or "work" in cluster.scheduler.task_prefixes
        by_day = [crossrule(*command, "--scheduler", cluster.scheduler_address)[:2] for command in of_journal]
    assert by_day == [crossrule(*command)[:2] for command in of_journal]
    assert spread[:2] == crossrule("impact", "hk", changed, *days, "-f", "json", "--jobs", "1")[:2]


def test_an_unreachable_scheduler_is_named_without_its_password(crossrule, changed, days, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr("crossrule.analysis.cluster.SECONDS_TO_CONNECT", 0.5)
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        place = f"127.0.0.1:{reserved.getsockname()[1]}"
        status, _, err = crossrule("impact", "hk", changed, days[0], "--scheduler", f"tcp://desk:hunter2@{place}")
    assert status == 2 and f"cannot reach the scheduler at tcp://{place}" in err and "hunter2" not in err


LEAST = 'validate cross {\nrule least "At least 200"\nrequire cross.qty >= 200\n}\n'
SHY = 'attributes {\nclient shy "is shy" yes/no default no\n}\n'
SHY += 'validate cross {\nrule bold "Not shy"\nfor each side\nrequire not order.client.shy\n}'
CREDIT = """total bought "shares crossed today" = sum(cross.qty) for each client over day
validate every order {
  rule credit "Within its shares"
    require bought < 100 shares
}
"""


def suggested(crossrule, out):
    (hint,) = [line for line in out.splitlines() if "crossrule explain" in line]
    return crossrule(*shlex.split(hint[hint.index("explain") :]))


@pytest.mark.parametrize("in_journal", [False, True])
def test_a_list_overrules_the_days_own_record_until_the_day_changes_that_field(crossrule, tmp_path, in_journal):
    (clients := tmp_path / "my clients.csv").write_text("id,tier,qualified\nA,I,false\n")

    def pair(n):
        return [order(f"10:0{n}:01", f"A{n}", "buy"), order(f"10:0{n}:02", f"B{n}", "sell")]

    def crossed(*events):
        day = saved(tmp_path / "day.jsonl", [*market("10:00:00"), *events])
        if in_journal:
            flow = [each.event for each in EventStream(Sources(str(day)), load_policy("hk"))]
            day = write_journal(tmp_path / str(len(events)), ["hk", *flow])
        found = json.loads(crossrule("impact", "hk", "hk", day, "--clients", clients, "-f", "json").out)
        assert "my clients.csv overrules" in found["notes"][0]
        return found["old"]["crosses"]

    def record(clock, **fields):
        return event("client", clock, id="A", tier="I", **fields)

    assert crossed(*pair(1)) == 0
    assert crossed(*pair(1), record("10:02:00", qualified=True, owner="X"), *pair(3)) == 0
    clients.write_text("id,tier,qualified,owner\nA,I,true,B\n")
    assert crossed(*pair(1), record("10:02:00", qualified=True, owner="X"), *pair(3), *pair(4)) > 0


def test_an_instrument_list_overrules_too(crossrule, tmp_path):
    (lots := tmp_path / "lots.csv").write_text("symbol,lot\nX,700\n")
    found = json.loads(
        crossrule("impact", "hk", "hk", saved(tmp_path / "day.jsonl", DAY), "--instruments", lots, "-f", "json").out
    )
    assert found["old"]["qty"] != 21_000 and "lots.csv overrules" in found["notes"][0]


def test_the_suggested_command_tells_the_story_of_the_rule(crossrule, tmp_path):
    (clients := tmp_path / "my clients.csv").write_text("id,tier,qualified,shy\nA,I,true,yes\n")
    day, shy = saved(tmp_path / "day.jsonl", DAY[:4]), overlay(tmp_path / "shy.policy", SHY)
    story = suggested(crossrule, crossrule("impact", "hk", shy, day, "--clients", clients).out)
    assert story.status == 0 and "bold" in story.out
    assert suggested(crossrule, crossrule("impact", shy, "hk", day, "--clients", clients).out).status == 0

    sells = overlay(
        tmp_path / "s.policy",
        'validate order {\nrule no_brokers "No brokers"\nrequire order.client.tier != B\notherwise reject\n}',
    )
    day = saved(tmp_path / "day.jsonl", [*DAY[:3], DAY[3] | {"id": "-1"}])
    assert "no_brokers" in suggested(crossrule, crossrule("impact", "hk", sells, day).out).out


def test_a_change_of_priority_shows_who_gains_beside_who_loses(crossrule, tmp_path):
    orders = [order("10:00:01", "H1", "buy", capacity="principal"), order("10:00:02", "A1", "buy")]
    day = saved(tmp_path / "day.jsonl", [*market("10:00:00"), *orders, order("10:00:03", "B1", "sell")])
    policy = overlay(tmp_path / "p.policy", "priority {\nby price\nby time\n}")
    direct = json.loads(crossrule("impact", "hk", policy, day, "-f", "json").out)["direct"]
    assert (list(direct["by_rule"]), Decimal(direct["net_value"])) == (["priority"], 0)
    assert direct["by_client"]["H"]["gained"]["qty"] == direct["by_client"]["A"]["lost"]["qty"] == 1000


def test_a_total_that_both_policies_keep_is_not_blamed_for_a_knock_on(crossrule, tmp_path):
    small = [order("10:00:01", "A1", "buy", 100), order("10:00:02", "B1", "sell", 100)]
    ended = [event("cancel", "10:00:03", id=id) for id in ("A1", "B1")]
    later = [order("10:00:04", "A2", "buy"), order("10:00:05", "C2", "sell")]
    day = saved(tmp_path / "day.jsonl", [*market("10:00:00"), *small, *ended, *later])
    old, new = overlay(tmp_path / "old.policy", CREDIT), overlay(tmp_path / "new.policy", CREDIT + LEAST)
    found = json.loads(crossrule("impact", old, new, day, "-f", "json").out)
    assert (list(found["direct"]["by_rule"]), list(found["by_rule"])) == (["least"], ["least", "least (knock-on)"])
