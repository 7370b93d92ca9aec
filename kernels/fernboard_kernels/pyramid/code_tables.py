"""The format's prefix codes, from code_tables.json, as a writer and a parser look them up."""

import functools
import json
from collections.abc import Iterator
from importlib import resources
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fernboard_kernels.pyramid import syntax
from fernboard_kernels.pyramid.syntax import ESCAPE, REPEAT, SYMBOL_BITS

FILE = "code_tables.json"
LONGEST_NODE, LONGEST_MASK, LONGEST_FIELD = 14, 8, 9  # bits in a code
FIRST_BITS = 9  # of a node's code that one look-up takes; a second takes the rest
LATER_BITS = LONGEST_NODE - FIRST_BITS
_WORD_BITS = 32  # that a code and its raw bits must fit, for one look-up to do
_NEVER = 255  # the length of a repeat, in a code that has none
MASKS = 16
# The fields that have one code each, and how many values they have.
FIELDS = {
    "coarseness": syntax.COARSENESSES,
    "gain": syntax.GAINS,
    "gap": syntax.RANGES + 1,
    "turn": 64,
    "place": syntax.PLACES**2,
}
COARSENESS, GAIN, GAP, TURN, PLACE = range(len(FIELDS))
# For each field of a block: its code, its least value, and how many values it has.
BLOCK_CODES = (COARSENESS, 0, syntax.COARSENESSES), *[(GAIN, -syntax.GAINS // 2, syntax.GAINS)] * 2

Code = list[list[int]]  # the symbols of each length, from 1 up, in the order of their codewords


def codewords(code: Code) -> Iterator[tuple[int, int, int]]:
    """Yield each symbol, its length and its canonical codeword, whose first bit is the lowest."""
    word = 0
    for length, symbols in enumerate(code, 1):
        word *= 2
        for symbol in symbols:
            yield symbol, length, int(f"{word:0{length}b}"[::-1], 2)
            word += 1


class Book(NamedTuple):
    """Codes for a writer, as [code, symbol]."""

    lengths: NDArray[np.uint8]
    words: NDArray[np.int32]


def _book(codes: list[Code], symbols: int) -> Book:
    book = Book(*(np.zeros((len(codes), symbols), kind) for kind in (np.uint8, np.int32)))
    for lengths, words, code in zip(*book, codes, strict=True):
        rows = list(codewords(code))
        for _, length, word in filter(lambda row: row[0] == ESCAPE, rows):
            lengths[:], words[:] = length + SYMBOL_BITS, np.arange(symbols) << length | word
            lengths[REPEAT] = _NEVER
        own = np.array([row for row in rows if row[0] != ESCAPE]).T
        lengths[own[0]], words[own[0]] = own[1:]
    return book


def raw_bits(symbol: Any) -> Any:
    """Return how many raw bits follow a node's symbol."""
    return (symbol & 15) + (symbol >> 4 & 15) + (symbol >> 8 & 15)


class Tables:
    """The codes, and which of them each context has."""

    def __init__(self, listed: dict[str, Any]) -> None:
        self._listed = listed
        self.node_codes = np.array(listed["node contexts"], np.uint8)  # [class, context]
        self.mask_codes = np.array(listed["mask contexts"], np.uint8)

    @functools.cached_property
    def nodes(self) -> Book:
        return _book(self._listed["nodes"], REPEAT + 1)

    @functools.cached_property
    def masks(self) -> Book:
        return _book(self._listed["masks"], MASKS)

    @functools.cached_property
    def fields(self) -> Book:
        return _book([self._listed[name] for name in FIELDS], max(FIELDS.values()))

    def codes(self) -> list[Code]:
        """Return the codes of the nodes, then those of the masks, and then the fields'."""
        listed = self._listed
        return [*listed["nodes"], *listed["masks"], *(listed[name] for name in FIELDS)]

    def node_lookup(self) -> tuple[NDArray[np.uint8], NDArray[np.int16]]:
        """Return a length and a symbol for the next `FIRST_BITS` bits under each code.

        The length counts the raw bits too. Where it is 0, the symbol is the number of a later run
        of both arrays, for `LATER_BITS` more bits, whose lengths are those of the codewords alone.
        """
        size = len(self._listed["nodes"]) << FIRST_BITS
        lengths, symbols = [0] * size, [0] * size
        for number, code in enumerate(self._listed["nodes"]):
            for symbol, length, word in codewords(code):
                for first in range(word % (1 << FIRST_BITS), 1 << FIRST_BITS, 1 << length):
                    at = number << FIRST_BITS | first
                    if symbol < ESCAPE and length <= min(FIRST_BITS, _WORD_BITS - raw_bits(symbol)):
                        lengths[at], symbols[at] = length + raw_bits(symbol), symbol
                        continue
                    if not symbols[at]:
                        symbols[at] = len(symbols) >> LATER_BITS
                        lengths += [0] * (1 << LATER_BITS)
                        symbols += [0] * (1 << LATER_BITS)
                    stride = 1 << max(length - FIRST_BITS, 0)
                    for rest in range(word >> FIRST_BITS, 1 << LATER_BITS, stride):
                        later = symbols[at] << LATER_BITS | rest
                        lengths[later], symbols[later] = length, symbol
        return np.array(lengths, np.uint8), np.array(symbols, np.int16)

    def mask_lookup(self) -> NDArray[np.uint8]:
        """Return [code, next bits]: 16 times the mask, plus the length."""
        return _lookup(self._listed["masks"], LONGEST_MASK).astype(np.uint8)

    def field_lookup(self) -> NDArray[np.int16]:
        """Return [field, next bits]: 16 times the value, plus the length."""
        return _lookup([self._listed[name] for name in FIELDS], LONGEST_FIELD)


def _lookup(codes: list[Code], bits: int) -> NDArray[np.int16]:
    table = np.zeros((len(codes), 1 << bits), np.int16)
    for row, code in zip(table, codes, strict=True):
        for symbol, length, word in codewords(code):
            row[word :: 1 << length] = symbol << 4 | length
    return table


@functools.cache
def tables() -> Tables:
    return Tables(json.loads((resources.files(__package__) / FILE).read_text("ascii")))
