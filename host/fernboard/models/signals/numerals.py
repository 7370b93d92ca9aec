"""Reads numbers as people write them: with a decimal point or comma, and marks for thousands."""

import math
import re
from collections.abc import Sequence

import numpy as np

from fernboard.core.errors import FernError
from fernboard.models.signals.affine import Reals

Cell = tuple[int, str]  # its line, and its text


def _spelling(mark: str, between: str) -> re.Pattern[str]:
    whole = rf"[0-9]+|[1-9][0-9]{{0,2}}(?:[{between} '\u2019][0-9]{{3}})+"
    return re.compile(
        rf"[-+]?(?:(?:{whole})(?:[{mark}][0-9]*)?|[{mark}][0-9]+)(?:[eEdD][-+]?[0-9]+)?"
    )


_SPELLINGS = {"point": _spelling(".", ","), "comma": _spelling(",", ".")}
_PLAIN = {
    "point": str.maketrans("dD", "ee", ", '\u2019"),
    "comma": str.maketrans("dD,", "ee.", ". '\u2019"),
}
# What stands for a missing value, or is a number gone wrong. Neither is ever a column's name.
_SPOILT = re.compile(
    r"[-+]?(?:nan|inf(?:inity)?|∞)|n/?a|<na>|null|none|[-?.]+|#[A-Z][A-Z/0]+[!?]?|#+"
    r"|\([0-9][0-9.,]*\)|(?:about|approx\.?|ca?\.?) ?-?[0-9][0-9.,]*"
    r"|[^\w\s]{0,2}[0-9][0-9.,]*(?: ?[^\s:/.,0-9-]{1,3}[0-9.,]*|-)?",
    re.IGNORECASE,
)
# As accounts have them: ($1.50), -€2, 3,50 € or 4.50-
_CURRENCY = re.compile(r"^([-+(]?)[$€£¥₹] ?| ?[$€£¥₹](?=[-)]?$)")
_OWED = re.compile(r"\(([0-9.,][^()]*)\)|([0-9.,][^()]*)-")


def _signed(text: str) -> str:
    """Return a number without its currency, and with any sign in front."""
    if text[-1:].isdigit() and text[:2].strip("-").isdigit():
        return text
    text = _CURRENCY.sub(r"\1", text, count=1)
    return f"-{owed[1] or owed[2]}" if (owed := _OWED.fullmatch(text)) else text


def is_number(text: str, decimal: str | None = None) -> bool:
    text = _signed(text)
    if decimal:
        return bool(_SPELLINGS[decimal].fullmatch(text))
    return any(spelling.fullmatch(text) for spelling in _SPELLINGS.values())


def is_meant_as_number(text: str) -> bool:
    return is_number(text) or bool(_SPOILT.fullmatch(text))


def quoted(text: str) -> str:
    return repr(text if len(text) <= 30 else text[:27] + "...")


def numbers(cells: Sequence[Cell], decimal: str | None, semicolons: bool) -> tuple[Reals, str]:
    """Return the values of a column, and its decimal mark. Refuse a cell that is no number."""
    decimal = decimal or _decimal_mark(cells, semicolons)
    values = np.empty(len(cells))
    has_minus = any(text.startswith("-") and is_number(text) for _, text in cells)
    for number, (line, text) in enumerate(cells):
        if not text:
            raise FernError(f"line {line}: there is a gap, where a number should be")
        if not is_number(text, decimal):
            other = f" with a decimal {decimal}" * is_number(text)
            raise FernError(f"line {line}: {quoted(text)} is not a number{other}")
        if has_minus and text[-1] in ")-":  # which may then mark an estimate, or a bound
            raise FernError(
                f"line {line}: {quoted(text)} may not be negative, as other lines have a minus"
                " in front; write them all in one way"
            )
        values[number] = value = float(_signed(text).translate(_PLAIN[decimal]))
        if not math.isfinite(value):
            raise FernError(f"line {line}: {quoted(text)} is too large")
    return values, decimal


def _decimal_mark(cells: Sequence[Cell], semicolons: bool) -> str:
    """Programs that part cells with semicolons mostly write decimal commas."""
    lead, doubtful, bare = 0, [], False
    for cell in cells:
        if "," in (text := cell[1]) or "." in text:
            point, comma = is_number(text, "point"), is_number(text, "comma")
            lead += point - comma
            doubtful += [cell] * (point and comma)
        else:
            bare = True
    if lead or not doubtful:
        return "comma" if lead < 0 else "point"
    line, text = doubtful[0]
    mark = "comma" if "," in text else "point"
    if bare and (mark == "comma") != semicolons:
        raise FernError(
            f"line {line}: the {mark} in {quoted(text)} may mark decimals or thousands;"
            " give --decimal point or --decimal comma"
        )
    return mark
