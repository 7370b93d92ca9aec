"""How a native plane's means are predicted, and the contexts that its symbols are coded in.

A branch gives its four children their means as three *details*: half the difference across, half
the difference down, and the diagonal one. The means of the blocks round it predict the first two.

A *grid* holds the mean of every block of one size, row after row, inside a border that repeats the
edge. Where a larger map covers a block, the block has that map's mean.
"""

import numpy as np
from numpy.typing import NDArray

from fernboard.kernels.arithmetic import BLACK, GREY_LEVEL, SAMPLE_LIMIT
from fernboard.kernels.jit import helper, inline

Grid = NDArray[np.int16]

# The slots of a native plane: the roots, then three for each size from the largest down to 1.
ROOT_SLOT = 0
ROLE_SLOT, MAP_SLOT, DETAIL_SLOT = 1, 2, 3
SLOTS_PER_SIZE = 3

_CONTEXT_OF = np.array([count.bit_length() for count in range(17)], np.uint8)


@inline
def cell(x: int, y: int, columns: int) -> int:
    """Return where a grid holds a block."""
    return (y + 1) * (columns + 2) + x + 1


@inline
def get(grid: Grid, at: int) -> int:
    return np.int64(grid[np.uint64(at)])  # type: ignore[return-value]


@inline
def predict_root(grid: Grid, x: int, y: int, columns: int, first: int) -> int:
    """Predict a root's mean from those to its left and above. `first` is a grey level."""
    at = cell(x, y, columns)
    if x and y:
        return (get(grid, at - 1) + get(grid, at - columns - 2)) >> 1
    if x or y:
        return get(grid, at - 1 if x else at - columns - 2)
    return BLACK + first * GREY_LEVEL


@inline
def surroundings(grid: Grid, at: int, columns: int) -> tuple[int, int, int, int]:
    """Return the predicted details across and down, and how much the means vary each way."""
    mean, left, right = get(grid, at), get(grid, at - 1), get(grid, at + 1)
    above, below = get(grid, at - columns - 2), get(grid, at + columns + 2)
    return (
        (5 * (left - right) + 16) >> 5,
        (5 * (above - below) + 16) >> 5,
        abs(left - mean) + abs(right - mean),
        abs(above - mean) + abs(below - mean),
    )


@inline
def inverse(quantum: int) -> int:
    """Return the factor that the contexts take in place of a division by twice the quantum."""
    return (1 << 19) // quantum


@inline
def _context(variation: int, inverse: int) -> int:
    return np.int64(_CONTEXT_OF[np.uint64(min(variation * inverse >> 20, 16))])  # type: ignore[return-value]


@inline
def role_context(across: int, down: int, inverse: int) -> int:
    return _context(across + down, inverse)


@inline
def detail_contexts(across: int, down: int, inverse: int) -> tuple[int, int, int]:
    return (
        _context(across, inverse),
        _context(down, inverse),
        _context(min(across, down) >> 1, inverse),
    )


@inline
def children(mean: int, across: int, down: int, diagonal: int) -> tuple[int, int, int, int]:
    """Return the means of a branch's top left, top right, bottom left and bottom right children."""
    upper, lower = mean + down, mean - down
    return (
        _clamp(upper + across + diagonal),
        _clamp(upper - across - diagonal),
        _clamp(lower + across - diagonal),
        _clamp(lower - across + diagonal),
    )


@inline
def _clamp(mean: int) -> int:
    return min(max(mean, -SAMPLE_LIMIT), SAMPLE_LIMIT)


@inline
def put_children(fine: Grid, x: int, y: int, columns: int, means: tuple[int, ...]) -> None:
    """Write the children of block (x, y) into the grid of the next size down."""
    upper = cell(2 * x, 2 * y, 2 * columns)
    lower = upper + 2 * columns + 2
    fine[np.uint64(upper)], fine[np.uint64(upper + 1)] = means[0], means[1]
    fine[np.uint64(lower)], fine[np.uint64(lower + 1)] = means[2], means[3]


@helper
def inherit(grid: Grid, fine: Grid, columns: int, rows: int) -> None:
    """Give every block of the next size down its parent's mean."""
    for y in range(2 * rows):
        parents, line = grid[cell(0, y >> 1, columns) :], fine[cell(0, y, 2 * columns) :]
        for x in range(columns):
            line[2 * x] = line[2 * x + 1] = parents[x]


@helper
def fill_border(grid: Grid, columns: int, rows: int) -> None:
    for y in range(rows):
        at = cell(0, y, columns)
        grid[at - 1], grid[at + columns] = grid[at], grid[at + columns - 1]
    above, first = grid[cell(0, -1, columns) :], grid[cell(0, 0, columns) :]
    below, last = grid[cell(0, rows, columns) :], grid[cell(0, rows - 1, columns) :]
    for x in range(columns):
        above[x], below[x] = first[x], last[x]
