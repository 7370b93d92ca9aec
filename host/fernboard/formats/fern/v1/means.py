"""How a native plane's means are predicted, and the contexts that its symbols are coded in.

A branch gives its four children their means as three *details*: half the difference across, half
the difference down, and the diagonal one. The means of the blocks round it predict the first two.

A *grid* holds the mean of every block of one size, row after row, inside a border that repeats the
edge. Where a larger map covers a block, the block has that map's mean. A block's *class* is a byte
for how much the means round it vary across and down.
"""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from fernboard_kernels.arithmetic import BLACK, GREY_LEVEL, SAMPLE_LIMIT
from fernboard_kernels.jit import inline, signed
from fernboard_kernels.simd import (
    INT8,
    INT16,
    INT32,
    INT64,
    Memory,
    Value,
    Whole,
    simd_function,
    span,
    subroutine,
)

Grid = NDArray[np.int16]

# The slots of a native plane: the roots, then three for each size from the largest down to 1.
ROOT_SLOT = 0
ROLE_SLOT, MAP_SLOT, DETAIL_SLOT = 1, 2, 3
SLOTS_PER_SIZE = 3

_LANES = 16
_SPARE = 2 * _LANES + 3


# For each variation from 0 to 15, the context that it gives.
GRADES = np.digitize(np.arange(16), [1, 2, 4, 8, 15]).astype(np.int8)
GRADED = int(GRADES[-1]) + 1  # contexts


def _contexts() -> NDArray[np.uint8]:
    down, across = np.divmod(np.arange(256), 16)
    variations = [across, down, np.minimum(across, down) // 2, np.minimum(across + down, 15)]
    return GRADES[np.stack(variations, axis=1)].astype(np.uint8)


# CONTEXTS_OF[class] has the contexts of the three details, and then that of the children's roles.
CONTEXTS_OF = _contexts()
ROLE_CONTEXT = 3


def contexts(across: Value, down: Value) -> Value:
    """Return those four for a vector of variations, as the bytes of each lane."""
    diagonal, roles = across.minimum(down) >> 1, (across + down).minimum(15)
    variations = (across | down << 8 | diagonal << 16 | roles << 24).view(INT8)
    grades = across.constant(INT8, np.resize(GRADES, variations.lanes).tolist())
    return grades.lookup(variations).view(INT32)


@inline
def grid_length(columns: Whole, rows: Whole) -> Whole:
    """Return the length of a grid, with room for a last whole vector."""
    return ((columns + 2) * (rows + 2) + _SPARE) & -4


@inline
def cell(x: Whole, y: Whole, columns: Whole) -> Whole:
    """Return where a grid holds a block."""
    return (y + 1) * (columns + 2) + x + 1


@inline
def get(grid: Grid, at: int) -> int:
    return signed(grid[np.uint64(at)])


def predict_root(counted: Memory, x: Value, y: Value, columns: Value) -> Value:
    """Predict a root's mean, in quanta, from a grid that has those to its left and above.

    Whole quanta keep a change in one root from moving the means of all that follow. So what is
    still in a clip looks the same after a key frame.
    """
    at = cell(x, y, columns)
    left, above = (counted[each].to(INT64) for each in (at - 1, at - columns - 2))
    return (x > 0).choose((y > 0).choose(left + above >> 1, left), (y > 0).choose(above, 0))


@inline
def root_mean(first: Whole, quanta: Whole, unit: Whole) -> Whole:
    """Return a root's mean, which is so many quanta from the grey level `first`."""
    return first * GREY_LEVEL + quanta * unit + BLACK


def factor(quantum: Value) -> Value:
    """Return what `survey` divides by the quantum with."""
    return quantum.like(1 << 15).over(quantum)


def survey(
    mean: Value, left: Value, right: Value, above: Value, below: Value, factor: Value
) -> tuple[list[Value], Value, Value]:
    """Return blocks' variations and predicted details, across and down. Lanes are 32 bits."""
    pairs, factor = ((left, right), (above, below)), mean.like(factor)
    variations = [((abs(a - mean) + abs(b - mean)) * factor >> 16).minimum(15) for a, b in pairs]
    across, down = (((a - b) * 5 + 16) >> 5 for a, b in pairs)
    return variations, across, down


def child_means(mean: Value, across: Value, down: Value, diagonal: Value) -> list[Value]:
    """Return the means of a branch's top left, top right, bottom left and bottom right children."""
    upper, lower, above, below = mean + down, mean - down, across + diagonal, across - diagonal
    four = upper + above, upper - above, lower + below, lower - below
    return [each.clamp(-SAMPLE_LIMIT, SAMPLE_LIMIT) for each in four]


@subroutine
def fill_border(grid: Memory, columns: Value, rows: Value) -> None:
    stride = columns + 2
    for start in span(stride, (rows + 1) * stride, stride):
        line = grid.after(start)
        line.store(0, line[1])
        line.store(columns + 1, line[columns])
    grid.copy_from(grid.after(stride), stride)
    grid.after((rows + 1) * stride).copy_from(grid.after(rows * stride), stride)


@simd_function
def survey_grid(grid: Memory, columns: Value, rows: Value, quantum: Value, out: Memory) -> None:
    """Do `survey` for every block of a grid. `out` is three grids: the class, across and down."""
    stride, length, divisor = columns + 2, grid_length(columns, rows), factor(quantum)
    for at in span(stride, (rows + 1) * stride, _LANES):
        cells = (at, at - 1, at + 1, at - stride, at + stride)
        mean, left, right, above, below = (grid.load(each, _LANES).to(INT32) for each in cells)
        (across, down), *guesses = survey(mean, left, right, above, below, divisor)
        for number, result in enumerate((across | down << 4, *guesses)):
            out.store(length * number + at, result.to(INT16))


@subroutine
def inherit(grid: Memory, columns: Value, rows: Value, fine: Memory) -> None:
    """Give every block of the next size down its parent's mean."""
    stride = columns * 2 + 2
    for y in span(0, rows):
        parents, upper = (
            grid.after(cell(y.like(0), y, columns)),
            fine.after((y * 2 + 1) * stride + 1),
        )
        # A vector may run on into the next row. So the last goes first, and in the upper row first.
        last = columns - 1 & -_LANES
        for x in _last_and_then_the_rest(last):
            doubled = parents.load(x, _LANES).shuffle(np.arange(2 * _LANES) // 2)
            upper.store(x * 2, doubled)
            upper.after(stride).store(x * 2, doubled)


def _last_and_then_the_rest(last: Value) -> Iterator[Value]:
    yield last
    yield from span(0, last, _LANES)


@simd_function
def put_children(
    fine: Memory,
    at: Value,
    columns: Value,
    mean: Value,
    across: Value,
    down: Value,
    diagonal: Value,
) -> None:
    """Write a branch's children from cell `at` of a grid that is `columns` wide."""
    for child, value in enumerate(child_means(mean, across, down, diagonal)):
        fine.store(at + (columns + 2) * (child >> 1) + (child & 1), value.to(INT16))
