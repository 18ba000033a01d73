"""Short files of events under `hk`."""

import json

OPENING = [
    *({"type": "client", "id": id, "tier": tier, "qualified": True} for id, tier in zip("ABCH", "IBLP", strict=True)),
    {"type": "instrument", "symbol": "X", "lot": 100},
]


def event(type, clock, **fields):
    return {"type": type, "time": f"2026-03-02T{clock}", **fields}


def market(clock, bid="60.00", ask="60.10", low="59", high="61"):
    return [event("quote", clock, symbol="X", bid=bid, ask=ask), event("range", clock, symbol="X", low=low, high=high)]


def order(clock, id, side, qty=1000, price="60.05", **fields):
    """Its id starts with its client's."""
    terms = {"client": id[0], "symbol": "X", "side": side, "qty": qty, "price": price, "indicator": 2}
    return event("order", clock, id=id, **terms | fields)


def saved(path, events, opening=OPENING):
    path.write_text("".join(json.dumps(each) + "\n" for each in [*opening, *events]))
    return path


def overlay(path, text):
    path.write_text(f'policy {path.stem} "Changed" extends hk\n{text}\n')
    return path
