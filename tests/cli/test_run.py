import csv
import io
import json
import subprocess
import sys
from datetime import UTC, datetime
from decimal import Decimal
from typing import get_args

import msgspec
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from jsonschema import Draft202012Validator

from crossrule.engine.outputs import OUTPUT_TYPES
from crossrule.formats.blotter import Blotter
from crossrule.formats.display import safe_cell
from crossrule.formats.escaping import printable
from crossrule.formats.writers import CsvWriter
from tests.formats.samples import CLIENTS, DAY, MARKET, ORDERS, jsonl
from tests.journal.days import one_cross
from tests.journal.making import write_journal


@pytest.fixture
def day(tmp_path):
    path = tmp_path / "day.jsonl"
    path.write_text(jsonl(DAY))
    return path


def test_the_text_format_is_a_blotter(crossrule, day):
    status, out, _ = crossrule("run", "--policy", "hk", day, "--trace")
    lines = [" ".join(line.split()) for line in out.splitlines()]
    assert status == 0 and "10:00:03.000 CROSS #1 0700 2,000 60.05 1 buys from 3; quote 60 / 60.1" in lines
    assert any("blocked" in line and "exclusions" in line for line in lines)
    assert lines[-1].startswith("1 cross of 2,000 shares for HKD 120,100")


def test_an_alert_before_any_time_is_not_given_a_date(crossrule, day):
    day.write_text(jsonl([DAY[0] | {"pools": ["NOWHERE"]}]))
    assert crossrule("run", "--policy", "hk", day).out.startswith("Before any event with a time\n")


@pytest.mark.parametrize("id", ["=1+1", "+1", "-1", "@SUM(A1)"])
def test_csv_keeps_a_formula_as_text(crossrule, day, id):
    day.write_text(jsonl([*DAY, ORDERS[-1] | {"id": id}]))
    rows = list(csv.DictReader(io.StringIO(crossrule("run", "--policy", "hk", day, "--format", "csv").out)))
    assert rows[-1]["id"] == [row for row in rows if row["type"] == "cross"][-1]["sell"] == f"'{id}"


def test_a_manual_exchange_waits_for_its_answer(crossrule, day):
    def kinds():
        out = crossrule("run", "--policy", "hk", day, "--format", "jsonl", "--exchange", "manual").out
        return [json.loads(line)["type"] for line in out.splitlines()][3:]

    assert kinds() == ["report"]
    day.write_text(jsonl([*DAY, {"type": "reported", "time": ORDERS[-1]["time"], "cross": 1}]))
    assert kinds() == ["report", "cross", "fill", "fill"]


def test_a_journal_runs_under_its_own_policy(crossrule, tmp_path):
    status, out, _ = crossrule("run", write_journal(tmp_path / "venue", one_cross()), "--format", "jsonl")
    assert status == 0 and '"type":"cross"' in out


def test_standard_input_is_answered_line_by_line():
    command = [
        sys.executable,
        "-P",
        "-c",
        "from crossrule.cli.main import main; main()",
        "run",
        "-p",
        "hk",
        "-f",
        "jsonl",
        "-",
    ]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as process:
        print(jsonl(DAY[:-2]), end="", file=process.stdin, flush=True)
        assert json.loads(process.stdout.readline())["type"] == "accepted"
    assert process.returncode == 0


@pytest.mark.parametrize(
    ("args", "message"),
    [
        (["--policy", "hk", "missing.jsonl"], "missing.jsonl: no such file"),
        (["--policy", "hkk", "DAY"], "did you mean hk"),
        (["DAY"], "name a policy"),
        (["--policy", "hk", "DAY", "--encoding", "klingon"], "unknown encoding"),
    ],
)
def test_a_mistake_exits_2(crossrule, day, args, message):
    status, out, err = crossrule("run", *(day if arg == "DAY" else arg for arg in args))
    assert (status, out) == (2, "") and message in err


def test_the_schemas_accept_real_files_and_refuse_a_misspelt_key(crossrule, day):
    outputs = crossrule("run", "--policy", "hk", day, "--format", "jsonl").out.splitlines()
    documents = {
        "events": DAY,
        "outputs": list(map(json.loads, outputs)),
        "clients": [{"clients": CLIENTS}],
        "policy": [json.loads(crossrule("compile", "au_eto").out)],
        "settings": [{"feed_timeout": 5}],
    }
    for kind, examples in documents.items():
        schema = json.loads(crossrule("schema", kind).out)
        Draft202012Validator.check_schema(schema)
        for example in examples:
            Draft202012Validator(schema).validate(example)
            # A later release may add fields to an output.
            assert Draft202012Validator(schema).is_valid(example | {"exlude": 1}) == (kind == "outputs")


TEXT = st.text(max_size=6) | st.sampled_from(["=1", " @a", "a,b", 'a"b', "a\nb", "A:1-2"])
VALUES = {
    str: TEXT,
    Decimal: st.decimals(allow_nan=False, allow_infinity=False, places=9, min_value=0, max_value=10**6),
}


@pytest.mark.parametrize("kind", OUTPUT_TYPES.values(), ids=OUTPUT_TYPES)
@settings(max_examples=8)
@given(data=st.data())
def test_each_output_is_one_row_of_safe_cells_and_one_line_of_the_blotter(kind, data):
    def value(field):
        types = get_args(field.type) or [field.type]
        drawn = st.one_of(VALUES.get(each, st.from_type(each)) for each in types)
        drawn = st.just(()) if field.name in ("legs", "exchange_terms") else drawn
        return datetime(2026, 3, 2, 10, tzinfo=UTC) if field.name == "time" else data.draw(drawn)

    fields = {field.name: value(field) for field in msgspec.structs.fields(kind)}
    writer, output = CsvWriter(), kind(**fields)
    (row,) = csv.DictReader(io.StringIO((writer.start() + writer.render([None], [[output]])).decode()))
    expected = {name: safe_cell(None if each == () else each) for name, each in fields.items()}
    assert row == dict.fromkeys(row, "") | expected | {"type": kind.__struct_config__.tag}
    *_, line = Blotter(str, "utf-8").render([None], [[output]]).decode()[:-1].split("\n", 2)
    assert line.startswith("10:00:00.000  ") and line == printable(line)


def test_the_summary_keeps_currencies_apart(crossrule, day, tmp_path):
    (tmp_path / "p.policy").write_text('policy p "P" extends hk\nrate USD = HKD 7.8\n')
    dollars = [
        each | {"symbol": "9001"} | ({"id": each["id"] + "u"} if "id" in each else {}) for each in MARKET + ORDERS
    ]
    later = [each | {"time": each["time"].replace("T10", "T11")} for each in dollars]
    day.write_text(jsonl([*DAY, {"type": "instrument", "symbol": "9001", "lot": 1000, "currency": "USD"}, *later]))
    assert "for HKD 120,100 and USD 120,100;" in crossrule("run", "--policy", tmp_path / "p.policy", day).out
