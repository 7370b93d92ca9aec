"""Finds the column of numbers in a text or CSV file, under any title and header."""

import collections
import contextlib
import re

import numpy as np

from fernboard.core.errors import FernError
from fernboard.models.signals.affine import Reals
from fernboard.models.signals.numerals import is_meant_as_number, is_number, numbers, quoted
from fernboard.models.signals.text_cells import Row, split

_LOOKED_AT = 200  # rows, from the end
_MOST_NAMED = 12  # columns, in a message
_SUMMARY = re.compile(r"(?:grand )?(?:totals?|sum|mean|average)\W*", re.IGNORECASE)
_AXIS = re.compile(r"(?:t|n|x|time\w*|index|sample|seconds?)(?:\b|_).*", re.IGNORECASE)


def read_column(text: str, column: int | str | None, decimal: str | None) -> tuple[Reals, str]:
    """Return the samples, and words for where they were found."""
    rows, separator = split(text, decimal, column not in (None, 1))
    table = _Table(rows, decimal, separator == ";")
    if len(table.body) == 1 and column is None:  # the numbers are side by side
        line, cells, _ = table.body[0]
        across = [(line, cell) for cell in cells[: _width(cells)]]
        return numbers(across, decimal, separator == ";")[0], f"line {line}"
    index = table.usual_column() if column is None else table.find(column)
    values, mark = table.values(index)
    words = [f"column {table.label(index)}"] * (table.width > 1)
    words += [f"lines {table.body[0].line} to {table.body[-1].line}"]
    return values, ", ".join(words + ["with decimal commas"] * (mark == "comma"))


def _width(cells: list[str]) -> int:
    return max((number for number, cell in enumerate(cells, 1) if cell), default=0)


def _cell(row: Row, index: int) -> str:
    return row.cells[index] if index < len(row.cells) else ""


def _key(name: str) -> str:
    return re.sub(r"[\W_]+", "", name).casefold()


class _Table:
    def __init__(self, rows: list[Row], decimal: str | None, semicolons: bool) -> None:
        self._spelling = decimal, semicolons
        plain = [row for row in rows if not row.is_remark]
        usual = [row for row in plain if any(map(is_number, row.cells))][-_LOOKED_AT:]
        if not usual:
            last = (
                f"; line {plain[-1].line} has {quoted(max(plain[-1].cells, key=len))}"
                if plain
                else ""
            )
            raise FernError(f"the file has no numbers{last}")
        counts = collections.Counter(
            index for row in usual for index, cell in enumerate(row.cells) if is_number(cell)
        )
        self._numeric = sorted(n for n in counts if 2 * counts[n] > max(counts.values()))
        self._typical = usual[len(usual) // 2]
        self.width = max(max(self._numeric) + 1, len(self._typical.cells))
        first = next((n for n, row in enumerate(plain) if self._is_data(row)), None)
        first = plain.index(usual[0]) if first is None else first
        while first and not any(plain[first - 1].cells):  # "" is how a lone cell is left empty
            first -= 1
        if first and self._is_units(plain[first]):
            first += 1
        start = plain[first].line
        self._above = [row for row in rows if row.line < start][::-1]
        self.body = [row for row in plain if row.line >= start]
        nameless = ["", *map(str, range(max(self.width - 1, 1)))]  # as pandas heads such columns
        if len(self.body) > 1 and self.body[0].cells == nameless:
            self._above.insert(0, self.body.pop(0))
        while len(self.body) > 1 and self._is_summary(self.body[-1]):
            self.body.pop()

    def _is_data(self, row: Row) -> bool:
        """Say whether a row belongs to the table, even if it is a faulty one."""
        first, typical = row.cells[0], self._typical.cells[0]
        if first[:1].isalpha() and not is_meant_as_number(first) and typical[:1].isdigit():
            return False  # a name and a value, among details above the table
        if any(is_meant_as_number(_cell(row, index)) for index in self._numeric):
            return True
        digits = [re.sub("[0-9]+", "0", cell) for cell in (first, typical)]
        return "0" in digits[0] and digits[0] == digits[1]  # a date

    def _is_units(self, row: Row) -> bool:
        """Say whether a row under the header gives units, with a dash where there is none."""
        numeric = {_cell(row, index) for index in self._numeric}
        if "-" not in numeric or any(map(is_meant_as_number, numeric - {"-"})):
            return False
        # Any other word must stand over dates or times, or it may be the name of a row.
        return all(
            not re.search("[0-9]", text) and re.search("[0-9]", _cell(self._typical, index))
            for index, text in enumerate(row.cells)
            if index not in self._numeric and text not in ("-", "")
        )

    def _is_summary(self, row: Row) -> bool:
        return _width(row.cells) > 1 and any(map(_SUMMARY.fullmatch, row.cells))

    def _names(self, index: int) -> list[str]:
        """Return what stands over a column, nearest first. A title has too few cells to count."""
        wide = (row for row in self._above if sum(map(bool, row.cells)) >= min(self.width - 1, 2))
        return [name for row in wide if (name := _cell(row, index))]

    def label(self, index: int) -> str:
        names = self._names(index)
        return f"{index + 1} ({quoted(names[0])})" if names else str(index + 1)

    def _listed(self, indices: list[int]) -> str:
        return ", ".join(map(self.label, indices[:_MOST_NAMED])) + "..." * (
            len(indices) > _MOST_NAMED
        )

    def find(self, column: int | str) -> int:
        if isinstance(column, int):
            found = [column - 1] * (column <= self.width)
        else:
            keys = [{*map(_key, self._names(index))} for index in range(self.width)]
            found = [index for index, own in enumerate(keys) if _key(column) in own]
        if len(found) != 1:
            raise FernError(
                f"there is {'more than one' if found else 'no'} column {column!r};"
                f" those with numbers are {self._listed(self._numeric)}"
            )
        return found[0]

    def usual_column(self) -> int:
        """Return the one column of numbers that is not a count or a time."""
        found = self._numeric
        if self.width > 1:  # a column that is mostly spoilt must not be passed over for the axis
            others = [index for index in range(self.width) if self._is_spoilt(index)]
            found = [index for index in found if not self._is_axis(index)] or others or found
        if len(found) > 1:
            raise FernError(f"choose one of these with --column: {self._listed(found)}")
        return found[0]

    def _is_spoilt(self, index: int) -> bool:
        cells = [text for row in self.body if (text := _cell(row, index))]
        meant = any(map(is_meant_as_number, cells)) if cells else bool(self._names(index))
        return meant and index not in self._numeric

    def _is_axis(self, index: int) -> bool:
        cells = [(row.line, text) for row in self.body if is_number(text := _cell(row, index))]
        with contextlib.suppress(FernError):
            if len(steps := np.diff(numbers(cells, *self._spelling)[0] / 4)) and steps.min() > 0:
                usual = np.median(steps)
                even = np.mean(abs(steps - usual) <= usual / 10) > 0.8
                return bool(even) or any(map(_AXIS.fullmatch, self._names(index)))
        return False

    def values(self, index: int) -> tuple[Reals, str]:
        widest = max(self.width, *(len(row.cells) for row in self._above[:1]), 0)
        for row in self.body:
            if _width(row.cells) > widest:  # so its cells may have slipped
                raise FernError(
                    f"line {row.line}: it has {_width(row.cells)} cells; others have {self.width}"
                )
        return numbers([(row.line, _cell(row, index)) for row in self.body], *self._spelling)
