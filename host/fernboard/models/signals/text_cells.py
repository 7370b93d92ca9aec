"""Splits text into rows of cells, whatever separates them."""

import csv
import io
import itertools
import re
import unicodedata
from typing import NamedTuple

from fernboard.core.errors import FernError
from fernboard.models.signals.numerals import is_meant_as_number, is_number

_AS_TYPED = str.maketrans("\u2212\u2013\x1a\ufeff\u200b\x85\u2028\u2029", "--   \n\n\n")
_QUOTED = re.compile(r'"[^"]*"')
_REMARK = re.compile(r"(?:#|%|//|```)\s*")
# Exports of fixed width pad a cell with NULs. A block that a crash has lost is a longer run.
_PADDING = re.compile(r'(?<!\0)\0{1,255}(?=[,;\t|" \r\n])')
_LOOKED_AT = 2000  # lines, from the end


class Row(NamedTuple):
    line: int
    cells: list[str]
    is_remark: bool = False  # which may still name the columns


def split(text: str, decimal: str | None, several: bool) -> tuple[list[Row], str]:
    """Return the rows that are not blank, and their separator.

    `several` says that a column other than the first is wanted.
    """
    text = unicodedata.normalize("NFKC", text.translate(_AS_TYPED))
    text = re.sub(r"\r{0,2}\n|\r", "\n", _PADDING.sub("", text.rstrip("\0")))
    if (at := text.find("\0")) >= 0:
        number = text.count("\n", 0, at) + 1
        raise FernError(
            f"line {number}: it has NUL bytes, so the file is damaged or is not text in one"
            " encoding; export it again as UTF-8"
        )
    lines = io.StringIO(text).readlines()
    remarks = set()
    for number, line in enumerate(lines):
        if (mark := _REMARK.match(line.lstrip())) and not is_meant_as_number(
            re.split(r"[,;\t|]", line)[0].strip()
        ):
            remarks.add(number + 1)
            lines[number] = line.lstrip()[mark.end() :].replace('"', "") or "\n"
    if lines and (told := re.fullmatch(r'"?sep=([,;\t|])"?\s*', lines[0], re.IGNORECASE)):
        separator, lines[0] = told[1], "\n"
    else:
        plain = [line.strip(" \n") for n, line in enumerate(lines, 1) if n not in remarks]
        separator = _separator([line for line in plain if line.strip()], decimal, several)
    if separator == " ":
        lines = [line.replace("\t", " ").strip() for line in lines]
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    rows, first = [], 1
    try:
        for cells in reader:
            if any(cell.strip() for cell in cells) or lines[first - 1].strip() == '""':
                rows.append(Row(first, [cell.strip() for cell in cells], first in remarks))
            first = reader.line_num + 1
    except csv.Error as error:
        raise FernError(f"line {first}: {error}") from None
    return rows, separator


def _separator(lines: list[str], decimal: str | None, several: bool) -> str:
    """Return NUL if each line is one cell."""
    looked_at = [line for line in lines[-_LOOKED_AT:] if re.search("[0-9]", line)]
    bare = [_QUOTED.sub("0", line) for line in looked_at]

    def mostly(mark: str) -> bool:
        return 2 * sum(mark in line for line in bare) > len(bare)

    for mark in ";\t|":
        if mostly(mark):
            return mark
    if 2 * sum(is_number(line.strip('"')) and "," in line for line in looked_at) > len(bare):
        return "," if mostly(",") and _are_pairs(lines, decimal, several) else "\0"
    if 2 * sum(map(_is_spaced, bare)) > len(bare):
        return " "
    return "," if mostly(",") else " " if mostly(" ") else "\0"


def _is_spaced(line: str) -> bool:
    """Say whether a line is several numbers with only spaces between them."""
    return " " in line and all(is_number(cell) and cell[-1] != "," for cell in line.split())


def _are_pairs(lines: list[str], decimal: str | None, several: bool) -> bool:
    """Say whether lines like 12,5 are two whole numbers each, and not one."""
    if any(re.fullmatch("-?[0-9]+,-[0-9]+", line) for line in lines):
        return True
    numbers = [line for line in lines if is_number(line)]
    pairs = [line.split(",") for line in numbers if line.count(",") == 1]
    if decimal == "comma" or any(re.match("0[0-9]", b) or a == "-0" for a, b in pairs):
        return False
    above = lines[: lines.index(numbers[0])] if numbers else []
    if lines[0] == ",0" or (above and "," in _QUOTED.sub("", above[-1])):  # a header says so
        return True
    if len(pairs) < len(numbers) or any("." in a or " " in a for a, _ in pairs):
        return False
    firsts = [float(a) if re.fullmatch("[-+]?[0-9]+", a) else 0.0 for a, _ in pairs]
    steps = {after - before for before, after in itertools.pairwise(firsts)}
    if decimal or several or (len(steps) == 1 and min(steps) > 0 and len(pairs) > 2):
        return True
    # Decimals are either all of one length, or without zeros at their ends.
    if (
        above
        or len({len(b) for _, b in pairs}) == 1
        or not any(re.fullmatch(".+0", b) for _, b in pairs)
    ):
        return False
    raise FernError(
        f"lines like {numbers[0]!r} may be one number or two; give --decimal comma, or --column"
    )
