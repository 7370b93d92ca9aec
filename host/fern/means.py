"""How a native plane's means are predicted, and the contexts that its symbols are coded in.

A branch gives its four children their means as three *details*: half the difference across, half
the difference down, and the diagonal one. The means of the blocks round it predict the first two.

A *grid* holds the mean of every block of one size, row after row, inside a border that repeats the
edge. Where a larger map covers a block, the block has that map's mean. A block's *class* is a byte
for how much the means round it vary across and down.
"""

import numpy as np
from numpy.typing import NDArray

from fernboard.kernels.arithmetic import BLACK, GREY_LEVEL, SAMPLE_LIMIT
from fernboard.kernels.cpu.embedding import vector_code
from fernboard.kernels.cpu.memory import Memory
from fernboard.kernels.cpu.vectors import INT16, INT32, Value, Whole, span
from fernboard.kernels.jit import inline, signed

Grid = NDArray[np.int16]

# The slots of a native plane: the roots, then three for each size from the largest down to 1.
ROOT_SLOT = 0
ROLE_SLOT, MAP_SLOT, DETAIL_SLOT = 1, 2, 3
SLOTS_PER_SIZE = 3

_LANES = 16
_SPARE = 2 * _LANES + 3


def _contexts() -> NDArray[np.uint8]:
    down, across = np.divmod(np.arange(256), 16)
    variations = [across, down, np.minimum(across, down) // 2, np.minimum(across + down, 15)]
    return np.digitize(np.stack(variations, axis=1), [1, 2, 4, 8, 15]).astype(np.uint8)


# CONTEXTS_OF[class] has the contexts of the three details, and then that of the children's roles.
CONTEXTS_OF = _contexts()
ROLE_CONTEXT = 3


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


@inline
def predict_root(grid: Grid, x: int, y: int, columns: int) -> int:
    """Predict a root's mean, in quanta, from those to its left and above.

    Whole quanta keep a change in one root from moving the means of all that follow. So what is
    still in a clip looks the same after a key frame.
    """
    at = cell(x, y, columns)
    if x and y:
        return (get(grid, at - 1) + get(grid, at - columns - 2)) >> 1
    if x or y:
        return get(grid, at - 1 if x else at - columns - 2)
    return 0


@inline
def root_mean(first: int, quanta: int, unit: int) -> int:
    """Return a root's mean, which is so many quanta from the grey level `first`."""
    return BLACK + first * GREY_LEVEL + quanta * unit


def survey(
    mean: Value, left: Value, right: Value, above: Value, below: Value, quantum: Value
) -> tuple[Value, Value, Value]:
    """Return blocks' classes, and their predicted details across and down. Lanes are 32 bits."""
    factor = quantum.like(1 << 15) // quantum
    pairs = (left, right), (above, below)
    across, down = (((abs(a - mean) + abs(b - mean)) * factor >> 16).minimum(15) for a, b in pairs)
    guess_across, guess_down = (((a - b) * 5 + 16) >> 5 for a, b in pairs)
    return across | down << 4, guess_across, guess_down


def child_means(mean: Value, across: Value, down: Value, diagonal: Value) -> list[Value]:
    """Return the means of a branch's top left, top right, bottom left and bottom right children."""
    upper, lower, above, below = mean + down, mean - down, across + diagonal, across - diagonal
    four = upper + above, upper - above, lower + below, lower - below
    return [each.clamp(-SAMPLE_LIMIT, SAMPLE_LIMIT) for each in four]


@vector_code
def fill_border(grid: Memory, columns: Value, rows: Value) -> None:
    stride = columns + 2
    for y in span(1, rows + 1):
        line = grid.after(y * stride)
        line.store(0, line[1])
        line.store(columns + 1, line[columns])
    for x in span(1, columns + 1):
        grid.store(x, grid[stride + x])
        grid.store((rows + 1) * stride + x, grid[rows * stride + x])


@vector_code
def survey_grid(grid: Memory, columns: Value, rows: Value, quantum: Value, out: Memory) -> None:
    """Do `survey` for every block of a grid. `out` is three grids: the class, across and down."""
    stride, length = columns + 2, grid_length(columns, rows)
    for at in span(stride, (rows + 1) * stride, _LANES):
        cells = (at, at - 1, at + 1, at - stride, at + stride)
        mean, left, right, above, below = (grid.load(each, _LANES).to(INT32) for each in cells)
        for number, result in enumerate(survey(mean, left, right, above, below, quantum)):
            out.store(length * number + at, result.to(INT16))


@vector_code
def inherit(grid: Memory, columns: Value, rows: Value, fine: Memory) -> None:
    """Give every block of the next size down its parent's mean."""
    for y in span(0, rows * 2):
        parents = grid.after(((y >> 1) + 1) * (columns + 2) + 1)
        line = fine.after((y + 1) * (columns * 2 + 2) + 1)
        for x in span(0, columns, _LANES):
            line.store(x * 2, parents.load(x, _LANES).shuffle(np.arange(2 * _LANES) // 2))


@vector_code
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
