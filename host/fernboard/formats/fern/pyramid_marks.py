"""The symbols, marks and contexts of version 2's nodes, for its writer and its encoder."""

import numpy as np
from numpy.typing import NDArray

from fernboard_kernels.jit import inline, kernel
from fernboard_kernels.pyramid import syntax
from fernboard_kernels.pyramid.syntax import (
    ACTIVITIES,
    BLOCK_LEVEL,
    BRANCH_MARK,
    BRANCHES,
    DIRECTIONS,
    NEIGHBOURHOODS,
    SIBLINGS,
)

Shorts = NDArray[np.int16]
_BIT_LENGTHS = np.array([count.bit_length() for count in range(syntax.LARGEST_COUNT + 1)], np.int8)


@inline
def symbol_of(across: int, down: int, diagonal: int) -> int:
    """Return a leaf's symbol, given the magnitudes of its counts."""
    return int(_BIT_LENGTHS[across] | _BIT_LENGTHS[down] << 4 | _BIT_LENGTHS[diagonal] << 8)


@inline
def mark_of(symbol: int) -> int:
    across, down, branch = symbol & 15, symbol >> 4 & 15, symbol >> 12
    activity = across + down + (symbol >> 8 & 15) + branch
    return activity + ((across - down & 127) << 8) + branch * BRANCH_MARK


@inline
def contexts(marks: Shorts, y: int, x: int, own: int) -> tuple[int, int]:
    """Return the first context of a branch's children, and that of its mask, given its mark.

    The marks have a border of zeros, which `y` and `x` do not count.
    """
    left, right = marks[y + 1, x], marks[y + 1, x + 2]
    above, below = marks[y, x + 1], marks[y + 2, x + 1]
    total = 2 * own + left + right + above + below
    activity = min((total & 255) + (own & 255) >> 2, ACTIVITIES - 1)
    direction = min(max((((total >> 8) + 64 & 127) - 63) // 3, -2), 2) + 2
    neighbourhood = (left < 0) + 2 * (right < 0) + 4 * (above < 0) + 8 * (below < 0)
    first = (activity * DIRECTIONS + direction) * SIBLINGS
    return first, (activity >> 1) * NEIGHBOURHOODS + neighbourhood


@inline
def siblings(mask: int, child: int) -> int:
    """Return which of the children beside this one, and above or under it, are live."""
    return (mask >> (child ^ 1) & 1) + 2 * (mask >> (child ^ 2) & 1)


def _no_marks(height: int, width: int) -> Shorts:
    """Return the marks of a level with nothing live. They have room for its parents' children."""
    return np.zeros((height + 3, width + 3), np.int16)


def _root_marks() -> Shorts:
    """Return the marks of the level above the top, whose one node is a branch."""
    marks = _no_marks(1, 1)
    marks[1, 1] = BRANCH_MARK + 1
    return marks


def marks_of(counts: list[Shorts], forced: NDArray[np.bool_] | None = None) -> list[Shorts]:
    """Return a plane's marks, from level 1 to the one above the top, for the smallest tree that has
    these counts. The blocks that are `forced` are branches anyway.
    """
    marks, below = [], np.zeros((0, 0), np.int16)
    for level, own in enumerate(counts, 1):
        if forced is not None and level == BLOCK_LEVEL:
            below = below.copy()
            below[1::2, 1::2][: len(forced), : forced.shape[1]] |= forced
        marks.append(_no_marks(*own.shape[1:]))
        _mark(own, below, marks[-1])
        below = marks[-1]
    return [*marks, _root_marks()]


@inline
def mask_of(marks: Shorts, y: int, x: int) -> int:
    """Return which children of the node at a place in the level above are live."""
    upper, lower, left = marks[2 * y + 1], marks[2 * y + 2], 2 * x + 1
    first = (upper[left] != 0) + 2 * (upper[left + 1] != 0)
    return int(first + 4 * (lower[left] != 0) + 8 * (lower[left + 1] != 0))


@kernel
def _mark(counts: Shorts, below: Shorts, marks: Shorts) -> None:
    for y in range(counts.shape[1]):
        for x in range(counts.shape[2]):
            symbol = BRANCHES if len(below) and mask_of(below, y, x) else 0
            if symbol | counts[0, y, x] | counts[1, y, x] | counts[2, y, x]:
                across, down = abs(counts[0, y, x]), abs(counts[1, y, x])
                symbol |= symbol_of(across, down, abs(counts[2, y, x]))
                marks[y + 1, x + 1] = mark_of(symbol)
