"""Walks the table of maps: row by row, or several rows at a time with addresses in lanes."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fernboard_kernels.simd import (
    INT16,
    INT32,
    INT64,
    Memory,
    Value,
    Variable,
    as_long_as,
    span,
    subroutine,
)
from fernboard_kernels.v1.plan import MAP

FIELDS: tuple[str, ...] = MAP.names or ()  # each is one word


class Row:
    """One row of the table."""

    def __init__(self, maps: Memory, number: Value) -> None:
        self.number = number
        self._words = maps.view(INT16).after(number * len(FIELDS))

    def word(self, name: str) -> Value:
        return self._words[FIELDS.index(name)]

    def unsigned(self, name: str) -> Value:
        return self._words.unsigned(FIELDS.index(name))

    def range_at(self, level: Value, stride: Value) -> Value:
        """Return the index of the range's first sample in a level, which is -3 or coarser."""
        return self._corner("", level, stride)

    def domain_at(self, level: Value, stride: Value) -> Value:
        """Do the same for the domain."""
        return self._corner("domain_", level, stride)

    def _corner(self, prefix: str, level: Value, stride: Value) -> Value:
        x, y = (self.unsigned(prefix + axis) for axis in "xy")
        return (y * (stride * 8).opaque() + x * 8).shift_down(level + 3)


def rows(maps: Memory, first: Value, last: Value) -> Iterator[Row]:
    """Loop over rows `first` to `last`."""
    for number in span(first, last):
        yield Row(maps, number)


@subroutine
def first_row_from(maps: Memory, first: Value, last: Value, y: Value) -> Value:
    """Return the first row of a group that is not above `y`, which is the top of a row of roots."""
    low, high = Variable(first), Variable(last)
    with as_long_as(maps.builder, lambda: low.get() < high.get()):
        middle = (low.get() + high.get()) >> 1
        above = Row(maps, middle).unsigned("y") < y
        low.set(above.choose(middle + 1, low.get()))
        high.set(above.choose(high.get(), middle))
    return low.get()


class Batch(NamedTuple):
    """Consecutive rows of the table."""

    start: Value  # the first one's number
    words: Value
    beside: Value | None  # what an array with an element for each row has for these

    def field(self, name: str, repeat: int = 1) -> Value:
        """Return a field of each row, in `repeat` lanes each."""
        lanes = np.arange(FIELDS.index(name), self.words.lanes, len(FIELDS))
        return self.words.shuffle(lanes.repeat(repeat))

    def pair(self, first: str) -> Value:
        """Return a field of each row with the next one above it, in 32 bits."""
        return self.words.view(INT32).shuffle(
            range(FIELDS.index(first) // 2, self.words.lanes // 2, 4)
        )

    def ranges(self, level: Value, stride: Value) -> Value:
        """Return the index of each range's first sample in a level."""
        return self._corners(0, level, stride)

    def domains(self, level: Value, stride: Value) -> Value:
        """Return the index of each domain's first sample in a level."""
        return self._corners(32, level, stride)

    def _corners(self, bit: int, level: Value, stride: Value) -> Value:
        halves = self.words.view(INT64)
        positions = halves.shuffle(range(0, halves.lanes, 2)) >> bit
        # Masking the stride tells LLVM that a 32-bit multiply will do.
        at = (positions >> 16 & 0xFFFF) * (stride & 0xFFFFFFFF) + (positions & 0xFFFF)
        return at.shift_up((-level).maximum(0)).shift_down(level.maximum(0))


def batches(
    maps: Memory, first: Value, last: Value, rows: int, beside: Memory | None = None
) -> Iterator[Batch]:
    """Loop over rows `first` to `last` in whole batches, so that some rows may come twice.

    The last batch overlaps the one before it. Too few rows for one are made up with copies.
    `beside` has an element for each row from `first` on.
    """
    count = last - first
    is_short = count < rows
    table, copies = maps.view(INT16), maps.local(rows).view(INT16)
    spare = copies if beside is None else beside.local(rows)
    stop = (count < 1).choose(count, count.maximum(rows))
    for copy in span(0, is_short.choose(stop, 0)):
        row = (first + copy).minimum(last - 1)
        copies.store(copy * len(FIELDS), table.load(row * len(FIELDS), len(FIELDS)))
        if beside is not None:
            spare.store(copy, beside[row - first])
    table = copies.instead(is_short, table.after(first * len(FIELDS)))
    if beside is not None:
        beside = spare.instead(is_short, beside)
    for done in span(0, stop, rows):
        at = done.minimum(stop - rows)
        words = table.load(at * len(FIELDS), rows * len(FIELDS))
        yield Batch(first + at, words, None if beside is None else beside.load(at, rows))
