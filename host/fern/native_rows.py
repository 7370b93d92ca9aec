"""The vector work of reading a native plane, done on rows of the table of maps.

Between `survey` and `forget_survey`, fields that a block has no use for yet hold its survey: its
class is in `isometry`, and its predicted details are in `domain_x` and `domain_y`.
"""

import numpy as np

from fernboard.fern import means
from fernboard.kernels.cpu.batches import FIELDS, Batch, batches
from fernboard.kernels.cpu.embedding import vector_code
from fernboard.kernels.cpu.memory import Memory
from fernboard.kernels.cpu.vectors import INT16, INT32, INT64, Value, join, native_lanes, span

SPARE_ROWS = 64  # a short batch may write this far past the table's last row


def _corners(batch: Batch) -> Value:
    """Return x + (y << 16) for each row."""
    return batch.words.view(INT32).shuffle(range(0, batch.words.lanes // 2, 4))


def _cells(corners: Value, size: Value, columns: Value) -> Value:
    """Do `means.cell`."""
    blocks = corners.shift_down(size)
    return (blocks.shift_down(16) + 1) * (columns + 2) + (blocks & 0xFFFF) + 1


def _rows(*columns: Value) -> Value:
    """Interleave vectors lane by lane."""
    lanes = np.arange(len(columns) * columns[0].lanes).reshape(len(columns), -1)
    return join(columns).shuffle(lanes.T.flat)


@vector_code
def survey(
    maps: Memory, first: Value, last: Value, size: Value, unit: Value, grid: Memory, columns: Value
) -> None:
    """Do `means.survey` for rows `first` to `last`."""
    for batch in batches(maps, first, last, native_lanes() // 2):
        corners = _corners(batch)
        cells = _cells(corners, size, columns)
        before, right, above, below = (
            grid.gather(cells + step, 2).view(INT32) for step in (-1, 0, columns * -1 - 3, columns + 1)
        )
        mean = before >> 16
        kind, across, down = means.survey(
            mean, before << 16 >> 16, right >> 16, above >> 16, below >> 16, unit
        )
        rows = _rows(corners, across & 0xFFFF | down << 16, mean << 16, kind | size << 16)
        maps.after(batch.start).view(INT32).store(0, rows)


@vector_code
def offer(maps: Memory, row: Value, to: Value, spare: Memory, one: Value, other: Value) -> None:
    """Copy a row to the end of three lists, so that the one that keeps it costs no branch."""
    words = maps.after(row).view(INT64).load(0, 2)
    maps.after(to).view(INT64).store(0, words)
    spare.store(one * 2, words)
    spare.store(other * 2, words)


@vector_code
def copy(spare: Memory, first: Value, last: Value, maps: Memory, to: Value) -> None:
    """Bring a list back into the table. Up to three rows more are written."""
    for row in span(first, last, 4):
        maps.after(to + row - first).view(INT64).store(0, spare.load(row * 2, 8))


@vector_code
def split(
    maps: Memory,
    first: Value,
    last: Value,
    size: Value,
    unit: Value,
    numbers: Memory,
    fine: Memory,
    columns: Value,
) -> None:
    """Write the children of the branches in rows `first` to `last`, from row `last` on.

    Their means also go in the grid `fine`, which is `columns` wide, unless they are single pixels.
    """
    count = native_lanes() // 2
    for batch in batches(maps, first, last, count, numbers.view(INT64)):
        assert batch.beside is not None
        folded = batch.beside.view(INT16)
        details = []
        for lane in range(3):
            number = folded.shuffle(range(lane, folded.lanes, 4)).to(INT32)
            details.append(((number >> 1 ^ (number & 1) * -1) + (number & 1)) * unit)
        mean, across, down = (batch.field(f).to(INT32) for f in ("value", "domain_x", "domain_y"))
        four = means.child_means(mean, across + details[0], down + details[1], details[2])
        corners, values = _corners(batch), _rows(*four)
        moves = corners.constant(INT32, [0, 1, 1 << 16, 1 | 1 << 16] * count) << (size - 1)
        places = corners.shuffle(np.arange(count).repeat(4)) + moves
        rows = _rows(places, places.like(0), values << 16, places.like((size - 1) << 16))
        maps.after(last + (batch.start - first) * 4).view(INT32).store(0, rows)
        for _ in span(0, (size - 1).minimum(1)):
            cells, pairs = _cells(corners, size - 1, columns), values.to(INT16).split(2 * count)
            for branch in range(count):
                fine.store(cells.lane(branch), pairs[2 * branch])
                fine.store(cells.lane(branch) + columns + 2, pairs[2 * branch + 1])


@vector_code
def forget_survey(maps: Memory, first: Value, last: Value) -> None:
    """Clear the fields that held it. Up to three rows more are cleared; they must be new."""
    kept = [-(name in ("x", "y", "value", "size")) for name in FIELDS] * 4
    for row in span(first, last, 4):
        words = maps.after(row).view(INT16)
        words.store(0, words.load(0, len(kept)) & first.constant(INT16, kept))
