"""Drafts a map from a table's header and first rows, for a person to check and finish."""

import json
import re
from collections.abc import Sequence
from itertools import islice, tee

from . import values
from .archives import DataFile
from .columns import Layout, looks_meant_for
from .display import listed
from .escaping import printable
from .event_tables import ROW_TYPES, SHAPES
from .limits import MAX_COLUMNS
from .records import fields_of
from .restrictions import restrictions_of
from .spelling import keyword, squeezed, words
from .tables import NoHeader, open_table

_ROWS_READ = 1000
_HEADINGS = {
    "date": r"(trade |trading |business )?(date|day)",
    "time": r"(\w+ )?(time|timestamp|datetime)( \w+)?|ts( \w+)?|sendingtime|transacttime",
    "id": r"(order|cl ?ord|ord)? ?(id|ref|reference|no|number)",
    "client": r"(client|account|customer|acct|fund|trader|firm)( ?(id|code|name))?",
    "symbol": r"(symbol|sym|ticker|stock|security|instrument|ric|code)( ?(code|id|root))?",
    "side": r"side|direction|b/?s|buy ?/? ?sell|action",
    "qty": r"(order )?(qty|quantity|size|shares|volume)|orderqty",
    "price": r"(limit|order|trade)? ?(price|px|prc)|limit",
    "bid": r"(best )?bid ?(price|px)?",
    "ask": r"(best )?(ask|offer|ofr) ?(price|px)?",
    "low": r"(day )?low",
    "high": r"(day )?high",
    "tif": r"tif|time ?in ?force",
    "min_qty": r"min(imum)? ?(qty|quantity|size)",
    "indicator": r"(crossing )?indicator",
    "tier": r"tier",
    "lot": r"(board )?lot( ?size)?",
}
_OF_A_TYPE = re.compile(r"((record|rec|event|msg|message|update|row|exec|transaction) ?)?type|event|action|activity")
_SIGNS = {"order": ("side", "client"), "quote": ("bid", "ask"), "range": ("low", "high"), "client": ("tier",)}
_SIGNS |= {"instrument": ("lot",), "trade": ("price",)}
_CODES = {
    "side": {"b": "buy", "1": "buy", "s": "sell", "2": "sell", "-1": "sell", "ss": "short", "5": "short"},
    "tif": {"0": "day", "3": "ioc", "4": "fok"},
}


class AnyHeader(Layout):
    """Takes the widest row of words near the top as the header, whatever they are."""

    def found_in(self, cells: Sequence[str]) -> dict[str, int]:
        found = {cell: place for place, cell in enumerate(cells) if cell}
        return found if all(re.search(r"[^\W\d]", cell) and not re.match(r"\d\d", cell) for cell in found) else {}

    def fits(self, found: object) -> bool:
        return False

    def places(self, cells: Sequence[str]) -> dict[str, int]:
        return self.found_in(cells)


def draft_map(file: DataFile, encoding: str | None) -> str:
    """Writes a map's text. What cannot be told from the file is left as a comment that starts with TO DO."""
    header, (text, again) = [], tee(file.text(encoding))
    try:
        table = open_table(file, [AnyHeader((), ())], text)
    except NoHeader:
        layout = Layout([f"column {number}" for number in range(1, MAX_COLUMNS)], ())
        layout.header = list(layout.columns)
        table = open_table(file, [layout], again)
        first = next(table.rows, (0, {}))[1]
        table = table._replace(columns=list(first))
        header = [f"file: {_text(file.base)}", f"# Its first row: {printable(', '.join(first.values()))[:100]}"]
        header.append(f"header: [{', '.join(layout.header[: max(map(layout.header.index, first), default=0) + 1])}]")
    rows, candidates = [row for _, row in islice(table.rows, _ROWS_READ)], dict[str, list[str]]()
    for column in table.columns:
        for field in [field for field, form in _HEADINGS.items() if re.fullmatch(form, words(column))][-1:]:
            candidates.setdefault(field, []).append(column)
    kind = next((kind for kind, signs in _SIGNS.items() if not candidates.keys().isdisjoint(signs)), "order")
    fields = [field for field in ("date", *fields_of(ROW_TYPES[kind])) if field in candidates]
    # A column that has the field's own name leaves no doubt.
    options = {f: [each for each in candidates[f] if squeezed(each) == squeezed(f)] or candidates[f] for f in fields}
    guesses = {field: columns[0] for field, columns in options.items() if field != "date" or "time" in SHAPES[kind]}
    cells = {field: list(dict.fromkeys(row[name] for row in rows if name in row)) for field, name in guesses.items()}

    lines = [f"# A draft, guessed from the headings of {printable(file.base)}. Check each line.", *header]
    lines += ["constants:", f"  type: {kind}"]
    types = [column for column in table.columns if _OF_A_TYPE.fullmatch(words(column))]
    if types or kind == "trade":
        advice = f"map type to {listed(map(_text, types), 'or', 'a column')}, and give its codes"
        lines.append(f"  # TO DO: type: this makes every row one {kind}; if they differ, {advice}")
    lines.append("columns:" if guesses else "# columns:")
    for field in dict.fromkeys([*guesses, *SHAPES[kind]]):
        if field not in guesses:
            lines.append(f"  # TO DO: {field}: name its column here, or give it under constants")
            continue
        doubt = f"TO DO: choose between {listed(map(_text, options[field]))}" if options[field][1:] else ""
        lines.append(f"  {field}: {_text(guesses[field])}  # {doubt or printable(', '.join(cells[field][:2]))[:60]}")
    others = [column for column in table.columns if column not in guesses.values()]
    restricting = [column for column in others if any(kind in each.tags for each in restrictions_of(column))]
    # A column that has the name of a field, or a name like it, is left to be read or refused.
    unmapped = [field for field in fields_of(ROW_TYPES[kind]) if field not in guesses]
    ignored = [each for each in others if not any(looks_meant_for(each, field, False) for field in unmapped)]
    if ignored := [column for column in ignored if column not in restricting]:
        lines.append(f"ignore: [{', '.join(map(_text, ignored))}]")
    lines += [f"# TO DO: {_text(column)} may restrict a row; map it to a field, or ignore it" for column in restricting]
    lines += _codes(cells) + _times(cells)
    if any(field in cells for field in ("price", "bid", "low")):
        lines.append("# price_scale: 10000  # if prices are written as whole numbers")
    return "\n".join(lines) + "\n"


def _codes(cells: dict[str, list[str]]) -> list[str]:
    lines = []
    for field, usual in _CODES.items():
        codes = [cell for cell in cells.get(field, ())[:20] if keyword(cell) not in usual.values()]
        known = {code: word for code in codes if (word := usual.get(keyword(code)))}
        if known:
            lines.append(f"  {field}: {{{', '.join(f'{_text(code)}: {word}' for code, word in known.items())}}}")
        lines += [f"  # TO DO: {field}: say what {_text(code)} stands for" for code in codes if code not in known]
    return ["codes:" if any("#" not in line[:3] for line in lines) else "# codes:", *lines] if lines else []


def _times(cells: dict[str, list[str]]) -> list[str]:
    lines, times = [], cells.get("time", [""])[:1] or [""]
    dates = cells.get("date") or cells.get("time", [])
    found = re.match(r"\d\d?([-/.])\d\d?\1(\d+)", dates[0]) if dates else None
    if found and all(values.shows_day_first(cell) is None for cell in dates):
        form = found[1].join(("%{}", "%{}", "%Y" if len(found[2]) == 4 else "%y"))
        lines.append(f'# TO DO: date_format: "{form.format(*"dm")}" if the day comes first, or "{form.format(*"md")}"')
    if re.fullmatch(r"\d+(\.\d+)?", times[0]):
        forms = {10: "epoch_s", 13: "epoch_ms", 16: "epoch_us", 19: "epoch_ns"}
        form = forms.get(len(times[0].partition(".")[0]))
        lines.append(f"time_format: {form}" if form else "# TO DO: time_format: seconds (since midnight) or HHMMSS")
    if "date" not in cells and re.match(r"\d\d?:|\d{1,9}(\.|$)", times[0]):
        lines.append("# TO DO: the times have no date; give one under constants")
    return lines


def _text(cell: str) -> str:
    is_plain = re.fullmatch(r"\w[\w /-]*", cell) and cell.lower() != "null"
    return cell if is_plain else json.dumps(cell, ensure_ascii=not cell.isprintable())
