"""Reads and writes the text of Fractint's `.ifs` files."""

import collections
import dataclasses
import itertools
import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from fernboard.core.errors import FernError
from fernboard.core.files import printable
from fernboard.core.text_encoding import code_page, unicode_text
from fernboard.ifs.system import MOST_MAPS, System
from fernboard_kernels.chaos.game import Reals

_CIRCLE_SIDES = 256
_LINE_END = re.compile(r"\r{0,2}\n|[\r\x85\u2028\u2029]")
_THREE_D = re.compile(r"\( ?3 ?d ?\)$", re.IGNORECASE)
_DECIMAL = r"(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[ed][-+]?[0-9]+)?"
_NUMBER = re.compile(rf"([-+]?{_DECIMAL})(?:/({_DECIMAL}))?")
_WITH_DECIMAL_COMMA = re.compile(r"[-+]?[0-9]*(?:,[0-9]+)?(?:e[-+]?[0-9]+)?")
# A map from a spreadsheet, with semicolons that would otherwise start a comment.
_CELLS = re.compile(r"(?:[ \t]*+[-+.,0-9eE]++[ \t]*+;){5,}+[ \t]*+[-+.,0-9eE]*+[; \t]*+")
# What Fractint has no place for goes in comments, which it passes over.
_EXTRA = re.compile(r"@(linkage|point|line|circle|share|window)\b([^;]*)", re.IGNORECASE)
_CODE_PAGES = code_page("cp437"), code_page("cp1252")
_AS_TYPED = str.maketrans("\u2212\u2013\x1a\ufeff\u200b", "--   ")

Line = tuple[int, str]  # its number, and some of its text


@dataclasses.dataclass
class Entry:
    """An entry's text. It is parsed only when it is wanted, so a bad one spoils no other."""

    name: str
    axes: int
    line: int
    rows: list[Line] = dataclasses.field(default_factory=list)
    extras: list[tuple[str, Line]] = dataclasses.field(default_factory=list)
    fault: str | None = None

    def system(self) -> System:
        if self.fault:
            raise FernError(self.fault)
        maps, probabilities = _maps(self, comma := _comma(self))
        extras = _extras(self, comma)
        try:
            return System(maps, probabilities, name=self.name, **extras)
        except FernError as error:
            raise FernError(f"line {self.line}: {error}") from None


def as_text(data: bytes) -> str | None:
    """Decode a file as it may have been saved. Return None if it is not text."""
    # What is not UTF-8 is from DOS, unless the names read better as Windows has them.
    readings = map(unicode_text(data).translate, _CODE_PAGES)
    text = max(readings, key=lambda each: len(re.findall("[À-ÿ]", _uncommented(each))))
    text = text.rstrip("\0")
    return None if re.search(r"[\0-\x08\x0e-\x19\x1c-\x1f]", _uncommented(text)) else text


def _uncommented(text: str) -> str:
    return re.sub(r";[^\r\n]*", "", text)


def plain_name(name: str) -> str:
    """Return a name with single spaces, and without a mark of three dimensions."""
    return _THREE_D.sub("", " ".join(name.split())).strip()


def entries(text: str) -> list[Entry]:
    """Find the entries of a file. Text between them is passed over, as Fractint does."""
    found: list[Entry] = []
    entry: Entry | None = None
    loose: list[Line] = []  # since the last entry
    for number, line in enumerate(_LINE_END.split(text.translate(_AS_TYPED)), 1):
        code, _, comment = (line.replace(";", " ") if _CELLS.fullmatch(line) else line).partition(
            ";"
        )
        for piece in filter(None, map(str.strip, re.split(r"([{}])", code))):
            if piece == "{":
                if entry:
                    entry.fault = f"line {number}: a '{{' comes before the '}}' that ends the entry"
                    loose = entry.rows
                entry = _entry(*(loose[-1] if loose else (number, "")))
                found.append(entry)
            elif piece != "}":
                (entry.rows if entry else loose).append((number, piece))
            else:
                names = [each for each in loose if not re.fullmatch(r"[-+.,/e\d\s]*", each[1])]
                if names and not entry:
                    found.append(_entry(names[-1][0], re.split(r"\s[-+.\d]", names[-1][1])[0]))
                    found[-1].fault = f"line {names[-1][0]}: there is no '{{' after the name"
                entry, loose = None, []
        if entry and (extra := _EXTRA.match(comment.strip())):
            entry.extras.append((extra[1].lower(), (number, extra[2])))
    if entry:
        entry.fault = f"line {entry.line}: the file ends before this entry's '}}'"
    return found


def _entry(line: int, title: str) -> Entry:
    deep = _THREE_D.search(" ".join(title.split()))
    return Entry(plain_name(title) or "unnamed", 3 if deep else 2, line)


def _comma(entry: Entry) -> str:
    """Return what a comma stands for. It is a decimal point if the maps then make sense."""
    words = [word for _, text in entry.rows for word in text.lower().split()]
    decimal = any("," in word for word in words) and all(map(_WITH_DECIMAL_COMMA.fullmatch, words))
    return "." if decimal else " "


def _numbers(line: Line, comma: str) -> list[float]:
    return [_number(word, line[0]) for word in line[1].replace(",", comma).split()]


def _number(word: str, line: int) -> float:
    if match := _NUMBER.fullmatch(word.lower()):
        top, bottom = (float(part.replace("d", "e")) for part in match.groups("1"))
        if bottom and abs(top / bottom) < np.inf:
            return top / bottom
    raise FernError(f"line {line}: '{printable(word[:40])}' is not a number")


def _maps(entry: Entry, comma: str) -> tuple[np.ndarray, np.ndarray | None]:
    """Return the maps and any probabilities. A map may take several lines, or share one."""
    lines, bare = [_numbers(row, comma) for row in entry.rows], entry.axes * (entry.axes + 1)
    lengths = [len(line) for line in lines]
    numbers = np.array(list(itertools.chain.from_iterable(lines)))
    if entry.axes == 2 and lengths and set(lengths) - {0} in ({12}, {13}):
        raise FernError(f"line {entry.line}: the maps are 3-D, so the name needs (3D) after it")
    fitting = [width for width in (bare + 1, bare) if _lines_fit(lengths, width)]
    # Where the lines do not tell, probabilities that sum to one do.
    whole = (
        not len(numbers) % (bare + 1)
        and abs(numbers[bare :: bare + 1].clip(-9, 9).sum() - 1) < 0.03
    )
    if len(fitting) == 1 or whole or not len(numbers):
        rows = numbers.reshape(-1, fitting[0] if len(fitting) == 1 else bare + 1)
        return rows[:, :bare], rows[:, bare] if rows.shape[1] > bare else None
    if fitting:
        raise FernError(
            f"line {entry.rows[0][0]}: it is unclear whether the maps have probabilities;"
            " put each on a line of its own"
        )
    usual = collections.Counter(lengths)
    width = bare if usual[bare] > usual[bare + 1] else bare + 1
    at, length = next((n, length) for n, length in enumerate(lengths) if length % width)
    wanted = f"the other maps have {width}" if usual[width] else f"a map has {bare} or {bare + 1}"
    raise FernError(f"line {entry.rows[at][0]}: there are {length} numbers, but {wanted}")


def _lines_fit(lengths: list[int], width: int) -> bool:
    """Say whether each line has whole maps, or lies within one."""
    into = 0
    for length in lengths:
        if into + length > width and (into or length % width):
            return False
        into = (into + length) % width
    return not into


def _extras(entry: Entry, comma: str) -> dict[str, Any]:
    found: dict[str, Any] = {}
    segments: list[tuple[Reals, Reals]] = []
    axes = entry.axes
    wanted = {"point": axes, "circle": axes + 1, "share": 1, "window": 4}
    for kind, line in entry.extras:
        numbers = _numbers(line, comma)
        if kind == "line" and (len(numbers) % axes or len(numbers) < 2 * axes):
            raise FernError(f"line {line[0]}: @line needs two or more points of {axes} numbers")
        if len(numbers) != wanted.get(kind, len(numbers)):
            raise FernError(
                f"line {line[0]}: @{kind} needs {wanted[kind]} numbers, not {len(numbers)}"
            )
        if kind == "linkage":
            found.setdefault("linkage", []).append(numbers)
        elif kind == "share":
            found["condensation_share"] = numbers[0]
        elif kind == "window":
            found["window"] = numbers
        else:
            segments += itertools.pairwise(_outline(kind, numbers, axes))
        if len(segments) > MOST_MAPS:
            raise FernError(f"line {line[0]}: there are more than {MOST_MAPS:,} segments")
    return found | {"condensation": segments}


def _outline(kind: str, numbers: list[float], axes: int) -> np.ndarray:
    if kind != "circle":
        return np.reshape(numbers * 2 if kind == "point" else numbers, (-1, axes))
    angles = np.linspace(0, 2 * np.pi, _CIRCLE_SIDES + 1)
    rim = np.column_stack([np.cos(angles), np.sin(angles), 0 * angles])
    return numbers[:axes] + numbers[axes] * rim[:, :axes]


def check_name(name: str) -> None:
    """Refuse a name that would not read back as itself."""
    if (
        not name.isprintable()
        or re.search("[;{}]", name)
        or plain_name(name.translate(_AS_TYPED)) != name
        or not name
    ):
        raise FernError(
            f"an entry cannot be named {name!r}: a name has no braces, semicolons, line ends or"
            " spare spaces, and does not end in (3D)"
        )


def entry_text(system: System) -> str:
    """Return an entry that reads back as the same system."""
    check_name(name := system.name)
    cells = [
        list(map(_shortest, row)) for row in np.column_stack([system.maps, system.probabilities])
    ]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    lines = [" ".join(map(str.rjust, row, widths)) for row in cells]
    lines += [
        f";@{kind} {' '.join(map(_shortest, numbers))}" for kind, numbers in _comments(system)
    ]
    body = "".join(f"  {line}\n" for line in lines)
    return f"{name}{' (3D)' * (system.dimensions == 3)} {{\n{body}}}\n"


def _comments(system: System) -> Iterator[tuple[str, np.ndarray | tuple[float, ...]]]:
    if system.window is not None:
        yield "window", system.window
    if system.linkage is not None:
        yield from (("linkage", row) for row in system.linkage)
    if system.condensation is not None:
        yield "share", (system.condensation_share,)
        yield from (("line", ends.ravel()) for ends in system.condensation)


def _shortest(number: float) -> str:
    return repr(float(number) + 0.0).removesuffix(".0")
