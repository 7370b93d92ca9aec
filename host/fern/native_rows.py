"""The vector work of reading a native plane, done on rows of the table of maps."""

import numpy as np

from fernboard.fern import ans, means
from fernboard.fern.distributions import ROLES_OF
from fernboard.kernels.cpu.batches import Batch, batches
from fernboard.kernels.cpu.embedding import vector_code
from fernboard.kernels.cpu.memory import Memory
from fernboard.kernels.cpu.vectors import (
    INT16,
    INT32,
    INT64,
    Value,
    interleave,
    native_lanes,
    span,
    vector,
)

SPARE_ROWS = 64  # a short batch may write this far past the table's last row


# For each symbol of four roles: the roles; each block's place among those with its role; and how
# many there are of each role.
_SAME = ROLES_OF[:, :, None] == ROLES_OF[:, None, :]
_SORTING = np.stack(
    [ROLES_OF, np.tril(_SAME, -1).sum(axis=2), (ROLES_OF[:, :, None] == np.arange(4)).sum(axis=1)],
    axis=1,
).astype(np.int32)


def corners_of(batch: Batch) -> Value:
    """Return x + (y << 16) for each row."""
    return batch.words.view(INT32).shuffle(range(0, batch.words.lanes // 2, 4))


def cells_of(corners: Value, size: Value, columns: Value) -> Value:
    """Return where a grid holds the blocks with these corners."""
    blocks = corners.shift_down(size)
    return means.cell(blocks & 0xFFFF, blocks.shift_down(16), columns)


def rows_of_children(corners: Value, values: Value, size: Value) -> Value:
    """Return four rows for each block, given its corner and its children's values, in 32 bits."""
    moves = corners.constant(INT32, [0, 1, 1 << 16, 1 | 1 << 16] * corners.lanes) << (size - 1)
    places = corners.shuffle(np.arange(corners.lanes).repeat(4)) + moves
    return interleave(places, places.like(0), values << 16, places.like((size - 1) << 16))


@vector_code
def survey(
    maps: Memory,
    first: Value,
    last: Value,
    size: Value,
    unit: Value,
    grid: Memory,
    columns: Value,
    surveys: Memory,
) -> None:
    """Do `means.survey` for rows `first` to `last`, into four words each of `surveys`."""
    for batch in batches(maps, first, last, native_lanes() // 2):
        cells = cells_of(corners_of(batch), size, columns)
        lines = grid.gather(cells - 1, 4)
        left, mean, right = (lines.shuffle(range(at, lines.lanes, 4)).to(INT32) for at in range(3))
        above, below = (
            grid.gather(cells + step, 2).view(INT32) >> 16
            for step in (columns * -1 - 3, columns + 1)
        )
        kind, across, down = means.survey(mean, left, right, above, below, unit)
        words = interleave(kind, across & 0xFFFF | down << 16)
        surveys.view(INT32).store((batch.start - first) * 2, words)


@vector_code
def sort(
    unsorted: Memory,
    count: Value,
    symbols: Memory,
    start: Value,
    flat: Value,
    branch: Value,
    maps: Memory,
) -> None:
    """Copy rows into the table's three groups, which begin at `start`, `flat` and `branch`."""
    sorting = Memory.table(maps.builder, "sorting", _SORTING)
    ends = sorting.local(4)
    ends.store(0, vector(*(row.to(INT32) for row in (start, flat, branch, branch))))

    def move(four: Value, block: int | Value) -> Memory:
        entry = sorting.after(symbols[four].to(INT64) * 12)
        to = (ends[entry[block]] + entry.after(4)[block]).to(INT64, unsigned=True)
        row = unsorted.after(four * 4 + block).view(INT64).load(0, 2)
        maps.after(to).view(INT64).store(0, row)
        return entry

    for four in span(0, count >> 2):
        entry, *_ = [move(four, block) for block in range(4)]
        ends.store(0, ends.load(0, 4) + entry.load(8, 4))
    for block in span(0, count & 3):
        move(count >> 2, block)


@vector_code
def split(
    maps: Memory,
    first: Value,
    last: Value,
    size: Value,
    unit: Value,
    surveys: Memory,
    numbers: Memory,
    children: Memory,
    fine: Memory,
    columns: Value,
) -> None:
    """Write the children of the branches in rows `first` to `last`, four rows each.

    Their means also go in the grid `fine`, which is `columns` wide, unless they are single pixels.
    """
    count = native_lanes() // 2
    for batch in batches(maps, first, last, count):
        done = batch.start - first
        surveyed, folded = (words.load(done * 4, 4 * count) for words in (surveys, numbers))
        details = []
        for lane in range(3):
            number = folded.shuffle(range(lane, folded.lanes, 4)).to(INT32)
            details.append(ans.unfold(number) * unit)
        across, down = (surveyed.shuffle(range(at, 4 * count, 4)).to(INT32) for at in (2, 3))
        mean = batch.field("value").to(INT32)
        four = means.child_means(mean, across + details[0], down + details[1], details[2])
        corners, values = corners_of(batch), interleave(*four)
        children.after(done * 4).view(INT32).store(0, rows_of_children(corners, values, size))
        for _ in span(0, (size - 1).minimum(1)):
            cells, pairs = cells_of(corners, size - 1, columns), values.to(INT16).split(2 * count)
            # Backward, so that the copies that fill a short batch give way to their original.
            for branch in reversed(range(count)):
                fine.store(cells.lane(branch), pairs[2 * branch])
                fine.store(cells.lane(branch) + columns + 2, pairs[2 * branch + 1])
