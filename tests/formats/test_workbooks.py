"""What a workbook or a Parquet file holds is read as it shows, and one that expands hugely is refused."""

import gzip
import io
import json
import subprocess
import sys
import zipfile
from datetime import datetime
from decimal import Decimal

import pyarrow
import pytest
import xlwt
from openpyxl import Workbook
from pyarrow import parquet

from crossrule.dsl.loader import compile_text
from crossrule.engine import InputError
from crossrule.engine.events import Instrument
from tests.formats.samples import workbook
from tests.formats.test_archives import xls, zipped
from tests.formats.test_lists import in_a_folder, parsed  # noqa: F401

POLICY = """policy p "P" extends hk
attributes {
  instrument cap "a cap" percentage
  instrument restricted "restricted" yes/no default no
}
"""
ORDER = {"time": datetime(2026, 3, 2, 10), "id": "1", "client": "A", "symbol": "X", "side": "buy", "qty": 200}


def attributes(data):
    return parsed(Instrument, data, "list", compile_text(POLICY).policy)[0].attributes


def saved(book):
    book.save(data := io.BytesIO())
    return data.getvalue()


def edited(data, old, new):
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        return zipped(**{name: archive.read(name).replace(old, new) for name in archive.namelist()})


def parquet_of(columns, **options):
    parquet.write_table(pyarrow.table(columns), data := io.BytesIO(), **options)
    return data.getvalue()


def order(options={}, **columns):  # noqa: B006
    return parquet_of({name: [value] for name, value in ORDER.items()} | columns, **options)


@pytest.mark.parametrize(
    ("form", "shown"), [("0%", "5%"), ("0.00%;[Red]-0.00%", "5%"), ('0.00"%"', "0.05"), ("0.00", "0.05")]
)
def test_a_percentage_is_what_its_cell_shows(form, shown):
    new, old = Workbook(), xlwt.Workbook()
    sheet = old.add_sheet("List")
    for place, (heading, cell) in enumerate({"symbol": "X", "lot": 1, "cap": 0.05}.items()):
        new.active.cell(1, place + 1, heading)
        new.active.cell(2, place + 1, cell).number_format = form if heading == "cap" else "General"
        sheet.write(0, place, heading)
        sheet.write(1, place, cell, xlwt.easyxf(num_format_str=form if heading == "cap" else "General"))
    assert attributes(saved(new)) == attributes(saved(old)) == {"cap": shown}


def test_a_formula_counts_only_once_a_spreadsheet_has_calculated_it():
    header = ["symbol", "lot", "restricted"]
    blank = workbook([header, ["X", 1, "=1=1"]])
    with_result = edited(edited(blank, b"<v />", b"<v></v>"), b"<v></v>", b"<v>0</v>")
    for data in (blank, with_result, xls([header, ["X", 1, xlwt.Formula("1=1")]])):
        with pytest.raises(InputError, match="list:2: restricted: the cell holds a formula that has no result"):
            attributes(data)
    assert attributes(edited(with_result, b'fullCalcOnLoad="1"', b"")) == {"restricted": "0"}


def test_a_merged_cell_is_on_each_of_its_rows():
    new, old = Workbook(), xlwt.Workbook()
    sheet, lines = old.add_sheet("List"), [["symbol", "lot"], ["X", 5], ["Y"], ["Z"]]
    for down, line in enumerate(lines):
        new.active.append(line)
        sheet.write(down, 0, line[0])
    new.active.merge_cells("B2:B3")
    sheet.write(0, 1, "lot")
    sheet.write_merge(1, 2, 1, 1, 5)
    for book in (new, old):
        assert [each.lot for each in parsed(Instrument, saved(book), "list", compile_text(POLICY).policy)] == [
            5,
            5,
            None,
        ]


@pytest.mark.parametrize(
    ("data", "field", "value"),
    [
        (order({"use_deprecated_int96_timestamps": True}), "time", "2026-03-02T18:00:00+08:00"),
        (order(), "time", "2026-03-02T10:00:00+08:00"),
        (order(id=[float(2**53 - 1)]), "id", str(2**53 - 1)),
        (order(id=[2**63 - 1]), "id", str(2**63 - 1)),
        (order(id=[b"A1"], blob=[b"\xff\x00"], qty=[Decimal("200.000")], tags=[["a"]]), "id", "A1"),
    ],
    ids=range(5),
)
def test_parquets_types(run, data, field, value):
    assert json.loads(run("o.parquet", data).out)[field] == value


@pytest.mark.parametrize(
    "data",
    [
        order(id=[float(2**53 + 2)]),
        order(id=pyarrow.array([2.0**24], "float32")),
        order(id=[b"\xff"]),
        workbook([list(ORDER), list((ORDER | {"id": 1234567890123450000}).values())]),
        "time,id,client,symbol,side,qty\n2026-03-02T10:00,1.23457E+17,A,X,buy,1\n",
    ],
    ids=range(5),
)
def test_an_id_that_has_lost_its_value_is_refused(run, data):
    status, _, err = run("orders", data)
    assert status == 2 and "orders:2: id: " in err


def sheet_with(rows):
    return edited(workbook([["symbol", "lot"], ["X", 1]]), b"</sheetData>", rows + b"</sheetData>")


def repeated(count):
    return pyarrow.DictionaryArray.from_arrays(pyarrow.array([0] * count, "int32"), ["x" * 500_000])


PACKED = {"compression": "zstd", "store_schema": False, "dictionary_pagesize_limit": 1 << 24}
BOMBS = {
    "empty cells": lambda: sheet_with(b"<row>" + b"<c/>" * 8_000_000 + b"</row>"),
    "far cells": lambda: sheet_with(b'<row><c r="XFD1"/></row>' * 100_000),
    "a repeated string": lambda: parquet_of({"symbol": repeated(20_000)}, **PACKED),
    "a list of it": lambda: parquet_of(
        {"symbol": pyarrow.ListArray.from_arrays([0, 20_000], repeated(20_000))}, **PACKED
    ),
    "empty rows": lambda: parquet_of({"symbol": pyarrow.nulls(20_000_000)}, **PACKED),
    "gzip in zip": lambda: zipped(**{"a.gz": gzip.compress(b"\n" * (1 << 20)) * 5000}),
}
# One process reads them all, since the cap on its memory and processor time is for the whole process.
CAPPED = """
import resource, sys
resource.setrlimit(resource.RLIMIT_CPU, (30, 30))
resource.setrlimit(resource.RLIMIT_DATA, (3 << 29, 3 << 29))
from crossrule.dsl import load_policy
from crossrule.engine import InputError, events
from crossrule.formats.lists import read_list
for path in sys.argv[1:]:
    try:
        read_list(events.Instrument, path, load_policy("hk"))
    except InputError as error:
        print(error)
"""


def test_a_small_file_that_expands_hugely_is_refused(tmp_path):
    for name, make in BOMBS.items():
        assert (tmp_path / name).write_bytes(make()) < 100_000
    said = subprocess.run([sys.executable, "-c", CAPPED, *BOMBS], capture_output=True, text=True, check=True).stdout
    assert [(name in line, "limit" in line) for name, line in zip(BOMBS, said.splitlines(), strict=True)] == [
        (True, True)
    ] * 6, said
