"""One short day, and the same day as people save it."""

import csv
import io
import json

from openpyxl import Workbook

T = "2026-03-02T10:00:0"
CLIENTS = [
    {"id": "FUND", "tier": "I", "qualified": True, "exclude": ["RIVAL"]},
    {"id": "BANK", "tier": "B", "qualified": True},
    {"id": "RIVAL", "tier": "I", "qualified": True},
]
INSTRUMENTS = [{"symbol": "0700", "lot": 1000}]
MARKET = [
    {"type": "quote", "time": T + "0", "symbol": "0700", "bid": "60.00", "ask": "60.10"},
    {"type": "range", "time": T + "0", "symbol": "0700", "low": "59", "high": "61"},
]
TERMS = {"type": "order", "symbol": "0700", "price": "60.05", "indicator": 2}
ORDERS = [
    {**TERMS, "time": T + "1", "id": "1", "client": "FUND", "side": "buy", "qty": 12000},
    {**TERMS, "time": T + "2", "id": "2", "client": "RIVAL", "side": "sell", "qty": 5000},
    {**TERMS, "time": T + "3", "id": "3", "client": "BANK", "side": "sell", "qty": 2000},
]
REFERENCE = [{"type": "client", **each} for each in CLIENTS] + [{"type": "instrument", **each} for each in INSTRUMENTS]
DAY = REFERENCE + MARKET + ORDERS
CROSSES = [("1", "3", 2000, "60.05")]
"""RIVAL is excluded, so a list that is misread shows."""


def jsonl(events):
    return "".join(json.dumps(event, ensure_ascii=False) + "\n" for event in events)


def rows(records):
    header = list(dict.fromkeys(name for record in records for name in record))
    cells = [[record.get(name, "") for name in header] for record in records]
    return [header, *([", ".join(cell) if isinstance(cell, list) else cell for cell in row] for row in cells)]


def table(records, delimiter=","):
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter, lineterminator="\n").writerows(rows(records))
    return text.getvalue()


def workbook(lines):
    book, data = Workbook(), io.BytesIO()
    for line in lines:
        book.active.append(line)
    book.save(data)
    return data.getvalue()
