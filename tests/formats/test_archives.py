import gzip
import io
import tracemalloc
import zipfile
from datetime import datetime

import pyarrow
import pytest
import xlwt
from pyarrow import parquet

from crossrule.formats.archives import data_files
from tests.formats.samples import (
    CLIENTS,
    CROSSES,
    DAY,
    INSTRUMENTS,
    MARKET,
    ORDERS,
    REFERENCE,
    jsonl,
    rows,
    table,
    workbook,
)


def zipped(**members):
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return data.getvalue()


def xls(lines):
    book, data = xlwt.Workbook(), io.BytesIO()
    sheet = book.add_sheet("Sheet1")
    for down, line in enumerate(lines):
        for across, cell in enumerate(line):
            if cell == "0700":
                sheet.write(down, across, 700, xlwt.easyxf(num_format_str="0000"))
            elif str(cell).startswith("2026-"):
                sheet.write(down, across, datetime.fromisoformat(cell), xlwt.easyxf(num_format_str="d/m/yy h:mm"))
            else:
                sheet.write(down, across, cell)
    book.save(data)
    return data.getvalue()


def as_parquet(records):
    types = {"time": "timestamp[ns]", "price": "float32", "bid": "float64", "ask": "float64"}
    columns = {name: pyarrow.array([each.get(name) for each in records]) for name in rows(records)[0]}
    data = io.BytesIO()
    parquet.write_table(
        pyarrow.table({name: each.cast(types.get(name, each.type)) for name, each in columns.items()}), data
    )
    return data.getvalue()


FORMS = {
    "day.csv.gz": lambda records: gzip.compress(table(records).encode("utf-16")),
    "day.jsonl.gz": lambda records: b"".join(gzip.compress(jsonl([each]).encode()) for each in records) + b"\0" * 9,
    "day.xlsx.gz": lambda records: gzip.compress(workbook(rows(records))),
    "day.zip": lambda records: zipped(**{"in/day.csv": table(records), "ReadMe.txt": "Hello", "__MACOSX/._a": "\0"}),
    "workbook.zip": lambda records: zipped(**{"day.xlsx": workbook(rows(records))}),
    "day.xls": lambda records: xls([["A title"], *rows(records)]),
    "day.parquet": as_parquet,
    "parquet.zip": lambda records: zipped(**{"day.parquet": as_parquet(records)}),
}


@pytest.mark.parametrize("name", FORMS)
def test_each_container_holds_events_or_a_list(run, crosses, name):
    clean = run("clean.jsonl", jsonl(DAY))
    assert run(name, FORMS[name](DAY)) == clean and crosses(clean) == CROSSES
    lists = {"clients": (f"c{name}", FORMS[name](CLIENTS)), "instruments": (f"i{name}", FORMS[name](INSTRUMENTS))}
    assert run("flow.jsonl", jsonl(MARKET + ORDERS), **lists) == clean


def test_the_files_of_an_archive_are_merged_by_time(run, crosses):
    data = zipped(**{"a.csv": table(ORDERS), "b.csv": table(MARKET), "c.jsonl": jsonl(REFERENCE)})
    assert crosses(run("day.zip", data)) == CROSSES


@pytest.mark.parametrize(
    ("name", "data", "message"),
    [
        ("a.gz", gzip.compress(jsonl(DAY).encode())[:-20], "a.gz: this cannot be unpacked: Compressed file ended"),
        ("a.gz", gzip.compress(jsonl(DAY).encode())[:-8] + bytes(8), "a.gz: this cannot be unpacked"),
        ("a.zip", zipped(a=jsonl(DAY))[:-30], "a.zip: this cannot be unpacked"),
        ("a.zip", zipped(README="Hello"), "holds 0 data files"),
        ("a.zip", zipped(**{"a.csv": table(DAY).replace("12000", "x")}), "a.zip/a.csv:8: qty"),
        ("a.xz", b"\xfd7zXZ\0\0\0", "unpack it first"),
        ("a.parquet", as_parquet(DAY)[:-9], "cannot be read as a Parquet file"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_damaged_file_is_named(run, name, data, message):
    status, _, err = run(name, data)
    assert status == 2 and message in err


@pytest.mark.parametrize("name", ["bomb.gz", "bomb.zip"])
def test_an_archive_past_the_limit_is_refused_before_any_of_it_is_acted_on(run, name):
    start, filler = jsonl(DAY).encode(), b"\n" * (1 << 20)
    data = gzip.compress(start) + gzip.compress(filler) * 5000 if name.endswith("gz") else zipped(a=start + filler * 70)
    status, out, err = run(name, data)
    assert (status, out) == (2, "") and "more than the limit of 200 times its size" in err


def test_an_archive_is_unpacked_in_bounded_memory(tmp_path):
    (tmp_path / "big.gz").write_bytes(gzip.compress(b"\n" * (1 << 20)) * 30)
    (file,) = data_files(str(tmp_path / "big.gz"))
    tracemalloc.start()
    size = sum(map(len, file.pieces()))
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert size == 30 << 20 and peak < 1 << 20 and file.done == file.size
