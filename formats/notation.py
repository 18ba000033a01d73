"""Reads the numbers of a table whose decimal mark may be a comma."""

import re

from ..engine.errors import InputError
from . import values
from .escaping import quoted
from .records import names_read_as

PRICES = set(names_read_as(values.number))
_WHOLE_NUMBERS = set(names_read_as(values.whole))


class Notation:
    """Learns a table's decimal mark. Semicolons and tabs leave it open until a number shows it."""

    def __init__(self, delimiter: str, mark: str) -> None:
        self._open = mark == "," or delimiter not in ("", ",")
        self._mark = mark

    def plain(self, cell: str, column: str) -> str:
        is_number = self._open and (column in PRICES or column in _WHOLE_NUMBERS)
        return self.number(cell, column, column in _WHOLE_NUMBERS) if is_number else cell

    def number(self, cell: str, column: str, is_whole: bool) -> str:
        if not self._open:
            return cell
        if values.EITHER_WAY.fullmatch(cell):
            return self._either_way(cell, column, is_whole)
        if values.DECIMAL_COMMA.fullmatch(cell):
            self._mark = self._mark or ","
            return re.sub(r"[. ]", "", cell).replace(",", ".") if self._mark == "," else cell
        if cell.count(".") == 1:
            self._mark = self._mark or "."
        return cell.replace(".", "") if self._mark == "," and re.fullmatch(r"\d+(\.\d{3})+", cell) else cell

    def _either_way(self, cell: str, column: str, is_whole: bool) -> str:
        if is_whole:
            return cell.replace(".", "") if self._mark == "," else cell
        if self._mark == "," and "," in cell:
            return cell.replace(",", ".")
        if self._mark == "." or (not self._mark and "." in cell):
            self._mark = "."
            return cell
        either = f"{re.sub('[.,]', '', cell)} or {cell.replace(',', '.')}"
        raise InputError(
            f"{quoted(cell)} could be {either} here; write prices with no mark for thousands", field=column
        )
