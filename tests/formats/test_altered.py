"""Altered files give a result or a diagnostic, and nothing else."""

from contextlib import suppress
from functools import cache

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from crossrule.dsl import load_policy
from crossrule.engine import InputError, Venue
from crossrule.engine.events import Client
from crossrule.formats.archives import data_files
from crossrule.formats.blotter import Blotter
from crossrule.formats.event_stream import EventStream, Sources
from crossrule.formats.event_tables import EventLayout
from crossrule.formats.json_lines import parse_object, read_json_lines
from crossrule.formats.lists import read_list
from crossrule.formats.map_drafts import draft_map
from crossrule.formats.map_files import read_maps
from crossrule.formats.records import to_event
from crossrule.formats.text import TextBlock
from tests.altering import altered
from tests.formats.samples import CLIENTS, DAY, ORDERS, jsonl, rows, table, workbook
from tests.formats.test_archives import FORMS
from tests.formats.test_fix_logs import FROM_EXCHANGE, LOG, TO_CLIENT, logged
from tests.formats.test_lists import YAML
from tests.formats.test_table_maps import BLOTTER, MAP

policy = cache(load_policy)
LEG = {"symbol": "S", "price": "1", "buyers": {"A": 5}, "sellers": {"B": 5}}
OPTIONS = [
    {"type": "instrument", "symbol": "S", "kind": "option", "class": "BHP", "multiplier": 100, "block_tier": 1},
    {"type": "special_cross", "time": "2026-03-02T10:00:00", "id": "1", "participant": "P", "legs": [LEG]},
]
SNAPSHOT = logged("FEED", 4, "W", "55=700|268=4|269=0|270=59|269=1|270=59.5|269=7|270=61|269=8|270=59|")
EVENTS = {
    "jsonl": ("hk", jsonl(DAY)),
    "csv": ("hk", table(DAY)),
    "log": ("hk", "".join([*LOG, FROM_EXCHANGE, SNAPSHOT, TO_CLIENT])),
    "txt": ("hk", "date,time,symbol,bid,ask,low,high\n02/03/2026,10:00,A,1,2,1,2\n30/03/2026,10:00,A,1,2,1,2\n"),
    "json": ("au_eto", jsonl(OPTIONS)),
}
LISTS = {"yaml": YAML.encode(), "csv": table(CLIENTS).encode(), "xlsx": workbook(rows(CLIENTS))}
LISTS |= {suffix: FORMS[f"day.{suffix}"](CLIENTS) for suffix in ("csv.gz", "zip", "xls", "parquet")}


@pytest.mark.parametrize("suffix", EVENTS)
@settings(max_examples=120)
@given(data=st.data())
def test_events(tmp_path, suffix, data):
    (name, text), path = EVENTS[suffix], tmp_path / f"day.{suffix}"
    path.write_bytes(data.draw(altered(text.encode())))
    blotter = Blotter(str, "utf-8")
    try:
        stream = EventStream(Sources(str(path)), policy(name))
        # Most alterations stop the reader, and need no engine.
        list(stream)
        for event, outputs in stream.play(Venue(policy(name))):
            assert not set(blotter.render([event], [outputs]).decode()) & set("\0\x01\x1b\r\u2028")
    except InputError as error:
        assert error.file == str(path) and error.cause


@pytest.mark.parametrize("suffix", LISTS)
@settings(max_examples=70)
@given(data=st.data())
def test_lists(tmp_path, suffix, data):
    (path := tmp_path / f"c.{suffix}").write_bytes(data.draw(altered(LISTS[suffix])))
    try:
        clients = [entry.record for entry in read_list(Client, path, policy("hk")).entries]
    except InputError as error:
        assert error.file.startswith(str(path)) and error.cause
    else:
        assert all(client.tier in "ILPBA" for client in clients)


@settings(max_examples=250)
@given(altered(jsonl(ORDERS[:1]).strip().encode()).filter(lambda line: line.isascii() and line.decode().isprintable()))
def test_the_quick_reader_takes_only_what_the_careful_one_takes(line):
    with suppress(InputError):
        for batch in read_json_lines([TextBlock(1, line)], "x"):
            try:
                careful = [to_event(parse_object(line.decode())) for _ in batch.events]
            except InputError as error:
                pytest.fail(str(error))
            assert batch.events == careful


@settings(max_examples=80)
@given(
    st.tuples(altered(MAP.encode()), st.just(BLOTTER.encode()))
    | st.tuples(st.just(MAP.encode()), altered(BLOTTER.encode()))
)
def test_a_map_and_its_table(tmp_path, texts):
    map, path, draft = (tmp_path / name for name in ("m.yaml", "b.csv", "draft.yaml"))
    map.write_bytes(texts[0])
    path.write_bytes(texts[1])
    try:
        draft.write_text(draft_map(data_files(str(path))[0], None))
        list(EventStream(Sources(str(path), maps=[str(map)]), policy("hk")))
    except InputError as error:
        assert error.file in (str(map), str(path)) and error.cause
    else:
        assert read_maps(str(draft), EventLayout(policy("hk")).columns, None)
